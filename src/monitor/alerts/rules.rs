//! When each alert fires, and when it clears. Between the two it stays as it is.

use super::AlertName;
use crate::model::NoFrontier;
use crate::monitor::estimate::{Figures, Solved};
use crate::monitor::tuning::alerts::{self as tuning, Band};
use crate::types::rate::Rate;
use crate::types::time::Time;

/// What a rule makes of the situation.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Signal {
    Raise,
    /// Too close to call, or unknown: the alert stays as it is.
    Hold,
    /// Resolves the alert, unless it has been flapping.
    Clear,
    /// Resolves it in any case.
    Over,
}

impl Signal {
    fn of(chance: Option<f64>, band: Band) -> Self {
        match chance {
            Some(chance) if chance >= band.raise => Self::Raise,
            Some(chance) if chance <= band.clear => Self::Clear,
            _ => Self::Hold,
        }
    }

    fn when(condition: bool) -> Self {
        if condition { Self::Raise } else { Self::Clear }
    }
}

/// All that the rules look at.
pub struct Situation<'a> {
    pub now: Time,
    pub figures: &'a Figures<'a>,
    pub frontier: Option<Solved>,
    /// When the site that has been without a unit for longest lost its last.
    pub dark_since: Option<Time>,
    pub probes_stopped: bool,
    /// Whether burns could be happening unseen.
    pub blind: bool,
    /// When the last faulty vantage will count as taken away.
    pub faulty_until: Option<Time>,
}

impl Situation<'_> {
    pub fn signal(&self, name: AlertName, firing: bool, flapping: bool) -> Signal {
        match name {
            AlertName::BetaNearFrontier => self.beta_past(tuning::NEAR_SHARE, tuning::NEAR),
            AlertName::BetaAboveFrontier => self.beta_past(1.0, tuning::ABOVE),
            AlertName::MintingBehindBurn => self.minting_behind(firing),
            AlertName::PoolRunningDry => self.running_dry(firing),
            AlertName::PoolEmpty => self.pool_empty(firing && flapping),
            AlertName::SiteUncovered => self.site_uncovered(),
            AlertName::MassBurn => self.mass_burn(),
            AlertName::NoSustainableBeta => self.no_sustainable_beta(),
            AlertName::ProbesSilent => Signal::when(self.probes_stopped),
            AlertName::VantageFaulty => Signal::when(self.faulty_until.is_some()),
        }
    }

    fn is_full(&self) -> bool {
        self.figures.stock().deficit() == 0
    }

    /// The signal for a `chance` that rests on estimated rates. A new pool needs a higher one.
    fn by_rates(&self, chance: Option<f64>, band: Band) -> Signal {
        let totals = self.figures.stock().totals;
        let is_new = totals.burns + totals.retirements < tuning::NEW_POOL_LOSSES;
        Signal::of(
            chance,
            if is_new { Band { raise: tuning::NEW_POOL_CHANCE, ..band } } else { band },
        )
    }

    /// Whether β is past `share` of β*.
    fn beta_past(&self, share: f64, band: Band) -> Signal {
        let known = self.figures.beta.as_ref().zip(self.frontier.and_then(Result::ok));
        self.by_rates(known.map(|(beta, frontier)| beta.chance_above(frontier * share)), band)
    }

    fn minting_behind(&self, firing: bool) -> Signal {
        let stock = self.figures.stock();
        let by_share = (f64::from(stock.buffer()) * tuning::SHORT_SHARE) as u32;
        let is_short = stock.deficit() >= tuning::SHORT_UNITS.min(stock.buffer()).max(by_share);
        if !is_short && !firing {
            return Signal::Hold;
        }
        // Once the pool is full again, the alert resolves as soon as it would no longer be raised.
        let mut band = tuning::BEHIND;
        if self.is_full() && !self.blind {
            band.clear = band.raise;
        }
        let signal = self.by_rates(self.figures.chance_behind(), band);
        if signal == Signal::Raise && !is_short { Signal::Hold } else { signal }
    }

    fn running_dry(&self, firing: bool) -> Signal {
        let stock = self.figures.stock();
        let is_low = f64::from(stock.live) <= tuning::DRY_SHARE * f64::from(stock.buffer());
        if stock.live == 0 || !is_low && !firing {
            return Signal::Hold;
        }
        let deciding = if firing { tuning::DRY.clear } else { tuning::DRY.raise };
        let chance =
            if self.is_full() { Some(0.0) } else { self.figures.chance_dry(deciding / 2.0) };
        let signal = Signal::of(chance, tuning::DRY);
        // Unseen burns may have taken the units that the forecast counts on.
        if signal == Signal::Clear && self.blind { Signal::Hold } else { signal }
    }

    fn pool_empty(&self, keeps_emptying: bool) -> Signal {
        let stock = self.figures.stock();
        if stock.live == 0 {
            Signal::when(stock.has_started())
        } else if keeps_emptying && self.figures.chance_behind() > Some(tuning::BEHIND.clear) {
            // While minting is behind, a new unit only puts off the next time that it empties.
            if self.is_full() { Signal::Clear } else { Signal::Hold }
        } else if self.is_full() && stock.buffer() > tuning::SHORT_UNITS {
            Signal::Over
        } else {
            Signal::Clear
        }
    }

    fn site_uncovered(&self) -> Signal {
        match self.dark_since {
            Some(since) => Signal::when(self.now - since >= self.figures.settings.uncovered_after),
            None if self.is_full() => Signal::Over,
            None => Signal::Clear,
        }
    }

    fn mass_burn(&self) -> Signal {
        let Some(burst) = &self.figures.estimator.censor.mass_burn else { return Signal::Clear };
        let (stock, age) = (self.figures.stock(), self.now - burst.time);
        let before = burst.live_before.min(stock.buffer());
        let restocked = if age < tuning::MASS_BURN_FULL_RESTOCK { before } else { before / 2 };
        Signal::when(age < tuning::MASS_BURN_SHOWN || stock.live < restocked)
    }

    fn no_sustainable_beta(&self) -> Signal {
        match self.frontier {
            Some(Err(NoFrontier::DomainLayer)) if !self.retirements_surely_too_many() => {
                Signal::Hold
            }
            Some(Err(_)) => Signal::Raise,
            Some(Ok(_)) | None => Signal::Clear,
        }
    }

    /// Whether the pool would miss α with no censor even if the minter is on the fast side.
    fn retirements_surely_too_many(&self) -> bool {
        self.figures.operation.shortfall(Rate::ZERO, self.figures.rates.mint.rate(0.95)) > 0.0
    }

    /// The times at which a rule's answer changes by the clock alone.
    pub fn deadlines(&self) -> impl Iterator<Item = Time> {
        let burst = self.figures.estimator.censor.mass_burn.as_ref().map(|burst| burst.time);
        let deadlines = [
            self.dark_since.map(|since| since + self.figures.settings.uncovered_after),
            burst.map(|time| time + tuning::MASS_BURN_SHOWN),
            burst.map(|time| time + tuning::MASS_BURN_FULL_RESTOCK),
            self.faulty_until,
        ];
        deadlines.into_iter().flatten()
    }
}
