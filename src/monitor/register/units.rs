//! A pool's register of units. It remembers every live one, and a bounded number of the dead.

use std::ops::Index;
use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::event::Cause;
use crate::monitor::detect::Track;
use crate::monitor::ids::{RegionId, UnitId};
use crate::monitor::settings::{Blockable, PoolSettings};
use crate::monitor::tuning::vantages;
use crate::types::name::{ProviderName, Site, Unit};
use crate::types::time::Time;

/// Burned and retired units that are remembered. The ledger keeps the others' part in the rates.
const MAX_DEAD: usize = 10_000;
const SWEEP_EVERY: usize = 1024;

/// A unit's state in one region.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct RegionalState {
    /// When it last changed, or the unit went into service.
    pub since: Time,
    pub burned: Option<Cause>,
    /// False for a reported burn that probes went on reaching: they cannot see it lift.
    pub liftable: bool,
    pub degraded: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Record {
    pub provider: ProviderName,
    pub site: Option<Site>,
    pub minted: bool,
    pub born: Time,
    pub retired: Option<Time>,
    /// Whether it was retired by being listed in another pool.
    pub moved: bool,
    /// False for a reserve.
    pub probe: bool,
    /// The hosts in service under it, in a pool that counts registrable domains.
    pub hosts: Vec<Unit>,
    /// One for each of the pool's regions.
    pub regions: Vec<RegionalState>,
    pub tracks: Vec<Track>,
}

impl Record {
    pub fn is_live(&self, region: RegionId) -> bool {
        self.retired.is_none() && self.regions[region].burned.is_none()
    }

    /// When it stopped being live in the last of its regions.
    pub fn dead_since(&self) -> Option<Time> {
        let burned = self.regions.iter().try_fold(Time::EPOCH, |last, regional| {
            regional.burned.map(|_| last.max(regional.since))
        });
        burned.or(self.retired)
    }

    /// Whether it is dead, and its last probe is too old to bear on any later one.
    pub fn has_only_old_tracks(&self, now: Time) -> bool {
        let is_old =
            |track: &Track| track.cadence.last.is_none_or(|last| now - last > vantages::GONE_AFTER);
        self.dead_since().is_some() && self.tracks.iter().all(is_old)
    }

    pub fn drop_old_tracks(&mut self, now: Time) {
        if self.has_only_old_tracks(now) {
            self.tracks.clear();
        }
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Units {
    /// Records are shared between copies of the monitor until one of them changes.
    pub records: IndexMap<Unit, Arc<Record>, RandomState>,
    /// Listings since the last sweep.
    listings: usize,
}

impl Index<UnitId> for Units {
    type Output = Record;

    fn index(&self, unit: UnitId) -> &Record {
        &self.records[unit.index()]
    }
}

impl Units {
    /// The unit that `host` is, or belongs to.
    pub fn find(&self, host: &Unit, settings: &PoolSettings) -> Option<UnitId> {
        let index = match settings.unit {
            Blockable::Host => self.records.get_index_of(host),
            Blockable::RegistrableDomain => self.records.get_index_of(&host.registrable()),
        };
        index.map(UnitId::new)
    }

    pub fn ids(&self) -> impl Iterator<Item = UnitId> + use<> {
        (0..self.records.len()).map(UnitId::new)
    }

    pub fn name(&self, unit: UnitId) -> Option<&Unit> {
        self.records.get_index(unit.index()).map(|(name, _)| name)
    }

    pub fn edit(&mut self, unit: UnitId) -> &mut Record {
        Arc::make_mut(&mut self.records[unit.index()])
    }

    pub fn add(&mut self, name: Unit, record: Record) -> UnitId {
        UnitId::new(self.records.insert_full(name, Arc::new(record)).0)
    }

    /// Counts a listing, and now and then forgets the units that died longest ago. No [`UnitId`]
    /// survives this.
    pub fn sweep(&mut self) {
        self.listings += 1;
        if self.listings < SWEEP_EVERY {
            return;
        }
        self.listings = 0;
        let mut dead: Vec<Time> =
            self.records.values().filter_map(|record| record.dead_since()).collect();
        if let Some(surplus) = dead.len().checked_sub(MAX_DEAD) {
            let cutoff = *dead.select_nth_unstable(surplus).1;
            self.records.retain(|_, record| record.dead_since().is_none_or(|dead| dead >= cutoff));
        }
    }
}
