//! Notifications.
//!
//! What each receiver has been told is compared with what is firing. The difference goes into
//! the outbox in the same commit that records it as told, and each receiver has its own task
//! that empties its share. So delivery is at least once, in order, under a stable id.

mod announce;
mod blocks;
mod chat;
mod deliver;
mod heartbeat;
mod message;
mod reconcile;
mod refusal;
mod services;

pub use self::announce::Announcer;
pub use self::deliver::{Courier, send, send_test};
pub use self::heartbeat::heartbeat;
