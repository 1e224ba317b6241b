//! The evidence on each unit, and what the register's changes do to it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::vantage::key_of;
use super::{Detector, Track};
use crate::event::Cause;
use crate::monitor::ids::{RegionId, UnitId, UnitInRegion, VantageId};
use crate::monitor::register::{Move, UnitChange};
use crate::monitor::settings::PoolSettings;
use crate::monitor::tuning::probes::LEAST_LOG_ODDS;
use crate::monitor::tuning::vantages::GONE_AFTER;
use crate::types::time::Time;

/// Crowd-sourced probes come from many networks. A unit keeps the views of the latest ones.
const MAX_TRACKS: usize = 64;

/// What has been seen of each unit, by its [`UnitId`].
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Sightings(Vec<Option<Arc<Seen>>>);

/// What the vantages have seen of one unit.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Seen {
    pub tracks: Vec<Track>,
    /// The regions in which it was reported as burned while probes went on reaching it. Probes that
    /// never saw a block cannot see it lift.
    pub unconfirmed: Vec<RegionId>,
}

/// Whether a unit is `burned` on the word of a person or of traffic, and not of probes.
pub fn is_reported(burned: Option<Cause>) -> bool {
    burned.is_some_and(|cause| !cause.is_from_probes())
}

static UNSEEN: Seen = Seen { tracks: Vec::new(), unconfirmed: Vec::new() };

impl Sightings {
    pub fn of(&self, unit: UnitId) -> &Seen {
        self.0.get(unit.index()).and_then(Option::as_deref).unwrap_or(&UNSEEN)
    }

    pub fn edit(&mut self, unit: UnitId) -> &mut Seen {
        if self.0.len() <= unit.index() {
            self.0.resize(unit.index() + 1, None);
        }
        Arc::make_mut(self.0[unit].get_or_insert_default())
    }

    /// The units that pass `test`, to be changed. The others stay shared with copies of the monitor.
    pub fn edit_where(&mut self, test: impl Fn(&Seen) -> bool) -> impl Iterator<Item = &mut Seen> {
        self.0.iter_mut().flatten().filter(move |seen| test(seen)).map(Arc::make_mut)
    }
}

impl Seen {
    /// The place of a vantage's track, which is new if it had none.
    pub fn track_of(&mut self, vantage: VantageId) -> usize {
        if let Some(place) = self.tracks.iter().position(|track| track.vantage == vantage) {
            return place;
        }
        if self.tracks.len() >= MAX_TRACKS {
            let stalest = (0..self.tracks.len()).min_by_key(|&at| self.tracks[at].cadence.last);
            stalest.map(|place| self.tracks.remove(place));
        }
        self.tracks.reserve_exact(1);
        self.tracks.push(Track::new(vantage));
        self.tracks.len() - 1
    }

    /// Whether there are failures enough to prove anything.
    pub fn fails_enough(&self) -> bool {
        self.tracks.iter().map(|track| track.failing.score).sum::<f64>() >= LEAST_LOG_ODDS
    }

    /// Whether the last probe is too old to bear on any later one.
    pub fn is_stale(&self, now: Time) -> bool {
        self.tracks
            .iter()
            .all(|track| track.cadence.last.is_none_or(|last| now - last > GONE_AFTER))
    }
}

impl Detector {
    /// Hears of a change in the register.
    pub fn take(&mut self, change: &UnitChange, settings: &PoolSettings) {
        let burned = match change.kind {
            Move::Burn { cause, .. } => Some(cause),
            Move::Recover | Move::Adopt => None,
            Move::Mint { .. } | Move::Relabel { .. } | Move::Retire => return,
        };
        let seen = self.sightings.of(change.id);
        if seen.tracks.is_empty() && seen.unconfirmed.is_empty() {
            return;
        }
        // A unit's old probes are not kept through expiry while it is dead, so none comes back with it.
        if burned.is_none() && seen.is_stale(change.confirmed_at) {
            self.sightings.edit(change.id).tracks.clear();
        }
        for &(region, _) in change.regions.iter().filter(|_| change.kind != Move::Adopt) {
            self.start_afresh(UnitInRegion { unit: change.id, region }, burned, settings);
        }
    }

    /// Hears that a unit's fault has begun or ended, and drops the evidence for changing back.
    pub fn take_fault(&mut self, place: UnitInRegion, has_begun: bool, settings: &PoolSettings) {
        if self.sightings.of(place.unit).tracks.is_empty() {
            return;
        }
        for track in &mut self.sightings.edit(place.unit).tracks {
            let key = key_of(&self.vantages, track.vantage);
            let counts = key.is_control()
                || settings.speaks_for(key.region.as_ref(), &settings.regions[place.region]);
            match (counts, has_begun, track.results().next()) {
                (true, true, Some(false)) => track.reaching.discard(),
                (true, false, Some(true)) => track.discard_failures(),
                _ => {}
            }
        }
    }

    /// Forgets the units that the register has forgotten. `kept` says for each former id whether it stays.
    pub fn retain_units(&mut self, kept: &[bool]) {
        let mut kept = kept.iter();
        self.sightings.0.retain(|_| kept.next() == Some(&true));
    }

    /// Drops the evidence for changing back a unit that has just been `burned`, or has recovered.
    pub(super) fn start_afresh(
        &mut self,
        place: UnitInRegion,
        burned: Option<Cause>,
        settings: &PoolSettings,
    ) {
        let Seen { tracks, unconfirmed } = self.sightings.edit(place.unit);
        let is_reached = tracks.iter().any(|track| {
            track.results().next() == Some(true) && !self.vantages[track.vantage].control
        });
        unconfirmed.retain(|&region| region != place.region);
        unconfirmed.extend((is_reported(burned) && is_reached).then_some(place.region));
        for track in tracks {
            let key = key_of(&self.vantages, track.vantage);
            if settings.speaks_for(key.region.as_ref(), &settings.regions[place.region])
                || key.is_control() && burned == Some(Cause::Takedown)
            {
                match burned {
                    Some(_) => track.reaching.discard(),
                    None => track.discard_failures(),
                }
            }
        }
    }
}
