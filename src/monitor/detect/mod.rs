//! From probes to burns and recoveries.
//!
//! A *vantage* is a place that probes come from, and a *track* is what one vantage has seen of one
//! unit. Each result is wrong with a small probability that is learned per vantage. A unit is
//! burned in a region when most vantages there very probably fail it, while their canaries and the
//! control show that the vantages and the origin work. Missing probes are no evidence at all.
//!
//! The detector owns that evidence, and only reads the register. What it gives are *conclusions*,
//! which are events: burns, recoveries, faults, and changes in the probing, the vantages and the
//! degraded units. So when probes expire, their conclusions and the evidence in hand stand in for them exactly.

mod conclusions;
mod coverage;
mod evidence;
mod flow;
mod handover;
mod pauses;
mod probes;
mod sightings;
mod symptom;
mod track;
mod trouble;
mod trust;
mod unprobed;
mod vantage;

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use self::coverage::Coverage;
use self::flow::Flow;
pub use self::handover::is_readable_probing;
use self::sightings::Sightings;
pub use self::symptom::meaning_of;
pub use self::track::Track;
use self::trust::Trust;
use self::vantage::Vantages;
pub use self::vantage::{Vantage, VantageKey};
use super::ids::RegionId;
use super::register::{Register, Stray};
use super::settings::PoolSettings;
use crate::types::name::Unit;
use crate::types::time::Time;

/// What the detector may read of the rest of its pool.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub register: &'a Register,
    pub settings: &'a PoolSettings,
    pub canaries: &'a [Unit],
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Detector {
    // The evidence, which comes from probes and expires with them.
    vantages: Vantages,
    sightings: Sightings,
    /// One for each region.
    flows: Vec<Flow>,
    stray_probe: Stray,
    /// No vantage counts as gone before this.
    vantages_due: Time,
    due: Time,

    // What has been concluded. It is folded from events, so it outlasts the probes.
    /// One for each region.
    coverage: Vec<Coverage>,
    trust: Arc<BTreeMap<VantageKey, Trust>>,
}

impl Detector {
    pub fn new(regions: usize) -> Self {
        Self {
            vantages: Vantages::default(),
            sightings: Sightings::default(),
            flows: vec![Flow::default(); regions],
            stray_probe: None,
            vantages_due: Time::END,
            due: Time::END,
            coverage: vec![Coverage::default(); regions],
            trust: Arc::default(),
        }
    }

    /// Drops the evidence, and keeps what has been concluded.
    pub fn forget_evidence(&mut self) {
        let (coverage, trust) = (std::mem::take(&mut self.coverage), self.trust.clone());
        *self = Self { coverage, trust, ..Self::new(self.flows.len()) };
    }

    /// Time alone brings no conclusion before this.
    pub fn due(&self) -> Time {
        self.due
    }

    pub fn coverage(&self, region: RegionId) -> &Coverage {
        &self.coverage[region]
    }

    pub fn coverage_mut(&mut self, region: RegionId) -> &mut Coverage {
        &mut self.coverage[region]
    }

    /// Every vantage that there is evidence of.
    pub fn vantages(&self) -> impl Iterator<Item = (&VantageKey, &Vantage)> {
        self.vantages.iter()
    }

    pub fn last_probe(&self, region: RegionId) -> Option<Time> {
        self.flows[region].cadence.last.or(self.coverage[region].last_before_pause())
    }

    /// The last probe from a region where the pool is not watched.
    pub fn stray_probe(&self) -> &Stray {
        &self.stray_probe
    }
}
