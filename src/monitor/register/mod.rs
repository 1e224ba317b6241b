//! What is in service. The register is the only writer of a unit's state.
//!
//! It takes what the operator reports and what probes prove, and gives one ordered list of
//! [`Change`]s. Every count of units, here or elsewhere, is folded from that list.

mod blocks;
mod change;
mod faults;
mod listing;
mod owed;
mod sites;
mod suspicions;
mod units;
mod wide_blocks;

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use self::change::{Change, Direction, FaultChange, Labels, Move, SuspicionChange, UnitChange};
pub use self::faults::Faults;
use self::owed::Owed;
pub use self::sites::Sites;
pub use self::suspicions::{Suspicion, Suspicions};
pub use self::units::{Record, Units};
use self::wide_blocks::WideBlocks;
use super::ids::{RegionId, UnitId, UnitInRegion};
use super::settings::PoolSettings;
use crate::types::name::{Region, Unit, VantageName};
use crate::types::time::Time;

/// The time and the region of the last event that fitted none of a pool's regions.
pub type Stray = Option<(Time, Option<Region>)>;

/// The units of a region that some of its vantages cannot reach, each with those vantages.
pub type Degraded = BTreeMap<Unit, Vec<VantageName>>;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Register {
    units: Units,
    owed: Owed,
    /// One for each of the pool's regions.
    regions: Vec<InRegion>,
    stray_burn: Stray,
    burned_mint: Option<Time>,
    /// When the certificates that expire soon do so.
    expiring: Arc<BTreeMap<Unit, Time>>,
    /// The changes that have not been handed out yet. It is empty between events.
    #[serde(skip)]
    changes: Vec<Change>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct InRegion {
    sites: Sites,
    degraded: Arc<Degraded>,
    faults: Arc<Faults>,
    suspicions: Arc<Suspicions>,
    wide_blocks: Arc<WideBlocks>,
}

impl Register {
    pub fn new(settings: &PoolSettings) -> Self {
        Self {
            units: Units::new(settings.unit),
            owed: Owed::default(),
            regions: vec![InRegion::default(); settings.regions.len()],
            stray_burn: None,
            burned_mint: None,
            expiring: Arc::default(),
            changes: Vec::new(),
        }
    }

    pub fn units(&self) -> &Units {
        &self.units
    }

    pub fn sites(&self, region: RegionId) -> &Sites {
        &self.regions[region].sites
    }

    pub fn degraded(&self, region: RegionId) -> &Degraded {
        &self.regions[region].degraded
    }

    pub fn wide_blocks(&self, region: RegionId) -> &WideBlocks {
        &self.regions[region].wide_blocks
    }

    /// The burned units that wait for a replacement, oldest first, each with when its block began.
    pub fn owed(&self) -> impl Iterator<Item = (Time, &Unit)> {
        self.owed.iter()
    }

    /// The last burn or suspicion of a known unit that was reported from a region where the pool is not watched.
    pub fn stray_burn(&self) -> &Stray {
        &self.stray_burn
    }

    /// The time of the last mint of a name that was burned already.
    pub fn burned_mint(&self) -> Option<Time> {
        self.burned_mint
    }

    /// When the unit called `name` was last listed, relabelled, suspected, burned or recovered.
    pub fn last_change(&self, name: &Unit) -> Option<Time> {
        let unit = self.units.find(name)?;
        let in_region = |region| {
            let suspicion = self.suspicion(UnitInRegion { unit, region });
            let since = self.units[unit].regions[region].since;
            suspicion.map_or(since, |suspicion| since.max(suspicion.raised_at))
        };
        (0..self.regions.len()).map(RegionId::new).map(in_region).max()
    }

    /// Hands out the changes since the last call, in the order that they were made.
    pub fn take_changes(&mut self) -> Vec<Change> {
        std::mem::take(&mut self.changes)
    }

    pub fn declare_buffer(&mut self, now: Time, size: u32) {
        self.regions.iter_mut().for_each(|region| region.sites.expect(size));
        self.changes.push(Change::Buffer { time: now, size });
    }

    /// Drops the dark sites of `region` that the operator has given up. They need no replacements.
    pub fn drop_sites(&mut self, now: Time, region: RegionId) {
        for site in self.regions[region].sites.prune(now) {
            self.owed.drop_site(&site);
            self.changes.push(Change::SiteDropped { time: now, region, site });
        }
    }

    /// Now and then forgets the units that died longest ago. Call it before each listing.
    ///
    /// If it has forgotten any, it gives for each former [`UnitId`] whether that unit was
    /// kept. Those that were keep their order, and are numbered afresh.
    pub fn sweep(&mut self) -> Option<Vec<bool>> {
        let kept = self.units.sweep()?;
        self.owed.retain(|unit| self.units.get(unit).is_some());
        Arc::make_mut(&mut self.expiring).retain(|unit, _| self.units.get(unit).is_some());
        Some(kept)
    }

    fn live_regions(&self, unit: UnitId) -> Vec<RegionId> {
        let all = (0..self.regions.len()).map(RegionId::new);
        all.filter(|&region| self.units[unit].is_live(region)).collect()
    }

    /// Adds a change of `unit` to the list. It began at `time`, and applies in `regions`.
    fn enter(&mut self, unit: UnitId, kind: Move, regions: &[RegionId], time: Time, now: Time) {
        let (name, record) = (self.units.name(unit).clone(), self.units.edit(unit));
        let change = UnitChange {
            time,
            confirmed_at: now,
            id: unit,
            unit: name,
            born: record.born,
            labels: record.labels.clone(),
            regions: regions.iter().map(|&id| (id, record.regions[id].since)).collect(),
            kind,
        };
        for &id in regions {
            // Probes may yet show that a retired unit had been blocked at any time since before.
            if change.kind != Move::Retire {
                record.regions[id].since = time;
            }
            let InRegion { sites, degraded, .. } = &mut self.regions[id];
            sites.take(&change);
            if degraded.contains_key(&change.unit) {
                Arc::make_mut(degraded).remove(&change.unit);
            }
        }
        let was_at =
            if let Move::Relabel { before } = &change.kind { before.site.clone() } else { None };
        self.changes.push(Change::Unit(change));
        for &region in regions {
            self.follow_suspicion(UnitInRegion { unit, region });
            self.follow_faults(UnitInRegion { unit, region }, was_at.clone(), time);
        }
    }
}
