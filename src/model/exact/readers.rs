//! From the law of a pool's live units to what its readers meet.

use super::{Ladder, Risk};
use crate::model::world::World;
use crate::types::rate::Rate;
use crate::types::time::Span;

/// Numbers of live units that are rarer than this are passed over.
const NEGLIGIBLE: f64 = 1e-13;

pub struct Readers<'a> {
    ladder: &'a Ladder,
    world: &'a World,
    mint: Rate,
    /// The share of readers who are cut off, by the number of units that work.
    dark: Vec<f64>,
}

impl<'a> Readers<'a> {
    pub fn new(ladder: &'a Ladder, world: &'a World, mint: Rate) -> Self {
        let places = ladder.top().saturating_sub(world.spares as usize).max(1) as u32;
        let dark = |live| match world.sites {
            _ if live == 0 => 1.0,
            Some(sites) => sites.dark_share(places, places - live),
            None => 0.0,
        };
        Self { ladder, world, mint, dark: (0..=places).map(dark).collect() }
    }

    /// The places for units that serve.
    fn places(&self) -> usize {
        self.dark.len() - 1
    }

    /// The law of the units that work for readers, from the `law` of those that are not yet known
    /// to be lost. Spares fill the places as far as they go, and of the filled places some wait for
    /// their block to be noticed or their spare to be released.
    fn working(&self, law: &[f64]) -> Vec<f64> {
        let (places, World { notice, release, .. }) = (self.places(), self.world);
        let mut filled = vec![0.0; places + 1];
        law.iter().enumerate().for_each(|(live, chance)| filled[live.min(places)] += chance);
        let has_a_spare: f64 = law.iter().skip(places + 1).sum();
        let delay = *notice + *release * has_a_spare;
        if delay == Span::ZERO {
            return filled;
        }
        let mut waiting = self.ladder.working_with_delay(places, self.mint * delay);
        waiting.reverse();
        waiting.truncate(waiting.iter().rposition(|&chance| chance > NEGLIGIBLE).unwrap_or(0) + 1);
        let mut working = vec![0.0; places + 1];
        for (filled, chance) in filled.into_iter().enumerate().filter(|(_, chance)| *chance > 0.0) {
            let mut possible = waiting[..waiting.len().min(filled + 1)].to_vec();
            if self.ladder.is_per_unit() {
                // Fewer filled places give the censor fewer to find.
                let mut fewer = 1.0;
                for (taken, share) in possible.iter_mut().skip(1).enumerate() {
                    fewer *= (filled - taken) as f64 / (places - taken) as f64;
                    *share *= fewer;
                }
            }
            let total: f64 = possible.iter().sum();
            if total == 0.0 {
                working[0] += chance;
                continue;
            }
            for (waiting, share) in possible.iter().enumerate() {
                working[filled - waiting] += chance * share / total;
            }
        }
        working
    }

    /// The share of readers who are cut off while `live` units work.
    fn dark(&self, live: usize) -> f64 {
        self.dark[live.min(self.places())]
    }

    fn mean(law: &[f64], of: impl Fn(usize) -> f64) -> f64 {
        let likely = law.iter().enumerate().filter(|(_, chance)| **chance > NEGLIGIBLE);
        likely.map(|(live, chance)| chance * of(live)).sum()
    }

    /// The share of readers who are cut off, on average.
    pub fn dark_share(&self, law: &[f64]) -> f64 {
        Self::mean(&self.working(law), |live| self.dark(live))
    }

    /// `empties` is the chance that the pool is empty at some point in a session. Readers of sites
    /// have no use for it.
    pub fn risk(&self, law: &[f64], empties: f64, session: f64) -> Risk {
        let law = &self.working(law);
        let mut risk = Risk { instant: Self::mean(law, |live| self.dark(live)), session: empties };
        if self.world.sites.is_some() {
            risk.session =
                Self::mean(law, |live| fails(self.dark(live), self.going_dark(live), session));
        } else if self.world.has_handovers() {
            let going_dark = Self::mean(law, |live| self.going_dark(live));
            risk.session = fails(risk.instant, going_dark, session).max(empties);
        }
        if let Some(passing) = &self.world.passing {
            let also_dark = Self::mean(law, |live| {
                let with = |&(blocked, share): &(u32, f64)| {
                    share * (self.dark(live.saturating_sub(blocked as usize)) - self.dark(live))
                };
                passing.shares.iter().map(with).sum()
            });
            // A block also spoils the sessions that begin up to their own length before it.
            let begins =
                also_dark * session / (self.mint * passing.mean_length).max(f64::MIN_POSITIVE);
            risk.instant = (risk.instant + also_dark).min(1.0);
            risk.session = 1.0 - (1.0 - risk.session - also_dark).max(0.0) * (-begins).exp();
        }
        Risk { instant: risk.instant, session: risk.session.clamp(risk.instant.min(1.0), 1.0) }
    }

    /// The share of readers who lose their last unit in a unit of time, while `live` units work.
    fn going_dark(&self, live: usize) -> f64 {
        let dark = self.dark(live);
        let losses = self.ladder.bursts().iter().copied().chain([(1, self.ladder.down(live))]);
        losses.map(|(units, rate)| rate * (self.dark(live.saturating_sub(units)) - dark)).sum()
    }
}

/// The chance that a reader is in the `dark` as a session begins, or goes dark in it at this rate.
fn fails(dark: f64, going_dark: f64, session: f64) -> f64 {
    if dark >= 1.0 {
        1.0
    } else {
        1.0 - (1.0 - dark) * (-session * going_dark / (1.0 - dark)).exp()
    }
}
