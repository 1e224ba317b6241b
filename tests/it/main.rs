//! The real binary, driven as an operator would. Every server that it meets is started here, on
//! loopback. Tests that need other programs or the reference data are ignored; `.ci/run` runs them.

#![cfg(unix)]
#![allow(clippy::unwrap_used, clippy::panic)]

mod access;
mod access_log;
mod check;
mod commands;
mod daemon;
mod daily;
mod faults;
mod firewall;
mod health;
mod layout;
mod model;
#[cfg(target_os = "linux")]
mod nginx;
mod page;
mod postgres;
mod programs;
mod push;
mod readme;
mod receivers;
mod recipes;
mod reference;
mod rotate;
mod secrets;
mod sources;
mod storage;
mod support;
mod traffic;
mod trust;
mod vantage;
