//! What all of a pool's names together say in one window.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::audience::Basis;
use super::expectation::Tally;
use super::name::Name;
use super::rhythm::Rhythm;
use super::window::Window;
use crate::monitor::tuning::traffic as tuning;
use crate::types::name::{Region, Unit};

/// How busy a country is in a window: its visits over its usual ones.
#[derive(Debug, Clone, Copy)]
pub struct Level {
    pub level: f64,
    /// What one more visit would add to the level.
    pub grain: f64,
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
    fn of(seen: f64, usual: f64, daily: f64) -> Self {
        let weight = (1.0 + daily / tuning::BUSY_DAILY_VISITS).recip();
        let visits = Tally { seen, expected: usual }.times(weight);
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

/// Each country's level, from the audiences that are in no doubt.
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
                let Some(usual) = audience.usual(Basis::Own, window).filter(|_| is_sound) else {
                    continue;
                };
                let own = Sums::of(window.visits(unit, country), usual, audience.daily());
                let (all, each) = countries.entry(country.clone()).or_default();
                all.names += 1;
                all.visits = all.visits.plus(own.visits);
                all.squares += own.squares;
                each.insert(unit.clone(), own);
            }
        }
        Self(countries)
    }

    /// Adds the window to each country's rhythm.
    pub fn teach(&self, rhythms: &mut BTreeMap<Region, Rhythm>, window: &Window) {
        for (country, (all, _)) in &self.0 {
            rhythms.entry(country.clone()).or_default().learn(all.visits, window);
        }
    }

    /// The level by the names other than `unit`, if there are any.
    pub fn beside(&self, unit: &Unit, country: &Region) -> Option<Level> {
        let (all, each) = self.0.get(country)?;
        let own = each.get(unit).copied().unwrap_or_default();
        let (names, squares) = (all.names - own.names, all.squares - own.squares);
        Sums { names, visits: all.visits.less(own.visits), squares }.level()
    }
}
