//! How the rates of a simulated deployment change: once, or in spells that keep coming.

use std::str::FromStr;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::draws::about;
use crate::types::time::Span;

/// From some time on, the rates are these multiples of what they were at the start.
#[derive(Debug, Clone, Copy)]
pub struct Change {
    pub after: Span,
    pub burn: f64,
    pub mint: f64,
    /// The share of replacements that do not come until a change puts it back to 0.
    pub stuck: f64,
}

impl Default for Change {
    fn default() -> Self {
        Self { after: Span::ZERO, burn: 1.0, mint: 1.0, stuck: 0.0 }
    }
}

impl FromStr for Change {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wrong = || "must be like 500h:burn=3, 20d:burn=2,mint=0.5 or 9d:stuck=0.3".to_owned();
        let (after, factors) = text.split_once(':').ok_or_else(wrong)?;
        let mut change = Self { after: after.parse()?, ..Self::default() };
        for factor in factors.split(',') {
            let (rate, times) = factor.split_once('=').ok_or_else(wrong)?;
            let times =
                times.parse().ok().filter(|times| (0.0..=1e3).contains(times)).ok_or_else(wrong)?;
            match rate.trim() {
                "burn" => change.burn = times,
                "mint" => change.mint = times,
                "stuck" if times <= 1.0 => change.stuck = times,
                _ => return Err(wrong()),
            }
        }
        Ok(change)
    }
}

/// A change that comes after each calm, and lasts for a while: a censor's waves, a minter's breakdowns.
#[derive(Debug, Clone, Copy)]
pub struct Spells {
    calm: Span,
    length: Span,
    change: Change,
}

impl Spells {
    /// The changes within `duration`. Each calm and each spell varies in length by about a quarter.
    pub fn changes(self, duration: Span, seed: u64) -> impl Iterator<Item = Change> {
        let (mut random, mut after) = (Xoshiro256PlusPlus::seed_from_u64(!seed), Span::ZERO);
        let turns = [(self.calm, self.change), (self.length, Change::default())];
        let changes = turns.into_iter().cycle().map(move |(wait, change)| {
            after += about(wait, &mut random);
            Change { after, ..change }
        });
        changes.take_while(move |change| change.after < duration)
    }
}

impl FromStr for Spells {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wrong = || "must be like 21d:4d:burn=20, with each span an hour or more".to_owned();
        let (calm, change) = text.split_once(':').ok_or_else(wrong)?;
        let (calm, change): (Span, Change) = (calm.parse()?, change.parse().map_err(|_| wrong())?);
        let spells = Self { calm, length: change.after, change };
        (calm.min(spells.length) >= Span::hours(1)).then_some(spells).ok_or_else(wrong)
    }
}
