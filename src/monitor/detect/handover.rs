//! The evidence in hand when probes expire, so that later probes lead where they would have led.
//!
//! Databases and exports hold it as JSON, with the types of this folder in it. Those may gain fields
//! that have defaults, and no more.

use serde::{Deserialize, Serialize};

use super::sightings::{Seen, is_reported};
use super::{Detector, Flow, Track, Vantage, VantageKey, View};
use crate::event::kept::{Json, Kept};
use crate::monitor::ids::{UnitId, UnitInRegion};
use crate::monitor::register::{Record, Stray};
use crate::types::name::{Region, Unit};
use crate::types::time::Time;

/// The units in one event, which keeps it far below the size of a request.
const UNITS_PER_PART: usize = 100;

/// The events of an instant are applied in the order of their text, which puts the head first.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Part {
    Head(Head),
    Units(Vec<UnitPart>),
}

#[derive(Serialize, Deserialize)]
struct Head {
    /// Tracks refer to these by their place.
    vantages: Vec<(VantageKey, Vantage)>,
    /// The names of each vantage's canaries.
    canaries: Vec<Unit>,
    flows: Vec<(Region, Flow)>,
    stray_probe: Stray,
}

#[derive(Serialize, Deserialize)]
struct UnitPart {
    unit: Unit,
    tracks: Vec<Track>,
    /// For each region in which it was reported as burned, whether probes can lift that.
    liftable: Vec<(Region, bool)>,
}

pub fn is_readable_probing(part: &Json) -> bool {
    match part.read() {
        Some(Part::Head(head)) => head.vantages.iter().all(|(_, vantage)| {
            (0.0..=1.0).contains(&vantage.noise)
                && vantage.samples >= 0.0
                && (0.0..=1.0).contains(&vantage.steadiness)
                && (0.0..100.0).contains(&vantage.weight)
        }),
        Some(Part::Units(units)) => units.iter().flat_map(|unit| &unit.tracks).all(Track::is_sound),
        None => false,
    }
}

impl Detector {
    /// The evidence in hand, as events that can stand in for the probes so far.
    pub fn evidence(&self, now: Time, view: View<'_>) -> Vec<Kept> {
        if self.vantages.is_empty() && self.flows.iter().all(|flow| flow.cadence.last.is_none()) {
            return Vec::new();
        }
        let View { register, settings, canaries } = view;
        let head = Head {
            vantages: self.vantages.clone().into_iter().collect(),
            canaries: canaries.to_vec(),
            flows: settings.regions.iter().cloned().zip(self.flows.iter().copied()).collect(),
            stray_probe: self.stray_probe.clone(),
        };
        let part = |(id, unit, record): (UnitId, &Unit, &Record)| {
            let seen = self.sightings.of(id);
            let is_useless = record.dead_since().is_some() && seen.is_stale(now);
            let tracks = if is_useless { Vec::new() } else { seen.tracks.clone() };
            let liftable = (settings.region_ids())
                .filter(|&region| is_reported(record.regions[region].burned))
                .map(|region| {
                    (settings.regions[region].clone(), !seen.unconfirmed.contains(&region))
                })
                .collect();
            (!tracks.is_empty() || !seen.unconfirmed.is_empty()).then(|| UnitPart {
                unit: unit.clone(),
                tracks,
                liftable,
            })
        };
        let mut units = register.units().iter().filter_map(part).peekable();
        let some_units = std::iter::from_fn(|| {
            units.peek()?;
            Some(Part::Units(units.by_ref().take(UNITS_PER_PART).collect()))
        });
        (std::iter::once(Part::Head(head)).chain(some_units))
            .map(|part| Kept::Evidence { pool: settings.name.clone(), part: Json::of(&part) })
            .collect()
    }

    pub fn take_evidence(&mut self, now: Time, part: &Json, view: View<'_>) {
        match part.read() {
            Some(Part::Head(head)) => self.take_head(now, head, view),
            Some(Part::Units(units)) => {
                units.into_iter().for_each(|unit| self.take_unit(unit, view))
            }
            None => {}
        }
    }

    fn take_head(&mut self, now: Time, head: Head, View { settings, canaries, .. }: View<'_>) {
        self.forget_evidence();
        for (key, mut vantage) in head.vantages {
            if head.canaries != canaries {
                let known = |name| {
                    vantage.canaries.get(head.canaries.iter().position(|old| old == name)?).copied()
                };
                vantage.canaries =
                    canaries.iter().map(|name| known(name).unwrap_or_default()).collect();
            }
            self.vantages.insert(key, vantage);
        }
        for (region, flow) in head.flows {
            for region in settings.regions_of(region.specific().as_ref()) {
                let known = &mut self.flows[region];
                *known = std::cmp::max_by_key(*known, flow, |flow| flow.cadence.last);
            }
        }
        self.stray_probe = head.stray_probe;
        (self.vantages_due, self.due) = (now, now);
    }

    fn take_unit(&mut self, UnitPart { unit, mut tracks, liftable }: UnitPart, view: View<'_>) {
        let View { register, settings, .. } = view;
        let Some(unit) = register.units().find(&unit) else { return };
        tracks.retain(|track| track.is_sound() && track.vantage.index() < self.vantages.len());
        *self.sightings.edit(unit) = Seen { tracks, unconfirmed: Vec::new() };
        for region in settings.region_ids() {
            let burned = register.units()[unit].regions[region].burned;
            match liftable.iter().find(|(known, _)| *known == settings.regions[region]) {
                _ if !is_reported(burned) => {}
                Some((_, true)) => {}
                Some((_, false)) => self.sightings.edit(unit).unconfirmed.push(region),
                // The report came after the probes of its time had expired.
                None => self.start_afresh(UnitInRegion { unit, region }, burned, settings),
            }
        }
    }
}
