//! From probes to burns and recoveries.
//!
//! A *vantage* is a place that probes come from, and a *track* is what one vantage has seen of one
//! unit. Each result is wrong with a small probability that is learned per vantage. A unit is
//! burned in a region when most vantages there very probably fail it, while their canaries and the
//! control show that the vantages and the origin work. Missing probes are no evidence at all.
//!
//! The rest of the monitor never looks at probes. It hears only the *conclusions*, which are events:
//! burns, recoveries, and changes in the probing, the vantages and the degraded units. So when
//! probes expire, their conclusions and the evidence in hand stand in for them exactly.

mod coverage;
mod evidence;
mod flow;
mod handover;
mod probes;
mod track;
mod vantage;

use serde::{Deserialize, Serialize};

pub use self::coverage::Coverage;
pub use self::evidence::{UnitEvidence, speaks_for};
pub use self::flow::Flow;
pub use self::handover::{Head, Part, UnitPart, is_readable_evidence};
pub use self::track::{Cadence, Doubt, Track};
pub use self::vantage::{Canary, Vantage, VantageKey, Vantages};
use super::pool::Stray;
use crate::types::time::Time;

/// What a pool's probes have shown so far, besides the tracks of its units.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Detector {
    pub vantages: Vantages,
    /// One for each region.
    pub flows: Vec<Flow>,
    pub stray_probe: Stray,
    /// No vantage counts as gone before this.
    vantages_due: Time,
    /// Time alone brings no conclusion before this.
    pub due: Time,
}

impl Detector {
    pub fn new(regions: usize) -> Self {
        Self {
            vantages: Vantages::default(),
            flows: vec![Flow::default(); regions],
            stray_probe: None,
            vantages_due: Time::END,
            due: Time::END,
        }
    }
}
