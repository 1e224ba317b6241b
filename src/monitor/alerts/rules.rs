//! When each alert fires, and when it clears. Between the two it stays as it is.

use super::{AlertName, Darkness, Networks};
use crate::event::kept::VantageState;
use crate::model::NoFrontier;
use crate::model::operation::Operation;
use crate::model::world::Quota;
use crate::monitor::estimate::{Figures, Solved};
use crate::monitor::ids::RegionId;
use crate::monitor::pool::Pool;
use crate::monitor::register::Faults;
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
    /// Resolves the alert in any case.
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
    pub(super) now: Time,
    pub(super) figures: &'a Figures<'a>,
    frontier: Option<Solved>,
    /// When the site that has been without a unit for longest lost its last.
    dark_since: Option<Time>,
    probes_stopped: bool,
    /// Whether burns could be happening unseen.
    blind: bool,
    has_faulty_vantage: bool,
    /// When the first of the silent vantages is missed.
    vantage_missed_at: Option<Time>,
    probes_paused: bool,
    /// When the first unit that no vantage probes counts as unprobed, and when the probes have had the
    /// time to get round to it.
    unprobed_at: Option<Time>,
    got_round_at: Time,
    has_suspicion: bool,
    /// When counts of visits that have stopped are missed.
    traffic_silent_at: Option<Time>,
    faults: &'a Faults,
    has_expiring_certificate: bool,
    /// Whether a brake keeps runners from work that is still to do.
    is_rotation_held: bool,
    networks: Networks,
    /// When the readers who are cut off raise an alert. `None` while they are within the target.
    losing_access_at: Option<Time>,
}

impl<'a> Situation<'a> {
    pub fn new(
        pool: &'a Pool,
        region: RegionId,
        figures: &'a Figures<'a>,
        frontier: Option<Solved>,
    ) -> Self {
        let (now, coverage) = (figures.now, pool.detector.coverage(region));
        Self {
            now,
            figures,
            frontier,
            dark_since: pool.register.sites(region).dark_since(),
            probes_stopped: coverage.has_stopped(),
            blind: pool.is_blind(region, now),
            has_faulty_vantage: pool
                .vantages(region)
                .any(|(_, trust)| trust == VantageState::Faulty),
            vantage_missed_at: pool
                .detector
                .trust_in(region, &pool.settings)
                .filter_map(|(_, trust)| trust.missed_at())
                .min(),
            probes_paused: coverage.last_before_pause().is_some(),
            unprobed_at: pool.unprobed(region).min(),
            got_round_at: coverage.has_got_round_at(&pool.settings).unwrap_or(Time::END),
            has_suspicion: !pool.register.suspicions(region).is_empty(),
            traffic_silent_at: pool.traffic_silent_at(region),
            faults: pool.register.faults(region),
            has_expiring_certificate: pool.register.expiring(region).next().is_some(),
            is_rotation_held: pool.brake.is_some()
                && (figures.stock().deficit() > 0 || pool.register.sites(region).dark().len() > 0),
            networks: Networks::of(pool, region, now),
            losing_access_at: Darkness::of(pool, region, now)
                .map(|darkness| darkness.alarm_at().unwrap_or(Time::END)),
        }
    }

