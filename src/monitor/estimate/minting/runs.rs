//! A minter that works in runs, as one does from cron.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::Stakes;
use crate::model::calendar::Calendar;
use crate::model::filter::{Evidence, Posterior, RateFilter};
use crate::model::world::Minter;
use crate::monitor::tuning::{habits as tuning, waits};
use crate::types::time::{Span, Time};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Runs {
    /// The mean time from one run to the next.
    interval: Span,
    /// The latest runs, oldest first.
    latest: VecDeque<Run>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Run {
    start: Time,
    size: u32,
    /// Whether it left units owed that it was allowed to mint.
    fell_short: bool,
}

impl Runs {
    pub fn every(interval: Span) -> Self {
        Self { interval, latest: VecDeque::new() }
    }

    /// The mint rate of a `minter` with these runs, which may have `missed` one that long ago.
    pub fn rate(&self, minter: &Minter, missed: Option<Span>) -> Posterior {
        let exposure = missed.map_or(0.0, |ago| (ago + self.interval).as_secs());
        RateFilter::declared(minter.mint_rate(self.interval))
            .posterior(Evidence { count: 0.0, exposure })
    }

    /// How early a run may come, and still be the one that was due.
    pub fn earliness(&self) -> Span {
        (self.interval * waits::EARLY_RUN_INTERVALS).min(tuning::LONGEST_MINT_RUN)
    }

    /// When the run that should replace a loss at `start` has been missed.
    pub fn missed_at(&self, calendar: &Calendar, start: Time, stakes: Stakes) -> Option<Time> {
        let (notice, patience) = match stakes {
            // A run may pass over a loss that it heard of too late, and leave it for the next.
            Stakes::Low => (self.interval * waits::RUN_NOTICE_INTERVALS, waits::PATIENCE_TIMES),
            Stakes::Site => (Span::ZERO, waits::SITE_PATIENCE_TIMES),
            Stakes::High => (Span::ZERO, 1.0),
            Stakes::Pressing { .. } => return None,
        };
        let run = calendar.windows_from(start + notice).find(|run| run.start >= start + notice)?;
        let slack = (self.interval * waits::LATE_RUN_INTERVALS).max(run.end - run.start);
        Some(run.end + (slack * patience).max(waits::SHORTEST_OVERDUE))
    }

    pub fn mint(&mut self, time: Time, count: u32, fell_short: bool) {
        let longest = tuning::LONGEST_MINT_RUN.min(self.interval * 0.5);
        let earlier = self.latest.pop_back_if(|run| time - run.start <= longest);
        let (start, size) = earlier.map_or((time, count), |run| (run.start, run.size + count));
        self.latest.push_back(Run { start, size, fell_short });
        self.latest.drain(..self.latest.len().saturating_sub(tuning::MEMORY_RUNS));
    }

    /// What one run can mint, and whether it has shown that to be its limit.
    pub fn size(&self, buffer: u32) -> (u32, bool) {
        // The latest run may not be over yet.
        let mut finished = self.latest.iter().rev().skip(1);
        let largest = |runs: usize| {
            self.latest.iter().rev().take(runs).map(|run| run.size).max().unwrap_or(buffer)
        };
        let (largest, largest_of_late) = (largest(tuning::MEMORY_RUNS), largest(3));
        if finished.clone().take(2).filter(|run| run.fell_short).count() == 2 {
            (largest_of_late, true)
        } else if finished.any(|run| run.fell_short && run.size == largest) {
            (largest, true)
        } else {
            ((largest * tuning::RUN_HEADROOM_TIMES).min(buffer).max(largest), false)
        }
    }
}
