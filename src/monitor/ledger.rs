//! The changes to one pool in one region, in the order that they happened.
//!
//! Probes confirm a burn some time after it began, so entries arrive dated in the past. The
//! ledger keeps a few earlier copies of its books, and posts again from the one before the entry.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::estimate::Books;
use super::settings::PoolSettings;
use crate::types::name::{ProviderName, Unit};
use crate::types::thin::most_redundant;
use crate::types::time::{Span, Time};

const ENTRIES_PER_MARK: usize = 12;
const MAX_MARKS: usize = 6;
/// An entry can be dated back this far, or past this many entries, whichever is less.
const REACH: (Span, usize) = (Span::days(30), 2048);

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
    /// Earlier copies of the books, oldest first. There is always one.
    marks: Vec<Arc<Books>>,
    /// The entries after the oldest mark.
    entries: Vec<Entry>,
    books: Arc<Books>,
    /// The earliest entry that the books do not reflect.
    unposted: Option<Time>,
}

impl Ledger {
    pub fn new(settings: &PoolSettings) -> Self {
        let books = Arc::new(Books::new(settings));
        Self { marks: vec![books.clone()], entries: Vec::new(), books, unposted: None }
    }

    pub fn books(&self) -> &Books {
        &self.books
    }

    /// The earliest time that an entry can still have.
    pub fn opens(&self) -> Time {
        self.marks[0].time.map_or(Time::EPOCH, |time| time + Span::TICK)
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
        self.unposted = Some(self.unposted.map_or(time, |earliest| earliest.min(time)));
    }

    /// Brings the books up to date. True if there was anything to post.
    pub fn post(&mut self) -> bool {
        let Some(earliest) = self.unposted.take() else { return false };
        if self.books.time >= Some(earliest) {
            self.marks
                .truncate(self.marks.partition_point(|mark| mark.time < Some(earliest)).max(1));
            self.books = self.marks[self.marks.len() - 1].clone();
        }
        let from = self.first_after(&self.books);
        self.entries[from..].sort_by_key(|entry| (entry.time, entry.phase()));
        let mut unmarked = from - self.first_after(&self.marks[self.marks.len() - 1]);
        for instant in self.entries[from..].chunk_by(|a, b| a.time == b.time) {
            // Marking before the instant keeps the newest entries open to revision.
            if unmarked >= ENTRIES_PER_MARK {
                self.marks.push(self.books.clone());
                unmarked = 0;
            }
            Arc::make_mut(&mut self.books).post(instant);
            unmarked += instant.len();
        }
        self.forget();
        true
    }

    /// New entries are appended, and are all later than any books that they are not in.
    fn first_after(&self, books: &Books) -> usize {
        self.entries.partition_point(|entry| Some(entry.time) <= books.time)
    }

    fn forget(&mut self) {
        while self.marks.len() > MAX_MARKS {
            let second = &self.marks[1];
            let age = self.books.time.zip(second.time).map_or(Span::ZERO, |(now, then)| now - then);
            let closed = self.first_after(second);
            if age > REACH.0 || self.entries.len() - closed > REACH.1 {
                self.entries.drain(..closed);
                self.marks.remove(0);
            } else {
                // The second mark is left to age, so that it can become the first.
                let times = self.marks[1..].iter().map(|mark| mark.time.unwrap_or_default());
                self.marks.remove(1 + most_redundant(times).unwrap_or(1));
            }
        }
    }
}
