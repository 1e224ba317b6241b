//! Expiring raw probes. Their conclusions, and the evidence in hand, are kept as events.

use std::sync::Arc;

use super::playback::{Playback, on_own_thread};
use super::progress::Meter;
use super::{Clock, HistoryLoad, upkeep};
use crate::config::Config;
use crate::monitor::Context;
use crate::store::{BLOCK_SPAN, Result, Store};
use crate::types::time::{Span, Time};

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
    pub(super) async fn sweep(self, config: Arc<Config>) -> Result<()> {
        let (store, now) = (&self.store, self.clock.now());
        upkeep::remember_rules(store, &config.settings()).await?;
        let (oldest, newest) = store.block_times(store.head().await?).await?.unwrap_or((now, now));
        let horizon = (newest.min(now) - config.retention.probes).floor(BLOCK_SPAN);
        if !self.history_load.pools().is_empty() {
            return Ok(());
        }
        store.release_names(horizon).await?;
        let kept = if oldest < horizon { self.expire(horizon, &config).await? } else { None };
        store.delete_expired().await?;
        if let Some(findings_kept) = kept {
            tracing::info!(before = %horizon, findings_kept, "expired old probes");
        }
        Ok(())
    }

    /// Gives the number of conclusions, unless another replica was first.
    async fn expire(&self, horizon: Time, config: &Config) -> Result<Option<usize>> {
        let store = &self.store;
        let horizon = store.close_before(horizon).await?;
        let (head, meter) = (store.head().await?, Meter::until(horizon));
        let mut context =
            Context::with_closed_pools(upkeep::complete(store, config.settings()).await?);
        upkeep::keep_first_release_evidence(store, &context.settings, head).await?;
        let mut playback =
            Playback::at(store, &mut context, head.expired_before, head, &meter).await?;
        playback.monitor.advance(head.expired_before - Span::TICK, &mut context);

        context.conclusions = Some(Vec::new());
        playback.run_to(horizon, store, &mut context, &meter).await?;
        playback.monitor.advance(horizon - Span::TICK, &mut context);
        let mut kept = context.conclusions.take().unwrap_or_default();
        let conclusions = kept.len();
        kept.extend(playback.monitor.evidence(horizon - Span::TICK, &context));
        Ok(store.expire(playback.checkpoint(), &kept, head).await?.then_some(conclusions))
    }
}
