//! A pool in a [`World`] that is not the paper's.
//!
//! The minter's speed and its quota are solved apart, as two layers that must both hold. The
//! quota's layer counts live units and unused mints together, and mints take no time in it.

use super::cycle::{Average, Cycle, Refill, Stretch};
use super::readers::Readers;
use super::steps::{Law, Steps};
use super::{Ladder, Risk};
use crate::model::calendar::Calendar;
use crate::model::world::{Quota, World};
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

/// With calendars, a taller ladder is solved with several units to a rung.
const MOST_RUNGS: usize = 400;
/// The most stretches that the censor's calendar may add to a cycle.
const MOST_STRETCHES: f64 = 700.0;

pub struct Worldly {
    /// The pool at its mean rates.
    pub ladder: Ladder,
    pub world: World,
    /// The mint rate, which turns wall-clock time into the ladder's.
    pub mint: Rate,
}

/// A cycle, and how its rungs stand for units.
struct Grouped {
    cycle: Cycle,
    /// The ladder at its mean rates, in rungs.
    ladder: Ladder,
    /// The top of the ladder in units, and the units to a rung.
    top: usize,
    group: usize,
}

impl Worldly {
    pub fn risk(&self, session: f64) -> Risk {
        let readers = Readers::new(&self.ladder, &self.world, self.mint);
        let of_pool = self.world.sites.is_none().then_some(session);
        let Average { law, fails, losses } = self.solve_minting(of_pool);
        let minting = readers.risk(&law, fails, session);
        let Some(quota) = self.world.minter.quota else { return minting };

        // What the censor finds no unit for is not lost, and spends nothing.
        let unchecked = self.ladder.most_losses().max(f64::MIN_POSITIVE);
        let losing = self.ladder.at_paces(0.0, 1.0).with_losses_scaled(losses / unchecked);
        let supply = self.supply(&losing, quota, 0, Time::EPOCH);
        let Average { law, fails, .. } = supply.solve(supply.starting_on(supply.top), of_pool);
        let dark = readers.dark_share(&law);
        let either = |a: f64, b: f64| a + b - a * b;
        Risk {
            instant: either(minting.instant, dark),
            session: either(minting.session, dark.max(fails)),
        }
    }

    /// The share of time with each number of live units, leaving the quota aside.
    pub fn law(&self) -> Law {
        self.solve_minting(None).law
    }

    fn solve_minting(&self, session: Option<f64>) -> Average {
        if let Some(minting) = self.minting(Time::EPOCH) {
            return minting.solve(minting.ladder.stationary(), session);
        }
        let law = self.ladder.stationary();
        let fails = session.map_or(0.0, |session| self.ladder.risk(session).session);
        Average { losses: self.ladder.losses(&law), law, fails }
    }

    /// The chance that `live` units run out within `horizon` of `now`, with `left` of the quota.
    pub fn empties(
        &self,
        live: usize,
        left: Option<u32>,
        now: Time,
        horizon: Span,
        negligible: f64,
    ) -> f64 {
        let time = self.mint * horizon;
        // Calendars only move work about within a period.
        let longest = self.world.censor.period().map_or(horizon, |period| horizon + period);
        if self.ladder.at_paces(0.0, 1.0).drains_at_most(live, self.mint * longest) < negligible {
            return 0.0;
        }
        let too_slow = match self.minting(now) {
            Some(minting) => minting.cycle.falls_within(minting.starting_on(live), time),
            None => self.ladder.empties_unless_negligible(live, time, negligible),
        };
        let used_up = self.world.minter.quota.zip(left).map_or(0.0, |(quota, left)| {
            let supply = self.supply(&self.ladder.at_paces(0.0, 1.0), quota, left, now);
            supply.cycle.falls_within(supply.starting_on(live + left as usize), time)
        });
        too_slow.max(used_up)
    }

