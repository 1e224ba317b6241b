//! A minter that works in runs, as one does from cron.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::model::calendar::Calendar;
use crate::monitor::estimate::log::Step;
use crate::monitor::tuning::habits as tuning;
use crate::types::time::{Span, Time};

/// The latest runs, oldest first.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Runs(VecDeque<Run>);

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Run {
    start: Time,
    size: u32,
    /// Whether it left units owed that it was allowed to mint.
    fell_short: bool,
}

impl Runs {
    pub fn mint(&mut self, time: Time, count: u32, fell_short: bool, interval: Span) {
        let longest = tuning::LONGEST_MINT_RUN.min(interval * 0.5);
        let earlier = self.0.pop_back_if(|run| time - run.start <= longest);
        let (start, size) = earlier.map_or((time, count), |run| (run.start, run.size + count));
        self.0.push_back(Run { start, size, fell_short });
        self.0.drain(..self.0.len().saturating_sub(tuning::MEMORY_RUNS));
    }

    /// What one run can mint, and whether it has shown that to be its limit.
    pub fn size(&self, buffer: u32) -> (u32, bool) {
        // The latest run may not be over yet.
        let mut finished = self.0.iter().rev().skip(1);
        let largest = self.0.iter().map(|run| run.size).max().unwrap_or(buffer);
        if let (Some(last), Some(before)) = (finished.clone().next(), finished.clone().nth(1))
            && last.fell_short
            && before.fell_short
        {
            return (
                self.0.iter().rev().take(3).map(|run| run.size).max().unwrap_or(largest),
                true,
            );
        }
        if finished.any(|run| run.fell_short && run.size == largest) {
            (largest, true)
        } else {
            ((largest * tuning::RUN_HEADROOM_TIMES).min(buffer).max(largest), false)
        }
    }
}

/// Whether the minter treats each of the calendar's windows as one run: it turns up when units are
/// owed, and then mints all that it can at once, or goes on until none is.
pub fn are_kept(calendar: &Calendar, steps: &[Step]) -> bool {
    let (Some(first), Some(last), Some(period)) = (steps.first(), steps.last(), calendar.period())
    else {
        return false;
    };
    let since = first.time.max(last.time - period * tuning::MEMORY_RUNS as f64);
    let (mut due, mut came, mut whole) = (0.0, 0.0, 0.0);
    for window in calendar.windows_from(since).take_while(|window| window.start < last.time) {
        let [from, until] =
            [window.start, window.end].map(|edge| steps.partition_point(|step| step.time <= edge));
        if steps[..from].last().is_none_or(|before| before.level == 0.0) {
            continue;
        }
        due += 1.0;
        let mut mints = steps[from..until].iter().filter(|step| step.count > 0.0);
        if let Some(first) = mints.next() {
            let last = mints.next_back().unwrap_or(first);
            came += 1.0;
            whole += f64::from(last.level == 0.0 || last.time - first.time <= tuning::FINEST_SHIFT);
        }
    }
    due > 0.0 && came >= tuning::RUNS_KEPT_SHARE * due && whole >= tuning::RUNS_KEPT_SHARE * came
}
