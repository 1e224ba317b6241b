//! The pools that are missing from the follower's monitor: working them out beside it, and what is
//! shown of them meanwhile.
//!
//! A pool comes back once it has caught up. One that has overspent the follower's budget twice is
//! *costly*: it keeps a lane of its own, which takes a turn whenever the follower has news.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::JoinSet;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::Inputs;
use crate::engine::Snapshot;
use crate::engine::playback::{Playback, Revised, on_own_thread};
use crate::engine::progress::{Meter, Progress};
use crate::engine::recompute::{Lane, Recompute, Start};
use crate::monitor::Context;
use crate::monitor::settings::Settings;
use crate::store::{Result, Store};
use crate::types::name::PoolName;
use crate::types::time::Time;

/// More than one, so that a pool with a long history does not hold up a small one.
const MOST_AT_ONCE: usize = 4;
/// Each lane reads every event, so no more pools than this keep one.
const MOST_COSTLY: usize = 8;
/// After a longer recompute, catching up with the follower is left to another. So the follower is
/// never held up for long.
const QUICK: Duration = Duration::from_secs(1);
/// A pool's alerts are late once it has been worked on for this long.
const LATE: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Behind {
    running: JoinSet<Finished>,
    finished: Vec<Finished>,
    /// The pools that are in a running or finished recompute.
    busy: BTreeSet<PoolName>,
    /// Dropping it stops the recomputes.
    stop: Option<(CancellationToken, DropGuard)>,
    /// The lanes that are to go on from where they stopped.
    paused: Vec<Paused>,
    shown: BTreeMap<PoolName, Shown>,
    /// The pools that have overspent once.
    warned: BTreeSet<PoolName>,
    costly: BTreeSet<PoolName>,
}

struct Finished {
    pools: BTreeSet<PoolName>,
    took: Duration,
    outcome: Result<Option<(Lane, Snapshot)>>,
}

struct Paused {
    lane: Lane,
    since: Instant,
    /// How long its last turn took.
    took: Duration,
}

/// The last snapshot that was true of a missing pool.
struct Shown {
    snapshot: Arc<Snapshot>,
    /// Since when a newer one has been wanted.
    wanted: Instant,
    /// Whether it is only waiting for its lane's next turn, with no history to go through.
    is_in_step: bool,
}

/// Where the follower stands.
pub struct Lead<'a> {
    pub settled: &'a Playback,
    /// The follower has taken every event before this time.
    pub reached: Time,
    pub context: &'a Context,
    pub inputs: &'a Inputs,
    pub progress: &'a Progress,
    pub checkpoint_every: usize,
    pub last_published: &'a Arc<Snapshot>,
}

impl Behind {
    pub fn stop_all(&mut self) {
        let Self { mut shown, warned, costly, .. } = std::mem::take(self);
        shown.values_mut().for_each(|shown| shown.is_in_step = false);
        *self = Self { shown, warned, costly, ..Self::default() };
    }

    /// Gives the pools whose settings have changed another chance in the follower.
    pub fn forgive(&mut self, old: &Settings, new: &Settings) {
        let is_unchanged =
            |pool: &PoolName| old.pool(pool) == new.pool(pool) && !new.closed_pools.contains(pool);
        self.warned.retain(is_unchanged);
        self.costly.retain(is_unchanged);
    }

    /// The pools that the follower must leave alone.
    pub fn pools(&self) -> BTreeSet<PoolName> {
        let paused = self.paused.iter().flat_map(|paused| &paused.lane.pools);
        paused.chain(&self.busy).chain(&self.costly).cloned().collect()
    }

    pub fn has_room_for_costly(&self) -> bool {
        self.costly.len() < MOST_COSTLY
    }

    /// Never returns while none is running.
    pub async fn any_finished(&mut self) {
        match self.running.join_next().await {
            Some(joined) => self.note(joined),
            None => std::future::pending().await,
        }
    }

    fn note(&mut self, joined: std::result::Result<Finished, tokio::task::JoinError>) {
        match joined {
            Ok(finished) => self.finished.push(finished),
            // The daemon must end, as it would if the follower itself had met the bug.
            Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
            Err(_cancelled) => {}
        }
    }

