//! The heartbeat.

use std::sync::Arc;

use crate::api::client::{self, Route};
use crate::config::Heartbeat;
use crate::engine::{Health, Task};
use crate::types::time::Span;

/// Calls a dead-man's switch for as long as the daemon is doing its job.
pub async fn heartbeat(heartbeat: Heartbeat, health: Arc<Health>) {
    let task = Task::new("send the heartbeat");
    let client = client::build(
        Span::seconds(10),
        Route { proxy: heartbeat.proxy.as_ref(), ..Route::default() },
    );
    let beat = || async {
        task.note(&match &client {
            Ok(client) => client::fetch(client.get(heartbeat.url.expose().clone())).await,
            Err(failure) => Err(failure.clone()),
        });
    };
    while_ready(&health, heartbeat.every, beat).await;
}

async fn while_ready<F: Future>(health: &Health, every: Span, beat: impl Fn() -> F) {
    loop {
        if health.is_ready() {
            beat().await;
        }
        tokio::time::sleep(every.duration()).await;
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::time::Duration;

    use super::*;
    use crate::engine::Clock;

    #[tokio::test(start_paused = true)]
    async fn it_stops_while_a_step_is_overdue() {
        let (health, beats) = (Health::new(Clock::wall()), Cell::new(0));
        health.ingest.expect_within(Duration::from_secs(35));
        let beat = || async { beats.set(beats.get() + 1) };
        let beating = while_ready(&health, Span::seconds(10), beat);
        _ = tokio::time::timeout(Duration::from_secs(100), beating).await;
        assert_eq!(beats.get(), 4);
    }
}
