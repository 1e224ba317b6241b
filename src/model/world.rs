//! How a real deployment differs from the paper's.
//!
//! With the pool d units short at time t, mints come at a(t) · min(d, c) and burns at b(t). The
//! paper has c = 1, flat calendars, no quota, no spares, blocks that last and are known at once, and
//! readers who can use any unit.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::MAX_BUFFER;
use super::calendar::{Calendar, DAY, WEEK};
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};
use crate::types::words::stretch;

/// A calendar that repeats this often within a session counts as flat.
const CYCLES_TO_BE_FLAT: f64 = 2.0;

/// The default is the paper's.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct World {
    pub minter: Minter,
    pub censor: Calendar,
    pub passing: Option<PassingBlocks>,
    /// With none, a reader can use any live unit.
    pub sites: Option<Sites>,
    /// The units of the buffer that are reserves. They serve nobody, and the censor cannot find them.
    pub spares: u32,
    /// The mean time from a block until it is known, and its replacement ordered.
    pub notice: Span,
    /// The mean time from then until a spare serves, if there is one.
    pub release: Span,
}

/// All about a minter but its speed. That is its mint rate: the mean of a(t) · c.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Minter {
    /// c, the units that it works on at once, or mints in one run.
    pub concurrency: u32,
    /// False if it has kept up with any number so far. It is then taken to grow with the buffer.
    pub limited: bool,
    pub calendar: Calendar,
    pub quota: Option<Quota>,
}

/// At most `size` mints in each `period`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Quota {
    pub size: u32,
    pub period: Span,
    pub renewal: Renewal,
}

/// How a quota comes back.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Renewal {
    /// In full, at this time and a whole number of periods from it.
    At(Time),
    /// Each mint counts against it for one period.
    Rolling,
    /// One mint at a time, evenly over the period, up to its size.
    Refilling,
}

/// Blocks that lift by themselves. They take units away for a while, and use no mints.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct PassingBlocks {
    /// Numbers of units, each with the share of time that so many are blocked.
    pub shares: Vec<(u32, f64)>,
    pub mean_length: Span,
}

/// Readers who can use only the units of their own site.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sites {
    pub count: u32,
    /// Units that are no reserves, but serve no site. The rest are spread evenly.
    pub siteless: u32,
}

impl World {
    /// Whether no rate depends on the time.
    pub fn is_steady(&self) -> bool {
        self.minter.calendar.is_flat() && self.minter.quota.is_none() && self.censor.is_flat()
    }

    /// With every rate at its mean, and no quota.
    pub(super) fn steadied(&self) -> Self {
        let minter = Minter { calendar: Calendar::default(), quota: None, ..self.minter };
        Self { minter, censor: Calendar::default(), ..self.clone() }
    }

    /// With each calendar flat that repeats several times within a `session`, too fast for readers
    /// to tell. A loss waits half the time between two runs, so a run is like half as many workers.
    pub(super) fn smoothed(&self, buffer: u32, session: Span) -> Self {
        let is_short = |calendar: &Calendar| {
            calendar.period().is_some_and(|period| period * CYCLES_TO_BE_FLAT <= session)
        };
        let mut world = self.clone();
        // Where no loss waits for another and each darkens a site, it costs the same at any hour.
        let has_no_queue = world.minter.calendar.is_flat()
            && world.minter.quota.is_none()
            && world.minter.concurrency >= buffer / 2;
        let losses_add_up = has_no_queue && self.has_one_unit_a_site(buffer);
        if is_short(&world.censor) || losses_add_up {
            world.censor = Calendar::default();
        }
        if is_short(&world.minter.calendar)
            && std::mem::take(&mut world.minter.calendar).is_in_runs()
        {
            world.minter.concurrency = world.minter.concurrency.div_ceil(2);
        }
        world
    }

    /// Whether most sites have one unit of the `buffer`, and there are no spares.
    pub(super) fn has_one_unit_a_site(&self, buffer: u32) -> bool {
        self.spares == 0 && self.sites.is_some_and(|sites| 2 * buffer <= 3 * sites.count)
    }

    /// The power of the burn rate that the lost sessions roughly follow, if there is one. With no
    /// spares, a site is dark when each of its units is missing.
    pub(super) fn power_of_risk(&self, buffer: u32) -> Option<f64> {
        let sites = self.sites.filter(|_| self.spares == 0)?;
        Some((sites.units(buffer) / sites.count).into())
    }

    /// Whether a blocked unit's place is filled in other ways than the moment that a mint comes.
    pub(super) fn has_handovers(&self) -> bool {
        self.spares > 0 || self.notice > Span::ZERO
    }

