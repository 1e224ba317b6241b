//! Noticing a list that makes up new sub-domains at each fetch, as panels do for a wildcard.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::List;
use crate::types::name::Unit;

/// One name that lasts for a single version may have been a slip.
const VERSIONS_IN_A_ROW: u8 = 2;
const WARNING: &str = "the names change at each fetch while their domains stay, and each counts as a mint. \
    Give the pool `unit: registrable_domain`";

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Churn {
    /// The names that the last version brought.
    newest: Vec<Unit>,
    /// The versions in a row that replaced one of those with another under the same domain.
    streak: u8,
}

impl Churn {
    pub fn note(&mut self, list: &List, newcomers: &[Unit]) {
        let gone = self.newest.iter().filter(|unit| !list.units.contains_key(unit));
        let parent =
            |unit: &Unit| Some(unit.registrable()).filter(|domain| domain.host() != unit.host());
        let left: BTreeSet<_> = gone.filter_map(parent).collect();
        let goes_on =
            !left.is_empty() && newcomers.iter().any(|new| left.contains(&new.registrable()));
        self.streak =
            if goes_on { VERSIONS_IN_A_ROW.min(self.streak.saturating_add(1)) } else { 0 };
        self.newest = newcomers.to_vec();
    }

    pub fn warning(&self) -> Option<&'static str> {
        (self.streak >= VERSIONS_IN_A_ROW).then_some(WARNING)
    }
}
