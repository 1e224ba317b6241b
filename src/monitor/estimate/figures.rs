//! The estimates of one pool and region at one time, set against the model.

use super::frontiers::{Frontiers, Solved};
use super::{Estimator, Minting, NoCapacity, Posterior, Stock};
use crate::model::allowance::Shortfall;
use crate::model::operation::{Addresses, Forecast, Operation};
use crate::model::world::{Sites, World};
use crate::model::{Burns, MAX_PROVIDERS, NoFrontier};
use crate::monitor::settings::{BurnModel, PoolSettings};
use crate::monitor::tuning::alerts;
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
    /// Every lasting burn before this is known.
    pub known_until: Time,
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
    /// λ_intro: the mint rate within the quota.
    pub capacity: Posterior,
    pub no_capacity: Option<NoCapacity>,
}

impl<'a> Figures<'a> {
    pub fn new(estimator: &'a Estimator, circumstances: Circumstances<'a>) -> Self {
        let Circumstances { settings, addresses, sites, now, known_until } = circumstances;
        let Estimator { stock, censor, minting, passing, .. } = estimator;
        let minter = minting.habits(stock.target());
        let (mut mint, mut no_capacity) = minting.rate(&minter, now);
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
        let is_rationed = allowed < mint.rate(0.5);
        let last = stock.time.unwrap_or(now);
        let rates = Rates {
            burn: censor.posterior(last, known_until.min(now), stock),
            retire: estimator.retirements.posterior(now - last, stock),
            capacity: if is_rationed { Posterior::exactly(allowed) } else { mint.clone() },
            mint,
            no_capacity,
        };
        let beta = rates.burn.as_ref().filter(|_| no_capacity.is_none());
        let beta = beta.map(|burn| burn.over(&rates.capacity));

        let buffer = stock.target().clamp(1, LARGEST_SOLVED);
        let mut operation = Operation::plain(buffer, settings.alpha, settings.session);
        operation.addresses = addresses;
        operation.burns = match stock.model {
            BurnModel::Auto | BurnModel::Constant => Burns::Constant(
                censor.burst_sizes(rates.burn.as_ref().map(|burn| burn.rate(0.5)), settings),
            ),
            BurnModel::PerUnit => Burns::PerUnit,
            // Its rates are those of a provider emptying and refilling, so one unit stands for all.
            BurnModel::Providers => {
                Burns::equal_providers(stock.providers.count().clamp(1, MAX_PROVIDERS), 1)
                    .unwrap_or_default()
            }
        };
        if stock.model != BurnModel::Providers {
            let rounded =
                |rate: f64| ((rate.ln() / RETIREMENT_STEP).round() * RETIREMENT_STEP).exp();
            let retire = rates.retire.as_ref().map(|retire| rounded(retire.median()));
            operation.retirements = retire.map_or(Rate::ZERO, Rate::per_second);
            let spares =
                buffer.saturating_sub(stock.places().max(sites.map_or(0, |sites| sites.count)));
            operation.world = World {
                minter,
                censor: censor.calendar.clone(),
                passing: passing.blocks().cloned(),
                sites,
                spares,
                notice: settings.notice.or(estimator.notice.mean()).unwrap_or_default(),
                release: settings
                    .release
                    .or(stock.shelf.release.mean())
                    .filter(|_| spares > 0)
                    .unwrap_or_default(),
            };
        }
        Self { estimator, settings, now, known_until: known_until.min(now), rates, beta, operation }
    }

    pub fn stock(&self) -> &'a Stock {
        &self.estimator.stock
    }

    pub fn minting(&self) -> &'a Minting {
        &self.estimator.minting
    }

    /// The usual time to release a spare, if that is declared or has been seen.
    pub fn release(&self) -> Option<Span> {
        self.settings.release.or(self.stock().shelf.release.mean())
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
        let burning_now = match self.stock().model {
            BurnModel::PerUnit => {
                // Such a pool settles at the level that its minter can hold. Readers who can use any unit
                // suffer only if that is next to none.
                let enough = if self.operation.world.sites.is_some() {
                    u32::MAX
                } else {
                    alerts::SHORT_UNITS
                };
                burn * (f64::from(stock.serving().clamp(1, enough)) / f64::from(stock.places()))
            }
            BurnModel::Providers => {
                let (all, stocked) = (stock.providers.count(), stock.providers.stocked());
                burn * (f64::from(stocked.max(1)) / f64::from((all - stocked).max(1)))
            }
            BurnModel::Auto | BurnModel::Constant => burn,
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
            now: self.minting().forecast_start(self.now),
            horizon: self.settings.horizon,
            stock: match self.stock().model {
                BurnModel::Providers => stock.providers.stocked(),
                BurnModel::Auto | BurnModel::Constant | BurnModel::PerUnit => {
                    stock.live + stock.returning
                }
            },
            allowance: self.minting().allowance.as_ref().map(|quota| quota.left(self.now)),
        }
    }

    /// When the quota will run out, if losses go on at their quantile `share`.
    pub fn quota_shortfall(&self, share: f64) -> Option<Shortfall> {
        let allowance = self.minting().allowance.as_ref()?;
        let losses = self.losses(share).unwrap_or(Rate::ZERO);
        let (owed, hours) = (self.stock().lasting_deficit(), &self.estimator.censor.calendar);
        allowance.shortfall(self.now, owed, losses, hours)
    }

    /// The usual lifetime of a unit, if units burn soon after their mint whatever its rate.
    pub fn lifetime_tied_to_mint(&self) -> Option<Span> {
        self.estimator
            .censor
            .early_burns
            .tied_to_mint(self.mint().map(Rate::interval), self.settings.session)
    }
}
