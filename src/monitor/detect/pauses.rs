//! The hours that a prober keeps, learned from its pauses.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::monitor::tuning::vantages as tuning;
use crate::types::time::{Span, Time};

/// The latest pauses, oldest first.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Pauses(VecDeque<Range<Time>>);

impl Pauses {
    pub fn add(&mut self, pause: Range<Time>) {
        self.0.push_back(pause);
        self.0.drain(..self.0.len().saturating_sub(tuning::PAUSES_REMEMBERED));
    }

    /// When a pause that began at `start` will have gone on too long, if it is a usual one: on earlier
    /// days, others began at about that time of day.
    pub fn usual_end(&self, start: Time) -> Option<Time> {
        let recurs = |pause: &Range<Time>, period: Span| {
            let periods = (start - pause.start) / period;
            periods > 0.5 && period * (periods - periods.round()).abs() <= tuning::HOURS_SLACK
        };
        let length = |pause: &Range<Time>| pause.end - pause.start;
        let alike = || self.0.iter().filter(|pause| recurs(pause, Span::days(1)));
        let mut lengths: Vec<_> = alike().map(length).collect();
        lengths.sort_unstable();
        let daily = *lengths
            .get(lengths.len() / 2)
            .filter(|_| lengths.len() >= tuning::LEAST_USUAL_PAUSES)?;
        // The pause that began on this day of the week may be a weekend.
        let weekly = alike().rfind(|pause| recurs(pause, Span::days(7))).map(length);
        Some(start + daily.max(weekly.unwrap_or_default()) + tuning::HOURS_SLACK)
    }
}
