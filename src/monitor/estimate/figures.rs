//! The estimates of one pool and region at one time, set against the model.

use super::frontiers::{Frontiers, Solved};
use super::{Estimator, NoCapacity, Posterior, Shortfall, Stock};
use crate::model::operation::{Addresses, Forecast, Operation};
use crate::model::world::{Sites, World};
use crate::model::{Burns, MAX_PROVIDERS, NoFrontier};
use crate::monitor::settings::{BurnModel, PoolSettings};
use crate::monitor::tuning::{alerts, passing, waits};
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

/// The retirement rate is rounded to steps of this many e-folds, so that β* can be remembered.
const RETIREMENT_STEP: f64 = 0.05;
/// A larger buffer is solved as this one. That errs on the safe side, by next to nothing.
const LARGEST_SOLVED: u32 = 10_000;

/// What the figures depend on besides the ledger.
#[derive(Clone, Copy)]
pub struct Circumstances<'a> {
    pub settings: &'a PoolSettings,
    pub addresses: Option<Addresses>,
    pub sites: Option<Sites>,
    pub now: Time,
    /// Every lasting burn before this is known.
    pub known_until: Time,
}

pub struct Figures<'a> {
    pub estimator: &'a Estimator,
    pub settings: &'a PoolSettings,
    pub now: Time,
    pub rates: Rates,
    pub beta: Option<Posterior>,
    pub operation: Operation,
}

pub struct Rates {
    /// Burns that last.
    pub burn: Option<Posterior>,
    /// Retirements that use up mint capacity.
    pub retire: Option<Posterior>,
    /// The mint rate before any quota. A minter that has never minted has one too: an upper bound.
    pub mint: Posterior,
    /// λ_intro: the same, within the quota.
    pub capacity: Posterior,
    pub no_capacity: Option<NoCapacity>,
}

impl<'a> Figures<'a> {
    pub fn new(estimator: &'a Estimator, circumstances: Circumstances<'a>) -> Self {
        let Circumstances { settings, addresses, sites, now, known_until } = circumstances;
        let Estimator { stock, censor, minting, passing, .. } = estimator;
        let minter = minting.work.habits(stock.target());
        let (mut mint, mut no_capacity) = minting.work.rate(&minter, now);
        // A minter that is ahead of its buffer can do at least what it is seen to do.
        if let Some(seen) =
            estimator.seen_mint_rate(now).filter(|_| stock.live > stock.buffer() + 1)
        {
            let floor = (seen / mint.rate(0.5)).max(1.0);
            mint = if no_capacity.take().is_some() {
                Posterior::exactly(seen)
            } else {
                mint.times(floor)
            };
        }
        let allowed = minter.capacity(mint.rate(0.5));
        let last = stock.time.unwrap_or(now);
        let rates = Rates {
            burn: censor.posterior(last, known_until.min(now), stock),
            retire: estimator.retirements.posterior(now - last, stock),
            capacity: if allowed < mint.rate(0.5) {
                Posterior::exactly(allowed)
            } else {
                mint.clone()
            },
            mint,
            no_capacity,
        };
        let beta = rates
            .burn
            .as_ref()
            .filter(|_| no_capacity.is_none())
            .map(|burn| burn.over(&rates.capacity));

        let mut operation = Operation::plain(
            stock.target().clamp(1, LARGEST_SOLVED),
            settings.alpha,
            settings.session,
        );
        operation.addresses = addresses;
        operation.burns = match settings.model {
            BurnModel::Constant => Burns::Constant(
                censor.burst_sizes(rates.burn.as_ref().map(|burn| burn.rate(0.5)), settings),
            ),
            BurnModel::PerUnit => Burns::PerUnit,
            // Its rates are those of a provider emptying and refilling, so one unit stands for all.
            BurnModel::Providers => {
                Burns::equal_providers(stock.providers.count().clamp(1, MAX_PROVIDERS), 1)
                    .unwrap_or_default()
            }
        };
        if settings.model != BurnModel::Providers {
            let rounded =
                |rate: f64| ((rate.ln() / RETIREMENT_STEP).round() * RETIREMENT_STEP).exp();
            operation.retirements = rates
                .retire
                .as_ref()
                .map_or(Rate::ZERO, |retire| Rate::per_second(rounded(retire.median())));
            operation.world = World {
                minter,
                censor: censor.calendar.clone(),
                passing: passing.blocks().cloned(),
                sites,
            };
        }
        Self { estimator, settings, now, rates, beta, operation }
    }

