//! Following a minter with known habits from event to event.
//!
//! Losses are replaced in their order. The minter works on up to c of them at once, and each mint
//! is one event after the working time that its own unit took.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::allowance::Allowance;
use super::runs::Runs;
use super::waits::Waits;
use crate::model::world::Minter;
use crate::monitor::estimate::filter::{Evidence, Posterior, RateFilter};
use crate::monitor::estimate::fit::Running;
use crate::monitor::estimate::log::{Step, last_events};
use crate::monitor::estimate::losses::Batches;
use crate::monitor::settings::PoolSettings;
use crate::monitor::tuning::{habits, rates as tuning, waits};
use crate::types::time::{Span, Time};

/// No minter is taken to work on more units at once.
pub const MOST_AT_ONCE: usize = 2000;

/// Why there is no figure for the capacity.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum NoCapacity {
    NeverShort,
    FewMints,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Work {
    pub(super) minter: Minter,
    pub allowance: Option<Allowance>,
    /// The speed of one worker. There is none while old steps are gone through for their waits.
    speed: Option<RateFilter>,
    declared_lead_time: Option<Span>,
    is_declared: bool,
    owed: u32,
    /// When work on each unit in hand began, or will once the quota allows. Oldest first.
    in_hand: VecDeque<Time>,
    waits: Waits,
    runs: Runs,
    batches: Batches,
    mints: u32,
    last_mint: Option<Time>,
    /// The last mint that was overdue. The units that waited with it are not part of the record.
    last_late: Option<Time>,
    /// Whether any unit has had to wait at all.
    ran_short: bool,
    /// Mints that took no time, held back until one has had to wait.
    instant: Evidence,
    last_loss: Option<Time>,
    seconds_between_losses: Running<{ tuning::LOSS_INTERVAL_MEMORY_LOSSES }>,
}

impl Work {
    fn new(minter: Minter) -> Self {
        Self {
            allowance: minter.quota.map(Allowance::new),
            minter,
            speed: None,
            declared_lead_time: None,
            is_declared: false,
            owed: 0,
            in_hand: VecDeque::new(),
            waits: Waits::default(),
            runs: Runs::default(),
            batches: Batches::default(),
            mints: 0,
            last_mint: None,
            last_late: None,
            ran_short: false,
            instant: Evidence::default(),
            last_loss: None,
            seconds_between_losses: Running::default(),
        }
    }

    /// Goes through `steps` without estimating the speed, which is the costly part.
    pub(super) fn waits_only(minter: Minter, steps: &[Step]) -> Self {
        let mut work = Self::new(minter);
        steps.iter().for_each(|&step| work.take(step));
        work
    }

    pub(super) fn from_log(minter: Minter, steps: &[Step], settings: &PoolSettings) -> Self {
        let lead_time = settings.minter.lead_time;
        let declared =
            lead_time.map(|lead_time| minter.mint_rate(lead_time)).or(settings.mint_capacity);
        let each = declared.map(|rate| rate * f64::from(minter.concurrency).recip());
        let recent = last_events(steps, habits::REPLAYED_EVENTS);
        let mut work = Self {
            speed: Some(each.map_or_else(RateFilter::vague, RateFilter::declared)),
            declared_lead_time: lead_time,
            is_declared: declared.is_some(),
            ..Self::waits_only(minter, &steps[..steps.len() - recent.len()])
        };
        recent.iter().for_each(|&step| work.take(step));
        work
    }

