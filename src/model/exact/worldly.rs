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
/// Where each site has one unit, only the mean number that are missing counts, and coarse rungs keep
/// that. A ladder this tall then gets this many, or more if a queue for fewer workers would be too coarse.
const COARSE_FROM: usize = 64;
const COARSE_RUNGS: usize = 24;
const LEAST_WORKERS: usize = 4;
/// The most stretches that the censor's calendar may add to a cycle.
const MOST_STRETCHES: f64 = 700.0;

/// Any time would do, but zones must have the offsets that they have today. This is a Thursday in
/// January 2026, as 1970 began on one.
const CYCLE_START: Time = Time::from_millis(1_767_225_600_000);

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
        let Average { law, fails, .. } = if quota.refills() {
            self.solve_refilling(&losing, quota, of_pool)
        } else {
            let supply = self.supply(&losing, quota, 0, CYCLE_START);
            supply.solve(supply.starting_on(supply.top), of_pool)
        };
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
        if let Some(minting) = self.minting(CYCLE_START, self.rungs_needed()) {
            return minting.solve(minting.ladder.stationary(), session);
        }
        Self::solve_steady(&self.known(), session)
    }

    fn solve_steady(ladder: &Ladder, session: Option<f64>) -> Average {
        let law = ladder.stationary();
        let fails = session.map_or(0.0, |session| ladder.risk(session).session);
        Average { losses: ladder.losses(&law), law, fails }
    }

    /// The ladder as the minter sees it.
    fn known(&self) -> Ladder {
        self.ladder.noticed_after(self.mint * self.world.notice)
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
        let unminted = self.ladder.at_paces(0.0, 1.0);
        let exposure = self.mint * Span::from_secs(self.world.censor.work(now, now + horizon));
        if unminted.drains_at_most(live, exposure) < negligible
            || unminted.drains_unminted(live, exposure) < negligible
        {
            return 0.0;
        }
        let rungs = self.rungs_needed().max(self.ladder.top() * COARSE_RUNGS / live.max(1));
        let too_slow = match self.minting(now, rungs.min(MOST_RUNGS)) {
            Some(minting) => minting.cycle.falls_within(minting.starting_on(live), time),
            None => self.ladder.empties_unless_negligible(live, time, negligible),
        };
        let used_up = self.world.minter.quota.zip(left).map_or(0.0, |(quota, left)| {
            if quota.refills() {
                let (supply, rungs) = self.refilling(&self.ladder, quota);
                return supply.empties_unless_negligible(
                    (live + left as usize) * rungs,
                    time,
                    negligible,
                );
            }
            let supply = self.supply(&self.ladder.at_paces(0.0, 1.0), quota, left, now);
            supply.cycle.falls_within(supply.starting_on(live + left as usize), time)
        });
        too_slow.max(used_up)
    }

    /// The rungs that it takes to find what readers get.
    fn rungs_needed(&self) -> usize {
        let (top, minter) = (self.ladder.top(), &self.world.minter);
        if top < COARSE_FROM
            || minter.calendar.is_in_runs()
            || !self.world.has_one_unit_a_site(top as u32)
        {
            return MOST_RUNGS;
        }
        (top * LEAST_WORKERS)
            .div_ceil(minter.concurrency.max(1) as usize)
            .clamp(COARSE_RUNGS, MOST_RUNGS)
    }

    /// The pool's cycle from `start` on at most this many `rungs`, or `None` if its rates never change.
    fn minting(&self, start: Time, rungs: usize) -> Option<Grouped> {
        let minter = &self.world.minter.calendar;
        let (period, censor) = self.with_censor(minter.period())?;
        let (ladder, group) = self.known().grouped(rungs);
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

    /// The ladder of live units and unused mints together under a quota that refills, and its rungs
    /// to a unit. Refills come like clockwork, which for single losses halves the variance of a
    /// ladder that climbs at random. Twice the rungs do the same.
    fn refilling(&self, losing: &Ladder, quota: Quota) -> (Ladder, usize) {
        let rungs = if losing.bursts().is_empty() { 2 } else { 1 };
        let top = (self.ladder.top() + quota.size as usize) * rungs;
        let losing = losing.with_top(top).with_losses_scaled(rungs as f64);
        (losing.climbing_at(quota.rate() / self.mint * rungs as f64), rungs)
    }

    /// As [`Cycle::solve`], for the live units and unused mints under a quota that refills.
    fn solve_refilling(&self, losing: &Ladder, quota: Quota, session: Option<f64>) -> Average {
        let (supply, rungs) = self.refilling(losing, quota);
        let by_rung = match self.with_censor(None).filter(|_| supply.top() <= MOST_RUNGS) {
            Some((period, censor)) => {
                let (flat, no_runs) = (Calendar::default(), std::iter::empty());
                let stretches =
                    self.stretches(&supply, &flat, &censor, no_runs, CYCLE_START, period);
                Cycle::new(stretches).solve(supply.stationary(), session)
            }
            None => Self::solve_steady(&supply, session),
        };
        let mut law = vec![0.0; supply.top().div_ceil(rungs) + 1];
        by_rung
            .law
            .iter()
            .zip(0_usize..)
            .for_each(|(chance, rung)| law[rung.div_ceil(rungs)] += chance);
        Average { law, losses: by_rung.losses / rungs as f64, ..by_rung }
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
        for (missing, chance) in by_rung.law.into_iter().rev().enumerate() {
            law[self.top.saturating_sub(missing * self.group)] += chance;
        }
        Average { law, fails: by_rung.fails, losses: by_rung.losses * self.group as f64 }
    }
}
