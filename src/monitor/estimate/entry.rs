//! A change as the estimator takes it, and its place among the others of its instant.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::monitor::register::{Labels, UnitChange};
use crate::types::name::{ProviderName, Unit};
use crate::types::time::{Span, Time};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Entry {
    pub time: Time,
    pub kind: EntryKind,
    /// `None` for an entry about the whole pool.
    pub unit: Option<Unit>,
    /// When the unit went into service.
    pub born: Time,
    /// The time of the unit's change before this one.
    pub since: Time,
    pub labels: Labels,
    /// How many changes the unit has had before this one in the same instant.
    round: u32,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum EntryKind {
    Buffer(u32),
    /// This much of the time before the entry was no exposure to burns after all.
    Unwatched(Span),
    Adopt,
    /// A burn has become known to whoever replaces it.
    Notice,
    Relabel {
        before: Labels,
    },
    /// `lifted_after` is the length of a block that counts as passing.
    Recover {
        lifted_after: Option<Span>,
    },
    /// `within` is the probe interval, for a burn that is dated to a round of probes. Its replacement
    /// is ordered after `notice`.
    Burn {
        notice: Span,
        within: Option<Span>,
        fate: Fate,
    },
    Retire,
    Mint,
}

/// Whether a block needs a mint. The ledger revises it when the block lifts, or fails to.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Fate {
    Lasts,
    Lifts,
    /// Most blocks here lift, so this one is expected to, `until` then.
    Undecided {
        until: Time,
    },
}

/// The order within a round of an instant. Losses come before mints, so that a replacement with the
/// timestamp of its loss finds the pool short.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    /// Entries that are taken one by one. Those of each later phase are taken together.
    Single,
    LastingBurns,
    PassingBurns,
    Retirements,
    Mints,
}

/// Puts entries in the order that the estimator takes them. Each unit's must be in the order that
/// the register made them.
///
/// An instant goes in rounds: every unit's first change, then every unit's second, and so on. So no
/// unit can leave a count before it has joined it.
pub fn sort(entries: &mut [Entry]) {
    entries.sort_by_key(|entry| entry.time);
    for instant in entries.chunk_by_mut(|a, b| a.time == b.time).filter(|all| all.len() > 1) {
        let mut changes = HashMap::<Unit, u32>::new();
        for entry in instant.iter_mut() {
            let Some(unit) = entry.unit.clone() else { continue };
            let earlier = changes.entry(unit).or_default();
            entry.round = std::mem::replace(earlier, *earlier + 1);
        }
        instant.sort_by_key(Entry::place);
    }
}

impl Entry {
    pub fn of_unit(change: &UnitChange, since: Time, kind: EntryKind) -> Self {
        let (unit, labels) = (Some(change.unit.clone()), change.labels.clone());
        Self { time: change.time, kind, unit, born: change.born, since, labels, round: 0 }
    }

    pub fn of_pool(time: Time, kind: EntryKind) -> Self {
        let labels = Labels { provider: ProviderName::UNKNOWN, site: None, reserve: false };
        Self { time, kind, unit: None, born: time, since: time, labels, round: 0 }
    }

    pub fn at(self, time: Time) -> Self {
        Self { time, ..self }
    }

    pub fn is_of(&self, unit: &Unit, time: Time) -> bool {
        self.time == time && self.unit.as_ref() == Some(unit)
    }

    /// The entry's place within its instant.
    fn place(&self) -> (u32, Phase) {
        let phase = match self.kind {
            EntryKind::Buffer(_)
            | EntryKind::Unwatched(_)
            | EntryKind::Adopt
            | EntryKind::Notice
            | EntryKind::Relabel { .. }
            | EntryKind::Recover { .. } => Phase::Single,
            EntryKind::Burn { fate: Fate::Lasts, .. } => Phase::LastingBurns,
            EntryKind::Burn { .. } => Phase::PassingBurns,
            EntryKind::Retire => Phase::Retirements,
            EntryKind::Mint => Phase::Mints,
        };
        (self.round, phase)
    }

    /// Whether two neighbours in an instant are taken together, as a burst or a batch.
    pub fn goes_with(&self, other: &Self) -> bool {
        self.place() == other.place() && self.place().1 != Phase::Single
    }

    pub fn fate_mut(&mut self) -> Option<&mut Fate> {
        if let EntryKind::Burn { fate, .. } = &mut self.kind { Some(fate) } else { None }
    }

    pub fn undecided_until(&self) -> Option<Time> {
        match self.kind {
            EntryKind::Burn { fate: Fate::Undecided { until }, .. } => Some(until),
            _ => None,
        }
    }
}
