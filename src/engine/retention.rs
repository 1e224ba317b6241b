//! Expiring raw probes. Their conclusions, and the evidence in hand, are kept as events.

use std::sync::Arc;

use tokio::time::{Instant, sleep_until};

use super::playback::{Playback, beside};
use super::progress::Meter;
use super::{Clock, Configs, HistoryLoad, upkeep};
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

    pub async fn run(self, configs: Configs) {
        on_schedule(configs, |config| {
            let sweeper = self.clone();
            async move {
                if let Err(error) = beside(move || sweeper.sweep(config)).await {
                    tracing::warn!(%error, "cannot expire old probes");
                }
            }
        })
        .await;
    }

    /// Age is counted from the newest probe, so that a long outage or an old archive loses nothing.
    pub(super) async fn sweep(self, config: Arc<Config>) -> Result<()> {
        let (store, now) = (&self.store, self.clock.now());
        upkeep::remember_rules(store, &config.settings()).await?;
        let (oldest, newest) = store.block_times(store.head().await?).await?.unwrap_or((now, now));
        let horizon = (newest.min(now) - config.retention.probes).floor(BLOCK_SPAN);
        if !self.history_load.pools().await.is_empty() {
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

/// Calls `sweep` as often as the config in force says. A reload neither puts one off nor cuts it short.
async fn on_schedule<F: Future>(mut configs: Configs, sweep: impl Fn(Arc<Config>) -> F) {
    let (mut since, mut longest) = (Instant::now(), Some(FIRST_SWEEP));
    loop {
        let config = configs.borrow_and_update().clone();
        let wait = longest.into_iter().fold(config.retention.sweep_every, Span::min);
        tokio::select! {
            () = sleep_until(since + wait.duration()) => {}
            Ok(()) = configs.changed() => continue,
        }
        sweep(config).await;
        (since, longest) = (Instant::now(), None);
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::time::Duration;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn reloads_do_not_put_sweeps_off() {
        let config = Arc::new(Config::parse("retention: {sweep_every: 1h}").unwrap());
        let ((reloads, configs), sweeps) =
            (tokio::sync::watch::channel(config.clone()), Cell::new(0));
        let reload_each_minute = async {
            for _ in 0..135 {
                tokio::time::sleep(Duration::from_secs(60)).await;
                reloads.send_replace(config.clone());
            }
        };
        tokio::select! {
            () = on_schedule(configs, |_| async { sweeps.set(sweeps.get() + 1) }) => {}
            () = reload_each_minute => {}
        }
        assert_eq!(sweeps.get(), 3);
    }
}
