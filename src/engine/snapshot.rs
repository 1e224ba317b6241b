//! The monitor's state at one time, as requests and notifications see it.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, watch};

use super::Configs;
use super::playback::{Playback, on_own_thread};
use crate::monitor::settings::Settings;
use crate::monitor::{Context, Monitor, Status, Target, VantageReport};
use crate::store::Store;
use crate::types::name::{PoolName, Region};
use crate::types::time::{Span, Time};

/// How long a reader waits for the follower before it makes do with what there is.
const CATCH_UP: Duration = Duration::from_secs(30);

/// Writes the pools' metrics in the exposition format.
pub type RenderMetrics = fn(&[Status], &[VantageReport]) -> String;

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
    pub(super) fn empty(settings: Settings) -> Self {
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
        let settings = context.settings.clone();
        Self { time, seq, settings, monitor, statuses, metrics: String::new() }
    }

    /// The units to show to a prober in `region`: those of `pools`, or with none chosen, those of
    /// every pool that is watched there. So no censor is shown names that are meant for elsewhere.
    pub fn targets(&self, pools: &[PoolName], region: Option<&Region>) -> Vec<Target> {
        let watched_there = |pool: &PoolName| {
            let takes = |watched: &Region| {
                region.is_none_or(|region| {
                    region == watched || *region == Region::CONTROL || *watched == Region::ALL
                })
            };
            self.statuses.iter().any(|status| status.pool == *pool && takes(&status.region))
        };
        let mut targets = self.monitor.targets(self.time);
        targets.retain(|target| {
            if pools.is_empty() {
                watched_there(&target.pool)
            } else {
                pools.contains(&target.pool)
            }
        });
        targets
    }
}

/// Reads snapshots.
#[derive(Clone)]
pub struct Snapshots {
    pub(super) store: Store,
    pub(super) configs: Configs,
    pub(super) published: watch::Receiver<Arc<Snapshot>>,
    pub(super) wake_follower: Arc<Notify>,
}

impl Snapshots {
    /// The latest snapshot, at once.
    pub fn latest(&self) -> Arc<Snapshot> {
        self.published.borrow().clone()
    }

    /// A snapshot with every event that has been acknowledged, by any replica, or `None` if
    /// there is none to be had.
    pub async fn current(&self) -> Option<Arc<Snapshot>> {
        let seq = self.store.head().await.ok()?.seq;
        let mut snapshots = self.published.clone();
        if snapshots.borrow().seq < seq {
            self.wake_follower.notify_one();
        }
        let caught_up =
            tokio::time::timeout(CATCH_UP, snapshots.wait_for(|snapshot| snapshot.seq >= seq));
        Some(caught_up.await.ok()?.ok()?.clone())
    }

    /// The current snapshot, or else the latest.
    pub async fn best(&self) -> Arc<Snapshot> {
        self.current().await.unwrap_or_else(|| self.latest())
    }

    /// The state at a past time, by all that is now known of the events up to it.
    pub async fn at(&self, time: Time) -> anyhow::Result<Snapshot> {
        let (store, settings) = (self.store.clone(), self.configs.borrow().settings());
        let past = on_own_thread(move || async move {
            let (seq, end) = (store.head().await?.seq, time + Span::TICK);
            let mut playback = Playback::restore(&store, &settings, end).await?;
            let mut context = Context::new(settings);
            playback.run_to(end, &store, seq, &mut context, drop).await?;
            Ok(Snapshot::take(playback.monitor, time, seq, &mut context))
        });
        tokio::task::spawn_blocking(past).await?
    }
}
