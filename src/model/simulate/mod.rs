//! The event-driven simulator: the independent check on the exact solver.
//!
//! It shares the parameters with the solver and nothing else. Each layer is a [`Walk`] that
//! yields its outages, and the outages are combined and measured as they come. A world other
//! than the paper's is simulated unit by unit instead.

mod cases;
mod minter;
mod outages;
mod random;
pub(super) mod units;
mod walk;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::statistics::Statistics;

use self::outages::{Tally, next_shared};
use self::walk::Walk;
use super::parameters::{HUGE, TINY, within};
use super::world::World;
use super::{Beta, Burns, InvalidParameter, System};
use crate::types::time::Span;

/// The share of a run that is discarded, because the pool starts full.
const WARM_UP: f64 = 0.1;
const MAX_RUNS: u32 = 100_000;
/// A few minutes of work on one core.
const MAX_EVENTS: f64 = 2e10;

/// The longest run with calendars, which must fit the clock.
const LONGEST_ON_THE_CLOCK: Span = Span::days(30_000);

/// What one run found.
pub(super) struct Outcome {
    average: f64,
    interval: f64,
    events: u64,
}

/// A mean over runs.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Measured {
    /// The mean.
    pub mean: f64,
    /// Half the width of its 95% confidence interval.
    pub error: f64,
}

/// What a simulation found.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Simulated {
    /// The share of time that service was up.
    pub average: Measured,
    /// The share of sessions that met no outage.
    pub interval: Measured,
    /// The number of transitions simulated.
    pub events: u64,
}

/// Independent runs of one length. The result depends on the seed, not on the number of threads.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Simulation {
    runs: u32,
    length: f64,
    seed: u64,
}

impl Simulation {
    /// `runs` runs that each measure `length` mint intervals, after a warm-up of a tenth more.
    pub fn new(runs: u32, length: f64, seed: u64) -> Result<Self, InvalidParameter> {
        if !(2..=MAX_RUNS).contains(&runs) {
            let problem = format!("must be between 2 and {MAX_RUNS}, not {runs}");
            return Err(InvalidParameter::new("runs", problem));
        }
        Ok(Self { runs, length: within("horizon", length, TINY..=HUGE)?, seed })
    }

    pub(super) fn for_session(session: f64) -> Self {
        Self { runs: 16, length: 2e4 + 20.0 * session, seed: 0 }
    }

    /// Simulates `system` at `beta`, on the current rayon thread pool.
    ///
    /// Refuses a length that holds no session, and work that would take more than minutes.
    pub fn run(&self, system: &System, beta: Beta) -> Result<Simulated, InvalidParameter> {
        if self.length <= system.session {
            let problem = format!("must be longer than the session, {}", system.session);
            return Err(InvalidParameter::new("horizon", problem));
        }
        let on_the_clock = system.mint.interval().as_secs() * self.length;
        if system.world != World::default() && on_the_clock > LONGEST_ON_THE_CLOCK.as_secs() {
            let problem = format!(
                "must be at most {:.0} at this mint rate",
                system.mint * LONGEST_ON_THE_CLOCK
            );
            return Err(InvalidParameter::new("horizon", problem));
        }
        // No layer falls more often than it climbs.
        let address = (system.address)
            .map_or(0.0, |layer| f64::from(layer.endpoints) * layer.rotation.min(layer.discovery));
        let misses = system.case.map_or(0.0, |_| beta.get());
        let events = 2.0 * (1.0 + address + misses) * self.length * f64::from(self.runs);
        if events > MAX_EVENTS {
            let problem = format!(
                "would take about {events:.0e} events, over the limit of {MAX_EVENTS:e}: shorten \
                 it, or use the exact solver"
            );
            return Err(InvalidParameter::new("horizon", problem));
        }
        Ok(self.measure(system, beta.get()))
    }

    pub(super) fn measure(&self, system: &System, beta: f64) -> Simulated {
        let mut seeds = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let seeds: Vec<_> =
            (0..self.runs).map(|_| Xoshiro256PlusPlus::from_rng(&mut seeds)).collect();
        let runs: Vec<_> =
            seeds.into_par_iter().map(|seed| self.once(system, beta, seed)).collect();
        Simulated {
            average: Measured::over(runs.iter().map(|run| run.average).collect()),
            interval: Measured::over(runs.iter().map(|run| run.interval).collect()),
            events: runs.iter().map(|run| run.events).sum(),
        }
    }

    fn once(&self, system: &System, beta: f64, mut seeds: Xoshiro256PlusPlus) -> Outcome {
        let is_walked =
            system.world == World::default() || matches!(system.burns, Burns::Providers(_));
        if is_walked && system.case.is_none() {
            return self.walk(system, system.burn(beta), seeds);
        }
        let random = Xoshiro256PlusPlus::from_rng(&mut seeds);
        let span = -WARM_UP * self.length..self.length;
        let pool = match system.case {
            Some(case) => cases::run(system, case, beta, span, random),
            None => random::run(system, system.burn(beta), -span.start, span.end, random),
        };
        // The layers are independent, so the addresses can be walked beside a pool that never loses.
        let addresses = self.walk(&System { retirements: 0.0, ..system.clone() }, 0.0, seeds);
        Outcome {
            average: pool.average * addresses.average,
            interval: pool.interval * addresses.interval,
            events: pool.events + addresses.events,
        }
    }

    fn walk(&self, system: &System, beta: f64, mut seeds: Xoshiro256PlusPlus) -> Outcome {
        let span = -WARM_UP * self.length..self.length;
        let mut start =
            |rules| Walk::new(rules, span.clone(), Xoshiro256PlusPlus::from_rng(&mut seeds));
        let mut pools: Vec<Walk> = match &system.burns {
            Burns::Constant(sizes) => vec![start(walk::constant(system, beta, sizes))],
            Burns::PerUnit => vec![start(walk::per_unit(system, beta))],
            Burns::Providers(all) => walk::providers(system, beta, all).map(&mut start).collect(),
        };
        let mut addresses = system.address.map(|layer| start(walk::addresses(&layer)));

        let mut tally = Tally::new(self.length, system.session);
        let mut current = vec![span.start..span.start; pools.len()];
        let mut empty = std::iter::from_fn(|| next_shared(&mut pools, &mut current)).peekable();
        for blocked in addresses.iter_mut().flatten() {
            while let Some(earlier) = empty.next_if(|outage| outage.start < blocked.start) {
                tally.add(earlier);
            }
            tally.add(blocked);
        }
        empty.for_each(|outage| tally.add(outage));
        let events = pools.iter().chain(&addresses).map(Walk::events).sum();
        Outcome { average: tally.average(), interval: tally.interval(), events }
    }
}

impl Measured {
    fn over(runs: Vec<f64>) -> Self {
        let count = runs.len() as f64;
        let student =
            StudentsT::new(0.0, 1.0, count - 1.0).map_or(f64::MAX, |t| t.inverse_cdf(0.975));
        Self { mean: runs.iter().mean(), error: student * runs.iter().std_dev() / count.sqrt() }
    }
}
