//! When each alert fires, and when it clears. Between the two it stays as it is.

use super::{AlertName, Networks};
use crate::model::NoFrontier;
use crate::model::operation::Operation;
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
    pub has_faulty_vantage: bool,
    pub networks: &'a Networks,
}

impl Situation<'_> {
    pub fn signal(&self, name: AlertName, firing: bool, flapping: bool) -> Signal {
        match name {
            AlertName::BetaNearFrontier => self.beta_past(tuning::NEAR_SHARE, tuning::NEAR),
            AlertName::BetaAboveFrontier => self.beta_past(1.0, tuning::ABOVE),
            AlertName::MintingBehindBurn => self.minting_behind(firing),
            AlertName::PoolRunningDry => self.running_dry(firing),
            AlertName::PoolEmpty => self.pool_empty(firing && flapping),
            AlertName::NetworkCutOff => self.network_cut_off(),
            AlertName::SiteUncovered => self.site_uncovered(),
            AlertName::QuotaRunningOut => self.quota_running_out(),
            AlertName::MassBurn => self.mass_burn(firing),
            AlertName::NoSustainableBeta => self.no_sustainable_beta(),
            AlertName::ProbesSilent => Signal::when(self.probes_stopped),
            AlertName::VantageFaulty => Signal::when(self.has_faulty_vantage),
        }
    }

    fn is_full(&self) -> bool {
        self.figures.stock().lasting_deficit() == 0
    }

    fn has_stalled(&self) -> bool {
        self.figures.stalled_at().is_some_and(|stalled| stalled <= self.now)
    }

    /// The signal for a `chance` that rests on estimated rates. A new pool needs a higher one.
    fn by_rates(&self, chance: Option<f64>, band: Band) -> Signal {
        let totals = self.figures.stock().totals;
        let is_new = totals.burns + totals.retirements < tuning::NEW_POOL_LOSSES;
        Signal::of(
            chance,
            Band {
                raise: if is_new { tuning::NEW_POOL_CHANCE } else { self.sure_enough(band.raise) },
                ..band
            },
        )
    }

    /// The chance that an alert needs, in place of the `usual` one. A pipeline can turn over so many
    /// units that runs of bad luck come every week, so the odds must then be higher.
    fn sure_enough(&self, usual: f64) -> f64 {
        let is_pipeline = self.figures.operation.world.minter.concurrency > 1;
        let losses = self.figures.losses(0.5).filter(|_| is_pipeline).unwrap_or(Rate::ZERO);
        let times = (losses * tuning::BUSY_LOSS_INTERVAL).clamp(1.0, tuning::MOST_BUSY_TIMES);
        usual * times / (usual * times + 1.0 - usual)
    }

    /// Whether β is past `share` of β*.
    fn beta_past(&self, share: f64, band: Band) -> Signal {
        // A stall has an alert of its own, and the β of a minter that does nothing only grows.
        if self.has_stalled() {
            return Signal::Hold;
        }
        let known = self.figures.beta.as_ref().zip(self.frontier.and_then(Result::ok));
        self.by_rates(known.map(|(beta, frontier)| beta.chance_above(frontier * share)), band)
    }

    fn minting_behind(&self, firing: bool) -> Signal {
        if self.has_stalled() {
            return Signal::Raise;
        }
        let stock = self.figures.stock();
        let by_share = (f64::from(stock.buffer()) * tuning::SHORT_SHARE) as u32;
        let is_short =
            stock.lasting_deficit() >= tuning::SHORT_UNITS.min(stock.buffer()).max(by_share);
        if !is_short && !firing {
            return Signal::Hold;
        }
        // Once the pool is full again, the alert resolves as soon as it would no longer be raised.
        let mut band = tuning::BEHIND;
        if self.is_full() && !self.blind {
            band.clear = band.raise;
        }
        // With no burn rate yet, only a stall can have raised it.
        match self.by_rates(self.figures.chance_behind().or(Some(0.0)), band) {
            Signal::Raise if !is_short => Signal::Hold,
            Signal::Clear if is_short && self.has_old_backlog() => Signal::Hold,
            signal @ (Signal::Raise | Signal::Hold | Signal::Clear | Signal::Over) => signal,
        }
    }

    /// Whether a minter that works again has yet to replace the units that it was late with.
    fn has_old_backlog(&self) -> bool {
        let work = &self.figures.estimator.minting.work;
        work.waiting_since()
            .and_then(|since| work.due(since, 1.0))
            .is_some_and(|due| due <= self.now)
    }

    fn running_dry(&self, firing: bool) -> Signal {
        let stock = self.figures.stock();
        let is_low = f64::from(stock.live + stock.returning)
            <= tuning::DRY_SHARE * f64::from(stock.buffer());
        let is_likelier_than = |level| self.figures.is_dry_likelier_than(level);
        if stock.live == 0 {
            Signal::Hold
        } else if !firing {
            Signal::when(
                is_low && is_likelier_than(self.sure_enough(tuning::DRY.raise)) == Some(true),
            )
        } else if self.blind {
            // Unseen burns may have taken the units that the forecast counts on.
            Signal::Hold
        } else if self.is_full() || is_likelier_than(tuning::DRY.clear) == Some(false) {
            Signal::Clear
        } else {
            Signal::Hold
        }
    }

    fn quota_running_out(&self) -> Signal {
        if self.figures.quota_shortfall(1.0 - tuning::QUOTA.raise).is_some() {
            Signal::Raise
        } else if self.figures.quota_shortfall(1.0 - tuning::QUOTA.clear).is_some() {
            Signal::Hold
        } else {
            Signal::Clear
        }
    }

    fn pool_empty(&self, keeps_emptying: bool) -> Signal {
        let stock = self.figures.stock();
        if stock.serving() == 0 {
            Signal::when(stock.has_served)
        } else if keeps_emptying && self.figures.chance_behind() > Some(tuning::BEHIND.clear) {
            // While minting is behind, a new unit only puts off the next time that it empties.
            if self.is_full() { Signal::Clear } else { Signal::Hold }
        } else if self.is_full() && stock.buffer() > tuning::SHORT_UNITS {
            Signal::Over
        } else {
            Signal::Clear
        }
    }

    fn network_cut_off(&self) -> Signal {
        if self.networks.cut_off.is_empty() && self.networks.in_doubt_until.is_some() {
            Signal::Hold
        } else {
            Signal::when(!self.networks.cut_off.is_empty())
        }
    }

    fn site_uncovered(&self) -> Signal {
        match self.site_due() {
            Some(due) => Signal::when(due <= self.now),
            None if self.is_full() => Signal::Over,
            None => Signal::Clear,
        }
    }

    /// When the site that has had no unit for longest is overdue.
    fn site_due(&self) -> Option<Time> {
        let since = self.dark_since?;
        Some(self.figures.site_due(since).unwrap_or(since + tuning::UNCOVERED_AFTER))
    }

    fn mass_burn(&self, firing: bool) -> Signal {
        let Some(burst) = &self.figures.estimator.censor.mass_burn else { return Signal::Clear };
        let (stock, age) = (self.figures.stock(), self.now - burst.time);
        let before = burst.live_before.min(stock.buffer());
        if age < tuning::MASS_BURN_FULL_RESTOCK {
            Signal::when(age < tuning::MASS_BURN_SHOWN || stock.live < before)
        } else {
            // Once it has resolved, a pool that runs low again is not this burst's doing.
            Signal::when(firing && stock.live < before / 2)
        }
    }

    fn no_sustainable_beta(&self) -> Signal {
        match self.frontier {
            Some(Err(NoFrontier::DomainLayer)) if !self.surely_misses_without_burns() => {
                Signal::Hold
            }
            Some(Err(_)) => Signal::Raise,
            Some(Ok(_)) | None => Signal::Clear,
        }
    }

    /// Whether the pool would miss α with no lasting burns, even at the most hopeful of its rates.
    fn surely_misses_without_burns(&self) -> bool {
        let Figures { operation, rates, .. } = self.figures;
        let retirements = rates
            .retire
            .as_ref()
            .map_or(Rate::ZERO, |retire| retire.rate(1.0 - tuning::SURE_CHANCE));
        let hopeful = Operation { retirements, ..operation.clone() };
        hopeful.shortfall(Rate::ZERO, rates.mint.rate(tuning::SURE_CHANCE)) > 0.0
    }

    /// The times at which a rule's answer changes by the clock alone.
    pub fn deadlines(&self) -> impl Iterator<Item = Time> {
        let burst = self.figures.estimator.censor.mass_burn.as_ref().map(|burst| burst.time);
        let deadlines = [
            self.site_due(),
            self.networks.in_doubt_until,
            self.figures.stalled_at(),
            self.figures
                .estimator
                .minting
                .work
                .allowance
                .as_ref()
                .and_then(|quota| quota.next_return(self.now)),
            burst.map(|time| time + tuning::MASS_BURN_SHOWN),
            burst.map(|time| time + tuning::MASS_BURN_FULL_RESTOCK),
        ];
        deadlines.into_iter().flatten()
    }
}
