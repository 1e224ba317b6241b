//! What is left of a quota, and when more comes.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::calendar::Calendar;
use super::world::{Quota, Renewal};
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Allowance {
    quota: Quota,
    /// When each mint that may still count against the quota stops doing so, soonest first.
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
        for _ in 0..count.min(self.quota.size) {
            self.used.push_back(self.lapses(time));
        }
        self.used.drain(..self.used.len().saturating_sub(self.quota.size as usize));
    }

    /// When a further mint at `time` would stop counting against the quota.
    fn lapses(&self, time: Time) -> Time {
        match self.quota.renewal {
            Renewal::At(_) => self.quota.next_renewal(time),
            Renewal::Rolling => time + self.quota.period,
            Renewal::Refilling => {
                let turn = self.used.back().map_or(time, |&last| last.max(time));
                (turn + self.quota.rate().interval()).min(time + self.quota.period)
            }
        }
    }

    fn first_counted(&self, now: Time) -> usize {
        self.used.partition_point(|&lapses| lapses <= now)
    }

    pub fn left(&self, now: Time) -> u32 {
        self.quota.size - (self.used.len() - self.first_counted(now)) as u32
    }

    /// When some of it next comes back, if any is used.
    pub fn next_return(&self, now: Time) -> Option<Time> {
        self.used.get(self.first_counted(now)).copied()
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
        let (step, end) = (self.quota.rate().interval().max(Span::TICK), now + self.quota.period);
        let counted = self.used.range(self.first_counted(now)..).copied();
        // What is minted from now on comes back too, and one that refills does not wait a period.
        let later =
            |&last: &Time| Some(last + step).filter(|&next| self.quota.refills() && next <= end);
        let mut spare = f64::from(self.left(now)) - f64::from(owed);
        for returns in counted.chain(std::iter::successors(Some(self.lapses(now)), later)) {
            if losses.in_seconds() * hours.work(now, returns) >= spare + 1.0 {
                let runs_out = hours.after(now, spare / losses.in_seconds().max(f64::MIN_POSITIVE));
                return Some(Shortfall { runs_out: runs_out.min(returns - Span::TICK), returns });
            }
            spare += 1.0;
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lab::testing::at;

    #[test]
    fn a_quota_that_refills_gives_one_back_every_202_minutes() {
        let mut allowance = Allowance::new("50/week refilling".parse().unwrap());
        allowance.spend(at(0), 50);
        assert_eq!([201, 202, 404, 20_000].map(|minute| allowance.left(at(minute))), [0, 1, 2, 50]);
        let runs_out = |losses| {
            allowance.shortfall(at(2020), 0, Rate::per_day(losses), &Calendar::default()).is_some()
        };
        assert_eq!([7.0, 9.0].map(runs_out), [false, true]);
    }
}
