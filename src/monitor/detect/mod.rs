//! From probes to burns and recoveries.
//!
//! A *vantage* is a place that probes come from, and a *track* is what one vantage has seen of one
//! unit. Each result is wrong with a small probability that is learned per vantage. A unit is
//! burned in a region when most vantages there very probably fail it, while their canaries and the
//! control show that the vantages and the origin work. Missing probes are no evidence at all.

mod coverage;
mod evidence;
mod probes;
mod track;
mod vantage;

pub use self::coverage::Coverage;
pub use self::evidence::{UnitEvidence, speaks_for};
pub use self::track::Track;
pub use self::vantage::{Vantage, VantageKey, Vantages, faulty, serving};
