//! The suspicions that stood at some time in the period, each followed until it is settled.

use std::collections::BTreeMap;

use super::figures::{SuspectedBlock, SuspicionOutcome};
use crate::event::Cause;
use crate::monitor::register::{Labels, Move, Suspicion, UnitChange};
use crate::types::name::Unit;
use crate::types::time::Time;

#[derive(Default)]
pub struct Suspicions {
    settled: Vec<SuspectedBlock>,
    open: BTreeMap<Unit, SuspectedBlock>,
}

impl Suspicions {
    /// Takes a new suspicion, or new grounds for an open one.
    pub fn raise(&mut self, unit: &Unit, labels: &Labels, suspicion: &Suspicion) {
        let suspected = SuspectedBlock {
            time: suspicion.since,
            cause: if suspicion.collapse.is_some() { Cause::Traffic } else { Cause::Reported },
            site: labels.site.clone(),
            outcome: SuspicionOutcome::Open,
            unit: Some(unit.clone()),
        };
        self.open.insert(unit.clone(), suspected);
    }

    pub fn settle(&mut self, unit: &Unit, outcome: SuspicionOutcome) {
        self.settled.extend(self.open.remove(unit).map(|open| SuspectedBlock { outcome, ..open }));
    }

    /// A unit that no longer serves is no longer suspected.
    pub fn follow(&mut self, change: &UnitChange) {
        if matches!(change.kind, Move::Burn { .. }) {
            self.settle(&change.unit, SuspicionOutcome::Confirmed);
        } else if change.kind == Move::Retire || change.labels.reserve {
            self.settle(&change.unit, SuspicionOutcome::Withdrawn);
        }
    }

    /// Those of a block before `end`, in the order that the blocks would have begun.
    pub fn before(mut self, end: Time) -> Vec<SuspectedBlock> {
        self.settled.extend(self.open.into_values());
        self.settled.retain(|suspected| suspected.time < end);
        self.settled.sort_by_key(|suspected| suspected.time);
        self.settled
    }
}
