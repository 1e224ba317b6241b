//! Following a minter with known habits from event to event: its speed, and whether it is late.
//!
//! Losses are replaced in their order. The minter has up to its concurrency of them *in hand*, and
//! works either steadily or in runs.

mod runs;
mod steady;
mod waits;

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use self::runs::Runs;
use self::steady::Steady;
use super::log::{Step, last_events};
use crate::model::allowance::Allowance;
use crate::model::filter::Posterior;
use crate::model::world::Minter;
use crate::monitor::settings::PoolSettings;
use crate::monitor::tuning::{habits, waits as tuning};
use crate::types::time::{Span, Time};

/// No minter is taken to work on more units at once.
pub const MOST_AT_ONCE: usize = 2000;

/// Why there is no figure for the capacity.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum NoCapacity {
    NeverShort,
    FewMints,
}

/// What hangs on a replacement. The higher the stakes, the sooner it is late.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Stakes {
    /// Few units are missing.
    Low,
    /// One site has no unit.
    Site,
    /// A large part of the buffer is missing.
    High,
    /// The pool is far short, and `rank` older units are in hand too.
    Pressing { rank: usize },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
enum Pace {
    Steady(Steady),
    Runs(Runs),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Minting {
    pub(super) minter: Minter,
    pace: Pace,
    pub allowance: Option<Allowance>,
    pub(super) owed: u32,
    /// When work on each unit in hand began, or will once the quota allows. Oldest first.
    pub(super) in_hand: VecDeque<Time>,
    pub(super) last_mint: Option<Time>,
    /// The last mint that was late, until one comes on time. The units that waited with it are not part of the record.
    last_late: Option<Time>,
    /// The recent times in which units piled up and nothing was minted, oldest first.
    pub(super) breakdowns: VecDeque<Range<Time>>,
}

impl Minting {
    /// Goes through `steps` without estimating the speed, which is the costly part.
    pub(super) fn waits_only(minter: Minter, steps: &[Step]) -> Self {
        let runs = minter.calendar.run_interval().map(Runs::every);
        let mut minting = Self {
            pace: runs.map_or_else(|| Pace::Steady(Steady::default()), Pace::Runs),
            allowance: minter.quota.map(Allowance::new),
            minter,
            owed: 0,
            in_hand: VecDeque::new(),
            last_mint: None,
            last_late: None,
            breakdowns: VecDeque::new(),
        };
        steps.iter().for_each(|&step| minting.take(step));
        minting
    }

    pub(super) fn from_log(minter: Minter, steps: &[Step], settings: &PoolSettings) -> Self {
        let lead_time = settings.minter.lead_time;
        let all = lead_time.map(|lead_time| minter.mint_rate(lead_time)).or(settings.mint_capacity);
        let each = all.map(|rate| rate * f64::from(minter.concurrency).recip());
        let wait = lead_time.map(|lead_time| lead_time.as_secs() * minter.calendar.working_pace());
        let recent = last_events(steps, habits::REPLAYED_EVENTS);
        let mut minting = Self::waits_only(minter, &steps[..steps.len() - recent.len()]);
        if let Pace::Steady(steady) = &mut minting.pace {
            steady.estimate_speed(each, wait);
        }
        recent.iter().for_each(|&step| minting.take(step));
        minting
    }

    pub(super) fn take(&mut self, Step { time, count, level }: Step) {
        let (count, owed) = (count as u32, level as u32);
        if count > 0 {
            self.mint(time, count, owed);
        } else if let (true, Pace::Steady(steady)) = (owed > self.owed, &mut self.pace) {
            steady.lose(time);
        }
        self.owed = owed;
        // A unit that is no longer owed, because a reserve came in or the buffer was cut, is the oldest.
        let wanted = (owed.min(self.minter.limit()) as usize).min(MOST_AT_ONCE);
        self.in_hand.drain(..self.in_hand.len().saturating_sub(wanted));
        let start = self.allowance.as_ref().map_or(time, |allowance| allowance.available(time));
        if start > time {
            self.in_hand.clear();
        }
        self.in_hand.resize(wanted, start);
    }

