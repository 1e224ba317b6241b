//! What is left of a quota, and when more comes.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::model::calendar::Calendar;
use crate::model::world::Quota;
use crate::monitor::estimate::log::Step;
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Allowance {
    quota: Quota,
    /// The times of the mints that may still count against it, oldest first.
    used: VecDeque<Time>,
}

/// A time for which a loss will have to wait for the quota.
#[derive(Debug, Clone, Copy)]
pub struct Shortfall {
    pub runs_out: Time,
    pub returns: Time,
}

impl Allowance {
    pub fn new(quota: Quota) -> Self {
        Self { quota, used: VecDeque::new() }
    }

    pub fn spend(&mut self, time: Time, count: u32) {
        self.used.drain(..self.first_counted(time));
        self.used.extend(std::iter::repeat_n(time, count.min(self.quota.size) as usize));
        self.used.drain(..self.used.len().saturating_sub(self.quota.size as usize));
    }

    /// When a mint at `time` stops counting against the quota.
    fn lapses(&self, time: Time) -> Time {
        if self.quota.renewal.is_some() {
            self.quota.next_renewal(time)
        } else {
            time + self.quota.period
        }
    }

    fn first_counted(&self, now: Time) -> usize {
        self.used.partition_point(|&time| self.lapses(time) <= now)
    }

    pub fn left(&self, now: Time) -> u32 {
        self.quota.size - (self.used.len() - self.first_counted(now)) as u32
    }

    /// When some of it next comes back, if any is used.
    pub fn next_return(&self, now: Time) -> Option<Time> {
        self.used.get(self.first_counted(now)).map(|&time| self.lapses(time))
    }

    /// The first time from `now` on at which a mint is allowed.
    pub fn available(&self, now: Time) -> Time {
        self.next_return(now).filter(|_| self.left(now) == 0).unwrap_or(now)
    }

    /// The first shortfall within a period, if `owed` units are minted now and then all `losses`.
    pub fn shortfall(
        &self,
        now: Time,
        owed: u32,
        losses: Rate,
        hours: &Calendar,
    ) -> Option<Shortfall> {
        let counted = self.used.range(self.first_counted(now)..).map(|&time| self.lapses(time));
        let mut spare = f64::from(self.left(now)) - f64::from(owed);
        for returns in
            counted.chain([self.lapses(now)]).take_while(|&time| time <= self.lapses(now))
        {
            if losses.in_seconds() * hours.work(now, returns) >= spare + 1.0 {
                let runs_out = hours.after(now, spare / losses.in_seconds().max(f64::MIN_POSITIVE));
                return Some(Shortfall { runs_out: runs_out.min(returns - Span::TICK), returns });
            }
            spare += 1.0;
        }
        None
    }
}

/// `steps`, with nothing owed while the quota is used up. That time says nothing of the minter.
pub fn unspent(steps: &[Step], quota: Option<Quota>) -> Vec<Step> {
    let Some(mut allowance) = quota.map(Allowance::new) else { return steps.to_vec() };
    let mut unspent = Vec::with_capacity(steps.len());
    let ends = steps.iter().skip(1).map(|next| next.time).chain([Time::EPOCH]);
    for (&step, end) in steps.iter().zip(ends) {
        allowance.spend(step.time, step.count as u32);
        let available = allowance.available(step.time);
        unspent.push(if available > step.time { Step { level: 0.0, ..step } } else { step });
        if step.time < available && available <= end {
            unspent.push(Step { time: available, count: 0.0, ..step });
        }
    }
    unspent
}
