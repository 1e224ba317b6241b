//! Blocks that lift by themselves: their share, their length, and how many units they hold.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::fit::Running;
use crate::model::world::PassingBlocks;
use crate::monitor::tuning::passing as tuning;
use crate::types::time::Span;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Passing {
    /// The share of blocked units that came back.
    share: Running<{ tuning::MEMORY_BLOCKS }>,
    length: Running<{ tuning::MEMORY_BLOCKS }>,
    longest: Span,
    /// Faded seconds by the number of units that such blocks held.
    levels: BTreeMap<u32, f64>,
    published: Option<PassingBlocks>,
}

impl Passing {
    /// `blocked` units have been held for `span`.
    pub(super) fn stay(&mut self, blocked: u32, span: Span) {
        let kept = (-(span / tuning::MEMORY)).exp();
        self.levels.retain(|_, seconds| {
            *seconds *= kept;
            *seconds > 1.0
        });
        *self.levels.entry(blocked).or_default() += (1.0 - kept) * tuning::MEMORY.as_secs();
    }

    pub(super) fn lasted(&mut self) {
        self.share.add(0.0);
        self.publish();
    }

    pub(super) fn lifted(&mut self, after: Span) {
        self.share.add(1.0);
        self.length.add(after.as_secs());
        self.longest = after.max(self.longest * (1.0 - f64::from(tuning::MEMORY_BLOCKS).recip()));
        self.publish();
    }

    fn publish(&mut self) {
        if self.length.count < tuning::LEAST_BLOCKS {
            return;
        }
        let total = self.levels.values().sum::<f64>().max(tuning::LEAST_TIME.as_secs());
        let shares = self
            .levels
            .iter()
            .filter(|(units, _)| **units > 0)
            .map(|(&units, seconds)| (units, seconds / total));
        let blocks = PassingBlocks {
            shares: shares.collect(),
            mean_length: Span::from_secs(self.length.mean),
        };
        // Squares, so that a block of more units than usual shows at once.
        let weight = |blocks: &PassingBlocks| -> f64 {
            blocks.shares.iter().map(|&(units, share)| f64::from(units).powi(2) * share).sum()
        };
        let drifted =
            |old: &PassingBlocks| (weight(&blocks) / weight(old) - 1.0).abs() > tuning::DRIFT_SHARE;
        if self.published.as_ref().is_none_or(drifted) {
            self.published = Some(blocks).filter(|blocks| !blocks.shares.is_empty());
        }
    }

    pub fn blocks(&self) -> Option<&PassingBlocks> {
        self.published.as_ref()
    }

    pub fn share(&self) -> Option<f64> {
        (self.share.count >= tuning::LEAST_BLOCKS).then_some(self.share.mean)
    }

    pub fn mean_length(&self) -> Option<Span> {
        (self.length.count > 0).then(|| Span::from_secs(self.length.mean))
    }

    /// How long to wait for a new block to lift, if it is expected to.
    pub fn expected_within(&self) -> Option<Span> {
        let brief = self
            .lifts_within(tuning::BRIEF_EXPECTED_SHARE)
            .filter(|&within| within <= tuning::BRIEF);
        brief.or(self.lifts_within(tuning::EXPECTED_SHARE))
    }

    /// How long a block may take to lift, if at least `share` of them do.
    pub fn lifts_within(&self, share: f64) -> Option<Span> {
        (self.share.mean >= share)
            .then(|| (self.longest * tuning::PATIENCE_TIMES).min(tuning::LONGEST))
    }
}
