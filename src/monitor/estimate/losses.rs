//! The rate at which units are lost, to the censor or to the operator's own retirements.

use serde::{Deserialize, Serialize};

use super::Stock;
use super::filter::{Evidence, Jumps, Posterior, RateFilter};
use super::fit::Running;
use crate::monitor::tuning::rates as tuning;
use crate::types::rate::Rate;
use crate::types::time::Span;

/// The rate of one way of losing units.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct LossRate {
    filter: Option<RateFilter>,
    occasions: u32,
    /// Seconds of exposure since the last loss.
    pub pending: f64,
    /// The estimate at the last loss.
    pub rate: Option<Rate>,
}

impl LossRate {
    /// Bursts make a count less telling than Poisson, by their `dispersion`.
    pub fn observe(&mut self, count: f64, dispersion: f64, jumps: Jumps) {
        let exposure = std::mem::take(&mut self.pending);
        self.occasions = self.occasions.saturating_add(u32::from(exposure > 0.0));
        let filter = self.filter.get_or_insert_with(RateFilter::vague);
        // The chance of a jump goes by units lost, so it is not scaled down with the evidence.
        let jumps = jumps.scaled(dispersion.min(tuning::MOST_JUMP_DISPERSION));
        filter.observe(Evidence { count, exposure }.scaled(dispersion.recip()), jumps);
        self.rate = self.posterior(0.0, dispersion).map(|posterior| posterior.rate(0.5));
    }

    /// The rate after `more` seconds of exposure without a loss.
    pub fn posterior(&self, more: f64, dispersion: f64) -> Option<Posterior> {
        let exposure = (self.pending + more).max(0.0) / dispersion;
        let filter = self.filter.as_ref().filter(|_| self.occasions >= tuning::LEAST_OCCASIONS)?;
        Some(filter.posterior(Evidence { count: 0.0, exposure }))
    }
}

/// Retirements that leave the pool short.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Retirements {
    rate: LossRate,
    /// The units retired at one time, and their square: operators retire in batches too.
    together: Running<{ tuning::BATCH_MEMORY_BATCHES }>,
    together_squared: Running<{ tuning::BATCH_MEMORY_BATCHES }>,
}

impl Retirements {
    pub fn expose(&mut self, span: Span, stock: &Stock) {
        if stock.live > 0 {
            self.rate.pending += span.as_secs();
        }
    }

    pub fn seconds_since_last(&self) -> f64 {
        self.rate.pending
    }

    pub fn observe(&mut self, count: u32) {
        let count = f64::from(count);
        self.together.add(count);
        self.together_squared.add(count * count);
        self.rate.observe(count, self.dispersion(), tuning::RETIRE_JUMPS);
    }

    /// The rate after `more` time without a retirement.
    pub fn posterior(&self, more: Span, stock: &Stock) -> Option<Posterior> {
        self.rate.posterior(more.as_secs() * f64::from(stock.live > 0), self.dispersion())
    }

    fn dispersion(&self) -> f64 {
        (self.together_squared.mean / self.together.mean).max(1.0)
    }
}
