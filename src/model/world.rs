//! How a real deployment differs from the paper's.
//!
//! With the pool d units short at time t, mints come at a(t) · min(d, c) and burns at b(t). The
//! paper has c = 1, flat calendars, no quota, blocks that last, and readers who can use any unit.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::MAX_BUFFER;
use super::calendar::{Calendar, DAY, WEEK};
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

/// The default is the paper's.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct World {
    pub minter: Minter,
    pub censor: Calendar,
    pub passing: Option<PassingBlocks>,
    /// With none, a reader can use any live unit.
    pub sites: Option<Sites>,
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
    /// One of the times at which it is renewed in full. With none, each mint counts against it for
    /// one period.
    pub renewal: Option<Time>,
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
    /// Units of the buffer that serve no site. The rest are spread evenly.
    pub spare: u32,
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

    /// Whether it is the paper's but for the minter's concurrency.
    pub fn is_simple(&self) -> bool {
        self.is_steady() && self.passing.is_none() && self.sites.is_none()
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
        let offset = self.renewal.map_or(Span::days(4), |renewal| renewal - Time::EPOCH);
        (time - offset).floor(self.period) + offset + self.period
    }

    /// "a week", or "every 3 days".
    pub fn each(period: Span) -> String {
        match period {
            DAY => "a day".to_owned(),
            WEEK => "a week".to_owned(),
            _ => format!("every {period}"),
        }
    }
}

impl fmt::Display for Quota {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.size, humantime::format_duration(self.period.duration()))
    }
}

impl FromStr for Quota {
    type Err = String;

    /// "50/week", "300 per 3h".
    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.to_lowercase().replace(" per ", "/").replace(" a ", "/");
        let parse = || {
            let (size, period) = lower.split_once('/')?;
            let period = match period.trim() {
                "month" => Span::days(30),
                period => period.parse().or_else(|_| format!("1{period}").parse()).ok()?,
            };
            let size = size.trim().parse().ok().filter(|size| (1..=MAX_BUFFER).contains(size))?;
            (Span::minutes(1)..=Span::days(366)).contains(&period).then_some(Self {
                size,
                period,
                renewal: None,
            })
        };
        parse().ok_or_else(|| {
            format!("`{text}` is not a quota, such as 50/week: 1 to {MAX_BUFFER} mints, in a minute to a year")
        })
    }
}

impl Sites {
    /// The units that serve sites, in a pool of `buffer`.
    pub fn units(self, buffer: u32) -> u32 {
        buffer.saturating_sub(self.spare).max(self.count)
    }

    /// The share of sites with no live unit, when any `missing` of the `buffer` are missing.
    pub fn dark_share(self, buffer: u32, missing: u32) -> f64 {
        let all_missing = |units: u32| -> f64 {
            let chance = |taken: u32| f64::from(missing - taken) / f64::from(buffer - taken);
            if units > missing { 0.0 } else { (0..units).map(chance).product() }
        };
        let units = self.units(buffer);
        let (each, with_one_more) =
            (units / self.count, f64::from(units % self.count) / f64::from(self.count));
        all_missing(each) * (1.0 - with_one_more) + all_missing(each + 1) * with_one_more
    }
}
