//! The pools that are missing from the follower's monitor: recomputing them, and what is shown of
//! them meanwhile.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::JoinSet;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::Inputs;
use crate::engine::Snapshot;
use crate::engine::playback::{Playback, Revised, on_own_thread};
use crate::engine::progress::{Meter, Progress};
use crate::engine::recompute::{Recompute, Recomputed, Start};
use crate::monitor::Context;
use crate::store::{Result, Store};
use crate::types::name::PoolName;

/// More than one, so that a pool with a long history does not hold up a small one.
const MOST_AT_ONCE: usize = 4;
/// After a longer recompute, catching up with the follower is left to another. So the follower is
/// never held up for long.
const QUICK: Duration = Duration::from_secs(1);
/// A pool's alerts are late once what is shown of it is this old.
const LATE: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Behind {
    running: JoinSet<Finished>,
    finished: Vec<Finished>,
    /// The pools that those are for.
    busy: BTreeSet<PoolName>,
    /// Dropping it stops them.
    stop: Option<(CancellationToken, DropGuard)>,
    /// Those that are to go on from where they stopped.
    unfinished: Vec<(BTreeSet<PoolName>, Playback)>,
    /// For each missing pool, the last snapshot that was true of it, and when that was taken.
    shown: BTreeMap<PoolName, (Arc<Snapshot>, Instant)>,
}

struct Finished {
    pools: BTreeSet<PoolName>,
    took: Duration,
    outcome: Result<Option<Recomputed>>,
}

impl Behind {
    pub fn stop_all(&mut self) {
        *self = Self { shown: std::mem::take(&mut self.shown), ..Self::default() };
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

    /// Puts the pools that have been recomputed back into `settled`, unless they are untrue again.
    pub async fn take_back(
        &mut self,
        settled: &mut Playback,
        context: &Context,
        store: &Store,
    ) -> Result<()> {
        while let Some(joined) = self.running.try_join_next() {
            self.note(joined);
        }
        while let Some(Finished { pools, took, outcome }) = self.finished.pop() {
            self.busy.retain(|pool| !pools.contains(pool));
            let Some(Recomputed { mut playback, snapshot }) = outcome? else { continue };
            let shown = (Arc::new(snapshot), Instant::now());
            self.shown.extend(pools.iter().map(|pool| (pool.clone(), shown.clone())));

            let mut context = Context::only(context.settings.clone(), pools.clone());
            if playback.revise(store, &context, settled.head).await? != Revised::InPlace {
                continue;
            }
            let untrue = playback.monitor.missing(&context);
            settled.monitor.take_over(&playback.monitor, |pool| untrue.contains_key(pool));
            let pools: BTreeSet<_> =
                pools.into_iter().filter(|pool| !untrue.contains_key(pool)).collect();
            if took > QUICK && playback.next < settled.next {
                self.unfinished.push((pools, playback));
            } else if !pools.is_empty() {
                playback
                    .run_to(settled.next, store, &mut context, &Meter::until(settled.next))
                    .await?;
                settled.monitor.take_over(&playback.monitor, |pool| pools.contains(pool));
            }
        }
        Ok(())
    }

    /// Starts to recompute the pools that `settled` lacks. `latest` is the last published snapshot.
    pub fn start_missing(
        &mut self,
        settled: &Playback,
        context: &Context,
        inputs: &Inputs,
        progress: &Progress,
        checkpoint_every: usize,
        latest: &Arc<Snapshot>,
    ) {
        let mut missing = settled.monitor.missing(context);
        self.shown.retain(|pool, _| missing.contains_key(pool));
        for pool in missing.keys() {
            self.shown.entry(pool.clone()).or_insert_with(|| (latest.clone(), Instant::now()));
        }
        let mut starts: Vec<_> = (self.unfinished.drain(..))
            .filter(|(pools, _)| !pools.is_empty())
            .map(|(pools, playback)| (pools, Start::From(playback)))
            .collect();
        self.busy.extend(starts.iter().flat_map(|(pools, _)| pools.clone()));
        missing.retain(|pool, _| !self.busy.contains(pool));
        if let Some(&since) = missing.values().min().filter(|_| self.running.len() < MOST_AT_ONCE) {
            self.busy.extend(missing.keys().cloned());
            starts.push((missing.into_keys().collect(), Start::Before(since)));
            inputs.instruments.rewinds.inc();
        }
        for (pools, start) in starts {
            self.spawn(Recompute {
                store: inputs.store.clone(),
                clock: inputs.clock.clone(),
                settings: context.settings.clone(),
                pools,
                start,
                until: settled.next,
                head: settled.head,
                checkpoint_every,
                meter: progress.meter(inputs.clock.now()),
            });
        }
    }

    fn spawn(&mut self, recompute: Recompute) {
        let (stop, _) = self.stop.get_or_insert_with(|| {
            let stop = CancellationToken::new();
            (stop.clone(), stop.drop_guard())
        });
        let (stop, pools, started) = (stop.clone(), recompute.pools.clone(), Instant::now());
        self.running.spawn_blocking(on_own_thread(move || async move {
            let outcome = stop.run_until_cancelled(recompute.run()).await.unwrap_or(Ok(None));
            Finished { pools, took: started.elapsed(), outcome }
        }));
    }

    /// Adds the missing pools to `snapshot`, as they last were.
    pub fn show(&self, snapshot: &mut Snapshot, context: &Context) {
        if !self.shown.is_empty() {
            snapshot
                .borrow_pools(self.shown.iter().map(|(pool, (from, _))| (pool, &**from)), context);
        }
    }

    pub fn check_in_time(&self) -> std::result::Result<(), String> {
        match self.shown.iter().find(|(_, (_, taken))| taken.elapsed() > LATE) {
            Some((pool, _)) => {
                Err(format!("the alerts of {pool} wait for its history to be gone through"))
            }
            None => Ok(()),
        }
    }
}