    /// The pool's cycle from `start`, or `None` if its rates never change.
    fn minting(&self, start: Time) -> Option<Grouped> {
        let minter = &self.world.minter.calendar;
        let (period, censor) = self.with_censor(minter.period())?;
        let (ladder, group) = self.ladder.grouped(MOST_RUNGS);
        let stretches = match minter.run_interval() {
            Some(interval) => {
                let run = Refill { keep: usize::MAX, add: self.mint * interval / group as f64 };
                let runs = minter.runs_after(start).map(|time| (time, run));
                self.stretches(
                    &ladder.at_paces(0.0, 1.0),
                    &Calendar::default(),
                    &censor,
                    runs,
                    start,
                    period,
                )
            }
            None => self.stretches(&ladder, minter, &censor, std::iter::empty(), start, period),
        };
        Some(Grouped { cycle: Cycle::new(stretches), ladder, top: self.ladder.top(), group })
    }

    /// The cycle of live units and unused mints together, from `start`.
    fn supply(&self, losing: &Ladder, quota: Quota, left: u32, start: Time) -> Grouped {
        let (buffer, size) = (self.ladder.top(), quota.size.max(left) as usize);
        let (ladder, group) = losing.with_top(buffer + size).grouped(MOST_RUNGS);
        let renewal =
            Refill { keep: buffer.div_ceil(group), add: f64::from(quota.size) / group as f64 };
        let renewals = std::iter::successors(Some(quota.next_renewal(start)), |&time| {
            Some(time + quota.period)
        });
        let (period, censor) = self.with_censor(Some(quota.period)).unwrap_or_default();
        let renewals = renewals.map(|time| (time, renewal));
        let stretches =
            self.stretches(&ladder, &Calendar::default(), &censor, renewals, start, period);
        Grouped { cycle: Cycle::new(stretches), ladder, top: buffer + size, group }
    }

    /// The period that `own` has in common with the censor's calendar, and that calendar. Where the
    /// two seldom line up, the censor's hours average out, and it is taken as flat.
    fn with_censor(&self, own: Option<Span>) -> Option<(Span, Calendar)> {
        let censor = &self.world.censor;
        let is_workable = |common: &Span| {
            let shortest = own.into_iter().chain(censor.period()).min().unwrap_or(*common);
            2.0 * (*common / shortest) <= MOST_STRETCHES
        };
        match censor.common_period(own).filter(is_workable) {
            Some(common) => Some((common, censor.clone())),
            None => own.map(|own| (own, Calendar::default())),
        }
    }

    fn stretches(
        &self,
        ladder: &Ladder,
        minter: &Calendar,
        censor: &Calendar,
        refills: impl Iterator<Item = (Time, Refill)>,
        start: Time,
        period: Span,
    ) -> Vec<Stretch> {
        let (mut refills, mut stretches, mut now) = (refills.peekable(), Vec::new(), start);
        while now < start + period {
            let refill = refills.peek().map_or(Time::END, |&(time, _)| time);
            let end = minter
                .next_change(now)
                .min(censor.next_change(now))
                .min(refill)
                .min(start + period);
            let length = self.mint * (end - now);
            stretches.push(Stretch {
                length,
                steps: Steps::new(ladder.at_paces(minter.pace(now), censor.pace(now)), length),
                then: refills.next_if(|&(time, _)| time == end).map(|(_, refill)| refill),
            });
            now = end;
        }
        stretches
    }
}

impl Grouped {
    fn starting_on(&self, units: usize) -> Law {
        self.ladder.starting_on(units.div_ceil(self.group))
    }

    /// As [`Cycle::solve`], but in units.
    fn solve(&self, guess: Law, session: Option<f64>) -> Average {
        let by_rung = self.cycle.solve(guess, session);
        let mut law = vec![0.0; self.top + 1];
        for (rung, chance) in by_rung.law.into_iter().enumerate() {
            law[(rung * self.group).min(self.top)] += chance;
        }
        Average { law, fails: by_rung.fails, losses: by_rung.losses * self.group as f64 }
    }
}
