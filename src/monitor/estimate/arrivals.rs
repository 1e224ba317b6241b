//! New units that are blocked from their first probe, because the domain above them is, or their
//! provider.

use serde::{Deserialize, Serialize};

use crate::monitor::tuning::fit as tuning;
use crate::types::name::{ProviderName, Unit};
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
    /// What its units have in common. It has at least one of the two.
    parent: Option<Unit>,
    provider: Option<ProviderName>,
    units: u32,
    since: Time,
    /// The chance that a censor at its earlier pace takes one unit so soon.
    chance: f64,
    /// How long it can take to find that a unit is dead.
    tested_within: Span,
}

pub struct DeadOnArrival {
    pub units: u32,
    /// Their provider, if they are under different parents.
    pub provider: Option<ProviderName>,
    /// When the first was minted.
    pub since: Time,
}

impl Arrivals {
    pub(super) fn mint(&mut self, time: Time, count: u32) {
        if self.streak.is_none() || self.one_survived(time) {
            *self = Self::default();
        }
        self.untested.get_or_insert((0, time)).0 += count;
    }

    /// Takes a burn at `age`, found by probes at the interval `within`, of a unit that the censor
    /// would take in `usual_life`. True if a blocked parent or provider explains it.
    pub(super) fn burn(
        &mut self,
        unit: &Unit,
        provider: Option<ProviderName>,
        age: Span,
        within: Option<Span>,
        usual_life: Option<Span>,
    ) -> bool {
        let soon =
            within.unwrap_or_default() * tuning::ON_ARRIVAL_PROBE_INTERVALS + tuning::ON_ARRIVAL;
        let Some((untested, since)) = self.untested.filter(|_| age <= soon) else { return false };
        let parent = unit.parent();
        if parent.is_none() && provider.is_none() {
            return false;
        }
        self.untested = (untested > 1).then_some((untested - 1, since));
        let streak = self
            .streak
            .take()
            .and_then(|streak| streak.shared_with(parent.as_ref(), provider.as_ref()))
            .unwrap_or(Streak {
                parent,
                provider,
                units: 0,
                since,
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

    /// The latest mints that were dead on arrival, if that is no chance.
    pub fn dead(&self, now: Time) -> Option<DeadOnArrival> {
        self.streak.as_ref().filter(|streak| streak.is_telling() && !self.one_survived(now)).map(
            |streak| DeadOnArrival {
                units: streak.units,
                provider: streak.provider.clone().filter(|_| streak.parent.is_none()),
                since: streak.since,
            },
        )
    }
}

impl Streak {
    /// The streak with only what another unit has in common with it. `None` if that is nothing.
    fn shared_with(self, parent: Option<&Unit>, provider: Option<&ProviderName>) -> Option<Self> {
        let parent = self.parent.filter(|own| Some(own) == parent);
        let provider = self.provider.filter(|own| Some(own) == provider);
        (parent.is_some() || provider.is_some()).then_some(Self { parent, provider, ..self })
    }

    fn is_telling(&self) -> bool {
        self.units >= tuning::LEAST_DEAD_UNITS
            && self.chance.powf(self.units.into()) < tuning::DEAD_BY_CHANCE
    }
}
