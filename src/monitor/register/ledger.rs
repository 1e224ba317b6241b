//! The changes to one pool in one region, in the order that they happened.
//!
//! Probes confirm a burn some time after it began, so entries arrive dated in the past. The
//! ledger keeps a few earlier copies of its estimator, and applies the entries again from the copy
//! before the new one.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::monitor::estimate::{Estimator, Logs};
use crate::monitor::settings::PoolSettings;
use crate::monitor::tuning::passing as tuning;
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
    /// A unit leaves the counts, to be adopted in the same instant with another site or provider.
    Unlist,
    /// `lifted_after` is the length of a block that counts as passing.
    Recover {
        lifted_after: Option<Span>,
    },
    /// `within` is the probe interval, for a burn that is dated to a round of probes.
    Burn {
        unit: Unit,
        within: Option<Span>,
        fate: Fate,
    },
    Retire {
        unit: Unit,
    },
    Mint,
}

/// Whether a block needs a mint. It is revised when the block lifts, or fails to.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Fate {
    Lasts,
    Lifts,
    /// Most blocks here lift, so this one is expected to, `until` then.
    Undecided {
        until: Time,
    },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Entry {
    pub time: Time,
    pub change: Change,
    /// When the unit went into service.
    pub born: Time,
    pub provider: ProviderName,
    pub reserve: bool,
}

impl Entry {
    /// Whether it is one of several that are taken together, if they share an instant.
    pub fn counts_with_others(&self) -> bool {
        match self.change {
            Change::Burn { .. } | Change::Retire { .. } | Change::Mint => true,
            Change::Buffer(_)
            | Change::Unwatched(_)
            | Change::Adopt
            | Change::Unlist
            | Change::Recover { .. } => false,
        }
    }

    /// An entry about the pool, and no unit of it.
    pub fn of_pool(time: Time, change: Change) -> Self {
        Self { time, change, born: time, provider: ProviderName::UNKNOWN, reserve: false }
    }

    /// Its place within an instant. Losses come before mints, except those of the new units.
    pub fn phase(&self) -> u8 {
        let newborn = if self.born == self.time { 4 } else { 0 };
        match self.change {
            Change::Buffer(_)
            | Change::Unwatched(_)
            | Change::Adopt
            | Change::Unlist
            | Change::Recover { .. } => 0,
            Change::Burn { fate: Fate::Lasts, .. } => 1 + newborn,
            Change::Burn { fate: Fate::Lifts | Fate::Undecided { .. }, .. } => 2 + newborn,
            Change::Retire { .. } => 3 + newborn,
            Change::Mint => 4,
        }
    }

    fn undecided_until(&self) -> Option<Time> {
        if let Change::Burn { fate: Fate::Undecided { until }, .. } = self.change {
            Some(until)
        } else {
            None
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
    logs: Arc<Logs>,
    /// Whether any block was ever expected to lift. If not, there are none to look for.
    has_expected: bool,
}

impl Ledger {
    pub fn new(settings: &PoolSettings) -> Self {
        let estimator = Arc::new(Estimator::new(settings));
        Self {
            copies: vec![estimator.clone()],
            entries: Vec::new(),
            estimator,
            unapplied: None,
            logs: Arc::default(),
            has_expected: false,
        }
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

    /// The fate to give a block that began at `time`, by how earlier ones went.
    pub fn expected_fate(&mut self, time: Time) -> Fate {
        let Some(within) = self.estimator.passing.expected_within() else {
            return Fate::Lasts;
        };
        self.has_expected = true;
        Fate::Undecided { until: time + within }
    }

    /// Takes the block of `unit` that began at `burned` as one that passed. Gives its length, unless
    /// it lasted too long for that.
    pub fn lift(&mut self, unit: &Unit, burned: Time, lifted: Time) -> Option<Span> {
        let length = Some(lifted - burned)
            .filter(|length| (Span::TICK..=tuning::LONGEST).contains(length))?;
        let fate = self.entries.iter_mut().rev().find_map(|entry| match &mut entry.change {
            Change::Burn { unit: blocked, fate, .. } if entry.time == burned && blocked == unit => {
                Some(fate)
            }
            _ => None,
        })?;
        *fate = Fate::Lifts;
        self.reopen(burned);
        Some(length)
    }

    /// The blocks that are still expected to lift: when each began, and when it is given up on.
    pub fn undecided(&self) -> impl Iterator<Item = Range<Time>> {
        let entries = if self.has_expected { &self.entries[..] } else { &[] };
        entries.iter().filter_map(|entry| Some(entry.time..entry.undecided_until()?))
    }

    /// Takes the blocks that should have lifted by `now` as lasting.
    fn decide(&mut self, now: Time) {
        let Some(earliest) =
            self.undecided().filter(|block| block.end <= now).map(|block| block.start).min()
        else {
            return;
        };
        for entry in &mut self.entries {
            if entry.undecided_until().is_some_and(|until| until <= now)
                && let Change::Burn { fate, .. } = &mut entry.change
            {
                *fate = Fate::Lasts;
            }
        }
        self.reopen(earliest);
    }

    fn reopen(&mut self, time: Time) {
        self.unapplied = Some(self.unapplied.map_or(time, |earliest| earliest.min(time)));
    }

    /// Brings the estimator up to date.
    pub fn update(&mut self, now: Time, settings: &PoolSettings) {
        self.decide(now);
        let Some(earliest) = self.unapplied.take() else { return };
        if self.estimator.stock.time >= Some(earliest) {
            self.copies.truncate(
                self.copies.partition_point(|copy| copy.stock.time < Some(earliest)).max(1),
            );
            self.estimator = self.copies[self.copies.len() - 1].clone();
            Arc::make_mut(&mut self.logs).rewind(self.estimator.stock.time);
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
            Arc::make_mut(&mut self.estimator).apply(
                instant,
                Arc::make_mut(&mut self.logs),
                settings,
            );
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
            let is_decided =
                || self.entries[..closed].iter().all(|entry| entry.undecided_until().is_none());
            if (age > REACH || self.entries.len() - closed > REACH_ENTRIES) && is_decided() {
                self.entries.drain(..closed);
                self.copies.remove(0);
                Arc::make_mut(&mut self.logs).forget_before(self.copies[0].stock.time);
            } else {
                // The second copy is left to age, so that it can become the first.
                let times = self.copies[1..].iter().map(|copy| copy.stock.time.unwrap_or_default());
                self.copies.remove(1 + most_redundant(times).unwrap_or(1));
            }
        }
    }
}
