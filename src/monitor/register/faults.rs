//! Units that fail though they are not burned, and the readers whom that leaves with nothing.
//!
//! Such a unit stays live: the minter owes nothing for it, and the censor's rate does not count it.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Change, FaultChange, Register};
use crate::event::{Fault, FaultKind, Hosting};
use crate::monitor::ids::{RegionId, UnitId, UnitInRegion};
use crate::types::name::{Site, Unit};
use crate::types::time::Time;

/// The most past outages that are remembered.
const MAX_OUTAGES: usize = 1024;

/// The readers of one site, or under `None` those of the whole pool.
type Audience = Option<Site>;

/// The faults of one region.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Faults {
    units: BTreeMap<Unit, Failing>,
    /// Since when each audience has had units in service, but none that works.
    cut_off: BTreeMap<Audience, Time>,
    /// The outages that have ended, in that order.
    past: VecDeque<(Audience, Range<Time>)>,
}

/// One unit's fault.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Failing {
    pub fault: Fault,
    pub since: Time,
    pub site: Option<Site>,
}

impl Faults {
    pub fn of(&self, unit: &Unit) -> Option<&Failing> {
        self.units.get(unit)
    }

    pub fn units(&self) -> impl ExactSizeIterator<Item = (&Unit, &Failing)> {
        self.units.iter()
    }

    /// The audiences that are cut off now.
    pub fn cut_off(&self) -> impl ExactSizeIterator<Item = &Audience> {
        self.cut_off.keys()
    }

    /// One of the faults that cut `audience` off, if it is.
    pub fn cause_for(&self, audience: &Audience) -> Option<FaultKind> {
        self.cut_off.get(audience).and(self.serving(audience).map(|unit| unit.fault.kind).min())
    }

    /// The failing units that are meant to serve `audience`.
    fn serving<'a>(&'a self, audience: &'a Audience) -> impl Iterator<Item = &'a Failing> {
        self.units.values().filter(move |unit| audience.is_none() || unit.site == *audience)
    }

    /// Every remembered outage. Those that go on end at [`Time::END`].
    pub fn outages(&self) -> impl Iterator<Item = (Option<&Site>, Range<Time>)> {
        let past = self.past.iter().map(|(site, outage)| (site.as_ref(), outage.clone()));
        past.chain(self.cut_off.iter().map(|(site, &since)| (site.as_ref(), since..Time::END)))
    }

    /// Notes whether `audience`, which has `units` in service, is cut off after a change at `time`.
    /// If that is news, it gives when the outage began or ended.
    fn judge(&mut self, audience: &Audience, units: u32, time: Time) -> Option<Time> {
        let own = || self.serving(audience);
        let is_cut_off = units > 0 && own().count() >= units as usize;
        match (self.cut_off.get(audience).copied(), is_cut_off) {
            (None, true) => {
                let since = own().map(|unit| unit.since).fold(time, Time::max);
                self.cut_off.insert(audience.clone(), since);
                Some(since)
            }
            (Some(since), false) => {
                self.cut_off.remove(audience);
                self.past.extend((time > since).then(|| (audience.clone(), since..time)));
                self.past.drain(..self.past.len().saturating_sub(MAX_OUTAGES));
                Some(time.max(since))
            }
            (None, false) | (Some(_), true) => None,
        }
    }
}

impl Register {
    pub fn faults(&self, region: RegionId) -> &Faults {
        &self.regions[region].faults
    }

    /// Takes the start of a unit's fault, or with `None` its end. Only a unit that serves can have one.
    pub fn set_fault(&mut self, now: Time, place: UnitInRegion, fault: Option<Fault>, since: Time) {
        let (record, unit) = (&self.units[place.unit], self.units.name(place.unit).clone());
        let before = self.faults(place.region).of(&unit).cloned();
        if !record.serves(place.region) || before.as_ref().map(|known| known.fault) == fault {
            return;
        }
        let (time, labels) =
            (since.max(record.regions[place.region].since).min(now), record.labels.clone());
        let units = &mut Arc::make_mut(&mut self.regions[place.region].faults).units;
        let since = before.as_ref().map_or(time, |before| before.since);
        match fault {
            Some(fault) => {
                units.insert(unit.clone(), Failing { fault, since, site: labels.site.clone() })
            }
            None => units.remove(&unit),
        };
        let (site, region) = (labels.site.clone(), place.region);
        let before = before.map(|before| before.fault);
        self.changes.push(Change::Fault(FaultChange {
            time,
            confirmed_at: now,
            region,
            unit,
            labels,
            before,
            fault,
        }));
        self.judge_outages(region, [None, site], time);
        // The fault accounts for visits that have gone.
        if fault.is_some() && self.suspicion(place).is_some_and(|own| own.collapse.is_some()) {
            self.dismiss(now, place);
        }
    }

    /// Brings the faults of `region` up to a change of `unit` at `time`. It `was_at` that site before.
    pub(super) fn follow_faults(&mut self, place: UnitInRegion, was_at: Option<Site>, time: Time) {
        let faults = &mut self.regions[place.region].faults;
        if faults.units.is_empty() {
            return;
        }
        let (record, unit) = (&self.units[place.unit], self.units.name(place.unit));
        let (units, site) = (&mut Arc::make_mut(faults).units, record.labels.site.clone());
        if !record.serves(place.region) {
            units.remove(unit);
        } else if let Some(failing) = units.get_mut(unit) {
            failing.site.clone_from(&site);
        }
        self.judge_outages(place.region, [None, site, was_at], time);
    }

    fn judge_outages(
        &mut self,
        region: RegionId,
        audiences: impl IntoIterator<Item = Audience>,
        time: Time,
    ) {
        let state = &mut self.regions[region];
        for site in audiences {
            let units = state.sites.serving(site.as_ref());
            if let Some(time) = Arc::make_mut(&mut state.faults).judge(&site, units, time) {
                let cause = state.faults.cause_for(&site);
                self.changes.push(Change::Outage { time, region, site, cause });
            }
        }
    }

    /// Takes what probes have found of a unit's server, and gives what was known before.
    pub fn set_hosting(&mut self, unit: UnitId, hosting: Hosting) -> Hosting {
        let name = self.units.name(unit);
        let expiring = Arc::make_mut(&mut self.expiring);
        match hosting.certificate_expires {
            Some(expires) => expiring.insert(name.clone(), expires),
            None => expiring.remove(name),
        };
        std::mem::replace(&mut self.units.edit(unit).hosting, hosting)
    }

    /// The units of `region` that work, but whose certificates expire soon, each with when.
    pub fn expiring(&self, region: RegionId) -> impl Iterator<Item = (&Unit, Time)> {
        let works = move |unit: &Unit| {
            self.units.get(unit).is_some_and(|record| record.serves(region))
                && self.faults(region).of(unit).is_none()
        };
        self.expiring.iter().filter(move |(unit, _)| works(unit)).map(|(unit, &time)| (unit, time))
    }
}
