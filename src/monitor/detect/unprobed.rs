//! Which units a region's vantages probe, and which they leave out.

use super::vantage::key_of;
use super::{Detector, Track, View};
use crate::event::Fact;
use crate::event::kept::Kept;
use crate::monitor::ids::{RegionId, UnitInRegion};
use crate::monitor::tuning::probes as tuning;
use crate::types::time::{Span, Time};

impl Detector {
    /// That a unit is probed in a region, if one of `now`'s probes is from there and that is news.
    pub(super) fn detect_probed(
        &self,
        now: Time,
        place: UnitInRegion,
        view: View<'_>,
    ) -> Option<Fact> {
        if view.register.units()[place.unit].regions[place.region].is_probed {
            return None;
        }
        let is_new = |track: &Track| track.cadence.last == Some(now);
        self.tracks_in(place, view).any(is_new).then(|| probed(place, true, view))
    }

    /// The units that a region's probes have come to leave out. It looks once in each round, and the
    /// region's probe before those of `now` came at `before`.
    pub(super) fn detect_left_out(
        &self,
        region: RegionId,
        before: Option<Time>,
        now: Time,
        view: View<'_>,
    ) -> Vec<Fact> {
        let coverage = &self.coverage[region];
        let Some((probing, before)) = coverage.probing().zip(before) else { return Vec::new() };
        let round = probing.every.max(Span::seconds(1));
        if self.flows[region].cadence.last != Some(now)
            || before.floor(round) == now.floor(round)
            || coverage.has_got_round_at(view.settings).is_none_or(|time| now < time)
        {
            return Vec::new();
        }
        let is_recent = |track: &Track| {
            let own = track.cadence.interval.unwrap_or_default() * tuning::UNPROBED_INTERVALS;
            track.cadence.last >= Some(now - coverage.unprobed_after(view.settings).max(own))
        };
        let is_left_out = |&place: &UnitInRegion| !self.tracks_in(place, view).any(is_recent);
        let known =
            view.register.units().iter().filter(|(.., record)| record.regions[region].is_probed);
        known
            .map(|(unit, ..)| UnitInRegion { unit, region })
            .filter(is_left_out)
            .map(|place| probed(place, false, view))
            .collect()
    }

    /// What the vantages in a region have seen of a unit.
    fn tracks_in(&self, place: UnitInRegion, view: View<'_>) -> impl Iterator<Item = &Track> {
        let region = &view.settings.regions[place.region];
        self.sightings.of(place.unit).tracks.iter().filter(move |track| {
            view.settings.speaks_for(key_of(&self.vantages, track.vantage).region.as_ref(), region)
        })
    }
}

fn probed(place: UnitInRegion, probed: bool, view: View<'_>) -> Fact {
    let (pool, unit) = (view.settings.name.clone(), view.register.units().name(place.unit).clone());
    let region = view.settings.regions[place.region].clone().specific();
    Fact::Kept(Kept::Probed { pool, region, unit, probed })
}
