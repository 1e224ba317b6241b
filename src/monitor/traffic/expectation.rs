//! How many visits an audience should bring in a window, and what it means if it brings fewer.
//!
//! Visits are negative binomial. Their spread comes from the noise of an hour, and from the chance in the
//! counts that the expectation was itself worked out from. With no noise and many other names, that is
//! exactly the binomial test of the country's share of the name's visits.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::name::Name;
use super::window::Window;
use crate::monitor::tuning::traffic as tuning;
use crate::types::name::{Region, Unit};

#[derive(Debug, Clone, Copy)]
pub struct Expectation {
    pub visits: f64,
    /// The variance over the mean, less 1.
    spread: f64,
    /// The part of the spread that is not from noise.
    by_chance: f64,
    /// The name's visits from elsewhere, and how many of those would have been usual.
    pub elsewhere: Tally,
    /// The most that the window counts for, either way.
    most_log_odds: f64,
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
}

impl Expectation {
    /// For an audience with `usual` visits at a level of 1, whose name has had `activity` times its usual
    /// visits `elsewhere`. `noise` is the squared share by which it strays in an hour, beyond chance.
    pub fn new(
        usual: f64,
        noise: f64,
        peers: Level,
        elsewhere: Tally,
        activity: f64,
        window: &Window,
    ) -> Self {
        let visits = usual * peers.level * activity;
        // What stays the same for an hour must not count afresh in each of the hour's windows.
        let noise = noise / window.hours().min(1.0);
        let by_elsewhere = usual * peers.level / elsewhere.expected;
        let by_chance = by_elsewhere + usual * activity * peers.grain;
        Self {
            visits,
            spread: (noise * visits + by_chance).max(f64::EPSILON),
            by_chance,
            elsewhere,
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

/// How busy a country is in a window: its visits over its usual ones.
#[derive(Debug, Clone, Copy)]
pub struct Level {
    pub level: f64,
    /// What one more visit would add to the level.
    grain: f64,
}

impl Level {
    /// The level at which visits that have gone must come back. Where the other names have lost their visits
    /// too, a trickle would otherwise pass for the usual share.
    pub fn for_a_return(self) -> Self {
        Self { level: self.level.max(tuning::LEAST_RETURN_LEVEL), ..self }
    }
}

/// The weighted sums that a country's level comes from.
#[derive(Debug, Clone, Copy, Default)]
struct Sums {
    names: u32,
    visits: Tally,
    /// The usual visits, with the weights squared.
    squares: f64,
}

impl Sums {
    /// A busy name weighs less than its visits, since its own news would pass for the country's.
    fn of(seen: f64, usual: f64, window: &Window) -> Self {
        let weight = (1.0 + usual / window.hours() / tuning::BUSY_HOURLY_VISITS).recip();
        let visits = Tally { seen: weight * seen, expected: weight * usual };
        Self { names: 1, visits, squares: weight * weight * usual }
    }

    fn level(self) -> Option<Level> {
        let Tally { seen, expected } = self.visits;
        (self.names > 0 && expected > 0.0).then(|| Level {
            level: seen.max(0.0) / expected,
            grain: self.squares.max(0.0) / (expected * expected),
        })
    }
}

/// Each country's level in one window, from the audiences that are in no doubt.
pub struct Levels(BTreeMap<Region, (Sums, BTreeMap<Unit, Sums>)>);

impl Levels {
    pub fn of(
        names: &BTreeMap<Unit, Arc<Name>>,
        window: &Window,
        is_peer: impl Fn(&Unit, &Region) -> bool,
    ) -> Self {
        let mut countries = BTreeMap::<_, (Sums, BTreeMap<_, _>)>::new();
        for (unit, name) in names.iter().filter(|(_, name)| !name.is_away()) {
            for (country, audience) in &name.audiences {
                let is_sound = audience.is_sound() && is_peer(unit, country);
                let Some(usual) = audience.usual(window).filter(|_| is_sound) else { continue };
                let own = Sums::of(window.visits(unit, country), usual, window);
                let (all, each) = countries.entry(country.clone()).or_default();
                all.names += 1;
                all.visits = all.visits.plus(own.visits);
                all.squares += own.squares;
                each.insert(unit.clone(), own);
            }
        }
        Self(countries)
    }

    /// The level by all names. That of a country which is not known yet is 1.
    pub fn in_all(&self, country: &Region) -> f64 {
        self.0.get(country).and_then(|(all, _)| all.level()).map_or(1.0, |all| all.level)
    }

    /// The level by the names other than `unit`, if there are any.
    pub fn beside(&self, unit: &Unit, country: &Region) -> Option<Level> {
        let (all, each) = self.0.get(country)?;
        let own = each.get(unit).copied().unwrap_or_default();
        let (names, squares) = (all.names - own.names, all.squares - own.squares);
        Sums { names, visits: all.visits.less(own.visits), squares }.level()
    }
}
