//! Units that are blocked in a region, or on some of its networks, and blocks that lift.

use std::sync::Arc;

use super::{Move, Register};
use crate::event::{Burn, Recovery, Scope};
use crate::monitor::ids::{RegionId, UnitInRegion};
use crate::types::name::{Region, Unit, VantageName};
use crate::types::time::{Span, Time};

impl Register {
    /// Each unit that `name` stands for, in each of `regions`.
    pub fn places(&self, name: &Unit, regions: &[RegionId]) -> Vec<UnitInRegion> {
        let each = |unit| regions.iter().map(move |&region| UnitInRegion { unit, region });
        self.units.matching(name).into_iter().flat_map(each).collect()
    }

    /// Notes a report from a region that is none of the pool's, if it is of one of the pool's units.
    pub fn note_stray(&mut self, now: Time, unit: &Unit, region: &Option<Region>) {
        if !self.units.matching(unit).is_empty() {
            self.stray_burn = Some((now, region.clone()));
        }
    }

    /// Takes the burn of one unit in one region, and dates it no earlier than `earliest`. One that
    /// confirms a suspicion is dated as that was, unless it says otherwise.
    pub fn burn(&mut self, now: Time, burn: &Burn, place: UnitInRegion, earliest: Time) {
        let (record, name) = (&self.units[place.unit], self.units.name(place.unit));
        let (regional, retired) = (record.regions[place.region], record.retired);
        let since = burn.since.or(self.suspicion(place).map(|suspicion| suspicion.since));
        let time = since.unwrap_or(now).max(regional.since).max(earliest);
        let is_news = regional.burned.is_none() && retired.is_none_or(|retired| retired > time);
        let scope = burn.scope.known().unwrap_or(if burn.unit.is_pattern() {
            Scope::Parent
        } else {
            Scope::Unknown
        });
        // A pattern tells of its parent even where each name under that is burned already.
        if is_news || burn.unit.is_pattern() {
            let blocked = if burn.unit.is_pattern() { &burn.unit } else { name };
            let wide_blocks = Arc::make_mut(&mut self.regions[place.region].wide_blocks);
            wide_blocks.take_burn(now, blocked, &record.labels, scope);
        }
        if !is_news {
            return;
        }
        let is_owed = !record.replaced && retired.is_none();
        let replaced_after =
            is_owed.then(|| self.owed.burn(name, record.labels.site.as_ref(), time)).flatten();
        let record = self.units.edit(place.unit);
        record.regions[place.region].burned = Some(burn.cause);
        record.regions[place.region].scope = scope;
        record.replaced |= replaced_after.is_some();
        let Burn { cause, within, .. } = *burn;
        let is_owed = is_owed && replaced_after.is_none();
        let kind = Move::Burn { cause, scope, within, replaced_after, is_owed, retired };
        self.enter(place.unit, kind, &[place.region], time, now);
    }

    /// Takes the recovery of one unit in one region, and dates it no earlier than `earliest`.
    pub fn recover(&mut self, now: Time, recovery: &Recovery, place: UnitInRegion, earliest: Time) {
        let record = &self.units[place.unit];
        let regional = record.regions[place.region];
        if record.retired.is_some() || regional.burned.is_none() {
            return;
        }
        let began = recovery.since.unwrap_or(now);
        let time = began.max(regional.since + Span::TICK).max(earliest).min(now);
        Arc::make_mut(&mut self.regions[place.region].wide_blocks)
            .take_recovery(self.units.name(place.unit), &record.labels);
        let record = self.units.edit(place.unit);
        record.regions[place.region].burned = None;
        if record.regions.iter().all(|regional| regional.burned.is_none()) {
            (record.replaced, record.stand_in) = (false, None);
            self.owed.settle(self.units.name(place.unit));
        }
        self.enter(place.unit, Move::Recover, &[place.region], time, now);
    }

    pub fn set_probed(&mut self, place: UnitInRegion, is_probed: bool) {
        self.units.edit(place.unit).regions[place.region].is_probed = is_probed;
    }

    /// Takes the vantages that a unit is now blocked from. Only a live unit can be degraded.
    pub fn degrade(&mut self, place: UnitInRegion, vantages: &[VantageName]) {
        let name = self.units.name(place.unit);
        let degraded = Arc::make_mut(&mut self.regions[place.region].degraded);
        if !vantages.is_empty() && self.units[place.unit].is_live(place.region) {
            degraded.insert(name.clone(), vantages.to_vec());
        } else {
            degraded.remove(name);
        }
    }
}
