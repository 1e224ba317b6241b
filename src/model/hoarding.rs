//! What a censor would do that found names as fast as today's, but blocked them only all at once.

use serde::{Deserialize, Serialize};

use super::case::Case;
use super::set_up::SetUp;
use super::{Beta, Burns};
use crate::types::words::{counted, percent};

/// A larger pool is slow to solve, and would take such a censor long to find.
const LARGEST_POOL: u32 = 32;
const MOST_SPARES: u32 = 16;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Hoarding {
    /// The share of sessions that would be kept, with the spares as they are.
    pub availability_interval: f64,
    /// The fewest spares that would meet α, if any would.
    pub required_spares: Option<u32>,
}

impl Hoarding {
    /// The minter is taken to work round the clock, and spares to be released at once.
    pub(super) fn of(set_up: &SetUp) -> Option<Self> {
        let kept = |spares: u32| {
            let SetUp { operation, burn, mint, .. } = set_up.with_spares(spares);
            let mint = operation.world.minter.capacity(mint);
            let system = operation.at(mint).in_case(Case::StrikeAll { spares }).ok()?;
            Some(system.availability(Beta::saturating(burn / mint)).interval)
        };
        let operation = &set_up.operation;
        if operation.serving() > LARGEST_POOL || matches!(operation.burns, Burns::Providers(_)) {
            return None;
        }
        let would_do = |&spares: &u32| kept(spares) >= Some(operation.alpha.get());
        Some(Self {
            availability_interval: kept(operation.world.spares)?,
            required_spares: (0..=MOST_SPARES).find(would_do),
        })
    }

    pub(super) fn describe(self) -> String {
        let remedy = match self.required_spares {
            Some(0) => "You would bear that with no spares".to_owned(),
            Some(spares) => format!("You would bear that with {}", counted(spares, "spare")),
            None => format!("Even {MOST_SPARES} spares would not bear that"),
        };
        format!(
            "A censor that found names as fast, and blocked them only once it knew them all, would \
             leave {} of sessions. {remedy}.",
            percent(self.availability_interval)
        )
    }
}
