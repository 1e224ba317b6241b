//! The minter of a pool that is simulated unit by unit.

use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::model::allowance::Allowance;
use crate::model::record::Record;
use crate::model::set_up::SetUp;
use crate::model::world;
use crate::types::rate::Rate;
use crate::types::time::Time;

pub struct Minter<'a> {
    habits: &'a world::Minter,
    mint: Rate,
    record: &'a Record,
    allowance: Option<Allowance>,
    /// The orders that it has not begun.
    queued: u32,
    /// The orders that it is working on, or 1 while a run is planned.
    pub busy: u32,
    last_start: Time,
    /// How many of the record's hold-ups have come.
    holdups: usize,
}

impl<'a> Minter<'a> {
    pub fn new(set_up: &'a SetUp, record: &'a Record) -> Self {
        let habits = &set_up.operation.world.minter;
        Self {
            habits,
            mint: set_up.mint * record.speed,
            record,
            allowance: habits.quota.map(Allowance::new),
            queued: 0,
            busy: 0,
            last_start: Time::EPOCH,
            holdups: 0,
        }
    }

    pub fn is_in_runs(&self) -> bool {
        self.habits.calendar.is_in_runs()
    }

    /// Takes an order. If the record has one that was held up by now, this is it: gives until when.
    pub fn order(&mut self, now: Time) -> Option<Time> {
        let holdup = self.record.holdups.get(self.holdups).filter(|holdup| holdup.start <= now);
        self.holdups += usize::from(holdup.is_some());
        self.queued += u32::from(holdup.is_none());
        holdup.map(|holdup| now + (holdup.end - holdup.start))
    }

    /// Starts on an order or plans a run, if it can. Gives when that is done.
    pub fn start(&mut self, now: Time, random: &mut Xoshiro256PlusPlus) -> Option<Time> {
        // Successors are ordered unseen, so such a record cannot show how many the minter has in hand.
        let limit = if self.record.retire_after.is_some() { u32::MAX } else { self.habits.limit() };
        let calendar = &self.habits.calendar;
        if self.queued == 0 || self.busy >= if self.is_in_runs() { 1 } else { limit } {
            return None;
        }
        self.busy += 1;
        let start = self.last_start.max(now);
        let start = self.allowance.as_ref().map_or(start, |allowance| allowance.available(start));
        if self.is_in_runs() {
            let run = calendar.runs_after(start).next()?;
            let resumed = self.after_breakdown(run);
            return if resumed > run { calendar.runs_after(resumed).next() } else { Some(run) };
        }
        (self.queued, self.last_start) = (self.queued - 1, start);
        self.allowance.iter_mut().for_each(|allowance| allowance.spend(start, 1));
        let times =
            self.record.waits.choose(random).copied().unwrap_or_else(|| random.sample(Exp1));
        let work = times * f64::from(self.habits.concurrency) / self.mint.in_seconds();
        Some(self.after_breakdown(calendar.after(start, work)))
    }

    /// Makes the run that was planned for `now`, and gives the number of its mints.
    pub fn run(&mut self, now: Time, random: &mut Xoshiro256PlusPlus) -> u32 {
        let able = self.mint * self.habits.calendar.run_interval().unwrap_or_default();
        let able =
            if self.habits.limited { (able + random.random::<f64>()) as u32 } else { u32::MAX };
        let allowed = self.allowance.as_ref().map_or(u32::MAX, |allowance| allowance.left(now));
        let count = self.queued.min(able).min(allowed);
        self.allowance.iter_mut().for_each(|allowance| allowance.spend(now, count));
        (self.queued, self.busy) = (self.queued - count, 0);
        count
    }

    /// `time`, or the end of the breakdown that it falls in.
    fn after_breakdown(&self, time: Time) -> Time {
        let breakdowns = &self.record.breakdowns;
        let next = breakdowns.get(breakdowns.partition_point(|breakdown| breakdown.end <= time));
        next.filter(|breakdown| breakdown.contains(&time)).map_or(time, |breakdown| breakdown.end)
    }
}
