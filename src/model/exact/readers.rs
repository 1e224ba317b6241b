//! From the law of a pool's live units to what its readers meet.

use super::{Ladder, Risk};
use crate::model::world::World;
use crate::types::rate::Rate;

/// Numbers of live units that are rarer than this are passed over.
const NEGLIGIBLE: f64 = 1e-13;

pub struct Readers<'a> {
    ladder: &'a Ladder,
    world: &'a World,
    mint: Rate,
}

impl<'a> Readers<'a> {
    pub fn new(ladder: &'a Ladder, world: &'a World, mint: Rate) -> Self {
        Self { ladder, world, mint }
    }

    /// The share of readers who are cut off while `live` units are.
    fn dark(&self, live: usize) -> f64 {
        let buffer = self.ladder.top();
        match self.world.sites {
            _ if live == 0 => 1.0,
            Some(sites) => sites.dark_share(buffer as u32, buffer.saturating_sub(live) as u32),
            None => 0.0,
        }
    }

    fn mean(law: &[f64], of: impl Fn(usize) -> f64) -> f64 {
        let likely = law.iter().enumerate().filter(|(_, chance)| **chance > NEGLIGIBLE);
        likely.map(|(live, chance)| chance * of(live)).sum()
    }

    /// The share of readers who are cut off, on average.
    pub fn dark_share(&self, law: &[f64]) -> f64 {
        Self::mean(law, |live| self.dark(live))
    }

    /// `empties` is the chance that the pool is empty at some point in a session. Readers of sites
    /// have no use for it.
    pub fn risk(&self, law: &[f64], empties: f64, session: f64) -> Risk {
        let mut risk = Risk { instant: self.dark_share(law), session: empties };
        if self.world.sites.is_some() {
            risk.session = Self::mean(law, |live| self.site_fails(live, session));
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

    /// The chance that a site is dark as a session begins, or goes dark in it at today's rate.
    fn site_fails(&self, live: usize, session: f64) -> f64 {
        let dark = self.dark(live);
        if dark >= 1.0 {
            return 1.0;
        }
        let losses = self.ladder.bursts().iter().copied().chain([(1, self.ladder.down(live))]);
        let going_dark: f64 =
            losses.map(|(units, rate)| rate * (self.dark(live.saturating_sub(units)) - dark)).sum();
        1.0 - (1.0 - dark) * (-session * going_dark / (1.0 - dark)).exp()
    }
}
