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
    /// Whether it is among the region's degraded units.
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
    /// Whether a mint has taken its place.
    pub replaced: bool,
    /// A reserve is stock, but serves nobody.
    pub reserve: bool,
    /// In a pool that counts registrable domains, the hosts in service under it, and whether each is
    /// a reserve.
    pub hosts: Vec<(Unit, bool)>,
    /// One for each of the pool's regions.
    pub regions: Vec<RegionalState>,
    pub tracks: Vec<Track>,
}

impl Record {
    pub fn is_live(&self, region: RegionId) -> bool {
        self.retired.is_none() && self.regions[region].burned.is_none()
    }

    /// Probing any host under a domain shows the whole domain, so one reserve keeps it hidden.
    pub fn may_be_probed(&self) -> bool {
        !self.reserve && self.hosts.iter().all(|(_, reserve)| !reserve)
    }

    /// The site whose readers can use it.
    pub fn served_site(&self) -> Option<&Site> {
        self.site.as_ref().filter(|_| !self.reserve)
    }

    pub fn known_provider(&self) -> Option<ProviderName> {
        Some(self.provider.clone()).filter(|provider| *provider != ProviderName::UNKNOWN)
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
            Blockable::Host | Blockable::HostPort => {
                (self.records.get_index_of(host)).or_else(|| {
                    self.records.get_index_of(&host.has_port().then(|| host.without_port())?)
                })
            }
            Blockable::RegistrableDomain => self.records.get_index_of(&host.registrable()),
        };
        index.map(UnitId::new)
    }

    /// The units that `name` stands for, which may be a pattern.
    pub fn matching(&self, name: &Unit, settings: &PoolSettings) -> Vec<UnitId> {
        if !name.is_pattern() {
            return Vec::from_iter(self.find(name, settings));
        }
        let is_under = |&id: &UnitId| {
            self.name(id)
                .into_iter()
                .chain(self[id].hosts.iter().map(|(host, _)| host))
                .any(|host| name.covers(host))
        };
        self.ids().filter(is_under).collect()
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
    /// survives that. True if it has looked for them.
    pub fn sweep(&mut self) -> bool {
        self.listings += 1;
        if self.listings < SWEEP_EVERY {
            return false;
        }
        self.listings = 0;
        let mut dead: Vec<Time> =
            self.records.values().filter_map(|record| record.dead_since()).collect();
        if let Some(surplus) = dead.len().checked_sub(MAX_DEAD) {
            let cutoff = *dead.select_nth_unstable(surplus).1;
            self.records.retain(|_, record| record.dead_since().is_none_or(|dead| dead >= cutoff));
        }
        true
    }
}
