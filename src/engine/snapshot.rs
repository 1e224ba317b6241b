//! The monitor's state at one time, as requests and notifications see it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, watch};

use super::Configs;
use super::progress::Progress;
use crate::event::Moment;
use crate::monitor::settings::Settings;
use crate::monitor::{Assignments, Context, Monitor, Repair, Status, Target, Todo, VantageReport};
use crate::store::Store;
use crate::types::name::{PoolName, Region, Unit};
use crate::types::time::Time;

/// How long a reader waits for the follower.
const CATCH_UP: Duration = Duration::from_secs(30);
/// The commit of what reflects none.
const NO_COMMIT: i64 = -1;

/// Writes the pools' metrics in the exposition format.
pub type RenderMetrics = fn(&[Status], &[VantageReport]) -> String;

pub struct Snapshot {
    pub time: Time,
    /// The last commit that it reflects.
    seq: i64,
    /// The pools that are worked out beside the follower, each with the last commit that it reflects.
    behind: BTreeMap<PoolName, i64>,
    /// The pools among those whose history has to be gone through.
    recomputing: BTreeSet<PoolName>,
    pub settings: Settings,
    pub monitor: Monitor,
    /// The monitor after the facts that are dated ahead too, if there are any.
    foreseen: Option<Monitor>,
    pub statuses: Vec<Status>,
    /// The pools' metrics, rendered ahead so that a scrape only copies them.
    pub metrics: String,
}

impl Snapshot {
    pub(super) fn empty(settings: Settings) -> Self {
        Self {
            time: Time::EPOCH,
            seq: NO_COMMIT,
            behind: BTreeMap::new(),
            recomputing: BTreeSet::new(),
            monitor: Monitor::default(),
            foreseen: None,
            settings,
            statuses: Vec::new(),
            metrics: String::new(),
        }
    }

    pub(super) fn take(mut monitor: Monitor, time: Time, seq: i64, context: &mut Context) -> Self {
        monitor.advance(time, context);
        let statuses = monitor.statuses(time, context);
        let settings = context.settings.clone();
        Self {
            time,
            seq,
            behind: BTreeMap::new(),
            recomputing: BTreeSet::new(),
            settings,
            monitor,
            foreseen: None,
            statuses,
            metrics: String::new(),
        }
    }

    /// Takes the facts that have been acknowledged, but are dated later than the snapshot.
    pub(super) fn foresee(&mut self, moments: &[Moment], context: &mut Context) {
        for moment in moments.iter().filter(|moment| moment.time > self.time) {
            self.foreseen.get_or_insert_with(|| self.monitor.clone()).apply(moment, context);
        }
    }

    /// The to-do list. It does not wait for a fact's time, or a minter whose clock is fast would be
    /// asked for the same replacement again and again.
    pub fn todo(&self) -> Vec<Todo> {
        self.acknowledged().todo()
    }

    pub fn repairs(&self) -> Vec<Repair> {
        self.acknowledged().repairs(self.time)
    }

    /// What burnwatch's own prober in `region` is to look at, in `pools` or with none chosen in all.
    pub fn assignments(&self, region: &Region, pools: &[PoolName]) -> Assignments {
        self.monitor.assignments(region, pools, &self.settings.canary_targets, self.time)
    }

    /// The monitor with every acknowledged fact, even one that is dated a little ahead.
    pub fn acknowledged(&self) -> &Monitor {
        self.foreseen.as_ref().unwrap_or(&self.monitor)
    }

    /// Whether an acknowledged event has listed `unit`.
    pub fn knows(&self, unit: &Unit) -> bool {
        self.acknowledged().knows(unit, &Context::new(self.settings.clone()))
    }

    /// Takes a pool from an `earlier` snapshot. Unless that `is_in_step`, the pool
    /// is marked as being recomputed.
    pub(super) fn borrow_pool(&mut self, name: &PoolName, earlier: &Self, is_in_step: bool) {
        let is_of_these_settings = earlier.settings.canaries == self.settings.canaries
            && earlier.settings.pool(name) == self.settings.pool(name)
            && !earlier.settings.closed_pools.contains(name);
        self.behind.insert(
            name.clone(),
            if is_of_these_settings { earlier.seq_of(name) } else { NO_COMMIT },
        );
        self.recomputing.extend((!is_in_step).then(|| name.clone()));
        if self.foreseen.is_some() || earlier.foreseen.is_some() {
            let foreseen = self.foreseen.get_or_insert_with(|| self.monitor.clone());
            foreseen.take_over(earlier.acknowledged(), |pool| pool == name);
        }
        self.monitor.take_over(&earlier.monitor, |pool| pool == name);
        self.statuses.retain(|status| status.pool != *name);
        self.statuses
            .extend(earlier.statuses.iter().filter(|status| status.pool == *name).cloned());
    }

