//! The evidence that piles up, window by window, for a turn in an audience.

use serde::{Deserialize, Serialize};

use super::expectation::Tally;
use crate::monitor::tuning::traffic as tuning;
use crate::types::time::{Span, Time};

/// Visits, and the time that they came in.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Record {
    pub visits: f64,
    pub hours: f64,
    /// The hours, each weighed by how busy the country usually is then.
    pub exposure: f64,
}

impl Record {
    pub fn plus(self, later: Self) -> Self {
        Self {
            visits: self.visits + later.visits,
            hours: self.hours + later.hours,
            exposure: self.exposure + later.exposure,
        }
    }

    /// What still counts of it after `hours` more.
    pub fn faded(self, hours: f64) -> Self {
        let kept = (-hours / (tuning::USUAL_MEMORY / Span::hours(1))).exp();
        Self {
            visits: self.visits * kept,
            hours: self.hours * kept,
            exposure: self.exposure * kept,
        }
    }
}

/// A CUSUM of log-odds, with what it has seen since it left zero.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Streak {
    pub score: f64,
    pub since: Time,
    pub record: Record,
    pub expected: f64,
}

impl Streak {
    pub fn is_open(&self, now: Time) -> bool {
        self.score > 0.0 && now - self.since < tuning::LONGEST_STREAK
    }

    pub fn turn(self, has_collapsed: bool) -> Turn {
        let visits = Tally { seen: self.record.visits, expected: self.expected };
        Turn { has_collapsed, since: self.since, visits }
    }
}

/// An audience has collapsed, or has come back.
#[derive(Debug, Clone, Copy)]
pub struct Turn {
    pub has_collapsed: bool,
    pub since: Time,
    /// Its visits since then.
    pub visits: Tally,
}

pub fn raises_doubt(streak: Option<Streak>) -> bool {
    streak.is_some_and(|streak| streak.score >= tuning::DOUBT_LOG_ODDS)
}
