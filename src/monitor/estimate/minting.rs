//! Mint capacity: mints per unit of time that the pool was short.
//!
//! A minter that runs on a schedule is short for most of each period by design. Once its rhythm
//! is seen, waiting for the next run is no evidence of a stall, and its capacity is what one run
//! can mint.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::filter::{Evidence, Jumps, Posterior, RateFilter};
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

/// Minters break more often than they speed up.
const JUMPS: Jumps = Jumps { up: 0.001, down: 0.006 };
const MIN_MINTS: u32 = 3;
/// A mint that took no time is booked as this share of the time between losses. It keeps the
/// capacity finite, and is too small to move a decision.
const INSTANT_SHARE: f64 = 0.002;
const RUNS_KEPT: usize = 8;
/// A scheduled run is late after this many periods.
const OVERDUE: f64 = 1.25;

/// Mints that came close together after a wait.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Run {
    start: Time,
    /// How long the pool had been short since the mint before.
    waited: Span,
    size: u32,
    filled: bool,
}

impl Run {
    fn takes(&self, time: Time) -> bool {
        time - self.start <= (self.waited * 0.1).min(Span::hours(2))
    }

    /// Whether it is too sudden to be the work of a steady minter.
    fn is_batch(&self) -> bool {
        self.waited >= Span::minutes(30) && self.size >= if self.filled { 3 } else { 6 }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    pub period: Span,
    /// What one run can mint.
    pub batch: u32,
    /// One batch may be a minter catching up after a stall. It excuses the next wait, and no more.
    pub confirmed: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Minting {
    filter: RateFilter,
    declared: bool,
    mints: u32,
    /// Whether the pool has ever been short for any length of time.
    ran_short: bool,
    /// Exposure since the last mint.
    waited: Span,
    /// Mints that took no time, held back until the pool has run short.
    held: Evidence,
    runs: VecDeque<Run>,
    schedule: Option<Schedule>,
}

/// Why there is no figure for the capacity.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum NoCapacity {
    NeverShort,
    FewMints,
}

impl Minting {
    pub fn new(declared: Option<Rate>) -> Self {
        Self {
            filter: declared.map_or_else(RateFilter::vague, RateFilter::declared),
            declared: declared.is_some(),
            mints: 0,
            ran_short: false,
            waited: Span::ZERO,
            held: Evidence::default(),
            runs: VecDeque::new(),
            schedule: None,
        }
    }

    pub fn schedule(&self) -> Option<Schedule> {
        self.schedule.filter(|schedule| schedule.confirmed)
    }

    pub fn expose(&mut self, short: Span) {
        self.waited += short;
        self.ran_short |= short > Span::ZERO;
    }

    /// Takes `count` mints into a pool that had `room` for at least that many. A schedule is looked
    /// for only if the `buffer` that it could fill is given.
    pub fn mint(
        &mut self,
        time: Time,
        count: u32,
        room: u32,
        buffer: Option<u32>,
        between_losses: Span,
    ) {
        let waited = std::mem::take(&mut self.waited);
        match self.runs.back_mut().filter(|run| run.takes(time)) {
            Some(run) => (run.size, run.filled) = (run.size + count, run.filled || count == room),
            None => {
                self.runs.push_back(Run { start: time, waited, size: count, filled: count == room })
            }
        }
        if self.runs.len() > RUNS_KEPT {
            self.runs.pop_front();
        }
        self.schedule = buffer.and_then(|buffer| self.find_schedule(buffer));
        self.mints = self.mints.saturating_add(count);

        let count = f64::from(count);
        let exposure = match self.on_time(waited).filter(|schedule| schedule.confirmed) {
            Some(Schedule { period, batch, .. }) => period.as_secs() * count / f64::from(batch),
            None if waited == Span::ZERO => between_losses.as_secs() * INSTANT_SHARE * count,
            None => waited.as_secs(),
        };
        if !self.ran_short {
            self.held = Evidence {
                count: self.held.count + count,
                exposure: self.held.exposure + exposure,
            };
            return;
        }
        if self.held.count > 0.0 {
            self.filter = self.with_held();
            self.held = Evidence::default();
        }
        self.filter.observe(Evidence { count, exposure }, JUMPS);
    }

