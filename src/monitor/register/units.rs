//! A pool's units: every live one, and a bounded number of the dead.

use std::ops::Index;
use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::Labels;
use crate::event::{Approach, Cause, Hosting, Listing, Scope};
use crate::monitor::ids::{RegionId, UnitId};
use crate::monitor::settings::Blockable;
use crate::types::name::Unit;
use crate::types::time::Time;

/// Burned and retired units that are remembered. The ledger keeps the others' part in the rates.
const MAX_DEAD: usize = 10_000;
/// The listings between two looks for dead units to forget.
const SWEEP_EVERY: usize = 1024;

/// A unit's state in one region.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct RegionalState {
    /// When the unit was last listed, relabelled, burned or recovered there.
    pub since: Time,
    pub burned: Option<Cause>,
    /// That of its last burn.
    pub scope: Scope,
    pub is_probed: bool,
}

/// The state of one unit.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Record {
    pub labels: Labels,
    pub minted: bool,
    pub born: Time,
    pub retired: Option<Time>,
    /// Whether it was retired by being listed in another pool.
    pub moved: bool,
    /// Whether a mint has taken its place.
    pub replaced: bool,
    /// If a reserve was released for its readers when it burned, the labels that it had on the shelf.
    pub stand_in: Option<Box<Labels>>,
    /// In a pool that counts registrable domains, the hosts in service under it, and whether each is
    /// a reserve.
    pub hosts: Vec<(Unit, bool)>,
    pub approach: Option<Box<Approach>>,
    pub hosting: Hosting,
    /// One for each of the pool's regions.
    pub regions: Vec<RegionalState>,
}

impl Record {
    pub fn is_live(&self, region: RegionId) -> bool {
        self.retired.is_none() && self.regions[region].burned.is_none()
    }

    /// Whether it is live, and before readers.
    pub fn serves(&self, region: RegionId) -> bool {
        self.is_live(region) && !self.labels.reserve
    }

    /// Takes what `listing` says of how to probe the unit.
    pub(super) fn take_approach(&mut self, listing: &Listing) {
        let mut approach = self.approach.take().unwrap_or_default();
        approach.update(listing);
        self.approach = (*approach != Approach::default()).then_some(approach);
    }

    /// Probing any host under a domain shows the whole domain, so one reserve keeps it hidden.
    pub fn may_be_probed(&self) -> bool {
        !self.labels.reserve && self.hosts.iter().all(|(_, reserve)| !reserve)
    }

    /// When the unit stopped being live in the last of its regions.
    pub fn dead_since(&self) -> Option<Time> {
        let burned = self.regions.iter().try_fold(Time::EPOCH, |last, regional| {
            regional.burned.map(|_| last.max(regional.since))
        });
        burned.or(self.retired)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Units {
    /// Records are shared between copies of the monitor until one of them changes.
    records: IndexMap<Unit, Arc<Record>, RandomState>,
    counted_by: Blockable,
    listings_since_sweep: usize,
}

impl Index<UnitId> for Units {
    type Output = Record;

    fn index(&self, unit: UnitId) -> &Record {
        &self.records[unit.index()]
    }
}

impl Units {
    pub(super) fn new(counted_by: Blockable) -> Self {
        Self { records: IndexMap::default(), counted_by, listings_since_sweep: 0 }
    }

    /// Whether each unit is a registrable domain, with any number of hosts under it.
    pub fn are_domains(&self) -> bool {
        self.counted_by == Blockable::RegistrableDomain
    }

    /// The unit that `host` is, or belongs to.
    pub fn find(&self, host: &Unit) -> Option<UnitId> {
        let index = |name: &Unit| self.records.get_index_of(name).map(UnitId::new);
        if self.are_domains() {
            return index(&host.registrable());
        }
        index(host).or_else(|| index(&host.has_port().then(|| host.without_port())?))
    }

    /// The record of the unit with exactly this name.
    pub fn get(&self, name: &Unit) -> Option<&Record> {
        self.records.get(name).map(Arc::as_ref)
    }

    /// The units that `name` stands for, which may be a pattern.
    pub fn matching(&self, name: &Unit) -> Vec<UnitId> {
        if !name.is_pattern() {
            return Vec::from_iter(self.find(name));
        }
        let is_under = |(_, unit, record): &(UnitId, &Unit, &Record)| {
            name.covers(unit) || record.hosts.iter().any(|(host, _)| name.covers(host))
        };
        self.iter().filter(is_under).map(|(id, ..)| id).collect()
    }

    /// Every remembered unit, in the order that they first went into service.
    pub fn iter(&self) -> impl Iterator<Item = (UnitId, &Unit, &Record)> {
        let numbered = self.records.iter().enumerate();
        numbered.map(|(index, (name, record))| (UnitId::new(index), name, &**record))
    }

    pub fn name(&self, unit: UnitId) -> &Unit {
        let entry = self.records.get_index(unit.index());
        entry.map_or_else(|| unreachable!("an id is the place of a record"), |(name, _)| name)
    }

    pub(super) fn edit(&mut self, unit: UnitId) -> &mut Record {
        Arc::make_mut(&mut self.records[unit.index()])
    }

    pub(super) fn add(&mut self, host: &Unit, record: Record) -> UnitId {
        let name = if self.are_domains() { host.registrable() } else { host.clone() };
        UnitId::new(self.records.insert_full(name, Arc::new(record)).0)
    }

    /// See [`Register::sweep`](super::Register::sweep).
    pub(super) fn sweep(&mut self) -> Option<Vec<bool>> {
        self.listings_since_sweep = (self.listings_since_sweep + 1) % SWEEP_EVERY;
        if self.listings_since_sweep > 0 {
            return None;
        }
        let mut dead: Vec<Time> =
            self.records.values().filter_map(|record| record.dead_since()).collect();
        let surplus = dead.len().checked_sub(MAX_DEAD)?;
        let cutoff = *dead.select_nth_unstable(surplus).1;
        let stays = |record: &Arc<Record>| record.dead_since().is_none_or(|dead| dead >= cutoff);
        let kept = self.records.values().map(stays).collect();
        self.records.retain(|_, record| stays(record));
        Some(kept)
    }
}
