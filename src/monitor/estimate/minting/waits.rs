//! The minter's record: how long its replacements have taken.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use statrs::function::erf::erfc_inv;

use crate::monitor::tuning::waits as tuning;
use crate::types::time::Span;

/// The spread of the cube roots of exponential waits, over their mean.
const RANDOM_SPREAD: f64 = 0.36;

/// Waits are in seconds of the minter's work, and begin when it is free to start on the unit.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Waits {
    /// The waits' cube roots, oldest first. Those are close to normal for regular and random waits alike.
    roots: VecDeque<f32>,
    summary: Option<Summary>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Summary {
    /// The mean and the spread of the cube roots.
    mean: f64,
    spread: f64,
    /// The variance of the waits over their squared mean.
    variation: f64,
    longest_usual: f64,
}

impl Summary {
    /// From 0 for waits that are all alike, to 1 for random ones.
    fn randomness(self) -> f64 {
        (self.spread / self.mean / RANDOM_SPREAD).min(1.0)
    }
}

impl Waits {
    pub fn add(&mut self, wait: f64) {
        self.roots.push_back(wait.cbrt() as f32);
        self.roots.drain(..self.roots.len().saturating_sub(tuning::MEMORY_WAITS));
        if self.roots.len() >= tuning::LEAST_WAITS {
            self.summary = Some(self.summarise());
        }
    }

    pub fn all(&self) -> impl Iterator<Item = f64> {
        self.roots.iter().map(|&root| f64::from(root).powi(3))
    }

    /// A place that has waited this long has been passed over if a later one is filled. It is 0 while
    /// there is no record.
    pub fn passed_over(&self) -> f64 {
        let [regular, random] = tuning::PASSED_OVER_TIMES;
        self.summary.map_or(0.0, |summary| {
            summary.mean.powi(3) * (regular + (random - regular) * summary.randomness().powi(2))
        })
    }

    /// A wait longer than this is late.
    pub fn longest_usual(&self) -> Option<f64> {
        Some(self.summary?.longest_usual)
    }

    /// The longest wait while the pool is far short, for a unit with `rank` older ones in hand. Rare
    /// slow days are then no excuse.
    pub fn pressing(&self, between_losses: Span, rank: usize) -> Option<f64> {
        let summary = self.summary.filter(|_| self.roots.len() >= tuning::TRUSTED_WAITS)?;
        let chance = (between_losses / tuning::PRESSING_ONCE_IN).clamp(f64::MIN_POSITIVE, 0.5);
        let deviations = (erfc_inv(2.0 * chance) * std::f64::consts::SQRT_2)
            .clamp(tuning::LEAST_PRESSING_DEVIATIONS, tuning::REGULAR_DEVIATIONS);
        let excess = self.beyond(summary, deviations) - summary.mean;
        Some((summary.mean + tuning::PRESSING_SHARES.get(rank)? * excess).powi(3))
    }

    /// Few waits are shorter than this. It is about zero if they are random.
    pub fn soonest_usual(&self) -> f64 {
        self.summary.map_or(0.0, |summary| (summary.mean - 2.0 * summary.spread).max(0.0).powi(3))
    }

    /// How much less telling a wait is than a random one. A minter that is mostly instant and now
    /// and then takes an hour has not changed its speed each time.
    pub fn dispersion(&self) -> f64 {
        let variation = self.summary.map_or(0.0, |summary| summary.variation);
        (1.0 + variation - tuning::ERRATIC_VARIANCE_TIMES).clamp(1.0, tuning::MOST_DISPERSION)
    }

    /// The times that an overdue wait is stretched while few units are missing. For random waits it
    /// is long already.
    pub fn patience(&self) -> f64 {
        let randomness = self.summary.map_or(0.0, Summary::randomness);
        let is_erratic = self.dispersion() > 1.0;
        tuning::PATIENCE_TIMES.powf(if is_erratic { 1.0 } else { 1.0 - randomness.powi(2) })
    }

    /// The cube root of a wait that is as rare as `deviations` are.
    fn beyond(&self, summary: Summary, deviations: f64) -> f64 {
        let (Summary { mean, spread, .. }, randomness) = (summary, summary.randomness());
        // The more random its waits, the more often a long one comes with a pool that is short.
        let deviations = deviations + randomness.powi(2) * tuning::RANDOM_EXTRA_DEVIATIONS;
        mean + student(deviations, self.roots.len() as f64 - 1.0) * spread
    }

    fn summarise(&self) -> Summary {
        let (mut sums, mut longest, mut second) = ([0.0; 4], 0.0_f32, 0.0_f32);
        for &root in &self.roots {
            sums.iter_mut().zip(powers(root.into())).for_each(|(sum, power)| *sum += power);
            (longest, second) = (longest.max(root), second.max(longest.min(root)));
        }
        // One long wait may have been a holiday, so it is cut down. Two are a habit.
        let (count, second) = (self.roots.len() as f64, f64::from(second));
        let trimmed = powers(f64::from(longest).min(second * tuning::HOLIDAY_TIMES.cbrt()));
        let whole = powers(longest.into());
        let [mean, square, wait, wait_squared] =
            std::array::from_fn(|power| (sums[power] - whole[power] + trimmed[power]) / count);

        let variance = (square - mean * mean).max(0.0) * (count + 1.0) / (count - 1.0);
        let variation = (wait_squared / (wait * wait) - 1.0).max(0.0);
        let summary = Summary { mean, spread: variance.sqrt(), variation, longest_usual: 0.0 };
        let by_spread = self.beyond(summary, tuning::REGULAR_DEVIATIONS).powi(3);
        Summary { longest_usual: by_spread.max(second.powi(3) * tuning::RECORD_TIMES), ..summary }
    }
}

/// A cube root and its square, and the wait and its square.
fn powers(root: f64) -> [f64; 4] {
    let wait = root.powi(3);
    [root, root * root, wait, wait * wait]
}

/// The quantile of Student's t that is as rare as `deviations` are in a normal distribution.
fn student(deviations: f64, freedom: f64) -> f64 {
    (freedom * (deviations.powi(2) / (freedom - 0.5)).exp_m1()).sqrt()
}
