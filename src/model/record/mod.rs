//! A pool's own record, run again under any set-up.
//!
//! The solver takes today's rates to last. The record keeps what that leaves out: the censor's waves
//! and favoured sites, how risk grows with a name's age, and the minter's breakdowns. The seed is
//! fixed, so the same record and set-up always give the same answer.
//!
//! - The burns come as they were recorded. Spells with nothing to block are filled in at the rate round about.
//! - Where each name is found on its own, lifetimes are drawn from the recorded ones instead.
//! - A censor whose bursts have taken every name is taken to do so however many there are.
//! - Delays are drawn from the record, and breakdowns and passed-over sites come when they came.

mod advice;
mod lifetimes;
mod outlook;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

pub use self::lifetimes::{Life, Lifetimes};
pub use self::outlook::{Lever, Outlook};
use super::operation::Operation;
use super::set_up::SetUp;
use super::simulate::units;
use crate::types::time::{Span, Time};

/// A record is run again and again until about this many units have been lost, which evens out the draws.
const LOSSES_TO_RUN: f64 = 1200.0;
const MOST_RUNS: f64 = 12.0;
/// A set-up that would lose more units than this is run for only the end of the record.
const MOST_LOSSES: f64 = 50_000.0;

#[derive(Debug, Clone, PartialEq)]
pub struct Record {
    pub period: Range<Time>,
    /// In order of time. The spells with nothing to block have been filled in.
    pub strikes: Vec<Strike>,
    /// Where each name is found on its own, these stand in for the burns among the strikes.
    pub lifetimes: Option<Lifetimes>,
    /// The age at which units are retired with no successor ready, where lifetimes are drawn.
    pub expiry: Option<Span>,
    /// The age at which successors were ordered, if that was a habit.
    pub retire_after: Option<Span>,
    pub sites: Vec<SiteRecord>,
    pub notice: Delays,
    pub release: Delays,
    /// The minter's usual waits, over their mean. With none, they are random.
    pub waits: Vec<f64>,
    /// How many times as fast as a set-up's mint rate says the minter is in this record.
    pub speed: f64,
    /// The times in which the minter did nothing, in order.
    pub breakdowns: Vec<Range<Time>>,
    /// The waits of single places that the minter passed over, in the order that they began.
    pub holdups: Vec<Range<Time>>,
    /// The share of sessions that found a clear address.
    pub addresses_kept: f64,
}

/// A loss.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Strike {
    pub time: Time,
    /// The index of its site, where the censor favours some.
    pub site: Option<usize>,
    pub blow: Blow,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Blow {
    Burn,
    /// The burn of every unit that serves, however many there are.
    BurnAll,
    Retirement,
    /// A block that lifts after this long.
    Passing(Span),
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct SiteRecord {
    pub units: u32,
    /// The site's burns, where the censor favours some sites, and otherwise 0.
    pub burns: u32,
}

/// Recorded delays in order of time, each over their mean.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Delays(Vec<(Time, f64)>);

impl Delays {
    pub fn new(delays: impl Iterator<Item = (Time, Span)>) -> Self {
        let mut delays: Vec<_> = delays.map(|(time, delay)| (time, delay.as_secs())).collect();
        delays.sort_by_key(|&(time, _)| time);
        let mean = delays.iter().map(|(_, delay)| delay).sum::<f64>() / delays.len() as f64;
        Self(
            delays
                .into_iter()
                .filter(|_| mean > 0.0)
                .map(|(time, delay)| (time, delay / mean))
                .collect(),
        )
    }

    /// The delay that was recorded nearest to `time`, so that nights and weekends stay where they were.
    pub(super) fn at(&self, time: Time) -> f64 {
        let next = self.0.partition_point(|&(recorded, _)| recorded < time);
        let near = self.0[next.saturating_sub(1)..].iter().take(2);
        near.min_by_key(|&&(recorded, _)| (recorded - time).max(time - recorded))
            .map_or(1.0, |&(_, times)| times)
    }
}

/// Where lost sessions go. Each figure is a share of all sessions.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct LostTo {
    /// Begun while a block had not been noticed.
    pub noticing: f64,
    /// Begun while a spare was waiting to be released.
    pub releasing: f64,
    /// Begun while there was no spare, and the replacement had yet to be minted.
    pub no_spare: f64,
    /// Under way when their last name was blocked.
    pub cut_short: f64,
    /// Begun under blocks that lifted by themselves.
    pub passing_blocks: f64,
    /// Without a clear address.
    pub addresses: f64,
}

