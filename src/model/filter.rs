//! A Bayesian filter for a rate that mostly holds still and sometimes jumps.
//!
//! It assumes that events are Poisson in their own exposure, and that after each event the rate
//! jumps with a small probability, by about one e-fold. So it forgets by evidence and not by the
//! clock: it suits a few events a month and hundreds a day alike. Jumps to any rate at all would
//! bias it low, because a short lull would be read as a collapse.

use std::ops::Range;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use crate::types::rate::Rate;

/// The grid of log-rates runs from one in six years to 190 a second.
const CELLS: usize = 245;
const STEP: f64 = 0.1;
const LOWEST: f64 = -19.1;
/// Cells with less of the posterior than this are left out of it.
const NEGLIGIBLE: f64 = 1e-5;
/// Every cell keeps this much of the prior, so that the best one can never be zero.
const TRACE: f64 = 1e-80;
/// No more events of one instant add to the chance of a jump, which must stay far under 1.
const MOST_JUMP_EVENTS: f64 = 10.0;

// These tune the monitor, and the estimation benchmark guards them.

/// The mean size of most jumps of a rate. Jumps to any rate at all would read a lull as a
/// collapse.
const USUAL_JUMP_E_FOLDS: f64 = 1.0;
/// The shape of the usual jumps' gamma distribution. It is narrow, because small jumps cannot be told from
/// noise.
const USUAL_JUMP_SHAPE: usize = 12;
/// The share of jumps that may have any size, so that a collapse is believed in time.
const WILD_JUMP_SHARE: f64 = 0.1;
/// The mean size of the jumps that may have any, which are exponential.
const WILD_JUMP_E_FOLDS: f64 = 1.5;
/// How far a declared rate is usually off. It is worth about 16 events.
const DECLARED_SPREAD_E_FOLDS: f64 = 0.25;
/// The chances that a declared rate is plain wrong, so that evidence can overrule it.
const DECLARED_JUMPS: Jumps = Jumps { up: 0.02, down: 0.02 };
/// Bursts raise the chance of a jump at most this many times, or every large one would be a
/// jump.
const MOST_JUMP_DISPERSION: f64 = 4.0;

static RATES: LazyLock<Vec<f64>> =
    LazyLock::new(|| (0..CELLS).map(|cell| log_rate(cell).exp()).collect());

fn log_rate(cell: usize) -> f64 {
    LOWEST + STEP * cell as f64
}

/// The chances that a rate jumps at an event.
#[derive(Debug, Clone, Copy)]
pub struct Jumps {
    pub up: f64,
    pub down: f64,
}

impl Jumps {
    fn scaled(self, by: f64) -> Self {
        Self { up: self.up * by, down: self.down * by }
    }
}

/// Events, and the seconds in which they could have happened.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Evidence {
    pub count: f64,
    pub exposure: f64,
}

impl Evidence {
    pub fn scaled(self, by: f64) -> Self {
        Self { count: self.count * by, exposure: self.exposure * by }
    }

