//! The changes to one pool in one region, in the order that they happened.
//!
//! Probes confirm a burn some time after it began, so entries arrive dated in the past. The
//! ledger keeps a few earlier copies of its estimator, and applies the entries again from the copy
//! before the new one.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::monitor::estimate::Estimator;
use crate::monitor::settings::PoolSettings;
use crate::types::name::{ProviderName, Unit};
use crate::types::thin::most_redundant;
use crate::types::time::{Span, Time};

const ENTRIES_PER_COPY: usize = 12;
const MAX_COPIES: usize = 6;
/// An entry can be dated back this far.
const REACH: Span = Span::days(30);
/// And past at most this many other entries.
const REACH_ENTRIES: usize = 2048;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Change {
    Buffer(u32),
    /// This much of the time before it was no exposure to burns after all.
    Unwatched(Span),
    Adopt,
    Recover,
    /// `within` is the probe interval, for a burn that is dated to a round of probes.
    Burn {
        within: Option<Span>,
    },
    Retire {
        unit: Unit,
    },
    Mint,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Entry {
    pub time: Time,
    pub change: Change,
    /// When the unit went into service.
    pub born: Time,
    pub provider: ProviderName,
}

impl Entry {
    /// Whether it is one of several that are taken together, if they share an instant.
    pub fn counts_with_others(&self) -> bool {
        match self.change {
            Change::Burn { .. } | Change::Retire { .. } | Change::Mint => true,
            Change::Buffer(_) | Change::Unwatched(_) | Change::Adopt | Change::Recover => false,
        }
    }

    /// An entry about the pool, and no unit of it.
    pub fn of_pool(time: Time, change: Change) -> Self {
        Self { time, change, born: time, provider: ProviderName::UNKNOWN }
    }

    /// Its place within an instant. Losses come before mints, except those of the new units.
    pub fn phase(&self) -> u8 {
        let newborn = if self.born == self.time { 3 } else { 0 };
        match self.change {
            Change::Buffer(_) | Change::Unwatched(_) | Change::Adopt | Change::Recover => 0,
            Change::Burn { .. } => 1 + newborn,
            Change::Retire { .. } => 2 + newborn,
            Change::Mint => 3,
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Ledger {
    /// Earlier copies of the estimator, oldest first. There is always one.
    copies: Vec<Arc<Estimator>>,
    /// The entries after the oldest copy.
    entries: Vec<Entry>,
    estimator: Arc<Estimator>,
    /// The earliest entry that the estimator does not reflect.
    unapplied: Option<Time>,
}

impl Ledger {
    pub fn new(settings: &PoolSettings) -> Self {
        let estimator = Arc::new(Estimator::new(settings));
        Self { copies: vec![estimator.clone()], entries: Vec::new(), estimator, unapplied: None }
    }

    pub fn estimator(&self) -> &Estimator {
        &self.estimator
    }

    /// The earliest time that an entry can still have.
    pub fn earliest_open(&self) -> Time {
        self.copies[0].stock.time.map_or(Time::EPOCH, |time| time + Span::TICK)
    }

    pub fn enter(&mut self, entry: Entry) {
        self.reopen(entry.time);
        self.entries.push(entry);
    }

    /// Takes back the retirement of a unit that turns out to have been burned already.
    pub fn unretire(&mut self, unit: &Unit, time: Time) -> bool {
        let change = Change::Retire { unit: unit.clone() };
        let found =
            self.entries.iter().rposition(|entry| entry.time == time && entry.change == change);
        found
            .inspect(|&index| {
                self.entries.remove(index);
                self.reopen(time);
            })
            .is_some()
    }

    fn reopen(&mut self, time: Time) {
        self.unapplied = Some(self.unapplied.map_or(time, |earliest| earliest.min(time)));
    }

    /// Brings the estimator up to date.
    pub fn update(&mut self) {
        let Some(earliest) = self.unapplied.take() else { return };
        if self.estimator.stock.time >= Some(earliest) {
            self.copies.truncate(
                self.copies.partition_point(|copy| copy.stock.time < Some(earliest)).max(1),
            );
            self.estimator = self.copies[self.copies.len() - 1].clone();
        }
        let from = self.first_after(&self.estimator);
        self.entries[from..].sort_by_key(|entry| (entry.time, entry.phase()));
        let mut since_copy = from - self.first_after(&self.copies[self.copies.len() - 1]);
        for instant in self.entries[from..].chunk_by(|a, b| a.time == b.time) {
            // Copying before the instant keeps the newest entries open to revision.
            if since_copy >= ENTRIES_PER_COPY {
                self.copies.push(self.estimator.clone());
                since_copy = 0;
            }
            Arc::make_mut(&mut self.estimator).apply(instant);
            since_copy += instant.len();
        }
        self.forget();
    }

    /// New entries are appended, and are all later than any estimator that they are not in.
    fn first_after(&self, estimator: &Estimator) -> usize {
        self.entries.partition_point(|entry| Some(entry.time) <= estimator.stock.time)
    }

    fn forget(&mut self) {
        while self.copies.len() > MAX_COPIES {
            let second = &self.copies[1];
            let age = self
                .estimator
                .stock
                .time
                .zip(second.stock.time)
                .map_or(Span::ZERO, |(now, then)| now - then);
            let closed = self.first_after(second);
            if age > REACH || self.entries.len() - closed > REACH_ENTRIES {
                self.entries.drain(..closed);
                self.copies.remove(0);
            } else {
                // The second copy is left to age, so that it can become the first.
                let times = self.copies[1..].iter().map(|copy| copy.stock.time.unwrap_or_default());
                self.copies.remove(1 + most_redundant(times).unwrap_or(1));
            }
        }
    }
}
