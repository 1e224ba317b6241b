//! The monitor's state at one time, as requests and notifications see it.

use std::sync::Arc;
use std::time::Duration;

use super::Shared;
use super::fold::{Fold, on_own_thread};
use crate::config::Config;
use crate::monitor::settings::Settings;
use crate::monitor::{Context, Monitor, Status};
use crate::types::time::{Span, Time};

/// How long a reader waits for the engine before it makes do with what there is.
const CATCH_UP: Duration = Duration::from_secs(30);

pub struct Snapshot {
    pub time: Time,
    /// The last commit that it reflects.
    seq: i64,
    pub settings: Settings,
    pub monitor: Monitor,
    pub statuses: Vec<Status>,
    /// The pools' metrics, rendered ahead so that a scrape only copies them.
    pub metrics: String,
}

impl Snapshot {
    pub(super) fn empty(config: &Config) -> Self {
        let settings = config.settings();
        Self {
            time: Time::EPOCH,
            seq: -1,
            monitor: Monitor::new(&settings),
            settings,
            statuses: Vec::new(),
            metrics: String::new(),
        }
    }

    pub(super) fn take(mut monitor: Monitor, time: Time, seq: i64, context: &mut Context) -> Self {
        monitor.advance(time, context);
        context.findings.clear();
        let statuses = monitor.statuses(time, context);
        let metrics = crate::http::metrics::render_pools(&statuses, &monitor.vantages(time));
        Self { time, seq, settings: context.settings.clone(), monitor, statuses, metrics }
    }
}

impl Shared {
    /// The latest snapshot, at once.
    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.snapshot.borrow().clone()
    }

    /// A snapshot with every event that has been acknowledged, by any replica, or `None` if
    /// there is none to be had.
    pub async fn current_snapshot(&self) -> Option<Arc<Snapshot>> {
        let seq = self.store.head().await.ok()?.seq;
        let mut snapshots = self.snapshot.subscribe();
        if snapshots.borrow().seq < seq {
            self.changed.notify_one();
        }
        let caught_up =
            tokio::time::timeout(CATCH_UP, snapshots.wait_for(|snapshot| snapshot.seq >= seq));
        Some(caught_up.await.ok()?.ok()?.clone())
    }

    /// The current snapshot, or else the latest.
    pub async fn best_snapshot(&self) -> Arc<Snapshot> {
        self.current_snapshot().await.unwrap_or_else(|| self.snapshot())
    }

    /// The state at a past time, by all that is now known of the events up to it.
    pub async fn snapshot_at(&self, time: Time) -> anyhow::Result<Snapshot> {
        let (store, settings) = (self.store.clone(), self.config().settings());
        let past = on_own_thread(move || async move {
            let (seq, end) = (store.head().await?.seq, time + Span::TICK);
            let mut fold = Fold::restore(&store, &settings, end).await?;
            let mut context = Context::new(settings);
            fold.run_to(end, &store, seq, &mut context, drop).await?;
            Ok(Snapshot::take(fold.monitor, time, seq, &mut context))
        });
        tokio::task::spawn_blocking(past).await?
    }
}