    /// The likelihood of each cell, as a share of the best cell's.
    fn likelihood(self) -> impl Fn(usize) -> f64 {
        let rates = &*RATES;
        let log = move |cell: usize| self.count * log_rate(cell) - self.exposure * rates[cell];
        let peak = rates.partition_point(|rate| rate * self.exposure < self.count);
        let best = log(peak.saturating_sub(1)).max(log(peak.min(CELLS - 1)));
        move |cell| match log(cell) - best {
            ..-200.0 => 0.0,
            // Most cells are far under the rate at which a quiet spell would tell, and `exp` is slow.
            short @ -1e-3.. => 1.0 + short * (1.0 + short / 2.0),
            short => short.exp(),
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RateFilter(Vec<f64>);

impl RateFilter {
    /// Knows nothing: Jeffreys's prior.
    pub fn vague() -> Self {
        Self(RATES.iter().map(|rate| rate.sqrt()).collect())
    }

    /// Expects about `rate`, but can be talked out of it.
    pub fn declared(rate: Rate) -> Self {
        let centre = rate.in_seconds().ln().clamp(LOWEST, log_rate(CELLS - 1));
        let bell =
            |cell| (-0.5 * ((log_rate(cell) - centre) / DECLARED_SPREAD_E_FOLDS).powi(2)).exp();
        let mut filter = Self((0..CELLS).map(bell).collect());
        filter.jump(DECLARED_JUMPS);
        filter
    }

    pub fn observe(&mut self, evidence: Evidence, jumps: Jumps) {
        self.0 = self.weighed(0..CELLS, evidence.likelihood());
        self.jump(jumps.scaled(evidence.count.min(MOST_JUMP_EVENTS)));
    }

    /// Events that come in batches are less telling than independent ones, by their `dispersion`.
    pub fn observe_batched(&mut self, evidence: Evidence, dispersion: f64, jumps: Jumps) {
        // The chance of a jump goes by events, so it is not scaled down with the evidence.
        let jumps = jumps.scaled(dispersion.min(MOST_JUMP_DISPERSION));
        self.observe(evidence.scaled(dispersion.recip()), jumps);
    }

    /// The posterior, with `pending` evidence that has not been observed yet.
    pub fn posterior(&self, pending: Evidence) -> Posterior {
        let likelihood = pending.likelihood();
        // A cell can gain on the mode by no more than the mode loses, so faint ones need not be weighed.
        let mode = (0..CELLS).max_by(|&a, &b| self.0[a].total_cmp(&self.0[b])).unwrap_or(0);
        let cells = at_least(&self.0, NEGLIGIBLE * self.0[mode] * likelihood(mode));
        let mass = self.weighed(cells.clone(), likelihood);
        let kept = at_least(&mass, NEGLIGIBLE);
        Posterior { lowest: log_rate(cells.start + kept.start), mass: shares(mass[kept].to_vec()) }
    }

    fn weighed(&self, cells: Range<usize>, likelihood: impl Fn(usize) -> f64) -> Vec<f64> {
        shares(cells.map(|cell| likelihood(cell) * self.0[cell].max(TRACE)).collect())
    }

    fn jump(&mut self, Jumps { up, down }: Jumps) {
        let stays = self.0.iter().map(|weight| weight * (1.0 - up - down)).collect();
        let before = std::mem::replace(&mut self.0, stays);
        spread(up, before.iter().zip(&mut self.0));
        spread(down, before.iter().zip(&mut self.0).rev());
    }
}

/// The cells from the first to the last that has at least the weight `least`.
fn at_least(weights: &[f64], least: f64) -> Range<usize> {
    let has_it = |weight: &f64| weight.max(TRACE) >= least;
    let first = weights.iter().position(has_it).unwrap_or(0);
    first..weights.iter().rposition(has_it).unwrap_or(first) + 1
}

fn shares(mut weights: Vec<f64>) -> Vec<f64> {
    let scale = weights.iter().sum::<f64>().recip();
    weights.iter_mut().for_each(|weight| *weight *= scale);
    weights
}

/// Takes each cell's weight before and after a jump with this `chance`, in the order that the jump
/// passes them, and adds what lands in it.
fn spread<'a>(chance: f64, cells: impl Iterator<Item = (&'a f64, &'a mut f64)>) {
    let mut usual = Kernel::<USUAL_JUMP_SHAPE>::new(USUAL_JUMP_E_FOLDS, 1.0 - WILD_JUMP_SHARE);
    let mut wild = Kernel::<1>::new(WILD_JUMP_E_FOLDS, WILD_JUMP_SHARE);
    for (&before, after) in cells {
        *after += chance * (usual.next(before) + wild.next(before));
    }
}

/// Convolves cells with a gamma distribution, as a chain of `SHAPE` sums that each fade exponentially.
struct Kernel<const SHAPE: usize> {
    sums: [f64; SHAPE],
    /// The share of a sum that reaches the next cell.
    kept: f64,
    scale: f64,
}

impl<const SHAPE: usize> Kernel<SHAPE> {
    /// One with a `mean` in e-folds, whose weights add up to `share`.
    fn new(mean: f64, share: f64) -> Self {
        let kept = mean / (STEP * SHAPE as f64 + mean);
        Self { sums: [0.0; SHAPE], kept, scale: share * (1.0 - kept).powi(SHAPE as i32) }
    }

    /// Takes the next cell's weight, and gives what lands in that cell.
    fn next(&mut self, mut weight: f64) -> f64 {
        for sum in &mut self.sums {
            weight += *sum * self.kept;
            *sum = weight;
        }
        weight * self.scale
    }
}

/// A distribution over a rate per second, or over a ratio of two.
#[derive(Debug, Clone)]
pub struct Posterior {
    /// The logarithm at the centre of the first cell.
    lowest: f64,
    mass: Vec<f64>,
}

/// A posterior median with its 90% interval.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Estimate {
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
}

impl Posterior {
    /// The median and the 90% interval, each multiplied by `scale`.
    pub fn estimate(&self, scale: f64) -> Estimate {
        let [estimate, low, high] = [0.5, 0.05, 0.95].map(|share| self.quantile(share) * scale);
        Estimate { estimate, low, high }
    }

