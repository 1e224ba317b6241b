//! The model in wall-clock units.
//!
//! A session is a fixed time for an operator, but a number of mint intervals in the paper. So
//! β* moves with the mint rate, and each question here is asked for a given one.

use super::exact::Layer;
use super::frontier::log_excess;
use super::parameters::{HUGE, TINY, saturate};
use super::world::{Minter, World};
use super::{
    AddressLayer, Alpha, Availability, Beta, Burns, MAX_BUFFER, MAX_ENDPOINTS, NoFrontier, System,
    root,
};
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

/// An address layer in wall-clock units.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Addresses {
    pub endpoints: u32,
    pub rotation: Rate,
    pub discovery: Rate,
}

/// Everything about a deployment but its two main rates.
#[derive(Debug, Clone, PartialEq)]
pub struct Operation {
    pub buffer: u32,
    pub alpha: Alpha,
    pub session: Span,
    pub burns: Burns,
    pub retirements: Rate,
    pub addresses: Option<Addresses>,
    pub world: World,
}

/// A pool as it stands, and how far ahead to look.
#[derive(Debug, Clone, Copy)]
pub struct Forecast {
    pub now: Time,
    pub horizon: Span,
    /// Live units, or under [`Burns::Providers`] the providers that have one.
    pub stock: u32,
    /// What is left of the quota, if there is one.
    pub allowance: Option<u32>,
}

impl Operation {
    /// The paper's pool: single burns, and nothing else to go wrong.
    pub fn plain(buffer: u32, alpha: Alpha, session: Span) -> Self {
        Self {
            buffer,
            alpha,
            session,
            burns: Burns::default(),
            retirements: Rate::ZERO,
            addresses: None,
            world: World::default(),
        }
    }

    /// The units that serve when the pool is full.
    pub fn serving(&self) -> u32 {
        self.buffer.saturating_sub(self.world.spares).max(1)
    }

    /// With another buffer, and how many times as fast the minter then is. One that has shown no
    /// limit keeps its lead time.
    pub fn resized(&self, buffer: u32) -> (Self, f64) {
        let mut resized = Self { buffer, ..self.clone() };
        let Minter { concurrency, limited, .. } = self.world.minter;
        if !limited && buffer > self.buffer {
            let grown = u64::from(concurrency) * u64::from(buffer) / u64::from(self.buffer.max(1));
            resized.world.minter.concurrency = grown.min(MAX_BUFFER.into()) as u32;
        }
        let speed = f64::from(resized.world.minter.concurrency) / f64::from(concurrency);
        (resized, speed)
    }

    fn beta(&self, burn: Rate, mint: Rate) -> f64 {
        saturate(burn / self.world.minter.capacity(mint))
    }

    /// The same deployment in the paper's units.
    pub fn at(&self, mint: Rate) -> System {
        System {
            buffer: self.buffer.clamp(1, MAX_BUFFER),
            session: saturate(mint * self.session),
            burns: self.burns.clone(),
            retirements: saturate(self.retirements / mint),
            address: self.addresses.map(|layer| AddressLayer {
                endpoints: layer.endpoints.clamp(1, MAX_ENDPOINTS),
                rotation: saturate(layer.rotation / mint).max(TINY),
                discovery: saturate(layer.discovery / mint),
            }),
            world: self.world.clone(),
            case: None,
            mint,
        }
    }

    pub fn availability(&self, burn: Rate, mint: Rate) -> Availability {
        self.at(mint).availability(Beta::saturating(self.beta(burn, mint)))
    }

    /// The availability of the address layer, which no mint rate changes.
    pub fn address_availability(&self) -> Availability {
        self.at(Rate::HOURLY).address_availability()
    }

    pub fn address_meets_alpha(&self) -> bool {
        self.address_availability().interval > self.alpha.get()
    }

    /// Positive where the deployment misses α and negative where it meets it.
    pub fn shortfall(&self, burn: Rate, mint: Rate) -> f64 {
        let system = self.at(mint);
        match system.risk_budget(self.alpha, system.session) {
            Ok(budget) => {
                log_excess(system.pool_risk(self.beta(burn, mint), system.session), budget)
            }
            Err(_) => f64::from(f32::MAX),
        }
    }

