//! The rate at which units are lost, to the censor or to the operator's own retirements.

use serde::{Deserialize, Serialize};

use super::Stock;
use super::fit::Running;
use crate::model::filter::{Evidence, Jumps, Posterior, RateFilter};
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
    /// Takes `count` losses, which are less telling than Poisson by their `dispersion`.
    pub fn observe(&mut self, count: f64, dispersion: f64, jumps: Jumps) {
        let exposure = std::mem::take(&mut self.pending);
        self.occasions = self.occasions.saturating_add(u32::from(exposure > 0.0));
        let filter = self.filter.get_or_insert_with(RateFilter::vague);
        filter.observe_batched(Evidence { count, exposure }, dispersion, jumps);
        self.rate = self.posterior(0.0, dispersion).map(|posterior| posterior.rate(0.5));
    }

    /// The rate after `more` seconds of exposure without a loss.
    pub fn posterior(&self, more: f64, dispersion: f64) -> Option<Posterior> {
        let exposure = (self.pending + more).max(0.0) / dispersion;
        let filter = self.filter.as_ref().filter(|_| self.occasions >= tuning::LEAST_OCCASIONS)?;
        Some(filter.posterior(Evidence { count: 0.0, exposure }))
    }
}

/// How many events come together.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Batches {
    size: Running<{ tuning::BATCH_MEMORY_BATCHES }>,
    size_squared: Running<{ tuning::BATCH_MEMORY_BATCHES }>,
}

impl Batches {
    pub fn add(&mut self, size: u32) {
        self.size.add(size.into());
        self.size_squared.add(f64::from(size).powi(2));
    }

    /// The variance of their count over Poisson's.
    pub fn dispersion(&self) -> f64 {
        (self.size_squared.mean / self.size.mean).max(1.0)
    }
}

/// Retirements that leave the pool short. Those of one sitting are a batch, however they are timed.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Retirements {
    rate: LossRate,
    batches: Batches,
    sitting: Option<Sitting>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Sitting {
    units: u32,
    /// The seconds for which more units may join it.
    open_for: f64,
    /// The estimates from before it, so that it can be observed again when it has grown.
    rate: LossRate,
    batches: Batches,
}

impl Retirements {
    pub fn expose(&mut self, span: Span, stock: &Stock) {
        if stock.live > 0 {
            self.rate.pending += span.as_secs();
        }
    }

    pub fn observe(&mut self, count: u32) {
        let pending = self.rate.pending;
        let sitting = match self.sitting.take().filter(|sitting| pending <= sitting.open_for) {
            Some(mut sitting) => {
                sitting.rate.pending += pending;
                Sitting {
                    units: sitting.units + count,
                    open_for: sitting.open_for - pending,
                    ..sitting
                }
            }
            None => Sitting {
                units: count,
                open_for: (pending * tuning::SITTING_SHARE).min(tuning::LONGEST_SITTING.as_secs()),
                rate: self.rate.clone(),
                batches: self.batches.clone(),
            },
        };
        (self.rate, self.batches) = (sitting.rate.clone(), sitting.batches.clone());
        self.batches.add(sitting.units);
        self.rate.observe(sitting.units.into(), self.batches.dispersion(), tuning::RETIRE_JUMPS);
        self.sitting = Some(sitting);
    }

    /// The rate after `more` time without a retirement.
    pub fn posterior(&self, more: Span, stock: &Stock) -> Option<Posterior> {
        self.rate.posterior(more.as_secs() * f64::from(stock.live > 0), self.batches.dispersion())
    }
}