impl LostTo {
    /// Each cause by the name of its field, with its share.
    pub fn causes(self) -> [(&'static str, f64); 6] {
        [
            ("noticing", self.noticing),
            ("releasing", self.releasing),
            ("no_spare", self.no_spare),
            ("cut_short", self.cut_short),
            ("passing_blocks", self.passing_blocks),
            ("addresses", self.addresses),
        ]
    }

    pub fn total(self) -> f64 {
        self.causes().into_iter().map(|(_, share)| share).sum()
    }

    pub(super) fn times(self, factor: f64) -> Self {
        Self::default().plus(self, factor)
    }

    fn plus(self, other: Self, times: f64) -> Self {
        Self {
            noticing: self.noticing + other.noticing * times,
            releasing: self.releasing + other.releasing * times,
            no_spare: self.no_spare + other.no_spare * times,
            cut_short: self.cut_short + other.cut_short * times,
            passing_blocks: self.passing_blocks + other.passing_blocks * times,
            addresses: self.addresses + other.addresses * times,
        }
    }
}

impl Record {
    /// A period in which nothing happens.
    pub fn blank(period: Range<Time>) -> Self {
        Self {
            period,
            strikes: Vec::new(),
            lifetimes: None,
            expiry: None,
            retire_after: None,
            sites: Vec::new(),
            notice: Delays::default(),
            release: Delays::default(),
            waits: Vec::new(),
            speed: 1.0,
            breakdowns: Vec::new(),
            holdups: Vec::new(),
            addresses_kept: 1.0,
        }
    }

    pub fn length(&self) -> Span {
        self.period.end - self.period.start
    }

    /// The sessions that `set_up` would have lost.
    pub fn lost_under(&self, set_up: &SetUp) -> LostTo {
        let by_censor = self.lifetimes.as_ref().map(Lifetimes::median);
        let life = [by_censor, self.expiry, set_up.retire_after].into_iter().flatten().min();
        let lives = life.map_or(0.0, |life| self.length() / life.max(Span::TICK));
        let losses = self.strikes.len() as f64 + lives * f64::from(set_up.operation.serving());
        let shortened = (losses > MOST_LOSSES).then(|| {
            let length =
                (self.length() * (MOST_LOSSES / losses)).max(set_up.operation.session * 2.0);
            Self { period: self.period.end - length..self.period.end, ..self.clone() }
        });
        let record = shortened.as_ref().unwrap_or(self);
        let strikes =
            record.strikes.iter().copied().skip_while(|strike| strike.time < record.period.start);
        let runs = (LOSSES_TO_RUN / losses).ceil().min(MOST_RUNS);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let lost = (0..runs as u32).fold(LostTo::default(), |sum, _| {
            sum.plus(
                units::run(set_up, record, strikes.clone(), Span::ZERO, &mut random).1,
                runs.recip(),
            )
        });
        let addresses_kept =
            self.addresses_kept.min(set_up.operation.address_availability().interval);
        LostTo { addresses: (1.0 - lost.total()) * (1.0 - addresses_kept), ..lost }
    }

    pub fn kept_under(&self, set_up: &SetUp) -> f64 {
        (1.0 - self.lost_under(set_up).total()).clamp(0.0, 1.0)
    }

    /// The units that each site has under `operation`. Further units go to the sites that have fewest,
    /// and first to those that are burned most. Readers who can use any unit are one site.
    pub(super) fn units_by_site(&self, operation: &Operation) -> Vec<u32> {
        let Some(sites) = operation.world.sites else { return vec![operation.serving()] };
        let (all, count) = (sites.units(operation.serving()), sites.count as usize);
        let recorded = if self.sites.len() == count {
            self.sites.clone()
        } else {
            vec![SiteRecord::default(); count]
        };
        let has_room = recorded.iter().map(|site| site.units.max(1)).sum::<u32>() <= all;
        let mut units: Vec<u32> =
            recorded.iter().map(|site| if has_room { site.units.max(1) } else { 1 }).collect();
        let mut next: BinaryHeap<_> =
            (0..count).map(|site| (Reverse(units[site]), recorded[site].burns, site)).collect();
        for _ in units.iter().sum::<u32>()..all {
            let Some((_, burns, site)) = next.pop() else { break };
            units[site] += 1;
            next.push((Reverse(units[site]), burns, site));
        }
        units
    }
}
