//! Telling old events that are being loaded from those of a sender whose clock is slow.
//!
//! Half-loaded history looks like a stalled minter, so its pools' notifications wait for it, and so
//! does expiry. A slow clock is as far behind in each batch, where history moves on.
//! Replicas tell each other of what they are loading through a stored document.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::Clock;
use crate::event::Batch;
use crate::store::{Document, Result, Store};
use crate::types::limits;
use crate::types::name::{PoolName, VantageName};
use crate::types::time::{Span, Time};

/// A batch with anything newer than this is no history.
const HISTORY: Span = Span::hours(1);
/// How much a slow clock's lag may seem to vary, since results come some time after their round began.
const LAG_JITTER: Span = Span::minutes(15);
/// The next batch is expected within the first of these, or after a large one, the second.
const PAUSES: [Span; 2] = [Span::millis(500), Span::seconds(3)];
const LARGE_BATCH: usize = 100;
const MAX_SENDERS: usize = 4096;
const LOADS: &str = "history-loads";

/// For each pool, a count that grows whenever more of its history is expected, and within how long.
/// It holds no times, so the replicas' clocks need not agree.
type Loads = BTreeMap<PoolName, (u64, Span)>;

#[derive(Clone)]
pub struct HistoryLoad {
    clock: Clock,
    /// `None` where there are no other replicas.
    shared: Option<Store>,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    /// How far behind each vantage was when it last sent history. `None` is for other senders.
    lags: HashMap<Option<VantageName>, Span>,
    /// Until these times, more of a pool's history is expected.
    expected: HashMap<PoolName, Time>,
    /// The stored document, as it was last read.
    loads: Loads,
}

impl HistoryLoad {
    pub(super) fn new(clock: Clock, shared: Option<Store>) -> Self {
        Self { clock, shared, state: Arc::default() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The pools whose history is being loaded, through any replica.
    pub async fn pools(&self) -> Vec<PoolName> {
        // While the database cannot be read, no history is being stored either.
        if let Some(store) = &self.shared
            && let Ok(loads) = store.get::<Loads>(LOADS).await
        {
            let known = std::mem::replace(&mut self.state().loads, loads.clone());
            for (pool, (_, pause)) in
                loads.iter().filter(|&(pool, load)| known.get(pool) != Some(load))
            {
                self.expect_here([pool.clone()], *pause);
            }
        }
        let (now, mut state) = (self.clock.now(), self.state());
        state.expected.retain(|_, until| now < *until);
        state.expected.keys().cloned().collect()
    }

    /// If `batch` is history, how soon more is to be expected.
    pub(super) fn judge(&self, batch: &Batch) -> Option<Span> {
        let (time, newest) = batch.outline().max_by_key(|&(time, _)| time)?;
        let lag = Some(self.clock.now() - time).filter(|&lag| lag > HISTORY)?;
        let sender = newest.as_probe().map(|probe| probe.vantage.clone());
        let lags = &mut self.state().lags;
        if lags.get(&sender).is_some_and(|&before| (lag - before).max(before - lag) <= LAG_JITTER) {
            return None;
        }
        if lags.len() >= MAX_SENDERS {
            lags.clear();
        }
        lags.insert(sender, lag);
        Some(PAUSES[usize::from(batch.size() >= LARGE_BATCH)])
    }

    /// Notes that more of these pools' history is to come within `pause`.
    pub(super) async fn expect_more(&self, pools: &BTreeSet<PoolName>, pause: Span) -> Result<()> {
        self.expect_here(pools.iter().cloned(), pause);
        let Some(store) = &self.shared else { return Ok(()) };
        let mut tx = store.begin().await?;
        let mut loads: Loads = tx.get(LOADS).await?;
        if loads.len() > limits::POOLS {
            loads.clear();
        }
        for pool in pools {
            let (count, within) = loads.entry(pool.clone()).or_default();
            (*count, *within) = (count.wrapping_add(1), pause);
        }
        tx.put(&Document::new(LOADS, &loads)).await?;
        tx.commit().await
    }

    fn expect_here(&self, pools: impl IntoIterator<Item = PoolName>, pause: Span) {
        let (until, mut state) = (self.clock.now() + pause, self.state());
        for pool in pools {
            let expected = state.expected.entry(pool).or_insert(until);
            *expected = until.max(*expected);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lab::testing::events;

    #[test]
    fn history_moves_on_and_a_slow_clock_does_not() {
        let load = HistoryLoad::new(Clock::wall(), None);
        let is_history = |(vantage, minutes_ago): (&str, i64)| {
            let time = load.clock.now() - Span::minutes(minutes_ago);
            let probe = format!(
                r#"{{"type":"probe","unit":"a.example","vantage":"{vantage}","ok":true,"time":"{time}"}}"#
            );
            load.judge(&events(&probe).into()).is_some()
        };
        assert_eq!(
            [("slow", 180), ("slow", 183), ("right", 2), ("slow", 178)].map(is_history),
            [true, false, false, false]
        );
        assert_eq!(
            [("old", 9000), ("old", 8990), ("old", 8980)].map(is_history),
            [true, false, true]
        );
    }
}