    /// The capacity after `more` exposure, and what is lacking to trust it.
    pub fn posterior(&self, more: Span) -> (Posterior, Option<NoCapacity>) {
        let waited = self.waited + more;
        let ran_short = self.ran_short || more > Span::ZERO;
        let pending = Evidence {
            count: 0.0,
            exposure: if self.on_time(waited).is_some() { 0.0 } else { waited.as_secs() },
        };
        let posterior = if ran_short && self.held.count > 0.0 {
            self.with_held().posterior(pending)
        } else {
            self.filter.posterior(pending)
        };
        let lacking = match () {
            () if self.declared => None,
            () if !ran_short => Some(NoCapacity::NeverShort),
            () => (self.mints < MIN_MINTS).then_some(NoCapacity::FewMints),
        };
        (posterior, lacking)
    }

    /// How long the pool has been short since the last mint, after `more` exposure.
    pub fn waited(&self, more: Span) -> Span {
        self.waited + more
    }

    fn with_held(&self) -> RateFilter {
        let mut filter = self.filter.clone();
        filter.observe(self.held, JUMPS);
        filter
    }

    fn on_time(&self, waited: Span) -> Option<Schedule> {
        self.schedule.filter(|schedule| waited <= schedule.period * OVERDUE)
    }

    fn find_schedule(&self, buffer: u32) -> Option<Schedule> {
        let repeated = self.period().or_else(|| self.batch_period());
        let period = repeated.or(self
            .runs
            .back()
            .filter(|run| run.is_batch())
            .map(|run| run.waited * 1.2))?;
        let largest = self.runs.iter().map(|run| run.size).max()?;
        // A run that fills the pool could have minted more. The latest one may not be over yet.
        let always_filled = self.runs.iter().rev().skip(1).all(|run| run.filled);
        let batch = if always_filled && largest > 1 {
            (2 * largest).min(buffer).max(largest)
        } else {
            largest
        };
        Some(Schedule { period, batch, confirmed: repeated.is_some() })
    }

    /// The step of a grid that the runs all start on. A run is skipped while the pool is full.
    fn period(&self) -> Option<Span> {
        const MIN_RUNS: usize = 6;
        const JITTER: f64 = 0.05;
        if self.runs.len() < MIN_RUNS || self.runs.iter().any(|run| run.waited == Span::ZERO) {
            return None;
        }
        let gaps = || {
            self.runs.iter().zip(self.runs.iter().skip(1)).map(|(run, next)| next.start - run.start)
        };
        let shortest = gaps().min()?;
        let steps: f64 = gaps().map(|gap| (gap / shortest).round()).sum();
        let period = (self.runs.back()?.start - self.runs.front()?.start) * steps.recip();
        let on_grid =
            gaps().map(|gap| gap / period).all(|steps| (steps - steps.round()).abs() <= JITTER);
        let waits = || self.runs.iter().map(|run| run.waited / period);
        let missed = waits().filter(|&wait| wait > 1.0 + JITTER).count();
        // Losses that are themselves regular, and each replaced after the same delay, are no schedule.
        let (least, most) = waits()
            .fold((f64::MAX, 0.0_f64), |(least, most), wait| (least.min(wait), most.max(wait)));
        let in_batches = self.runs.iter().rev().skip(1).all(|run| run.size > 1);
        let waits_for_it = most - least > 0.3 || least > if in_batches { 0.5 } else { 0.85 };
        (on_grid && missed <= 1 && waits_for_it).then_some(period)
    }

    /// Before a grid can show, a batch and a second wait as long are enough.
    fn batch_period(&self) -> Option<Span> {
        let mut runs = self.runs.iter().rev();
        let (latest, before) = (runs.next()?, runs.next()?);
        let repeats = before.is_batch() && latest.waited >= before.waited * 0.5;
        repeats.then(|| (latest.start - before.start).min(latest.waited * 2.0))
    }
}
