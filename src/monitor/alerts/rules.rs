//! When each alert fires, and when it clears. Between the two it stays as it is.

use super::AlertName;
use crate::model::NoFrontier;
use crate::monitor::figures::Figures;
use crate::monitor::frontiers::Solved;
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

/// The chances at which an alert is raised and cleared.
type Band = (f64, f64);

const NEAR: Band = (0.75, 0.25);
const ABOVE: Band = (0.88, 0.3);
const BEHIND: Band = (0.9, 0.3);
/// In a new pool every run of bad luck is a large share of the evidence. Until it has had this
/// many losses, the rate alerts need this chance.
const NEW_POOL: (u64, f64) = (25, 0.98);
const DRY: Band = (0.75, 0.2);
/// A pool with more than this share of its buffer is not running dry, however fast it is falling.
const DRY_SHARE: f64 = 0.75;
/// β is near from this share of β*.
const NEAR_SHARE: f64 = 0.8;
/// The units that a pool must be short before its minting is said to be behind: this many, and
/// this share of the buffer.
const MIN_DEFICIT: (u32, f64) = (3, 0.04);
/// A mass burn stays in view for an hour, and then until the pool is restocked. After a day, half
/// way will do.
const MASS_BURN_SHOWN: (Span, Span) = (Span::hours(1), Span::hours(24));

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Signal {
    Raise,
    /// Too close to call, or unknown.
    Hold,
    /// Resolves the alert, unless it has been flapping.
    Clear,
    /// Resolves it in any case.
    Over,
}

impl Signal {
    fn of(chance: Option<f64>, (raise, clear): Band) -> Self {
        match chance {
            Some(chance) if chance >= raise => Self::Raise,
            Some(chance) if chance <= clear => Self::Clear,
            _ => Self::Hold,
        }
    }

    fn when(condition: bool) -> Self {
        if condition { Self::Raise } else { Self::Clear }
    }

    /// `self`, unless it is `from` and `condition` holds.
    fn unless(self, condition: bool, from: Self, to: Self) -> Self {
        if condition && self == from { to } else { self }
    }
}

/// All that the rules look at.
pub struct Situation<'a> {
    pub now: Time,
    pub figures: &'a Figures<'a>,
    pub frontier: Option<Solved>,
    pub dark_since: Option<Time>,
    pub silent: bool,
    /// Whether burns could be happening unseen.
    pub blind: bool,
    /// When the last faulty vantage will count as taken away.
    pub faulty_until: Option<Time>,
}

impl Situation<'_> {
    pub fn signal(&self, name: AlertName, firing: bool, flapping: bool) -> Signal {
        use Signal::{Clear, Hold, Over, Raise};
        let Figures { books, settings, beta, .. } = self.figures;
        let full = books.deficit() == 0;
        let past = |share: f64| Some(beta.as_ref()?.chance_above(self.frontier?.ok()? * share));
        // The burn rate stands still while probes are missing, so only mints can clear these then.
        let is_new = books.totals.burns + books.totals.retirements < NEW_POOL.0;
        let by_rates = |chance, band: Band| {
            Signal::of(chance, if is_new { (NEW_POOL.1, band.1) } else { band })
        };
        match name {
            AlertName::BetaNearFrontier => by_rates(past(NEAR_SHARE), NEAR),
            AlertName::BetaAboveFrontier => by_rates(past(1.0), ABOVE),
            AlertName::MintingBehindBurn => {
                let buffer = books.buffer();
                let enough =
                    MIN_DEFICIT.0.min(buffer).max((f64::from(buffer) * MIN_DEFICIT.1) as u32);
                let short = books.deficit() >= enough;
                if !short && !firing {
                    return Hold;
                }
                // A pool that is full again needs no more proof than that the doubt has returned.
                let band = if full && !self.blind { (BEHIND.0, BEHIND.0) } else { BEHIND };
                by_rates(self.figures.chance_behind(), band).unless(!short, Raise, Hold)
            }
            AlertName::PoolRunningDry => {
                let low = f64::from(books.live) <= DRY_SHARE * f64::from(books.buffer());
                if books.live == 0 || !low && !firing {
                    return Hold;
                }
                let negligible = if firing { DRY.1 } else { DRY.0 } / 2.0;
                let chance = if full { Some(0.0) } else { self.figures.chance_dry(negligible) };
                // Unseen burns may have taken the units that the forecast counts on.
                Signal::of(chance, DRY).unless(self.blind, Clear, Hold)
            }
            AlertName::PoolEmpty if books.live == 0 => Signal::when(books.providers.count() > 0),
            // While minting is behind, each new unit only puts off the next time.
            AlertName::PoolEmpty
                if firing && flapping && self.figures.chance_behind() > Some(BEHIND.1) =>
            {
                Hold.unless(full, Hold, Clear)
            }
            AlertName::PoolEmpty => {
                Clear.unless(full && books.buffer() > MIN_DEFICIT.0, Clear, Over)
            }
            AlertName::SiteUncovered => match self.dark_since {
                Some(since) => Signal::when(self.now - since >= settings.uncovered_after),
                None => Clear.unless(full, Clear, Over),
            },
            AlertName::MassBurn => Signal::when(books.mass_burn.as_ref().is_some_and(|burst| {
                let age = self.now - burst.time;
                let restocked = burst.live_before.min(books.buffer());
                age < MASS_BURN_SHOWN.0
                    || books.live < if age < MASS_BURN_SHOWN.1 { restocked } else { restocked / 2 }
            })),
            AlertName::NoSustainableBeta => match self.frontier {
                Some(Err(NoFrontier::DomainLayer)) => {
                    Raise.unless(!self.retirements_surely_too_many(), Raise, Hold)
                }
                Some(solved) => Signal::when(solved.is_err()),
                None => Clear,
            },
            AlertName::ProbesSilent => Signal::when(self.silent),
            AlertName::VantageFaulty => Signal::when(self.faulty_until.is_some()),
        }
    }

    /// Whether the pool would miss α with no censor even if the minter is on the fast side.
    fn retirements_surely_too_many(&self) -> bool {
        self.figures.operation.shortfall(Rate::ZERO, self.figures.rates.mint.rate(0.95)) > 0.0
    }

    /// The times at which a rule's answer changes by the clock alone.
    pub fn deadlines(&self) -> impl Iterator<Item = Time> {
        let burst = self.figures.books.mass_burn.as_ref().map(|burst| burst.time);
        let deadlines = [
            self.dark_since.map(|since| since + self.figures.settings.uncovered_after),
            burst.map(|time| time + MASS_BURN_SHOWN.0),
            burst.map(|time| time + MASS_BURN_SHOWN.1),
            self.faulty_until,
        ];
        deadlines.into_iter().flatten()
    }
}
