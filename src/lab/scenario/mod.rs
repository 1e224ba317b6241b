//! A simulated deployment, as the events that it would send. It feeds the demo and the tests,
//! and lets an operator rehearse a bad week.

mod minting;
mod pool;
mod probes;

use std::str::FromStr;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::event::Event;
use crate::model::world::World;
use crate::types::name::{PoolName, Unit};
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

pub const CANARY: &str = "canary.example";
pub const REGION: &str = "IR";

#[derive(Debug, Clone)]
pub struct Scenario {
    pub pool: PoolName,
    pub seed: u64,
    pub start: Time,
    pub duration: Span,
    pub buffer: u32,
    pub mint: Rate,
    pub burn: Rate,
    pub burst: u32,
    pub per_unit: bool,
    pub minter: Minter,
    /// The minter's concurrency, calendar and quota, the censor's calendar, and the sites.
    pub world: World,
    /// Each of the minter's runs is late by up to this.
    pub late: Span,
    pub passing: Option<Passing>,
    /// Units are retired at this age.
    pub expiry: Option<Span>,
    pub changes: Vec<Change>,
    /// With none, burns are reported.
    pub probing: Option<Probing>,
}

#[derive(Debug, Clone, Copy)]
pub struct Probing {
    /// In the region. There is a control besides, and all of them probe a canary.
    pub vantages: u32,
    pub every: Span,
    /// The share of results that are wrong.
    pub noise: f64,
    /// Whether dead vantages, origin outages, shutdowns and silences come and go.
    pub trouble: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Minter {
    /// At random, at the mint rate, while the pool is short.
    Poisson,
    /// In lead times that are spread evenly, with this standard deviation over their mean.
    Regular { jitter: f64 },
    /// The moment that a unit is lost.
    Instant,
    /// From cron: each run fills the pool, with at most one period's worth of the mint rate.
    Batch(Span),
}

impl FromStr for Minter {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.split_once(':') {
            None if text == "poisson" => Ok(Self::Poisson),
            None if text == "instant" => Ok(Self::Instant),
            Some(("batch", period)) => period.parse().map(Self::Batch),
            _ => Err("must be poisson, instant, or batch:PERIOD".to_owned()),
        }
    }
}

/// Blocks that lift by themselves. The minter waits for them to.
#[derive(Debug, Clone, Copy)]
pub struct Passing {
    pub rate: Rate,
    pub units: u32,
    pub length: Span,
}

impl FromStr for Passing {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wrong = || "must be like 2/week:6:3h".to_owned();
        let [rate, units, length] = text.split(':').collect::<Vec<_>>()[..] else {
            return Err(wrong());
        };
        Ok(Self {
            rate: rate.parse()?,
            units: units.parse().map_err(|_| wrong())?,
            length: length.parse()?,
        })
    }
}

/// From some time on, the rates are these multiples of what they were at the start.
#[derive(Debug, Clone, Copy)]
pub struct Change {
    pub after: Span,
    pub burn: f64,
    pub mint: f64,
}

impl FromStr for Change {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wrong = || "must be like 500h:burn=3 or 20d:burn=2,mint=0.5".to_owned();
        let (after, factors) = text.split_once(':').ok_or_else(wrong)?;
        let mut change = Self { after: after.parse()?, burn: 1.0, mint: 1.0 };
        for factor in factors.split(',') {
            let (rate, times) = factor.split_once('=').ok_or_else(wrong)?;
            let times =
                times.parse().ok().filter(|times| (0.0..=1e3).contains(times)).ok_or_else(wrong)?;
            match rate.trim() {
                "burn" => change.burn = times,
                "mint" => change.mint = times,
                _ => return Err(wrong()),
            }
        }
        Ok(change)
    }
}

/// What really happened to a unit.
#[derive(Debug, Clone)]
pub struct Life {
    pub unit: Unit,
    pub born: Time,
    pub burned: Option<Time>,
    retired: Option<Time>,
}

impl Scenario {
    /// About how many events it has.
    pub fn size(&self) -> f64 {
        let surge = self.changes.iter().map(|change| change.burn).fold(1.0, f64::max);
        let expiries =
            self.expiry.map_or(0.0, |expiry| self.duration / expiry * f64::from(self.buffer));
        let runs =
            if let Minter::Batch(period) = self.minter { self.duration / period } else { 0.0 };
        let runs =
            runs + self.world.minter.calendar.period().map_or(0.0, |period| self.duration / period);
        let passing = self.passing.map_or(0.0, |passing| {
            passing.rate * self.duration * f64::from(passing.units.min(self.buffer))
        });
        self.burn * self.duration * surge * 2.0 + 2.0 * (expiries + passing) + runs
    }

    /// The truth, and the events in order of time.
    pub fn run(&self) -> (Vec<Life>, impl Iterator<Item = Event> + use<>) {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let (lives, facts) = pool::run(self, &mut random);
        let rounds =
            self.probing.map(|probing| probes::Rounds::new(self, probing, lives.clone(), random));
        let (mut facts, mut probes) =
            (facts.into_iter().peekable(), rounds.into_iter().flatten().flatten().peekable());
        let events = std::iter::from_fn(move || {
            let next_probe = probes.peek().map_or(Time::END, |probe| probe.time);
            facts.next_if(|fact| fact.time <= next_probe).or_else(|| probes.next())
        });
        (lives, events)
    }
}
