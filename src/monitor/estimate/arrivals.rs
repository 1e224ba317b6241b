//! New units that are blocked from their first probe, because the domain above them is.

use serde::{Deserialize, Serialize};

use crate::monitor::tuning::fit as tuning;
use crate::types::name::Unit;
use crate::types::time::{Span, Time};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Arrivals {
    /// The latest mints that were all dead on arrival.
    streak: Option<Streak>,
    /// Mints since then that have not been found dead, and when the first of them came.
    untested: Option<(u32, Time)>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Streak {
    parent: Unit,
    units: u32,
    /// The chance that a censor at its earlier pace takes one unit so soon.
    chance: f64,
    /// How long it can take to find that a unit is dead.
    tested_within: Span,
}

impl Arrivals {
    pub(super) fn mint(&mut self, time: Time, count: u32) {
        if self.streak.is_none() || self.one_survived(time) {
            *self = Self::default();
        }
        self.untested.get_or_insert((0, time)).0 += count;
    }

    /// Takes a burn at `age`, found by probes at the interval `within`, of a unit that the censor
    /// would take in `usual_life`. True if a blocked parent explains it.
    pub(super) fn burn(
        &mut self,
        unit: &Unit,
        age: Span,
        within: Option<Span>,
        usual_life: Option<Span>,
    ) -> bool {
        let soon =
            within.unwrap_or_default() * tuning::ON_ARRIVAL_PROBE_INTERVALS + tuning::ON_ARRIVAL;
        let Some((untested, since)) = self.untested.filter(|_| age <= soon) else { return false };
        let Some(parent) = unit.parent() else { return false };
        self.untested = (untested > 1).then_some((untested - 1, since));
        let streak =
            self.streak.take().filter(|streak| streak.parent == parent).unwrap_or(Streak {
                parent,
                units: 0,
                chance: usual_life.map_or(0.0, |life| soon / life),
                tested_within: (soon * tuning::TESTED_TIMES).max(tuning::TESTED_WITHIN),
            });
        self.streak.insert(Streak { units: streak.units + 1, ..streak }).is_telling()
    }

    fn one_survived(&self, now: Time) -> bool {
        self.untested
            .zip(self.streak.as_ref())
            .is_some_and(|((_, since), streak)| now - since > streak.tested_within)
    }

    /// How many of the latest mints were dead on arrival under one parent, if that is no chance.
    pub fn dead(&self, now: Time) -> Option<u32> {
        self.streak
            .as_ref()
            .filter(|streak| streak.is_telling() && !self.one_survived(now))
            .map(|streak| streak.units)
    }
}

impl Streak {
    fn is_telling(&self) -> bool {
        self.units >= tuning::LEAST_DEAD_UNITS
            && self.chance.powf(self.units.into()) < tuning::DEAD_BY_CHANCE
    }
}