    fn mint(&mut self, time: Time, count: u32, still_owed: u32) {
        if let Some(allowance) = &mut self.allowance {
            allowance.spend(time, count);
        }
        let (count, Some(oldest)) = (count.min(self.owed), self.waiting_since()) else { return };
        let is_first = self.last_late.is_none_or(|late| oldest >= late);
        let late = self.stalled_at(Stakes::High);
        let is_late = late.is_some_and(|late| time > late);
        // A minter that is late again at once has not broken down, but slowed down.
        let is_breakdown =
            is_late && is_first && self.last_late.is_none() && self.owed >= tuning::BREAKDOWN_UNITS;
        if is_breakdown {
            let resumed =
                if let Pace::Runs(runs) = &self.pace { time - runs.earliness() } else { time };
            self.breakdowns.push_back(self.last_mint.unwrap_or_default().max(oldest)..resumed);
            self.breakdowns
                .drain(..self.breakdowns.len().saturating_sub(tuning::MEMORY_BREAKDOWNS));
        }
        if is_first {
            self.last_late = is_late.then_some(time);
        }
        let is_usual = self.breakdowns.back().is_none_or(|breakdown| oldest >= breakdown.end);
        let work = |start: Time, end: Time| self.minter.calendar.work(start, end).max(0.0);
        let done = self.in_hand.drain(..self.in_hand.len().min(count as usize));
        self.last_mint = Some(time);
        match &mut self.pace {
            Pace::Runs(runs) => {
                let is_allowed = self.allowance.as_ref().is_none_or(|quota| quota.left(time) > 0);
                runs.mint(time, count, still_owed > 0 && is_allowed);
            }
            Pace::Steady(_) if !is_usual => {}
            Pace::Steady(steady) => {
                if is_first {
                    steady.waits.add(work(oldest, time));
                }
                let most = late.map_or(f64::MAX, |late| work(oldest, late) * tuning::STALL_TIMES);
                steady.mint(count, done.map(|start| work(start, time).min(most)).sum());
                if !self.minter.limited {
                    let seen = self.owed.min(MOST_AT_ONCE as u32);
                    self.minter.concurrency = self.minter.concurrency.max(seen);
                }
            }
        }
    }

    /// The seconds of work that a steady minter's latest replacements took, less its breakdowns.
    pub(super) fn usual_waits(&self) -> impl Iterator<Item = f64> {
        let steady = if let Pace::Steady(steady) = &self.pace { Some(steady) } else { None };
        steady.into_iter().flat_map(|steady| steady.waits.all())
    }

    /// From when a place that has waited since `start` has been passed over, if a later one is filled.
    pub(super) fn passed_over_at(&self, start: Time) -> Option<Time> {
        let Pace::Steady(steady) = &self.pace else { return self.late_at(start, Stakes::High) };
        let due = self.minter.calendar.after(start, steady.waits.passed_over());
        Some(due.max(start + tuning::SHORTEST_PASSED_OVER))
    }

    /// The minter's habits, in a pool of `buffer`.
    pub fn habits(&self, buffer: u32) -> Minter {
        let mut minter = self.minter.clone();
        if let (Pace::Runs(runs), false) = (&self.pace, minter.limited) {
            (minter.concurrency, minter.limited) = runs.size(buffer);
        }
        minter
    }

    /// The mint rate of a `minter` with its habits, before any quota, and what it lacks to be trusted.
    pub fn rate(&self, minter: &Minter, now: Time) -> (Posterior, Option<NoCapacity>) {
        match &self.pace {
            Pace::Runs(runs) => {
                let missed = self.stalled_at(Stakes::High).filter(|&missed| missed <= now);
                (runs.rate(minter, missed.map(|missed| now - missed)), None)
            }
            Pace::Steady(steady) => {
                let so_far = self.in_hand.iter().map(|&start| minter.calendar.work(start, now));
                steady.rate(minter.concurrency, so_far)
            }
        }
    }

    /// Whether it has only just come back from a breakdown.
    pub fn is_catching_up(&self, now: Time) -> bool {
        self.breakdowns.back().is_some_and(|breakdown| now - breakdown.end < tuning::CATCHING_UP)
    }

    /// When the oldest unit in hand was begun.
    pub fn waiting_since(&self) -> Option<Time> {
        self.in_hand.front().copied()
    }

    /// The one rule of lateness: when a replacement that was begun at `start` becomes late. `None`
    /// while there is nothing to go by.
    pub fn late_at(&self, start: Time, stakes: Stakes) -> Option<Time> {
        let calendar = &self.minter.calendar;
        let late = match &self.pace {
            Pace::Steady(steady) => calendar.after(start, steady.longest_wait(stakes)?),
            Pace::Runs(runs) => runs.missed_at(calendar, start, stakes)?,
        };
        Some(late.max(start + tuning::SHORTEST_OVERDUE))
    }

    /// When the oldest unit in hand becomes late.
    pub fn stalled_at(&self, stakes: Stakes) -> Option<Time> {
        self.late_at(self.due_from()?, stakes)
    }

    /// From when the oldest unit in hand is expected. What one run leaves over waits for the next,
    /// and a run that comes early is the one that was due.
    fn due_from(&self) -> Option<Time> {
        let Pace::Runs(runs) = &self.pace else { return self.waiting_since() };
        Some(self.waiting_since()?.max(self.last_mint.unwrap_or_default() + runs.earliness()))
    }

    /// The time to forecast from: `now`, or just before a run that is due but not yet missed.
    pub fn forecast_start(&self, now: Time) -> Time {
        let run = self.due_from().and_then(|since| self.minter.calendar.runs_after(since).next());
        let awaited = run.filter(|&run| run <= now && Some(now) < self.stalled_at(Stakes::High));
        awaited.map_or(now, |run| run - Span::TICK)
    }
}
