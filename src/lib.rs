//! burnwatch tells people who rotate domains under censorship whether they are minting new names
//! faster than the censor burns them, and what to change if not.
//!
//! It is a daemon and a command line first: see the README. As a library it offers only [`model`],
//! the analytics and simulation core.

mod api;
mod cli;
#[warn(clippy::wildcard_enum_match_arm)]
mod config;
mod daemon;
mod engine;
mod event;
mod http;
mod lab;
pub mod model;
mod monitor;
#[warn(clippy::wildcard_enum_match_arm)]
mod notify;
mod prober;
#[cfg(unix)]
mod rotate;
mod sources;
mod store;
mod types;
mod vantage;

pub use cli::main;
#[cfg(any(test, feature = "fuzz"))]
#[doc(hidden)]
pub use lab::fuzz;