    /// Puts the pools that have caught up back into `settled`, and takes the costly ones out of it.
    pub async fn exchange(
        &mut self,
        settled: &mut Playback,
        context: &Context,
        store: &Store,
    ) -> Result<()> {
        self.collect()?;
        for paused in std::mem::take(&mut self.paused) {
            self.take_back(paused, settled, store).await?;
        }
        for pool in self.costly.clone() {
            if settled.monitor.holds(&pool) {
                self.add_lane([pool.clone()].into(), settled, context);
                settled.monitor.give_up(&pool);
            }
        }
        Ok(())
    }

    /// Shows what the finished recomputes have found, and pauses their lanes.
    fn collect(&mut self) -> Result<()> {
        while let Some(joined) = self.running.try_join_next() {
            self.note(joined);
        }
        while let Some(Finished { pools, took, outcome }) = self.finished.pop() {
            self.busy.retain(|pool| !pools.contains(pool));
            let Some((lane, snapshot)) = outcome? else { continue };
            let (snapshot, now) = (Arc::new(snapshot), Instant::now());
            for pool in pools {
                let is_in_step = self.costly.contains(&pool);
                self.shown
                    .insert(pool, Shown { snapshot: snapshot.clone(), wanted: now, is_in_step });
            }
            self.paused.push(Paused { lane, since: now, took });
        }
        Ok(())
    }

    /// Puts a lane's pools into `settled`, unless they are costly, far behind or untrue again.
    async fn take_back(
        &mut self,
        mut paused: Paused,
        settled: &mut Playback,
        store: &Store,
    ) -> Result<()> {
        let Lane { pools, context, settled: own, .. } = &mut paused.lane;
        let is_usable = own.revise(store, context, settled.head).await? == Revised::InPlace;
        let untrue = own.monitor.missing(context);
        if !is_usable || !untrue.is_empty() {
            let shown = self.shown.iter_mut().filter(|(pool, _)| pools.contains(pool));
            shown.for_each(|(_, shown)| shown.is_in_step = false);
        }
        if !is_usable {
            return Ok(());
        }
        settled.monitor.take_over(&own.monitor, |pool| untrue.contains_key(pool));
        pools.retain(|pool| !untrue.contains_key(pool));
        if pools.is_empty() {
            return Ok(());
        }
        if !untrue.is_empty() {
            *context = Context::only(context.settings.clone(), pools.clone());
        }
        if pools.is_subset(&self.costly) || paused.took > QUICK && own.next < settled.next {
            self.paused.push(paused);
        } else {
            own.run_to(settled.next, store, context, &Meter::until(settled.next)).await?;
            settled.monitor.take_over(&own.monitor, |pool| pools.contains(pool));
        }
        Ok(())
    }

    /// Takes on the pools that have overspent since the follower stood at `before`.
    pub fn take_on(&mut self, overspent: &[PoolName], before: &Playback, context: &Context) {
        let (again, first): (Vec<_>, Vec<_>) =
            overspent.iter().cloned().partition(|pool| self.warned.contains(pool));
        for pool in &again {
            tracing::info!(%pool, "this pool is costly, and is worked out beside the others");
        }
        self.costly.extend(again.iter().cloned());
        self.warned.extend(first.iter().cloned());
        for pools in again.chunks(1).chain(first.chunks(first.len().div_ceil(MOST_AT_ONCE).max(1)))
        {
            self.add_lane(pools.iter().cloned().collect(), before, context);
        }
    }

    fn add_lane(&mut self, pools: BTreeSet<PoolName>, from: &Playback, context: &Context) {
        let lane = Lane::new(pools, from.clone(), context.settings.clone());
        self.paused.push(Paused { lane, since: Instant::now(), took: Duration::MAX });
    }