    pub(super) fn take(&mut self, Step { time, count, level }: Step) {
        let (count, owed) = (count as u32, level as u32);
        if count > 0 {
            self.mint(time, count, owed);
        } else if owed > self.owed {
            let since = self.last_loss.replace(time).map(|last| time - last);
            since.inspect(|since| self.seconds_between_losses.add(since.as_secs()));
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
        let (count, Some(&oldest)) = (count.min(self.owed), self.in_hand.front()) else { return };
        let due = self.due(oldest, 1.0);
        let is_late = due.is_some_and(|due| time > due);
        let longest = due.map_or(f64::MAX, |due| self.work_since(oldest, due) * waits::STALL_TIMES);
        if self.last_late.is_none_or(|late| oldest >= late) {
            self.waits.add(self.work_since(oldest, time));
            self.last_late = self.last_late.max(is_late.then_some(time));
        }
        (self.mints, self.last_mint) = (self.mints.saturating_add(count), Some(time));

        let done = self.in_hand.len().min(count as usize);
        let took: f64 = self
            .in_hand
            .range(..done)
            .map(|&start| self.work_since(start, time).min(longest))
            .sum();
        self.in_hand.drain(..done);
        self.ran_short |= took > 0.0;
        if let Some(interval) = self.minter.calendar.run_interval() {
            let is_allowed =
                self.allowance.as_ref().is_none_or(|allowance| allowance.left(time) > 0);
            return self.runs.mint(time, count, still_owed > 0 && is_allowed, interval);
        }
        if !self.minter.limited {
            self.minter.concurrency =
                self.minter.concurrency.max(self.owed.min(MOST_AT_ONCE as u32));
        }
        self.batches.add(count.min(waits::LARGEST_BATCH));
        self.observe(count.into(), took);
    }

    fn observe(&mut self, count: f64, took: f64) {
        let between_losses = self.seconds_between_losses.mean.max(1.0);
        let exposure =
            if took > 0.0 { took } else { between_losses * tuning::INSTANT_LOSS_INTERVALS * count };
        if !self.ran_short {
            self.instant = Evidence {
                count: self.instant.count + count,
                exposure: self.instant.exposure + exposure,
            };
            return;
        }
        let dispersion = self.dispersion();
        let Some(speed) = &mut self.speed else { return };
        let held_back =
            Some(std::mem::take(&mut self.instant)).filter(|instant| instant.count > 0.0);
        for evidence in held_back.into_iter().chain([Evidence { count, exposure }]) {
            speed.observe_batched(evidence, dispersion, tuning::MINT_JUMPS);
        }
    }

    fn dispersion(&self) -> f64 {
        self.batches.dispersion() * self.waits.dispersion()
    }

    fn work_since(&self, start: Time, now: Time) -> f64 {
        self.minter.calendar.work(start, now).max(0.0)
    }

    /// Whether its last mint was overdue.
    pub(super) fn was_late(&self) -> bool {
        self.last_late.is_some() && self.last_late == self.last_mint
    }

    /// Its habits, in a pool of `buffer`.
    pub fn habits(&self, buffer: u32) -> Minter {
        let mut minter = self.minter.clone();
        if minter.calendar.is_in_runs() && !minter.limited {
            (minter.concurrency, minter.limited) = self.runs.size(buffer);
        }
        minter
    }

    /// The mint rate of a `minter` with its habits, before any quota, and what it lacks to be trusted.
    pub fn rate(&self, minter: &Minter, now: Time) -> (Posterior, Option<NoCapacity>) {
        if let Some(interval) = minter.calendar.run_interval() {
            let missed = self
                .stalled_at(1.0)
                .filter(|&due| due <= now)
                .map_or(Span::ZERO, |due| now - due + interval);
            let usual = RateFilter::declared(minter.mint_rate(interval));
            return (usual.posterior(Evidence { count: 0.0, exposure: missed.as_secs() }), None);
        }
        // Where several are in hand, each wait so far says nothing until it could have ended.
        let soonest = if minter.concurrency > 1 { self.waits.soonest_usual() } else { 0.0 };
        let waiting: f64 = self
            .in_hand
            .iter()
            .map(|&start| (self.work_since(start, now) - soonest).max(0.0))
            .sum();
        let pending = Evidence { count: 0.0, exposure: waiting / self.dispersion() };
        let mut speed = self.speed.clone().unwrap_or_else(RateFilter::vague);
        if waiting > 0.0 && self.instant.count > 0.0 {
            speed.observe_batched(self.instant, self.dispersion(), tuning::MINT_JUMPS);
        }
        let lacking = if self.is_declared {
            None
        } else if !self.ran_short && waiting == 0.0 {
            Some(NoCapacity::NeverShort)
        } else {
            (self.mints < tuning::LEAST_MINTS).then_some(NoCapacity::FewMints)
        };
        (speed.posterior(pending).times(minter.concurrency.into()), lacking)
    }

    /// When a replacement that was begun at `start` is overdue by the minter's record, with the
    /// usual wait multiplied by `patience`. `None` while there is no record.
    pub fn due(&self, start: Time, patience: f64) -> Option<Time> {
        let calendar = &self.minter.calendar;
        if let Some(interval) = calendar.run_interval() {
            let run = calendar.windows_from(start).find(|window| window.start >= start)?;
            let slack = (interval * waits::LATE_RUN_INTERVALS).max(run.end - run.start) * patience;
            return Some(run.end + slack.max(waits::SHORTEST_OVERDUE));
        }
        let declared = self.declared_lead_time.map(|lead_time| {
            lead_time.as_secs() * calendar.working_pace() * waits::DECLARED_LEAD_TIMES
        });
        let by_record = self.waits.longest_usual();
        let is_young = (self.mints as usize) < waits::TRUSTED_WAITS;
        let usual = declared.filter(|_| is_young).or(by_record).or(declared)?;
        Some(calendar.after(start, usual * patience).max(start + waits::SHORTEST_OVERDUE))
    }

    /// The run that should have come by `now`, while it is late but not yet missed.
    pub fn late_run(&self, now: Time) -> Option<Time> {
        let since = self.waiting_since().max(self.last_mint)?;
        let run = self.minter.calendar.runs_after(since).next()?;
        (run <= now && Some(now) < self.stalled_at(1.0)).then_some(run)
    }

    /// When the oldest unit in hand was begun.
    pub fn waiting_since(&self) -> Option<Time> {
        self.in_hand.front().copied()
    }

    /// When its oldest units will have waited too long for a pool that is far short. Unless it is
    /// `hurting` readers, the minter must also have been quiet.
    pub fn pressing_at(&self, hurting: bool) -> Option<Time> {
        let calendar = &self.minter.calendar;
        let between_losses = Span::from_secs(self.seconds_between_losses.mean);
        let waits = self.waits.pressing(between_losses).filter(|_| !calendar.is_in_runs())?;
        let due = |(&start, wait): (&Time, f64)| {
            let quiet = self
                .last_mint
                .filter(|_| !hurting)
                .map(|last| calendar.after(last, wait * waits::QUIET_SHARE));
            calendar
                .after(start, wait)
                .max(quiet.unwrap_or(start))
                .max(start + waits::SHORTEST_OVERDUE)
        };
        self.in_hand.iter().zip(waits).map(due).min()
    }

    /// How much longer it is given while few units are missing.
    pub fn patience(&self) -> f64 {
        if self.minter.calendar.is_in_runs() {
            waits::PATIENCE_TIMES
        } else {
            self.waits.patience()
        }
    }

    /// When the minter will have stalled, unless it mints: its oldest unit is overdue, and it has
    /// not been busy with others either.
    pub fn stalled_at(&self, patience: f64) -> Option<Time> {
        let oldest = self.waiting_since()?;
        let quiet = self.last_mint.map_or(oldest, |last| last.max(oldest));
        if let Some(interval) = self.minter.calendar.run_interval() {
            // A run may pass over a loss that it heard of too late, so patience gives it the next.
            let notice = interval * waits::RUN_NOTICE_INTERVALS * (patience - 1.0);
            return self.due(quiet.max(oldest + notice), patience);
        }
        self.due(oldest, patience).max(self.due(quiet, patience * waits::QUIET_SHARE))
    }
}