    pub fn signal(&self, name: AlertName, firing: bool, flapping: bool) -> Signal {
        match name {
            AlertName::BetaNearFrontier => self.beta_past(tuning::NEAR_SHARE, tuning::NEAR),
            AlertName::BetaAboveFrontier => self.beta_past(1.0, tuning::ABOVE),
            AlertName::MintingBehindBurn => self.minting_behind(firing),
            AlertName::PoolRunningDry => self.running_dry(firing),
            AlertName::PoolEmpty => self.pool_empty(firing && flapping),
            AlertName::NetworkCutOff => self.network_cut_off(),
            AlertName::ReadersLosingAccess => match self.losing_access_at {
                Some(due) if due <= self.now => Signal::Raise,
                Some(_) => Signal::Hold,
                None => Signal::Clear,
            },
            AlertName::SiteUncovered => self.site_uncovered(),
            AlertName::QuotaRunningOut => self.quota_running_out(),
            AlertName::MassBurn => self.mass_burn(firing),
            AlertName::NoSustainableBeta => self.no_sustainable_beta(),
            AlertName::ProbesSilent => Signal::when(self.probes_stopped),
            AlertName::TrafficSilent => {
                Signal::when(self.traffic_silent_at.is_some_and(|due| due <= self.now))
            }
            AlertName::BlockSuspected if self.has_suspicion => Signal::Raise,
            // Whoever has settled the last suspicion should not see the alert linger.
            AlertName::BlockSuspected => Signal::Over,
            AlertName::VantageFaulty => Signal::when(self.has_faulty_vantage),
            AlertName::VantageSilent => match self.vantage_missed_at {
                // While no probes come at all, `ProbesSilent` speaks for every vantage.
                Some(due) if due <= self.now && !self.probes_paused => Signal::Raise,
                Some(due) if due <= self.now => Signal::Hold,
                Some(_) | None => Signal::Clear,
            },
            AlertName::UnitsUnprobed => match self.unprobed_at {
                Some(due) if due.max(self.got_round_at) <= self.now => Signal::Raise,
                Some(due) if due <= self.now => Signal::Hold,
                Some(_) | None => Signal::Clear,
            },
            AlertName::ServiceDown => Signal::when(self.faults.cut_off().len() > 0),
            // `ServiceDown` says all that this would.
            AlertName::RepairNeeded if self.faults.cut_off().len() > 0 => Signal::Hold,
            AlertName::RepairNeeded => Signal::when(self.faults.units().len() > 0),
            AlertName::RotationHeld => Signal::when(self.is_rotation_held),
            AlertName::CertificateExpiring => Signal::when(self.has_expiring_certificate),
        }
    }

    fn is_full(&self) -> bool {
        self.figures.stock().lasting_deficit() == 0
    }

    /// The signal for a `chance` that rests on estimated rates. A new pool needs a higher one.
    fn by_rates(&self, chance: Option<f64>, band: Band) -> Signal {
        let totals = self.figures.stock().totals;
        let is_new = totals.burns + totals.retirements < tuning::NEW_POOL_LOSSES;
        let raise = if is_new { tuning::NEW_POOL_CHANCE } else { self.sure_enough(band.raise) };
        Signal::of(chance, Band { raise, ..band })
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
        if self.figures.overdue_since().is_some() {
            return Signal::Hold;
        }
        // A quota that refills bears a burn rate near its own for as long as some of it is left.
        let Figures { operation, rates, .. } = self.figures;
        let is_rationed = |quota: Quota| quota.refills() && quota.rate() < rates.mint.rate(0.5);
        if operation.world.minter.quota.is_some_and(is_rationed)
            && self.figures.quota_shortfall(0.5).is_none()
        {
            return Signal::Clear;
        }
        let known = self.figures.beta.as_ref().zip(self.frontier.and_then(Result::ok));
        self.by_rates(known.map(|(beta, frontier)| beta.chance_above(frontier * share)), band)
    }

    fn minting_behind(&self, firing: bool) -> Signal {
        if self.figures.overdue_since().is_some() {
            return Signal::Raise;
        }
        let stock = self.figures.stock();
        let by_share = (f64::from(stock.buffer()) * tuning::SHORT_SHARE) as u32;
        let is_short =
            stock.lasting_deficit() >= tuning::SHORT_UNITS.min(stock.buffer()).max(by_share);
        // Waits that are set aside as no habit of the minter's are not over for that.
        let has_backlog =
            self.figures.minting().is_catching_up(self.now) || stock.vacancies.stuck().len() > 0;
        if firing && is_short && has_backlog || !firing && !is_short {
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
            signal @ (Signal::Raise | Signal::Hold | Signal::Clear | Signal::Over) => signal,
        }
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
            self.losing_access_at,
            self.vantage_missed_at,
            self.traffic_silent_at,
            self.unprobed_at.map(|due| due.max(self.got_round_at)),
            self.networks.in_doubt_until,
            self.figures.stalled_at(),
            self.figures.minting().allowance.as_ref().and_then(|quota| quota.next_return(self.now)),
            burst.map(|time| time + tuning::MASS_BURN_SHOWN),
            burst.map(|time| time + tuning::MASS_BURN_FULL_RESTOCK),
        ];
        deadlines.into_iter().flatten()
    }
}
