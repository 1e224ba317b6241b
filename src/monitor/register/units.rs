//! The register of units. It remembers every live one, and a bounded number of the dead.

use std::ops::Index;
use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::event::{Burn, Cause, Fact};
use crate::monitor::detect::Track;
use crate::monitor::ids::{PoolId, RegionId, UnitId};
use crate::monitor::settings::{Blockable, Settings};
use crate::types::name::{ProviderName, Region, Site, Unit};
use crate::types::time::Time;

/// Burned and retired units that are remembered. The ledger keeps the others' part in the rates.
const MAX_DEAD: usize = 10_000;
/// Names that are remembered as lost before their mint is known, and the events kept for each.
const MAX_ORPHANS: usize = 20_000;
const MAX_ORPHAN_FACTS: usize = 8;
const SWEEP_EVERY: usize = 2048;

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
    pub pool: PoolId,
    pub provider: ProviderName,
    pub site: Option<Site>,
    pub minted: bool,
    pub born: Time,
    pub retired: Option<Time>,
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
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Units {
    /// Records are shared between copies of the monitor until one of them changes.
    pub records: IndexMap<Unit, Arc<Record>, RandomState>,
    /// Losses of names that are not known yet.
    pub orphans: IndexMap<Unit, Vec<Loss>, RandomState>,
    /// Facts since the last sweep.
    facts: usize,
}

/// A burn or retirement that waits for its unit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Loss {
    Burn(Option<Region>, Cause),
    Retire,
}

impl Loss {
    pub fn into_fact(self, unit: Unit) -> Fact {
        match self {
            Self::Burn(region, cause) => {
                Fact::Burn(Burn { unit, region, cause, since: None, within: None })
            }
            Self::Retire => Fact::Retire { unit },
        }
    }
}

impl Index<UnitId> for Units {
    type Output = Record;

    fn index(&self, unit: UnitId) -> &Record {
        &self.records[unit.index()]
    }
}

impl Units {
    /// The unit that `host` is, or belongs to.
    pub fn find(&self, host: &Unit, settings: &Settings) -> Option<UnitId> {
        let index = self.records.get_index_of(host).or_else(|| {
            settings.pools.iter().find(|pool| pool.unit == Blockable::RegistrableDomain)?;
            let (index, _, record) = self.records.get_full(&host.registrable())?;
            (settings.pool(record.pool).unit == Blockable::RegistrableDomain).then_some(index)
        });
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

    pub fn remember_orphan(&mut self, name: &Unit, loss: Loss) {
        let losses = self.orphans.entry(name.clone()).or_default();
        if losses.len() < MAX_ORPHAN_FACTS && !losses.contains(&loss) {
            losses.push(loss);
        }
        if self.orphans.len() > MAX_ORPHANS + SWEEP_EVERY {
            self.orphans.drain(..SWEEP_EVERY);
        }
    }

    /// Now and then, forgets the dead units that were last heard of longest ago. No [`UnitId`]
    /// survives this.
    pub fn sweep(&mut self, facts: usize) {
        self.facts += facts;
        if self.facts < SWEEP_EVERY {
            return;
        }
        self.facts = 0;
        let last_heard = |record: &Record| {
            let probed = record.tracks.iter().filter_map(|track| track.cadence.last).max();
            record.dead_since().map(|dead| dead.max(probed.unwrap_or(dead)))
        };
        let mut dead: Vec<Time> =
            self.records.values().filter_map(|record| last_heard(record)).collect();
        if let Some(surplus) = dead.len().checked_sub(MAX_DEAD) {
            let cutoff = *dead.select_nth_unstable(surplus).1;
            self.records.retain(|_, record| last_heard(record).is_none_or(|heard| heard >= cutoff));
        }
    }
}
