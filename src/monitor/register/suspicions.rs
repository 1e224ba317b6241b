//! Units that may be blocked in a region. Each stays live until that is confirmed.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Change, Register, SuspicionChange};
use crate::event::Collapse;
use crate::monitor::ids::{RegionId, UnitInRegion};
use crate::types::name::Unit;
use crate::types::time::Time;

pub type Suspicions = BTreeMap<Unit, Suspicion>;

/// The grounds for thinking that a unit is blocked in a region.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Suspicion {
    /// When the block would have begun.
    pub since: Time,
    pub raised_at: Time,
    /// What traffic has shown. With none, a person has reported it.
    pub collapse: Option<Collapse>,
}

impl Register {
    pub fn suspicions(&self, region: RegionId) -> &Suspicions {
        &self.regions[region].suspicions
    }

    pub fn suspicion(&self, place: UnitInRegion) -> Option<&Suspicion> {
        self.suspicions(place.region).get(self.units.name(place.unit))
    }

    /// Takes the suspicion that a unit has been blocked `since` then. Only one that serves can be suspected.
    /// One that is already gains nothing but its first `collapse`.
    pub fn suspect(
        &mut self,
        now: Time,
        place: UnitInRegion,
        since: Time,
        collapse: Option<&Collapse>,
    ) {
        let (record, known) = (&self.units[place.unit], self.suspicion(place));
        let is_news = known.is_none_or(|known| known.collapse.is_none() && collapse.is_some());
        if !record.serves(place.region) || !is_news {
            return;
        }
        let since = known.map_or(since, |known| known.since.min(since));
        let since = since.max(record.regions[place.region].since).min(now);
        let suspicion = Suspicion { since, raised_at: now, collapse: collapse.cloned() };
        self.set_suspicion(now, place, Some(suspicion));
    }

    pub fn dismiss(&mut self, now: Time, place: UnitInRegion) {
        if self.suspicion(place).is_some() {
            self.set_suspicion(now, place, None);
        }
    }

    fn set_suspicion(&mut self, now: Time, place: UnitInRegion, suspicion: Option<Suspicion>) {
        let (unit, labels) =
            (self.units.name(place.unit).clone(), self.units[place.unit].labels.clone());
        let all = Arc::make_mut(&mut self.regions[place.region].suspicions);
        match suspicion.clone() {
            Some(suspicion) => all.insert(unit.clone(), suspicion),
            None => all.remove(&unit),
        };
        let region = place.region;
        self.changes.push(Change::Suspicion(SuspicionChange {
            time: now,
            region,
            unit,
            labels,
            suspicion,
        }));
    }

    /// Drops the suspicion of a unit that no longer serves, since its burn or retirement says it all.
    pub(super) fn follow_suspicion(&mut self, place: UnitInRegion) {
        if self.suspicion(place).is_some() && !self.units[place.unit].serves(place.region) {
            let all = Arc::make_mut(&mut self.regions[place.region].suspicions);
            all.remove(self.units.name(place.unit));
        }
    }
}
