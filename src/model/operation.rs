//! The model in wall-clock units.
//!
//! A session is a fixed time for an operator, but a number of mint intervals in the paper. So
//! β* moves with the mint rate, and each question here is asked for a given one.

use super::exact::Layer;
use super::frontier::log_excess;
use super::parameters::{HUGE, TINY, saturate};
use super::{
    AddressLayer, Alpha, Availability, Beta, Burns, MAX_BUFFER, MAX_ENDPOINTS, NoFrontier, System,
    root,
};
use crate::types::rate::Rate;
use crate::types::time::Span;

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
}

impl Operation {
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
        }
    }

    pub fn availability(&self, burn: Rate, mint: Rate) -> Availability {
        self.at(mint).availability(Beta::saturating(burn / mint))
    }

    /// The availability of the address layer, which no mint rate changes.
    pub fn address_availability(&self) -> Availability {
        self.at(Rate::HOURLY).address_availability()
    }

    /// Positive where the deployment misses α and negative where it meets it.
    pub fn shortfall(&self, burn: Rate, mint: Rate) -> f64 {
        let system = self.at(mint);
        match system.risk_budget(self.alpha, system.session) {
            Ok(budget) => {
                log_excess(system.pool_risk(saturate(burn / mint), system.session), budget)
            }
            Err(_) => f64::from(f32::MAX),
        }
    }

    /// The least mint rate that meets α against `burn`.
    pub fn required_mint(&self, burn: Rate) -> Result<Rate, NoFrontier> {
        let system = self.at(Rate::HOURLY);
        system.risk_budget(self.alpha, system.session)?;
        let losses = burn + self.retirements;
        if losses == Rate::ZERO {
            return Ok(Rate::ZERO);
        }
        root::crossing(1.3, TINY..=HUGE, |times| -self.shortfall(burn, losses * times))
            .map(|times| losses * times)
            .ok_or(NoFrontier::DomainLayer)
    }

    /// The mean number of live units, and the share of time with any. With providers it is the
    /// buffer, as an upper bound.
    pub fn occupancy(&self, burn: Rate, mint: Rate) -> (f64, f64) {
        match Layer::pool(&self.at(mint), saturate(burn / mint)) {
            Some(Layer::Ladder(pool)) => {
                let law = pool.stationary();
                (law.iter().zip(0..).map(|(share, k)| share * f64::from(k)).sum(), 1.0 - law[0])
            }
            _ => (f64::from(self.buffer), 1.0),
        }
    }

    /// The chance that `stock` runs out within `horizon`. Under [`Burns::Providers`] the stock is
    /// the number of providers that have a unit.
    ///
    /// A chance that a cheap bound puts below `negligible` is given as 0.
    pub fn empties(
        &self,
        burn: Rate,
        mint: Rate,
        stock: u32,
        horizon: Span,
        negligible: f64,
    ) -> f64 {
        let mut system = self.at(mint);
        let pool = match &system.burns {
            Burns::Providers(all) => {
                let providers = all.len() as u32;
                let [rotation, discovery] =
                    [1.0, saturate(burn / mint)].map(|rate| rate / f64::from(providers));
                Some(Layer::address(&AddressLayer { endpoints: providers, rotation, discovery }))
            }
            // Units above the buffer are taken to be replaced too, which errs on the hopeful side
            // by less than ignoring them would err on the other.
            burns => {
                let top = system.buffer.max(stock.min(MAX_BUFFER));
                let at_top = if *burns == Burns::PerUnit {
                    f64::from(top) / f64::from(system.buffer)
                } else {
                    1.0
                };
                system.buffer = top;
                Layer::pool(&system, saturate(burn / mint * at_top))
            }
        };
        let (stock, time) = (stock as usize, saturate(mint * horizon));
        match pool {
            Some(Layer::Ladder(pool)) if pool.empties_at_most(stock, time) >= negligible => {
                pool.empties(stock, time)
            }
            _ => 0.0,
        }
    }
}
