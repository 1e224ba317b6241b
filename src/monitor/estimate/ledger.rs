//! The register's changes in one region, in the order that they happened, and the estimator that is
//! folded from them.
//!
//! Probes confirm a burn some time after it began, so changes arrive dated in the past. The ledger
//! keeps a few earlier states of its estimator, and folds again from the last one before the change.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::entry::{self, Entry, EntryKind, Fate};
use super::log::Logs;
use super::record::{self, Present};
use super::{Estimator, Figures};
use crate::model::record::Record;
use crate::monitor::register::{Move, UnitChange};
use crate::monitor::settings::PoolSettings;
use crate::monitor::tuning::{delays, passing as tuning};
use crate::types::name::Unit;
use crate::types::rate::Rate;
use crate::types::thin::most_redundant;
use crate::types::time::{Span, Time};

const ENTRIES_PER_COPY: usize = 12;
const MAX_COPIES: usize = 6;
/// An entry can be dated back this far.
const REACH: Span = Span::days(30);
/// An entry can be dated back past at most this many others.
const REACH_ENTRIES: usize = 2048;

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
    /// For this many more burns, the minter is taken to see blocks before they are confirmed.
    ahead_for: u32,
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
            ahead_for: 0,
        }
    }

    pub fn estimator(&self) -> &Estimator {
        &self.estimator
    }

    /// The record up to `end`, where `mint` is today's rate. `None` if it is too short to say anything.
    pub fn record(
        &self,
        figures: &Figures<'_>,
        present: &Present<'_>,
        end: Time,
        mint: Rate,
    ) -> Option<Record> {
        record::gather(figures, &self.logs, present, end, mint)
    }

    /// The earliest time that an entry can still have.
    pub fn earliest_open(&self) -> Time {
        self.copies[0].stock.time.map_or(Time::EPOCH, |time| time + Span::TICK)
    }

    /// Takes a change of a unit. `since` is the time of that unit's change before it.
    pub fn take(&mut self, change: &UnitChange, since: Time) {
        let kind = match &change.kind {
            Move::Mint { .. } => EntryKind::Mint,
            Move::Adopt => EntryKind::Adopt,
            Move::Relabel { before } => EntryKind::Relabel { before: before.clone() },
            &Move::Burn { within, retired, replaced_after, .. } => {
                retired.inspect(|&retired| self.take_back_retirement(&change.unit, retired));
                let is_ahead = replaced_after.is_some() || retired.is_some();
                self.ahead_for = if is_ahead {
                    delays::EARLY_MEMORY_BURNS
                } else {
                    self.ahead_for.saturating_sub(1)
                };
                let notice =
                    if self.ahead_for > 0 { Span::ZERO } else { change.confirmed_at - change.time };
                if notice > Span::ZERO {
                    self.enter(
                        Entry::of_unit(change, since, EntryKind::Notice).at(change.confirmed_at),
                    );
                }
                EntryKind::Burn { notice, within, fate: self.expected_fate(change.time) }
            }
            Move::Recover => {
                EntryKind::Recover { lifted_after: self.lift(&change.unit, since, change.time) }
            }
            Move::Retire => EntryKind::Retire,
        };
        self.enter(Entry::of_unit(change, since, kind));
    }

    pub fn declare_buffer(&mut self, time: Time, size: u32) {
        self.enter(Entry::of_pool(time, EntryKind::Buffer(size)));
    }

    /// Notes that nobody was looking for burns in the `span` before `time`.
    pub fn note_unwatched(&mut self, time: Time, span: Span) {
        self.enter(Entry::of_pool(time, EntryKind::Unwatched(span)));
    }

    fn enter(&mut self, entry: Entry) {
        self.reopen(entry.time);
        self.entries.push(entry);
    }

    fn take_back_retirement(&mut self, unit: &Unit, time: Time) {
        let is_it = |entry: &Entry| entry.is_of(unit, time) && entry.kind == EntryKind::Retire;
        let found = self.entries.iter().rposition(is_it);
        #[cfg(any(test, debug_assertions))]
        assert!(found.is_some(), "a retirement after an open time is still in the ledger");
        found.map(|index| self.entries.remove(index));
        self.reopen(time);
    }

    /// The fate to give a block that began at `time`, by how earlier ones went.
    fn expected_fate(&mut self, time: Time) -> Fate {
        let Some(within) = self.estimator.passing.expected_within() else {
            return Fate::Lasts;
        };
        self.has_expected = true;
        Fate::Undecided { until: time + within }
    }

    /// Settles the fate of the block of `unit` that began at `burned`. Gives its length if it counts
    /// as passing, which one that took no time or too long does not.
    fn lift(&mut self, unit: &Unit, burned: Time, lifted: Time) -> Option<Span> {
        let length = lifted - burned;
        if length > tuning::LONGEST {
            return None;
        }
        let own = self.entries.iter_mut().rev().filter(|entry| entry.is_of(unit, burned));
        let fate = own.filter_map(Entry::fate_mut).next()?;
        let passes = length > Span::ZERO;
        *fate = if passes { Fate::Lifts } else { Fate::Lasts };
        self.reopen(burned);
        passes.then_some(length)
    }

    /// The blocks that are still expected to lift: when each began, and when it is given up on.
    pub fn undecided(&self) -> impl Iterator<Item = Range<Time>> {
        let entries = if self.has_expected { &self.entries[..] } else { &[] };
        entries.iter().filter_map(|entry| Some(entry.time..entry.undecided_until()?))
    }

    /// Every block before this is known to last or to lift.
    pub fn decided_until(&self) -> Time {
        self.undecided().map(|block| block.start).fold(Time::END, Time::min)
    }

    /// Takes the blocks that should have lifted by `now` as lasting.
    fn decide(&mut self, now: Time) {
        let Some(earliest) =
            self.undecided().filter(|block| block.end <= now).map(|block| block.start).min()
        else {
            return;
        };
        for fate in self.entries.iter_mut().filter_map(Entry::fate_mut) {
            if matches!(*fate, Fate::Undecided { until } if until <= now) {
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
        entry::sort(&mut self.entries[from..]);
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
