//! The evidence in hand when probes expire, so that later probes lead where they would have led.
//!
//! Databases and exports hold it as JSON, with the types of this folder in it. Those may gain fields
//! that have defaults, and no more.

use serde::{Deserialize, Serialize};

use super::{Detector, Flow, Track, Vantage, VantageKey};
use crate::event::Cause;
use crate::event::kept::{Json, Kept};
use crate::monitor::ids::UnitInRegion;
use crate::monitor::pool::{Pool, Stray};
use crate::monitor::register::Record;
use crate::monitor::settings::Settings;
use crate::types::name::{PoolName, Region, Unit};
use crate::types::time::Time;

/// It keeps each event far below the size of a request.
const UNITS_PER_PART: usize = 100;

/// The events of an instant are applied in the order of their text, which puts the head first.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    Head(Head),
    Units(Vec<UnitPart>),
}

#[derive(Serialize, Deserialize)]
pub struct Head {
    /// Tracks refer to these by their place.
    pub vantages: Vec<(VantageKey, Vantage)>,
    /// The names of each vantage's canaries.
    pub canaries: Vec<Unit>,
    pub flows: Vec<(Region, Flow)>,
    pub stray_probe: Stray,
}

#[derive(Serialize, Deserialize)]
pub struct UnitPart {
    pub unit: Unit,
    pub tracks: Vec<Track>,
    /// For each region in which it was reported as burned, whether probes can lift that.
    pub liftable: Vec<(Region, bool)>,
}

impl Part {
    pub fn all(pool: &PoolName, head: Head, units: Vec<UnitPart>) -> Vec<Kept> {
        let mut units = units.into_iter();
        let some_units = || {
            Some(Vec::from_iter(units.by_ref().take(UNITS_PER_PART)))
                .filter(|some| !some.is_empty())
        };
        (std::iter::once(Self::Head(head)).chain(std::iter::from_fn(some_units).map(Self::Units)))
            .map(|part| Kept::Evidence { pool: pool.clone(), part: Json::of(&part) })
            .collect()
    }
}

pub fn is_readable_evidence(part: &Json) -> bool {
    match part.read() {
        Some(Part::Head(head)) => head.vantages.iter().all(|(_, vantage)| {
            (0.0..=1.0).contains(&vantage.noise)
                && vantage.samples >= 0.0
                && (0.0..100.0).contains(&vantage.weight)
        }),
        Some(Part::Units(units)) => units.iter().flat_map(|unit| &unit.tracks).all(Track::is_sound),
        None => false,
    }
}

impl Pool {
    pub(in crate::monitor) fn evidence(&self, now: Time, settings: &Settings) -> Vec<Kept> {
        let Detector { vantages, flows, stray_probe, .. } = &self.detector;
        if vantages.is_empty() && flows.iter().all(|flow| flow.cadence.last.is_none()) {
            return Vec::new();
        }
        let regions = || self.settings.regions.iter().cloned();
        let head = Head {
            vantages: vantages.clone().into_iter().collect(),
            canaries: settings.canaries.clone(),
            flows: regions().zip(flows.iter().copied()).collect(),
            stray_probe: stray_probe.clone(),
        };
        let part = |(unit, record): (&Unit, &std::sync::Arc<Record>)| {
            let tracks =
                if record.has_only_old_tracks(now) { Vec::new() } else { record.tracks.clone() };
            let reported = regions()
                .zip(&record.regions)
                .filter(|(_, regional)| regional.burned == Some(Cause::Reported));
            let liftable: Vec<_> =
                reported.map(|(region, regional)| (region, regional.liftable)).collect();
            (!tracks.is_empty() || liftable.iter().any(|(_, liftable)| !liftable))
                .then(|| UnitPart { unit: unit.clone(), tracks, liftable })
        };
        Part::all(&self.name, head, self.units.records.iter().filter_map(part).collect())
    }

    pub(in crate::monitor) fn forget_evidence(&mut self) {
        self.detector = Detector::new(self.regions.len());
        for unit in self.units.ids() {
            let record = &self.units[unit];
            if !record.tracks.is_empty()
                || record
                    .regions
                    .iter()
                    .any(|regional| regional.burned.is_some() && !regional.liftable)
            {
                let record = self.units.edit(unit);
                record.tracks = Vec::new();
                record.regions.iter_mut().for_each(|regional| regional.liftable = true);
            }
        }
    }

    pub(in crate::monitor) fn take_evidence(
        &mut self,
        now: Time,
        part: &Json,
        settings: &Settings,
    ) {
        match part.read() {
            Some(Part::Head(head)) => self.take_head(now, head, settings),
            Some(Part::Units(units)) => units.into_iter().for_each(|unit| self.take_unit(unit)),
            None => {}
        }
    }

    fn take_head(&mut self, now: Time, head: Head, settings: &Settings) {
        self.forget_evidence();
        for (key, mut vantage) in head.vantages {
            if head.canaries != settings.canaries {
                let known = |name| {
                    vantage.canaries.get(head.canaries.iter().position(|old| old == name)?).copied()
                };
                vantage.canaries =
                    settings.canaries.iter().map(|name| known(name).unwrap_or_default()).collect();
            }
            self.detector.vantages.insert(key, vantage);
        }
        for (region, flow) in head.flows {
            for region in self.regions_of(region.specific().as_ref()) {
                let known = &mut self.detector.flows[region];
                *known = std::cmp::max_by_key(*known, flow, |flow| flow.cadence.last);
            }
        }
        self.detector.stray_probe = head.stray_probe;
        (self.detector.vantages_due, self.detector.due, self.wake) = (now, now, now);
    }

    fn take_unit(&mut self, UnitPart { unit, mut tracks, liftable }: UnitPart) {
        let Some(unit) = self.units.find(&unit, &self.settings) else { return };
        tracks.retain(|track| {
            track.is_sound() && track.vantage.index() < self.detector.vantages.len()
        });
        self.units.edit(unit).tracks = tracks;
        for region in self.region_ids() {
            let burned = self.units[unit].regions[region].burned;
            match liftable.iter().find(|(known, _)| *known == self.settings.regions[region]) {
                _ if burned != Some(Cause::Reported) => {}
                Some(&(_, liftable)) => self.units.edit(unit).regions[region].liftable = liftable,
                // The report came after the probes of its time had expired.
                None => self.set_burned(UnitInRegion { unit, region }, burned),
            }
        }
    }
}