    /// The least mint rate that meets α against `burn`, and is no less than [`Self::least_capacity`].
    pub fn required_mint(&self, burn: Rate) -> Result<Rate, NoFrontier> {
        let system = self.at(Rate::HOURLY);
        system.risk_budget(self.alpha, system.session)?;
        let (losses, least) = (burn + self.retirements, self.least_capacity(burn));
        // A learned calendar has a trace of work at every hour, which enough speed would make count.
        let mut strict = self.clone();
        strict.world.minter.calendar = self.world.minter.calendar.without_stray_work();
        if losses == Rate::ZERO || least > Rate::ZERO && strict.shortfall(burn, least) <= 0.0 {
            return Ok(least);
        }
        let range = if self.world.is_simple() { TINY..=HUGE } else { 1e-3..=1e6 };
        root::crossing_to(system.precision(), 1.3, range, |times| {
            -strict.shortfall(burn, losses * times)
        })
        .map(|times| losses * times)
        .ok_or(NoFrontier::DomainLayer)
    }

    /// The least mint rate that meets α against `burn`, with no quota in the way.
    pub fn required_capacity(&self, burn: Rate) -> Result<Rate, NoFrontier> {
        let mut unlimited = self.clone();
        unlimited.world.minter.quota = None;
        unlimited.required_mint(burn)
    }

    /// The units that are lost for good. A pool that mints fewer may just meet α by running empty
    /// now and then, but that is no advice to give.
    pub fn least_capacity(&self, burn: Rate) -> Rate {
        match self.burns {
            Burns::Constant(_) => burn + self.retirements,
            // Their burn rates are not numbers of units that the pool loses.
            Burns::PerUnit | Burns::Providers(_) => Rate::ZERO,
        }
    }

    /// The mean number of live units, and the share of time with any. With providers it is the
    /// buffer, as an upper bound.
    pub fn occupancy(&self, burn: Rate, mint: Rate) -> (f64, f64) {
        let law = match Layer::pool(&self.at(mint), self.beta(burn, mint)) {
            Some(Layer::Ladder(pool)) => pool.stationary(),
            Some(Layer::Worldly(pool)) => pool.law(),
            Some(Layer::Providers(_) | Layer::Chain(_)) | None => {
                return (f64::from(self.buffer), 1.0);
            }
        };
        (law.iter().zip(0..).map(|(share, k)| share * f64::from(k)).sum(), 1.0 - law[0])
    }

    /// The chance that the stock runs out within the horizon. One that a cheap bound puts below
    /// `negligible` is given as 0.
    pub fn empties(&self, burn: Rate, mint: Rate, forecast: Forecast, negligible: f64) -> f64 {
        let Forecast { now, horizon, stock, allowance } = forecast;
        let (mut system, beta) = (self.at(mint), self.beta(burn, mint));
        let pool = if let Burns::Providers(all) = &system.burns {
            let providers = all.len() as u32;
            let [rotation, discovery] = [1.0, beta].map(|rate| rate / f64::from(providers));
            Some(Layer::address(&AddressLayer { endpoints: providers, rotation, discovery }))
        } else {
            // Units above the buffer are taken to be replaced too, which errs on the hopeful side
            // by less than ignoring them would err on the other.
            let top = system.buffer.max(stock.min(MAX_BUFFER));
            let at_top = if system.burns == Burns::PerUnit {
                f64::from(self.serving() + top - system.buffer) / f64::from(self.serving())
            } else {
                1.0
            };
            system.buffer = top;
            Layer::pool(&system, saturate(beta * at_top))
        };
        match pool {
            Some(Layer::Ladder(pool)) => {
                pool.empties_unless_negligible(stock as usize, saturate(mint * horizon), negligible)
            }
            Some(Layer::Worldly(pool)) => {
                pool.empties(stock as usize, allowance, now, horizon, negligible)
            }
            Some(Layer::Providers(_) | Layer::Chain(_)) | None => 0.0,
        }
    }
}
