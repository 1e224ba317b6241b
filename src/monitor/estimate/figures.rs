//! The estimates of one pool and region at one time, set against the model.

use super::frontiers::{Frontiers, Solved};
use super::{Estimator, Posterior, Rates, Stock};
use crate::model::operation::{Addresses, Operation};
use crate::model::{Burns, MAX_PROVIDERS, NoFrontier};
use crate::monitor::settings::{BurnModel, PoolSettings};
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

/// The retirement rate is rounded to steps of this many e-folds, so that β* can be remembered.
const RETIREMENT_STEP: f64 = 0.05;
/// A larger buffer is solved as this one. That errs on the safe side, by next to nothing.
const LARGEST_SOLVED: u32 = 10_000;
/// Gauss–Hermite quadrature on three points.
const QUADRATURE: [Node; 3] = [
    Node { quantile: 0.0416, weight: 1.0 / 6.0 },
    Node { quantile: 0.5, weight: 2.0 / 3.0 },
    Node { quantile: 0.9584, weight: 1.0 / 6.0 },
];

struct Node {
    quantile: f64,
    weight: f64,
}

pub struct Figures<'a> {
    pub estimator: &'a Estimator,
    pub settings: &'a PoolSettings,
    pub rates: Rates,
    pub beta: Option<Posterior>,
    pub operation: Operation,
}

impl<'a> Figures<'a> {
    /// The figures at `now`, when every burn before `known_until` has been seen.
    pub fn new(
        estimator: &'a Estimator,
        settings: &'a PoolSettings,
        addresses: Option<Addresses>,
        now: Time,
        known_until: Time,
    ) -> Self {
        let (stock, rates) = (&estimator.stock, estimator.rates(now, known_until));
        let beta = rates
            .burn
            .as_ref()
            .filter(|_| rates.no_capacity.is_none())
            .map(|burn| burn.over(&rates.mint));
        let buffer = stock.buffer().clamp(1, LARGEST_SOLVED);
        let burns = match settings.model {
            BurnModel::Constant => Burns::Constant(estimator.censor.bursts.sizes().clone()),
            BurnModel::PerUnit => Burns::PerUnit,
            // Its rates are those of a provider emptying and refilling, so one unit stands for all.
            BurnModel::Providers => {
                Burns::equal_providers(stock.providers.count().clamp(1, MAX_PROVIDERS), 1)
                    .unwrap_or_default()
            }
        };
        let rounded = |rate: f64| ((rate.ln() / RETIREMENT_STEP).round() * RETIREMENT_STEP).exp();
        let retirements = (rates.retire.as_ref())
            .filter(|_| settings.model != BurnModel::Providers)
            .map_or(Rate::ZERO, |retire| Rate::per_second(rounded(retire.median())));
        let operation = Operation {
            buffer,
            alpha: settings.alpha,
            session: settings.session,
            burns,
            retirements,
            addresses,
        };
        Self { estimator, settings, rates, beta, operation }
    }

    pub fn stock(&self) -> &'a Stock {
        &self.estimator.stock
    }

    pub fn burn(&self) -> Option<Rate> {
        self.rates.burn.as_ref().map(|burn| burn.rate(0.5))
    }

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
        let burn = self.burn().unwrap_or(Rate::ZERO);
        let burning_now = match self.settings.model {
            BurnModel::PerUnit => {
                burn * (f64::from(self.stock().live.max(1))
                    / f64::from(self.stock().buffer().max(1)))
            }
            BurnModel::Providers => {
                let all = self.stock().providers.count();
                let stocked = self.stock().providers.stocked();
                burn * (f64::from(stocked.max(1)) / f64::from((all - stocked).max(1)))
            }
            BurnModel::Constant => burn,
        };
        let losses = burning_now + self.operation.retirements;
        // The larger of the two kinds of loss lends its uncertainty to their sum.
        if burn >= self.operation.retirements
            && let Some(beta) = &self.beta
        {
            return Some(beta.chance_above(burn / losses));
        }
        let larger =
            if burn >= self.operation.retirements { &self.rates.burn } else { &self.rates.retire }
                .as_ref()?;
        Some(larger.over(&self.rates.mint).chance_above(larger.rate(0.5) / losses))
    }

    /// The chance that the pool empties within the horizon, from today's units and over the
    /// uncertainty of both rates. One that is surely below `negligible` is given as 0.
    pub fn chance_dry(&self, negligible: f64) -> Option<f64> {
        let stock = match self.settings.model {
            BurnModel::Providers => self.stock().providers.stocked(),
            BurnModel::Constant | BurnModel::PerUnit => self.stock().live,
        };
        if stock == 0 {
            return self.stock().time.map(|_| 1.0);
        }
        let (most, horizon) = (self.losses(0.99)?, self.settings.horizon);
        // A minter that has been seen to fail has no estimate, but it does have a bound.
        if self.rates.no_capacity.is_some() && most * self.rates.waited < 3.0 {
            return None;
        }
        // Markov's inequality, with no minting at all.
        if most * horizon < negligible * f64::from(stock) {
            return Some(0.0);
        }
        let chance = |burn_share: f64, mint_share: f64| {
            let burn = self.rates.burn.as_ref().map_or(Rate::ZERO, |burn| burn.rate(burn_share));
            self.operation.empties(
                burn,
                self.rates.mint.rate(mint_share),
                stock,
                horizon,
                negligible,
            )
        };
        if chance(QUADRATURE[2].quantile, QUADRATURE[0].quantile) < negligible {
            return Some(0.0);
        }
        let corners =
            QUADRATURE.iter().flat_map(|burn| QUADRATURE.iter().map(move |mint| (burn, mint)));
        Some(
            corners
                .map(|(burn, mint)| {
                    burn.weight * mint.weight * chance(burn.quantile, mint.quantile)
                })
                .sum::<f64>()
                .min(1.0),
        )
    }

    /// The usual lifetime of a unit, if units burn soon after their mint whatever its rate.
    pub fn lifetime_tied_to_mint(&self) -> Option<Span> {
        self.estimator.censor.lifetimes.tied_to_mint(self.mint().map(Rate::interval))
    }
}