    /// A rate that is known for certain.
    pub fn exactly(rate: Rate) -> Self {
        Self { lowest: rate.in_seconds().ln(), mass: vec![1.0] }
    }

    pub fn times(self, factor: f64) -> Self {
        Self { lowest: self.lowest + factor.ln(), ..self }
    }

    pub fn quantile(&self, share: f64) -> f64 {
        let mut below = 0.0;
        let mut cells = 0.0;
        for &mass in &self.mass {
            if below + mass >= share {
                cells += (share - below) / mass;
                break;
            }
            below += mass;
            cells += 1.0;
        }
        (self.lowest + STEP * (cells - 0.5)).exp()
    }

    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }

    pub fn rate(&self, share: f64) -> Rate {
        Rate::per_second(self.quantile(share))
    }

    pub fn chance_above(&self, value: f64) -> f64 {
        let edge = (value.ln() - self.lowest) / STEP + 0.5;
        let part_above = |cell: usize| (cell as f64 + 1.0 - edge).clamp(0.0, 1.0);
        self.mass
            .iter()
            .enumerate()
            .map(|(cell, mass)| mass * part_above(cell))
            .sum::<f64>()
            .min(1.0)
    }

    /// The distribution of this over an independent `other`.
    pub fn over(&self, other: &Self) -> Self {
        let mut mass = vec![0.0; self.mass.len() + other.mass.len() - 1];
        for (shift, weight) in other.mass.iter().rev().enumerate() {
            for (cell, own) in mass[shift..].iter_mut().zip(&self.mass) {
                *cell += own * weight;
            }
        }
        Self { lowest: self.lowest - other.lowest - STEP * (other.mass.len() - 1) as f64, mass }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const JUMPS: Jumps = Jumps { up: 0.003, down: 0.003 };

    fn fed(mut filter: RateFilter, events: usize, interval: f64) -> RateFilter {
        (0..events)
            .for_each(|_| filter.observe(Evidence { count: 1.0, exposure: interval }, JUMPS));
        filter
    }

    fn median(filter: &RateFilter) -> f64 {
        filter.posterior(Evidence::default()).median()
    }

    #[test]
    fn it_settles_on_slow_and_fast_rates_alike() {
        for interval in [0.5, 3600.0, 1e6] {
            let filter = fed(RateFilter::vague(), 100, interval);
            assert!((median(&filter) * interval - 1.0).abs() < 0.03, "{interval}");
        }
    }

    #[test]
    fn a_long_past_does_not_slow_it_down() {
        let surged = fed(fed(RateFilter::vague(), 5000, 3600.0), 25, 1200.0);
        assert!((median(&surged) * 1200.0 - 1.0).abs() < 0.2);
    }

    #[test]
    fn a_stall_is_evidence_without_any_event() {
        let filter = fed(RateFilter::vague(), 500, 60.0);
        assert!(
            filter.posterior(Evidence { count: 0.0, exposure: 86_400.0 }).quantile(0.95)
                < 1.0 / 6000.0
        );
    }

    #[test]
    fn quantiles_and_chances_of_a_ratio_agree() {
        let [burn, mint] = [7200.0, 3600.0]
            .map(|interval| fed(RateFilter::vague(), 60, interval).posterior(Evidence::default()));
        let beta = burn.over(&mint);
        assert!((beta.median() - 0.5).abs() < 0.01);
        assert!((beta.chance_above(beta.quantile(0.95)) - 0.05).abs() < 1e-4);
    }
}