    pub(super) fn sort_statuses(&mut self, context: &Context) {
        let order: BTreeMap<_, _> =
            self.monitor.pool_names(context).into_iter().cloned().zip(0..).collect();
        self.statuses.sort_by_key(|status| order.get(&status.pool).copied());
    }

    /// The last commit that it reflects for `pool`.
    pub(super) fn seq_of(&self, pool: &PoolName) -> i64 {
        self.behind.get(pool).copied().unwrap_or(self.seq)
    }

    /// Whether nothing can be said of the pool yet, as after an upgrade.
    pub fn is_unknown(&self, pool: &PoolName) -> bool {
        self.seq_of(pool) == NO_COMMIT
    }

    /// Whether some pool in it is being recomputed, or nothing has been worked out yet.
    pub fn is_incomplete(&self) -> bool {
        self.seq == NO_COMMIT || !self.recomputing.is_empty()
    }

    /// Whether some pool in it lacks events that the others have.
    pub fn lags(&self) -> bool {
        self.is_incomplete() || self.behind.values().any(|&seq| seq < self.seq)
    }

    /// The pools that are being recomputed.
    pub fn recomputing(&self) -> impl ExactSizeIterator<Item = &PoolName> {
        self.recomputing.iter()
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
    pub(super) progress: Progress,
    pub(super) wake_follower: Arc<Notify>,
}

/// Why there is no snapshot that is known to reflect every acknowledged event.
#[derive(Debug, thiserror::Error)]
pub enum NotCurrent {
    #[error("the figures do not reflect every acknowledged event yet: they are being worked out, and {:.0}% done", progress * 100.0)]
    CatchingUp { pools: Vec<PoolName>, progress: f64 },
    #[error("the database cannot be read, so these figures may lack the latest events")]
    DatabaseFails,
}

impl Snapshots {
    /// Those of the config in force, which the latest snapshot may not have taken up yet.
    pub fn settings(&self) -> Settings {
        self.configs.borrow().settings()
    }

    /// The latest snapshot, at once.
    pub fn latest(&self) -> Arc<Snapshot> {
        self.published.borrow().clone()
    }

    /// A snapshot in which `pool`, or with none every pool, reflects the config and every event that
    /// has been acknowledged, by any replica.
    pub async fn current(&self, pool: Option<&PoolName>) -> Result<Arc<Snapshot>, NotCurrent> {
        self.wait_for(CATCH_UP, |snapshot, seq| match pool {
            Some(pool) => snapshot.seq_of(pool) >= seq,
            None => snapshot.behind.values().all(|&reflected| reflected >= seq),
        })
        .await
    }

    /// A snapshot that is current for all pools but those that are worked out beside the follower.
    pub async fn current_but_for_recomputes(
        &self,
        patience: Duration,
    ) -> Result<Arc<Snapshot>, NotCurrent> {
        self.wait_for(patience, |_, _| true).await
    }

    /// The snapshot to take targets from. Probing the units of a while ago beats probing none.
    pub async fn for_probing(&self) -> Arc<Snapshot> {
        self.current(None).await.unwrap_or_else(|_| self.latest())
    }

    async fn wait_for(
        &self,
        patience: Duration,
        will_do: impl Fn(&Snapshot, i64) -> bool,
    ) -> Result<Arc<Snapshot>, NotCurrent> {
        let seq = self.store.head().await.map_err(|_| NotCurrent::DatabaseFails)?.seq;
        let mut snapshots = self.published.clone();
        if snapshots.borrow().seq < seq {
            self.wake_follower.notify_one();
        }
        let is_current = |snapshot: &Arc<Snapshot>| {
            snapshot.seq >= seq
                && will_do(snapshot, seq)
                && snapshot.settings.is_same_config(&self.configs.borrow().settings())
        };
        if let Ok(Ok(snapshot)) =
            tokio::time::timeout(patience, snapshots.wait_for(is_current)).await
        {
            return Ok(snapshot.clone());
        }
        let pools = self.latest().recomputing().cloned().collect();
        Err(NotCurrent::CatchingUp { pools, progress: self.progress().unwrap_or(0.0) })
    }

    /// The share of its history that the slowest playback has been through, if any is running.
    pub fn progress(&self) -> Option<f64> {
        self.progress.share()
    }

    /// Waits for the next snapshot.
    pub async fn changed(&mut self) {
        if self.published.changed().await.is_err() {
            std::future::pending().await
        }
    }
}
