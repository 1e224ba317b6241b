//! The leader's task that keeps the timeline. A pool whose events have to be gone through again is
//! worked out beside the others, and holds none of them up.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

use super::Journal;
use crate::engine::Snapshots;
use crate::types::name::PoolName;

/// The least time between two rounds.
const PACE: Duration = Duration::from_millis(200);
/// The wait before a failed round is tried again, and before a pool that failed is.
const RETRY: Duration = Duration::from_secs(2);
/// The timeline counts as down while a round has taken longer than this.
const LONGEST_ROUND: Duration = Duration::from_secs(10);
/// The timeline also counts as down while a pool's blocks have waited this long for its events to be gone through.
const LATE: Duration = Duration::from_secs(60);
/// More than one, so that a pool with a long history does not hold up a small one.
const MOST_AT_ONCE: usize = 3;

/// A pool whose events have to be gone through again.
struct Waiting {
    since: Instant,
    is_running: bool,
    /// Why the last attempt failed.
    failure: Option<String>,
}

impl Journal {
    pub async fn run(self, mut snapshots: Snapshots) {
        let (task, mut running) = (&self.health.timeline, JoinSet::new());
        let mut waiting = BTreeMap::<PoolName, Waiting>::new();
        loop {
            task.expect_within(LONGEST_ROUND);
            let snapshot = snapshots.latest();
            let is_free = |pool: &PoolName| waiting.get(pool).is_none_or(|own| !own.is_running);
            let outcome = self.note(&snapshot, is_free).await.map_err(|error| error.to_string());
            if let Ok(far_behind) = &outcome {
                waiting.retain(|pool, own| own.is_running || far_behind.contains(pool));
                for pool in far_behind {
                    let new = Waiting { since: Instant::now(), is_running: false, failure: None };
                    let own = waiting.entry(pool.clone()).or_insert(new);
                    own.is_running = running.len() < MOST_AT_ONCE;
                    if own.is_running {
                        let pause = own.failure.as_ref().map_or(Duration::ZERO, |_| RETRY);
                        let (journal, pool, snapshot) =
                            (self.clone(), pool.clone(), snapshot.clone());
                        running.spawn(async move {
                            sleep(pause).await;
                            (pool.clone(), journal.work_out(pool, &snapshot).await)
                        });
                    }
                }
            }
            drop(snapshot);
            let outcome = outcome.and_then(|_| waiting.iter().try_for_each(Waiting::check));
            task.note(&outcome);
            task.rest();
            sleep(PACE).await;
            tokio::select! {
                () = snapshots.changed() => {}
                () = sleep(RETRY), if outcome.is_err() || !waiting.is_empty() => {}
                Some(finished) = running.join_next() => {
                    // A panic ends this task, and with it the daemon.
                    let Ok((pool, outcome)) = finished else { return };
                    let failure = outcome.err().map(|error| error.to_string());
                    waiting.entry(pool).and_modify(|own| (own.is_running, own.failure) = (false, failure));
                }
            }
        }
    }
}

impl Waiting {
    fn check((pool, own): (&PoolName, &Self)) -> Result<(), String> {
        let late = || format!("the blocks of {pool} wait for its history to be gone through");
        own.failure.clone().or_else(|| (own.since.elapsed() > LATE).then(late)).map_or(Ok(()), Err)
    }
}