    /// Whether it is the paper's but for the minter's concurrency.
    pub fn is_simple(&self) -> bool {
        self.is_steady() && self.passing.is_none() && self.sites.is_none() && !self.has_handovers()
    }
}

impl Default for Minter {
    fn default() -> Self {
        Self { concurrency: 1, limited: true, calendar: Calendar::default(), quota: None }
    }
}

impl Minter {
    /// The most units that it would work on at once.
    pub fn limit(&self) -> u32 {
        if self.limited { self.concurrency } else { u32::MAX }
    }

    /// λ_intro, the mint rate within the quota.
    pub fn capacity(&self, mint: Rate) -> Rate {
        self.quota.map(Quota::rate).filter(|&allowed| allowed < mint).unwrap_or(mint)
    }

    /// How long one replacement takes while the minter is at work, or the mean wait for a run.
    pub fn lead_time(&self, mint: Rate) -> Span {
        match self.calendar.run_interval() {
            Some(interval) => interval * 0.5,
            None => mint.interval() * (f64::from(self.concurrency) / self.calendar.working_pace()),
        }
    }

    /// The mint rate that goes with a lead time. Runs have their own, whatever the lead time.
    pub fn mint_rate(&self, lead_time: Span) -> Rate {
        let each = self.calendar.run_interval().unwrap_or(lead_time * self.calendar.working_pace());
        Rate::per_second(f64::from(self.concurrency) / each.as_secs())
    }
}

impl Quota {
    pub fn rate(self) -> Rate {
        Rate::per_second(f64::from(self.size) / self.period.as_secs())
    }

    /// The first renewal after `time`. One with no set time is taken to be renewed on Mondays.
    pub fn next_renewal(self, time: Time) -> Time {
        let offset = if let Renewal::At(renewal) = self.renewal {
            renewal - Time::EPOCH
        } else {
            Span::days(4)
        };
        (time - offset).floor(self.period) + offset + self.period
    }

    /// The quota as the solver takes it: a rolling one is renewed in full at set times.
    pub fn as_solved(self) -> Self {
        let renewal = Renewal::At(self.next_renewal(Time::EPOCH));
        if self.refills() { self } else { Self { renewal, ..self } }
    }

    pub fn refills(self) -> bool {
        self.renewal == Renewal::Refilling
    }

    /// "a week", or "every 3 days".
    pub fn each(period: Span) -> String {
        match period {
            DAY => "a day".to_owned(),
            WEEK => "a week".to_owned(),
            _ => format!("every {}", stretch(period)),
        }
    }
}

impl fmt::Display for Quota {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let refilling = if self.refills() { " refilling" } else { "" };
        write!(f, "{}/{}{refilling}", self.size, humantime::format_duration(self.period.duration()))
    }
}

impl FromStr for Quota {
    type Err = String;

    /// "50/week", "300 per 3h", "50/week refilling".
    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.to_lowercase().replace(" per ", "/").replace(" a ", "/");
        let (amount, renewal) = match lower.trim_end().strip_suffix("refilling") {
            Some(amount) => (amount.trim_end().trim_end_matches(','), Renewal::Refilling),
            None => (lower.as_str(), Renewal::Rolling),
        };
        let parse = || {
            let (size, period) = amount.split_once('/')?;
            let period = match period.trim() {
                "month" => Span::days(30),
                period => period.parse().or_else(|_| format!("1{period}").parse()).ok()?,
            };
            let size = size.trim().parse().ok().filter(|size| (1..=MAX_BUFFER).contains(size))?;
            (Span::minutes(1)..=Span::days(366)).contains(&period).then_some(Self {
                size,
                period,
                renewal,
            })
        };
        parse().ok_or_else(|| {
            format!("`{text}` is not a quota, such as `50/week` or `50/week refilling`: 1 to {MAX_BUFFER} mints, in a minute to a year")
        })
    }
}

impl Sites {
    /// The units that serve sites, where `buffer` units are no reserves.
    pub fn units(self, buffer: u32) -> u32 {
        buffer.saturating_sub(self.siteless).max(self.count)
    }

    /// The share of sites with no live unit, when any `missing` of the `buffer` are missing.
    pub fn dark_share(self, buffer: u32, missing: u32) -> f64 {
        let all_missing = |units: u32| -> f64 {
            let chance = |taken: u32| f64::from(missing - taken) / f64::from(buffer - taken);
            if units > missing { 0.0 } else { (0..units).map(chance).product() }
        };
        let units = self.units(buffer);
        if units == self.count {
            return all_missing(1);
        }
        let (each, with_one_more) =
            (units / self.count, f64::from(units % self.count) / f64::from(self.count));
        all_missing(each) * (1.0 - with_one_more) + all_missing(each + 1) * with_one_more
    }
}
