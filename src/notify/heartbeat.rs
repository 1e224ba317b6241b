//! The heartbeat.

use std::sync::Arc;

use crate::config::Heartbeat;
use crate::engine::{Health, Task};
use crate::http::client::{self, Route};
use crate::types::time::Span;

/// Calls a dead-man's switch for as long as the daemon is doing its job.
pub async fn heartbeat(heartbeat: Heartbeat, health: Arc<Health>) {
    let task = Task::new("send the heartbeat");
    let client = client::build(
        Span::seconds(10),
        Route { proxy: heartbeat.proxy.as_ref(), ..Route::default() },
    );
    loop {
        if health.is_ready() {
            let outcome = match &client {
                Ok(client) => client::fetch(client.get(heartbeat.url.expose().clone())).await,
                Err(failure) => Err(failure.clone()),
            };
            task.note(&outcome);
        }
        tokio::time::sleep(heartbeat.every.duration()).await;
    }
}
