//! Availability at a given β, and the largest β that meets a target.

use super::exact::{Layer, Risk};
use super::parameters::{HUGE, TINY};
use super::root::Precision;
use super::{Alpha, Beta, Simulation, System, root};

/// How often service is up.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Availability {
    /// The share of time.
    pub average: f64,
    /// The share of sessions that are reachable throughout.
    pub interval: f64,
    /// Half the width of the 95% interval on both, if they had to be simulated.
    pub error: Option<f64>,
}

/// β*, the largest β that meets α.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Frontier {
    /// The frontier. It can exceed 1.
    pub beta: f64,
    /// Half the width of its 95% interval, if it had to be simulated.
    pub error: Option<f64>,
}

/// Why no β meets α.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NoFrontier {
    /// The address layer misses α even if no unit is ever burned.
    #[error("the address layer alone misses the target, whatever is minted")]
    AddressLayer,
    /// The pool misses α even at β = 0, through retirements or its providers' own burns.
    #[error("retirements and other losses already use up the minting")]
    DomainLayer,
}

impl System {
    /// The availability at `beta`: exact, unless the providers have too many joint states.
    pub fn availability(&self, beta: Beta) -> Availability {
        let address = self.address_availability();
        let (average, interval, error) = match Layer::pool(self, beta.get()) {
            Some(pool) => {
                let (average, interval) = pool.availability(self.session);
                (average, interval, None)
            }
            None => {
                let (risk, error) = self.simulated_risk(beta.get(), self.session);
                (1.0 - risk.instant, 1.0 - risk.session, Some(error))
            }
        };
        Availability {
            average: average * address.average,
            interval: interval * address.interval,
            error,
        }
    }

    /// The availability of the address layer alone.
    pub(crate) fn address_availability(&self) -> Availability {
        let (average, interval) = self
            .address
            .map_or((1.0, 1.0), |layer| Layer::address(&layer).availability(self.session));
        Availability { average, interval, error: None }
    }

    /// The largest β at which a share `alpha` of sessions stay reachable throughout.
    pub fn frontier(&self, alpha: Alpha) -> Result<Frontier, NoFrontier> {
        self.frontier_for(alpha, self.session)
    }

    /// β*_avg, the largest β at which service is up for a share `alpha` of the time.
    pub fn average_frontier(&self, alpha: Alpha) -> Result<Frontier, NoFrontier> {
        self.frontier_for(alpha, 0.0)
    }

    /// The risk that the address layer leaves for the pool to take.
    pub(super) fn risk_budget(&self, alpha: Alpha, session: f64) -> Result<f64, NoFrontier> {
        let spent = self.address.map_or(0.0, |layer| Layer::address(&layer).risk(session).session);
        let left = 1.0 - alpha.get() - spent;
        if left > 0.0 { Ok(left / (1.0 - spent)) } else { Err(NoFrontier::AddressLayer) }
    }

    /// The chance that the pool is empty at some point in a session.
    pub(super) fn pool_risk(&self, beta: f64, session: f64) -> f64 {
        match Layer::pool(self, beta) {
            Some(pool) => pool.risk(session).session,
            None => self.simulated_risk(beta, session).0.session,
        }
    }

    pub(super) fn precision(&self) -> Precision {
        if self.world.is_simple() { Precision::FULL } else { Precision::ROUGH }
    }

    fn frontier_for(&self, alpha: Alpha, session: f64) -> Result<Frontier, NoFrontier> {
        let budget = self.risk_budget(alpha, session)?;
        let excess = |beta| log_excess(self.pool_risk(beta, session), budget);
        let guess = self.guess_frontier(alpha, session)?;
        let crossing = match self.world.power_of_risk(self.buffer) {
            Some(power) => {
                root::crossing_by_slope(power, self.precision(), guess, TINY..=HUGE, excess)
            }
            None => root::crossing_to(self.precision(), guess, TINY..=HUGE, excess),
        };
        let beta = match crossing {
            Some(beta) => beta,
            None if excess(TINY) > 0.0 => return Err(NoFrontier::DomainLayer),
            None => HUGE,
        };
        let error = Layer::pool(self, beta).is_none().then(|| {
            const SPREAD: f64 = 0.1;
            let [low, high] =
                [1.0 - SPREAD, 1.0 + SPREAD].map(|by| self.pool_risk(beta * by, session));
            let slope = (high - low).abs() / (2.0 * SPREAD * beta);
            (self.simulated_risk(beta, session).1 / slope).min(beta)
        });
        Ok(Frontier { beta, error })
    }

    /// A frontier that lies near, and is far cheaper to solve for.
    fn guess_frontier(&self, alpha: Alpha, session: f64) -> Result<f64, NoFrontier> {
        if !self.world.is_steady() {
            let steady = Self { world: self.world.steadied(), ..self.clone() };
            let by_quota = self.mint / self.world.minter.capacity(self.mint);
            let beta = steady
                .frontier_for(alpha, if self.world.sites.is_some() { session } else { 0.0 })?
                .beta;
            Ok((beta * by_quota).min(1.0).max(beta))
        } else if session > 0.0 && self.world.is_simple() {
            Ok(self.frontier_for(alpha, 0.0)?.beta)
        } else if self.world.has_one_unit_a_site(self.buffer) {
            // The load at which as many units are missing as α allows, if no loss waits for another.
            let missing = (1.0 - alpha.get()) * f64::from(self.buffer);
            Ok(missing / (missing + f64::from(self.world.minter.concurrency)))
        } else {
            Ok(1.0)
        }
    }

    /// The pool's risk and its error. The seed is fixed, so the answer is repeatable.
    fn simulated_risk(&self, beta: f64, session: f64) -> (Risk, f64) {
        /// Longer sessions are simulated at this length, and their risk is compounded.
        const LONGEST: f64 = 2e3;
        let pool = Self { address: None, session: session.min(LONGEST), ..self.clone() };
        let result = Simulation::for_session(pool.session).measure(&pool, beta);
        let repeats = (session / LONGEST).max(1.0);
        let risk = Risk {
            instant: 1.0 - result.average.mean,
            session: 1.0 - result.interval.mean.powf(repeats),
        };
        (risk, (result.interval.error.max(result.average.error) * repeats).min(1.0))
    }
}

/// How far `risk` is over `budget`. The logarithm is nearly linear in ln β, which suits Brent.
pub(super) fn log_excess(risk: f64, budget: f64) -> f64 {
    (risk.max(1e-300) / budget).ln()
}
