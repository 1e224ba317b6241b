//! Notifications.
//!
//! What each receiver has been told is compared with what is firing. The difference goes into
//! the outbox in the same commit that records it as told, and each receiver has its own task
//! that empties its share. So delivery is at least once, in order, under a stable id.

mod announce;
mod chat;
mod deliver;
mod message;
mod reconcile;
mod services;
pub mod silence;

use std::sync::Arc;

pub use self::announce::announce;
pub use self::deliver::{deliver, send};
pub use self::message::Message;
pub use self::services::pace;
use crate::config::Heartbeat;
use crate::daemon::{Fault, Shared};
use crate::http::client::{self, Route};
use crate::types::time::Span;

/// Calls a dead-man's switch for as long as the daemon is doing its job.
pub async fn heartbeat(shared: Arc<Shared>, heartbeat: Heartbeat) {
    let fault = Fault::default();
    let client = client::build(
        Span::seconds(10),
        Route { proxy: heartbeat.proxy.as_ref(), ..Route::default() },
    );
    loop {
        if shared.health.is_ready() && shared.current_snapshot().await.is_some() {
            let outcome = match &client {
                Ok(client) => client::fetch(client.get(heartbeat.url.expose().clone())).await,
                Err(failure) => Err(failure.clone()),
            };
            fault.note("send the heartbeat", &outcome);
        }
        tokio::time::sleep(heartbeat.every.duration()).await;
    }
}
