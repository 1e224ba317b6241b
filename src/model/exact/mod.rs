//! The exact solver.
//!
//! A layer is a Markov chain with one down state. A session survives it with probability
//! π_up · exp(Q_up,up · T) · 1. That exponential is never formed: its Laplace transform takes
//! one pass over the states, and some thirty values of the transform give it back. So the cost
//! does not depend on T or on how stiff the rates are, and the error is about 1e-9. The layers multiply,
//! and β* is a root in ln β.
//!
//! Where rates follow calendars that shortcut is closed, and the law is stepped through their cycle.
//! A run from cron is one step. A calendar that repeats twice or more within a session counts as flat,
//! and so does the censor's where each site has one unit and no replacement waits for another.
//! Sites share the missing units at random. Blocks that lift take units away for their share of the
//! time, and use no mints.

mod chain;
mod cycle;
mod ladder;
mod lanes;
mod laplace;
mod passage;
mod providers;
mod readers;
mod steps;
mod strides;
mod worldly;

use chain::Chain;
pub(super) use ladder::Ladder;
use providers::Spectrum;
use worldly::Worldly;

use super::case::Case;
use super::parameters::TINY;
use super::{AddressLayer, Burns, System};
use crate::types::time::Span;

/// The chances that a layer lets a reader down.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Risk {
    /// That it is down at a given instant.
    pub instant: f64,
    /// That it is down at some point in a session.
    pub session: f64,
}

/// One layer at given rates.
pub(super) enum Layer {
    Ladder(Ladder),
    Providers(Spectrum),
    Worldly(Box<Worldly>),
    Chain(Chain),
}

impl Layer {
    /// The pool at `beta`, or `None` if its providers have too many joint states.
    pub fn pool(system: &System, beta: f64) -> Option<Self> {
        if let Some(case) = system.case {
            return Some(Self::of_case(system, case, beta.max(TINY)));
        }
        let session = Span::from_secs(system.session / system.mint.in_seconds());
        let (world, burn) = (system.world.smoothed(system.buffer, session), system.burn(beta));
        let steady = Ladder::steady(system.buffer, system.retirements)
            .with_workers(world.minter.concurrency)
            .with_spares(world.spares);
        let ladder = match &system.burns {
            Burns::Constant(sizes) => steady.with_bursts(burn, sizes),
            Burns::PerUnit => steady
                .with_decay(burn / f64::from(system.buffer.saturating_sub(world.spares).max(1))),
            Burns::Providers(all) => {
                return Spectrum::of(all, burn, system.retirements).map(Self::Providers);
            }
        };
        Some(if world.is_simple() {
            Self::Ladder(ladder)
        } else {
            Self::Worldly(Box::new(Worldly { ladder, world, mint: system.mint }))
        })
    }

    fn of_case(system: &System, case: Case, beta: f64) -> Self {
        let (buffer, workers) = (system.buffer, system.world.minter.concurrency);
        match case {
            Case::StrikeAll { spares } => {
                Self::Chain(Chain::strike_all(buffer, spares, workers, beta))
            }
            Case::Exposed(share) => {
                Self::Ladder(Ladder::steady(buffer, beta).climbing_at(1.0 - share))
            }
            Case::Pooled { providers } => {
                Self::Chain(Chain::pooled(providers, buffer / providers, beta))
            }
        }
    }

    pub fn address(layer: &AddressLayer) -> Self {
        Self::Ladder(Ladder::endpoints(layer))
    }

    pub fn risk(&self, session: f64) -> Risk {
        match self {
            Self::Ladder(ladder) => ladder.risk(session),
            Self::Providers(spectrum) => spectrum.risk(session),
            Self::Worldly(pool) => pool.risk(session),
            Self::Chain(chain) => chain.risk(session),
        }
    }

    /// The chances of being up at an instant, and throughout a session.
    pub fn availability(&self, session: f64) -> (f64, f64) {
        /// Below this, 1 − risk has lost too many digits.
        const FAINT: f64 = 1e-4;
        let risk = self.risk(session);
        let plain = 1.0 - risk.session;
        let refined = match self {
            Self::Ladder(ladder) if plain < FAINT => Some(ladder.faint_survival(session)),
            _ => None,
        };
        // On a long ladder with a strong drift the refinement breaks down, and is then far off.
        let throughout = refined.filter(|refined| (refined - plain).abs() < 1e-9).unwrap_or(plain);
        (1.0 - risk.instant, throughout.clamp(0.0, 1.0 - risk.instant))
    }
}
