//! The buffer of a pool that declares none.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::monitor::tuning::stock as tuning;
use crate::types::time::Span;

/// The highest level that the pool has lately held for a while.
///
/// Guessing low is harmless: mints above the guess are left out together with their exposure.
/// Guessing high would make the pool look short all the time, so a brief peak does not count.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct InferredBuffer {
    /// Faded seconds at each level.
    levels: BTreeMap<u32, f64>,
    stays: f64,
    level: u32,
}

impl InferredBuffer {
    pub fn get(&self) -> u32 {
        self.level
    }

    /// The pool has stayed at `live` for `span`.
    pub fn stay(&mut self, live: u32, span: Span) {
        if live == 0 || span == Span::ZERO {
            return;
        }
        let total: f64 = self.levels.values().sum();
        // One long stall must not pass for the pool's new size.
        let longest =
            if live < self.level { tuning::LONGEST_STAYS * total / self.stays } else { f64::MAX };
        let seconds = span.as_secs().min(longest);
        let total = (total + seconds) * tuning::LEVEL_WEIGHT_KEPT;
        *self.levels.entry(live).or_default() += seconds;
        self.stays = (self.stays + 1.0) * tuning::LEVEL_WEIGHT_KEPT;
        self.levels.retain(|_, seconds| {
            *seconds *= tuning::LEVEL_WEIGHT_KEPT;
            *seconds > total * 1e-6
        });
        let mut above = 0.0;
        let held = self.levels.iter().rev().find(|(_, seconds)| {
            above += *seconds;
            above >= tuning::HELD_SHARE * total
        });
        self.level = held.map_or(live, |(&level, _)| level);
    }
}