    /// Starts work on the pools that the follower lacks, unless what is shown of them is current.
    pub fn start_missing(&mut self, lead: &Lead<'_>) {
        let mut missing = lead.settled.monitor.missing(lead.context);
        for pool in self.pools() {
            missing.entry(pool).or_insert(Time::END);
        }
        self.shown.retain(|pool, _| missing.contains_key(pool));
        for pool in missing.keys() {
            self.shown.entry(pool.clone()).or_insert_with(|| Shown {
                snapshot: lead.last_published.clone(),
                wanted: Instant::now(),
                is_in_step: false,
            });
        }
        for paused in std::mem::take(&mut self.paused) {
            missing.retain(|pool, _| !paused.lane.pools.contains(pool));
            if paused.is_current(lead) {
                self.paused.push(paused);
            } else {
                self.spawn(paused.lane.pools.clone(), Start::From(Box::new(paused.lane)), lead);
            }
        }
        missing.retain(|pool, _| !self.busy.contains(pool));
        let has_room = self.running.len() < MOST_AT_ONCE + self.costly.len();
        let (costly, others): (BTreeMap<_, _>, _) =
            missing.into_iter().partition(|(pool, _)| self.costly.contains(pool));
        let alone = costly.into_iter().map(|pool| BTreeMap::from([pool]));
        for group in alone.chain(has_room.then_some(others)) {
            let Some(&since) = group.values().min() else { continue };
            let pools: BTreeSet<_> = group.into_keys().collect();
            lead.inputs.instruments.rewinds.inc();
            self.spawn(
                pools.clone(),
                Start::Before(pools, since, lead.context.settings.clone()),
                lead,
            );
        }
    }

    fn spawn(&mut self, pools: BTreeSet<PoolName>, start: Start, lead: &Lead<'_>) {
        let Inputs { store, clock, .. } = lead.inputs;
        let (started, mut is_in_step) = (Instant::now(), false);
        for (_, shown) in self.shown.iter_mut().filter(|(pool, _)| pools.contains(pool)) {
            is_in_step = shown.is_in_step;
            shown.wanted = if is_in_step { started } else { shown.wanted };
        }
        let now = clock.now();
        let recompute = Recompute {
            store: store.clone(),
            clock: clock.clone(),
            start,
            until: lead.settled.next,
            head: lead.settled.head,
            checkpoint_every: lead.checkpoint_every,
            meter: if is_in_step { Arc::new(Meter::until(now)) } else { lead.progress.meter(now) },
        };
        let (stop, _) = self.stop.get_or_insert_with(|| {
            let stop = CancellationToken::new();
            (stop.clone(), stop.drop_guard())
        });
        let stop = stop.clone();
        self.busy.extend(pools.clone());
        self.running.spawn_blocking(on_own_thread(move || async move {
            let outcome = stop.run_until_cancelled(recompute.run()).await.unwrap_or(Ok(None));
            Finished { pools, took: started.elapsed(), outcome }
        }));
    }

    /// Adds the missing pools to `snapshot`, as they last were.
    pub fn show(&self, snapshot: &mut Snapshot, context: &Context) {
        for (pool, shown) in &self.shown {
            snapshot.borrow_pool(pool, &shown.snapshot, shown.is_in_step);
        }
        if !self.shown.is_empty() {
            snapshot.sort_statuses(context);
        }
    }

    pub fn check_in_time(&self) -> std::result::Result<(), String> {
        let is_resting = |pool| self.paused.iter().any(|paused| paused.lane.pools.contains(pool));
        match self
            .shown
            .iter()
            .find(|(pool, shown)| shown.wanted.elapsed() > LATE && !is_resting(*pool))
        {
            Some((pool, _)) => {
                Err(format!("the alerts of {pool} wait for its history to be gone through"))
            }
            None => Ok(()),
        }
    }
}

impl Paused {
    /// Whether its lane has taken all that the follower has, and time alone calls for no turn yet.
    fn is_current(&self, lead: &Lead<'_>) -> bool {
        let every = lead.inputs.configs.borrow().evaluate_every.duration();
        let has_all =
            |ahead: &Playback| ahead.head == lead.settled.head && ahead.next >= lead.reached;
        self.lane.ahead.as_ref().is_some_and(has_all) && self.since.elapsed() < every / 2
    }
}
