//! Burned units that wait for a replacement.

use std::collections::VecDeque;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::types::name::{Site, Unit};
use crate::types::time::{Span, Time};

/// Mints that are remembered as having taken no unit's place.
const MAX_UNCLAIMED: usize = 128;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Owed {
    /// Oldest first, each with when its block began, and its site.
    units: Arc<VecDeque<(Time, Unit, Option<Site>)>>,
    /// An operator who sees a block first replaces the unit before probes have confirmed it.
    unclaimed: Arc<VecDeque<(Time, Option<Site>)>>,
}

impl Owed {
    pub fn iter(&self) -> impl Iterator<Item = (Time, &Unit)> {
        self.units.iter().map(|(since, unit, _)| (*since, unit))
    }

    /// Takes a block that began at `since`. If a mint has taken the unit's place since then, it gives
    /// how long that took.
    pub fn burn(&mut self, unit: &Unit, site: Option<&Site>, since: Time) -> Option<Span> {
        if self.units.iter().any(|(_, owed, _)| owed == unit) {
            return None;
        }
        let fits = |(minted, own): &(Time, Option<Site>)| {
            *minted >= since && (own.is_none() || own.as_ref() == site)
        };
        if let Some(index) = self.unclaimed.iter().position(fits) {
            return Arc::make_mut(&mut self.unclaimed)
                .remove(index)
                .map(|(minted, _)| minted - since);
        }
        let place = self.units.partition_point(|owed| owed.0 <= since);
        Arc::make_mut(&mut self.units).insert(place, (since, unit.clone(), site.cloned()));
        None
    }

    /// Takes a mint that names no unit. Gives the one whose place it takes: the oldest of its site, or
    /// else of the pool.
    pub fn mint(&mut self, site: Option<&Site>, now: Time) -> Option<Unit> {
        let of_site = self.units.iter().find(|(_, _, own)| site.is_some() && own.as_ref() == site);
        let oldest = of_site.or(self.units.front()).map(|(_, unit, _)| unit.clone());
        if oldest.is_none() {
            let unclaimed = Arc::make_mut(&mut self.unclaimed);
            unclaimed.push_back((now, site.cloned()));
            unclaimed.drain(..unclaimed.len().saturating_sub(MAX_UNCLAIMED));
        }
        oldest
    }

    /// Takes a unit off the list, and gives since when it was on it.
    pub fn settle(&mut self, unit: &Unit) -> Option<Time> {
        let index = self.units.iter().position(|(_, owed, _)| owed == unit)?;
        Arc::make_mut(&mut self.units).remove(index).map(|(since, ..)| since)
    }

    /// A site that has been given up needs no replacements.
    pub fn drop_site(&mut self, site: &Site) {
        Arc::make_mut(&mut self.units).retain(|(_, _, own)| own.as_ref() != Some(site));
    }

    pub fn move_to_site(&mut self, unit: &Unit, site: Option<&Site>) {
        if let Some(index) = self.units.iter().position(|(_, owed, _)| owed == unit) {
            Arc::make_mut(&mut self.units)[index].2 = site.cloned();
        }
    }

    pub fn retain(&mut self, is_remembered: impl Fn(&Unit) -> bool) {
        Arc::make_mut(&mut self.units).retain(|(_, unit, _)| is_remembered(unit));
    }
}
