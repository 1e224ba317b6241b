//! A simulated deployment, as the events that it would send. It feeds the demo and the tests,
//! and lets an operator rehearse a bad week.

mod changes;
mod course;
mod draws;
mod minting;
mod pool;
mod probes;

use std::str::FromStr;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

pub use self::changes::{Change, Spells};
use crate::event::Event;
use crate::model::calendar::Calendar;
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
    pub censor: Censor,
    pub minter: Minter,
    /// The minter's concurrency, calendar and quota, the censor's calendar, the sites, the spares,
    /// and the times to notice and to release.
    pub world: World,
    /// Each of the minter's runs is late by up to this.
    pub late: Span,
    /// When spares are released.
    pub release_hours: Calendar,
    pub passing: Option<Passing>,
    /// Units are retired at this age.
    pub expiry: Option<Span>,
    /// A unit's successor is ordered at this age, and the unit is retired when that comes.
    pub retire_after: Option<Span>,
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

/// How the censor finds units.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Censor {
    /// At the burn rate, however many serve.
    Steady,
    /// Each on its own. The burn rate is that of a full pool.
    PerUnit,
    /// Each at about this age.
    AtAge(Span),
    /// At the burn rate, but it blocks none until it knows all that serve.
    StrikesAll,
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

/// What really happened to a unit.
#[derive(Debug, Clone)]
pub struct Life {
    pub unit: Unit,
    /// When it began to serve.
    pub born: Time,
    pub burned: Option<Time>,
    retired: Option<Time>,
    /// Whether its place was taken while it was thought to work.
    has_successor: bool,
}

impl Life {
    fn new(unit: Unit, born: Time) -> Self {
        Self { unit, born, burned: None, retired: None, has_successor: false }
    }
}

impl Scenario {
    /// The units that serve in a full pool.
    fn places(&self) -> u32 {
        self.buffer - self.world.spares
    }

    /// About how many events it has.
    pub fn size(&self) -> f64 {
        let surge = self.changes.iter().map(|change| change.burn).fold(1.0, f64::max);
        let found_at = if let Censor::AtAge(age) = self.censor { Some(age) } else { None };
        let life = [self.expiry, self.retire_after, found_at].into_iter().flatten().min();
        let expiries = life.map_or(0.0, |life| self.duration / life * f64::from(self.buffer));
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
        let (lives, facts) = course::run(self, &mut random);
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
