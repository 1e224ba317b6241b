//! How many visits an audience should bring in a window, and what it means if it brings fewer.
//!
//! Visits are negative binomial. Their spread comes from the noise of an hour, and from the chance in the
//! counts that the expectation was itself worked out from.

use serde::{Deserialize, Serialize};

use super::levels::Level;
use super::window::Window;
use crate::monitor::tuning::traffic as tuning;

#[derive(Debug, Clone, Copy)]
pub struct Expectation {
    pub visits: f64,
    /// The variance over the mean, less 1.
    spread: f64,
    /// The part of the spread that is not from noise.
    by_chance: f64,
    /// The most that the window counts for, either way.
    most_log_odds: f64,
}

/// An audience is judged in two ways, and this holds something for each.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Both<T> {
    /// Against what it usually brings at this hour.
    pub by_record: T,
    /// Against what the other names and the other countries bring in the same window.
    pub by_others: T,
}

impl<T> Both<T> {
    pub fn with<U, V>(self, other: Both<U>, join: impl Fn(T, U) -> V) -> Both<V> {
        Both {
            by_record: join(self.by_record, other.by_record),
            by_others: join(self.by_others, other.by_others),
        }
    }
}

/// Visits that came, beside those that were expected.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Tally {
    pub seen: f64,
    pub expected: f64,
}

impl Tally {
    pub fn plus(self, other: Self) -> Self {
        Self { seen: self.seen + other.seen, expected: self.expected + other.expected }
    }

    pub fn less(self, other: Self) -> Self {
        Self { seen: self.seen - other.seen, expected: self.expected - other.expected }
    }

    pub fn times(self, factor: f64) -> Self {
        Self { seen: self.seen * factor, expected: self.expected * factor }
    }

    /// Those seen over those expected, as if `prior` more visits had come as expected.
    pub fn ratio(self, prior: f64) -> f64 {
        (self.seen + prior) / (self.expected + prior)
    }
}

impl Expectation {
    /// `noise` is the squared share by which the `visits` stray in an hour, beyond chance.
    pub fn by_record(visits: f64, noise: f64, window: &Window) -> Self {
        Self::new(visits, noise, 0.0, window)
    }

    /// For an audience with `usual` visits at a level of 1, from its `peers` in the country and its name's
    /// visits `elsewhere`. With no noise and many peers, this is the binomial test of the country's share
    /// of the name's visits. `None` if no visits were expected elsewhere.
    pub fn by_others(
        usual: f64,
        peers: Level,
        elsewhere: Tally,
        noise: f64,
        window: &Window,
    ) -> Option<Self> {
        /// Fewer expected visits than this are what rounding has left of none.
        const NONE: f64 = 1e-6;
        let Tally { seen, expected } = Some(elsewhere).filter(|tally| tally.expected > NONE)?;
        let activity = seen / expected;
        let by_chance = usual * (peers.level / expected + activity * peers.grain);
        Some(Self::new(usual * peers.level * activity, noise, by_chance, window))
    }

    fn new(visits: f64, noise: f64, by_chance: f64, window: &Window) -> Self {
        // What stays the same for an hour must not count afresh in each of the hour's windows.
        let noise = noise / window.share_of_hour();
        Self {
            visits,
            spread: (noise * visits + by_chance).max(f64::EPSILON),
            by_chance,
            most_log_odds: tuning::MOST_WINDOW_LOG_ODDS * (window.length / tuning::SHORTEST_WINDOW),
        }
    }

    /// The log-odds that `seen` visits give for a block that leaves the share `left`.
    pub fn log_odds(&self, seen: f64, left: f64) -> f64 {
        let shape = self.visits / self.spread;
        let odds = seen * left.ln()
            + (seen + shape) * (self.spread.ln_1p() - (left * self.spread).ln_1p());
        odds.clamp(-self.most_log_odds, self.most_log_odds)
    }
}

/// How far a pool's audiences stray from what is expected of them, beyond chance.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Noise {
    /// The fading sum of the squared shares, and the number of windows in it.
    squares: f64,
    weight: f64,
}

impl Noise {
    /// The mean squared share.
    pub fn variance(self) -> f64 {
        let prior = tuning::PRIOR_NOISE_SHARE.powi(2) * tuning::PRIOR_NOISE_WINDOWS;
        let learned = (self.squares + prior) / (self.weight + tuning::PRIOR_NOISE_WINDOWS);
        learned.max(tuning::LEAST_NOISE_SHARE.powi(2))
    }

    pub fn learn(&mut self, seen: f64, expectation: Expectation) {
        let Expectation { visits, by_chance, .. } = expectation;
        let chance = (1.0 + by_chance) / visits;
        if chance < tuning::PRIOR_NOISE_SHARE.powi(2) {
            // A rush of visitors says no more of the noise than a block does.
            let square = (seen / visits - 1.0).powi(2).min(1.0) - chance;
            let kept = 1.0 - tuning::NOISE_MEMORY_WINDOWS.recip();
            *self =
                Self { squares: self.squares * kept + square, weight: self.weight * kept + 1.0 };
        }
    }
}
