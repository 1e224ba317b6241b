//! Expiring raw probes. What they proved is kept as ordinary `burn` and `recover` events.

use std::sync::Arc;

use super::playback::{Playback, on_own_thread};
use super::{Clock, HistoryLoad};
use crate::config::Config;
use crate::monitor::{Context, Finding};
use crate::store::{Result, Store};
use crate::types::time::Span;

/// A daemon that is restarted often must still get round to it.
const FIRST_SWEEP: Span = Span::minutes(10);

#[derive(Clone)]
pub struct Retention {
    store: Store,
    clock: Clock,
    history_load: HistoryLoad,
}

impl Retention {
    pub(super) fn new(store: Store, clock: Clock, history_load: HistoryLoad) -> Self {
        Self { store, clock, history_load }
    }

    pub async fn run(self, config: Arc<Config>) {
        let every = config.retention.sweep_every;
        tokio::time::sleep(every.min(FIRST_SWEEP).duration()).await;
        loop {
            let (sweeper, config) = (self.clone(), config.clone());
            let sweep = on_own_thread(move || sweeper.sweep(config));
            if let Ok(Err(error)) = tokio::task::spawn_blocking(sweep).await {
                tracing::warn!(%error, "cannot expire old probes");
            }
            tokio::time::sleep(every.duration()).await;
        }
    }

    /// Age is counted from the newest probe, so that a long outage or an old archive loses nothing.
    async fn sweep(self, config: Arc<Config>) -> Result<()> {
        let (store, now) = (&self.store, self.clock.now());
        let head = store.head().await?;
        let Some((oldest, newest)) = store.probe_times().await? else { return Ok(()) };
        let expired_before =
            (newest.min(now) - config.retention.probes).floor(crate::store::BLOCK_SPAN);
        if oldest >= expired_before || self.history_load.is_under_way() {
            return Ok(());
        }
        let mut context = Context::new(config.settings());
        let mut playback = Playback::restore(store, &context.settings, oldest).await?;
        let mut findings = Vec::new();
        playback
            .run_to(expired_before, store, head.seq, &mut context, |finding: Finding| {
                findings.extend(finding.into_event())
            })
            .await?;
        if store.expire(playback.checkpoint(&context.settings), &findings, head).await? {
            tracing::info!(before = %expired_before, findings_kept = findings.len(), "expired old probes");
        }
        Ok(())
    }
}
