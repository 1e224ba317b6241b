//! Entering a unit's changes in the register and the ledger of one region.

use std::sync::Arc;

use super::{Change, Entry};
use crate::event::Cause;
use crate::monitor::detect::speaks_for;
use crate::monitor::ids::UnitInRegion;
use crate::monitor::pool::Pool;
use crate::monitor::{Context, Finding, Happening, Item};
use crate::types::name::VantageName;
use crate::types::time::{Span, Time};

/// When a change began, and when it became known.
#[derive(Debug, Clone, Copy)]
pub struct Dating {
    pub began: Time,
    pub now: Time,
}

impl Pool {
    /// The time to enter a change that began at `began`: as close to that as the ledger allows.
    fn date(&self, place: UnitInRegion, began: Time) -> Time {
        let since = self.units[place.unit].regions[place.region].since;
        began.max(since).max(self.regions[place.region].ledger.earliest_open())
    }

    /// False if it changes nothing.
    pub(super) fn burn(
        &mut self,
        place: UnitInRegion,
        cause: Cause,
        within: Option<Span>,
        Dating { began, now }: Dating,
        context: &mut Context,
    ) -> bool {
        let time = self.date(place, began);
        let Some(unit) = self.units.name(place.unit).cloned() else { return false };
        let (record, state) = (&self.units[place.unit], &mut self.regions[place.region]);
        if record.regions[place.region].burned.is_some() {
            return false;
        }
        if let Some(retired) = record.retired {
            // An operator who saw it first retired a unit that was already lost.
            if time >= retired || !state.ledger.unretire(&unit, retired) {
                return false;
            }
            state.sites.count(record.served_site(), true, retired, now);
            state.lifetimes.take_back(record, record.regions[place.region].since..retired);
        }
        let fate = state.ledger.expected_fate(time);
        self.enter(place, time, now, Change::Burn { unit: unit.clone(), within, fate });
        self.set_burned(place, Some(cause));
        let record = self.units.edit(place.unit);
        let is_owed = !record.replaced && record.retired.is_none();
        let replaced_after =
            is_owed.then(|| self.owed.burn(&unit, record.site.as_ref(), time)).flatten();
        record.replaced |= replaced_after.is_some();
        let item = self.item(now, Some(place.region), Happening::Burn { cause, replaced_after });
        self.log_unit(place.unit, Item { time, ..item }, context);
        let (pool, region) = (self.name.clone(), self.settings.regions[place.region].clone());
        context.findings.push(Finding::Burn { time, confirmed_at: now, pool, region, unit, cause });
        true
    }

    /// False if it changes nothing.
    pub(super) fn recover(
        &mut self,
        place: UnitInRegion,
        Dating { began, now }: Dating,
        context: &mut Context,
    ) -> bool {
        let record = &self.units[place.unit];
        if record.retired.is_some() || record.regions[place.region].burned.is_none() {
            return false;
        }
        let Some(unit) = self.units.name(place.unit).cloned() else { return false };
        let burned = record.regions[place.region].since;
        // Within one instant a recovery is applied before a burn, so it must not share its burn's.
        let time = self.date(place, began.max(burned + Span::TICK)).min(now);
        let lifted_after = self.regions[place.region].ledger.lift(&unit, burned, time);
        self.units.edit(place.unit).drop_old_tracks(now);
        self.enter(place, time, now, Change::Recover { lifted_after });
        self.set_burned(place, None);
        if self.units[place.unit].regions.iter().all(|regional| regional.burned.is_none()) {
            self.units.edit(place.unit).replaced = false;
            self.owed.settle(&unit);
        }
        let item = self.item(now, Some(place.region), Happening::Recovery);
        self.log_unit(place.unit, Item { time, ..item }, context);
        let (pool, region) = (self.name.clone(), self.settings.regions[place.region].clone());
        context.findings.push(Finding::Recovery { time, confirmed_at: now, pool, region, unit });
        true
    }

    /// Marks a unit as burned or as live. The evidence for changing it back starts from nothing.
    pub(in crate::monitor) fn set_burned(&mut self, place: UnitInRegion, burned: Option<Cause>) {
        let (settings, vantages) = (&self.settings, &self.detector.vantages);
        let record = self.units.edit(place.unit);
        let regional = &mut record.regions[place.region];
        regional.burned = burned;
        let reached = record
            .tracks
            .iter()
            .any(|track| track.results().next() == Some(true) && !vantages[track.vantage].control);
        regional.liftable = burned != Some(Cause::Reported) || !reached;
        for track in &mut record.tracks {
            let Some((key, vantage)) = vantages.get_index(track.vantage.index()) else { continue };
            if speaks_for(key.region.as_ref(), &settings.regions[place.region], settings)
                || vantage.control && burned == Some(Cause::Takedown)
            {
                match burned {
                    Some(_) => track.reaching.discard(),
                    None => track.discard_failures(),
                }
            }
        }
    }

    /// Takes the vantages that a unit is blocked from. Only a live one can be degraded.
    pub(super) fn set_degraded(
        &mut self,
        place: UnitInRegion,
        vantages: &[VantageName],
        now: Time,
    ) {
        let Some(name) = self.units.name(place.unit).cloned() else { return };
        let record = self.units.edit(place.unit);
        let is_degraded = !vantages.is_empty() && record.is_live(place.region);
        record.regions[place.region].degraded = is_degraded;
        let degraded = Arc::make_mut(&mut self.regions[place.region].degraded);
        if is_degraded {
            degraded.insert(name, vantages.to_vec());
        } else {
            degraded.remove(&name);
        }
        self.wake(place.region, now);
    }

    /// Enters a unit's change in its ledger, dated `time`, and tells all that counts live units.
    pub(super) fn enter(&mut self, place: UnitInRegion, time: Time, now: Time, change: Change) {
        if self.units[place.unit].regions[place.region].degraded {
            self.set_degraded(place, &[], now);
        }
        let record = self.units.edit(place.unit);
        let state = &mut self.regions[place.region];
        let since = std::mem::replace(&mut record.regions[place.region].since, time);
        let is_live = matches!(change, Change::Adopt | Change::Mint | Change::Recover { .. });
        if !is_live {
            state.lifetimes.close(record, since..time, &change);
        }
        state.sites.count(record.served_site(), is_live, time, now);
        let (born, provider, reserve) = (record.born, record.provider.clone(), record.reserve);
        state.ledger.enter(Entry { time, change, born, provider, reserve });
        self.wake(place.region, now);
    }
}