    pub fn stock(&self) -> &'a Stock {
        &self.estimator.stock
    }

    pub fn burn(&self) -> Option<Rate> {
        self.rates.burn.as_ref().map(|burn| burn.rate(0.5))
    }

    /// The mint rate before any quota.
    pub fn mint(&self) -> Option<Rate> {
        self.rates.no_capacity.is_none().then(|| self.rates.mint.rate(0.5))
    }

    /// Burns and retirements together, at their quantile `share`.
    pub fn losses(&self, share: f64) -> Option<Rate> {
        let known = [&self.rates.burn, &self.rates.retire].into_iter().flatten();
        known.map(|losses| losses.rate(share)).reduce(|a, b| a + b)
    }

    /// β*, or `None` while it would depend on a mint rate that is not known.
    pub fn frontier(&self, frontiers: &mut Frontiers) -> Option<Solved> {
        let table = frontiers.of(&self.operation);
        match self.mint() {
            Some(mint) => Some(table.frontier(mint)),
            None => (!table.address_meets_alpha()).then_some(Err(NoFrontier::AddressLayer)),
        }
    }

    /// The chance that units are being lost faster than they can be minted.
    pub fn chance_behind(&self) -> Option<f64> {
        let (stock, burn) = (self.stock(), self.burn().unwrap_or(Rate::ZERO));
        let burning_now = match self.settings.model {
            BurnModel::PerUnit => {
                burn * (f64::from(stock.live.max(1)) / f64::from(stock.buffer().max(1)))
            }
            BurnModel::Providers => {
                let (all, stocked) = (stock.providers.count(), stock.providers.stocked());
                burn * (f64::from(stocked.max(1)) / f64::from((all - stocked).max(1)))
            }
            BurnModel::Constant => burn,
        };
        let losses = burning_now + self.operation.retirements;
        // The larger of the two kinds of loss lends its uncertainty to their sum.
        let mostly_burns = burn >= self.operation.retirements;
        if mostly_burns && let Some(beta) = &self.beta {
            return Some(beta.chance_above(burn / losses));
        }
        let larger = if mostly_burns { &self.rates.burn } else { &self.rates.retire }.as_ref()?;
        Some(larger.over(&self.rates.capacity).chance_above(larger.rate(0.5) / losses))
    }

    /// The pool as it stands, for the model's forecast.
    pub(super) fn forecast(&self) -> Forecast {
        let stock = self.stock();
        Forecast {
            // A run that is a little late is still to come.
            now: self
                .estimator
                .minting
                .work
                .late_run(self.now)
                .map_or(self.now, |run| run - Span::TICK),
            horizon: self.settings.horizon,
            stock: match self.settings.model {
                BurnModel::Providers => stock.providers.stocked(),
                BurnModel::Constant | BurnModel::PerUnit => stock.live + stock.returning,
            },
            allowance: self
                .estimator
                .minting
                .work
                .allowance
                .as_ref()
                .map(|allowance| allowance.left(self.now)),
        }
    }

    /// When the quota will run out, if losses go on at their quantile `share`.
    pub fn quota_shortfall(&self, share: f64) -> Option<Shortfall> {
        let allowance = self.estimator.minting.work.allowance.as_ref()?;
        let losses = self.losses(share).unwrap_or(Rate::ZERO);
        allowance.shortfall(
            self.now,
            self.stock().lasting_deficit(),
            losses,
            &self.estimator.censor.calendar,
        )
    }

    /// When the minter will count as stalled, unless it mints. The fewer units are missing, the
    /// longer it is given.
    pub fn stalled_at(&self) -> Option<Time> {
        let (stock, work) = (self.stock(), &self.estimator.minting.work);
        let share = f64::from(stock.lasting_deficit()) / f64::from(stock.buffer().max(1));
        let is_urgent = share >= waits::URGENT_SHARE;
        let patience = if is_urgent { 1.0 } else { work.patience() };
        let by_record = work.stalled_at(patience).filter(|_| share >= waits::NOTABLE_SHARE);

        let (missing, buffer) = (stock.lasting_deficit(), self.operation.buffer);
        let hurting = self.operation.world.sites.is_some_and(|sites| {
            sites.dark_share(buffer, missing.min(buffer)) > 1.0 - self.settings.alpha.get()
        });
        let is_far_short = missing >= alerts::SHORT_UNITS && (is_urgent || hurting);
        let pressing = is_far_short.then(|| work.pressing_at(hurting)).flatten();
        let stalled = by_record.into_iter().chain(pressing).min()?;
        Some(stalled.max(work.waiting_since()? + self.may_lift_within()))
    }

    /// How long the missing units may be blocks that will lift, which nobody would replace.
    fn may_lift_within(&self) -> Span {
        self.estimator.passing.lifts_within(passing::POSSIBLE_SHARE).unwrap_or_default()
    }

    /// When a site that lost its last unit at `since` has waited for too long. `None` while that is
    /// neither set nor known from the minter's record.
    pub fn site_due(&self, since: Time) -> Option<Time> {
        if let Some(after) = self.settings.uncovered_after {
            return Some(since + after);
        }
        let minter = &self.operation.world.minter;
        let turns =
            self.stock().lasting_deficit().div_ceil(minter.limit()).clamp(1, waits::MOST_TURNS);
        let due = self
            .estimator
            .minting
            .work
            .due(since, waits::SITE_PATIENCE_TIMES * f64::from(turns))?;
        Some(due.max(since + self.may_lift_within()))
    }

    /// The usual lifetime of a unit, if units burn soon after their mint whatever its rate.
    pub fn lifetime_tied_to_mint(&self) -> Option<Span> {
        self.estimator.censor.lifetimes.tied_to_mint(self.mint().map(Rate::interval))
    }
}
