//! Learning a minter's concurrency, calendar and quota from the log of its mints.

use super::allowance::unspent;
use super::work::MOST_AT_ONCE;
use super::{quota, regular, runs};
use crate::model::calendar::Calendar;
use crate::model::world::{Minter, Quota};
use crate::monitor::estimate::hours;
use crate::monitor::estimate::log::Step;
use crate::monitor::settings::MinterSettings;
use crate::monitor::tuning::habits as tuning;
use crate::types::time::Span;

/// What is declared is taken as it is. What is known is kept until something is clearly better.
pub struct Habits<'a> {
    pub declared: &'a MinterSettings,
    pub known: &'a Minter,
}

/// The log, with a weight on the time after each step.
struct Weighed {
    steps: Vec<Step>,
    weights: Vec<f64>,
    /// The exposure to credit each step's mints with, because they took no time to speak of.
    credits: Vec<f64>,
    /// How much less telling the waits are than random ones.
    dispersion: f64,
}

/// Mints and exposure by the number of units that were owed.
struct ByOwed {
    mints: Vec<f64>,
    exposure: Vec<f64>,
    /// The size of the batch that the average mint came in.
    together: f64,
}

impl Habits<'_> {
    pub fn learn(&self, steps: &[Step]) -> Minter {
        let found = quota::find(steps, self.declared.quota, self.known.quota);
        if let Some(declared) = self.declared.quota {
            return self.under(Some(found.map_or(declared, |found| found.quota)), steps);
        }
        let rationed = found.map(|found| (self.under(Some(found.quota), steps), found));
        let borne_out = rationed.filter(|(minter, found)| found.explains_waits_of(minter, steps));
        borne_out.map_or_else(|| self.under(None, steps), |(minter, _)| minter)
    }

    fn under(&self, quota: Option<Quota>, steps: &[Step]) -> Minter {
        let log = Weighed::without_stalls(unspent(steps, quota), self.known);
        let is_real = |calendar: &Calendar| {
            calendar.is_flat()
                || !regular::needs_no_calendar(&log.steps, calendar, self.known.limit())
        };
        let learned = || Some(self.calendar(&log)).filter(is_real);
        let calendar = self.declared.calendar.clone().or_else(learned).unwrap_or_default();
        let (concurrency, limited) = match self.declared.concurrency {
            Some(declared) => (declared, true),
            // How much a run can do is followed from run to run.
            None if calendar.is_in_runs() => (1, false),
            // A minter that is mostly instant has no queue: its long waits are faults.
            None if log.is_erratic() => (log.by_owed(&calendar).most(), false),
            None => {
                let likeliest = self.concurrency(&log.by_owed(&calendar));
                regular::lower_limit(&log.steps, &calendar, likeliest.0)
                    .map_or(likeliest, |limit| (limit, true))
            }
        };
        Minter { concurrency, limited, calendar, quota }
    }

    fn calendar(&self, log: &Weighed) -> Calendar {
        let learn = |limit: u32| {
            let steps = log.exposure(limit);
            let mut calendar = hours::learn(&steps, Span::ZERO, log.dispersion);
            if hours::is_concentrated(&calendar, tuning::LONGEST_MINT_RUN)
                && runs::are_kept(&calendar, &log.steps)
            {
                calendar = calendar.into_runs();
            }
            if hours::is_better(&calendar, &self.known.calendar, &steps) {
                calendar
            } else {
                self.known.calendar.clone()
            }
        };
        let limit = self.declared.concurrency.unwrap_or(self.known.limit());
        let calendar = learn(limit);
        if calendar.is_flat() || limit > 1 || self.declared.concurrency.is_some() {
            return calendar;
        }
        // A fast morning can pass for working on the night's losses all at once, so try that too.
        let at_once = learn(u32::MAX);
        let fit = |calendar: &Calendar, limit| {
            let by_owed = log.by_owed(calendar);
            hours::log_likelihood(calendar, &log.exposure(limit)) + by_owed.log_workers(limit)
        };
        if fit(&at_once, u32::MAX) > fit(&calendar, limit) { at_once } else { calendar }
    }

    /// The number that it works on at once, and whether that is a limit or only the most seen.
    fn concurrency(&self, by_owed: &ByOwed) -> (u32, bool) {
        let most = by_owed.most();
        // Units that come at one instant were worked on together.
        let least = (by_owed.together.round() as u32).clamp(1, most);
        let fits = by_owed.log_likelihoods();
        let merit = |workers: u32| {
            // One at a time and no limit are the usual cases.
            let unusual = f64::from(workers > 1) + f64::from(workers > 1 && workers < most);
            let is_known = workers == self.known.limit().min(most);
            fits[workers as usize - 1] / by_owed.together - unusual * tuning::CONCURRENCY_LOG_ODDS
                + f64::from(is_known) * tuning::CHANGE_LOG_ODDS / 2.0
        };
        match (least..=most).max_by(|&a, &b| merit(a).total_cmp(&merit(b))).unwrap_or(1) {
            1 => (1, true),
            workers => (workers, workers < most),
        }
    }
}

impl Weighed {
    /// Weighs down each long wait, so that one stall cannot outweigh the minter's usual ways.
    fn without_stalls(steps: Vec<Step>, known: &Minter) -> Self {
        let mut waits = vec![0.0];
        for pair in steps.windows(2) {
            let busy = f64::from(pair[0].level).min(known.limit().into());
            waits
                .last_mut()
                .into_iter()
                .for_each(|wait| *wait += busy * known.calendar.work(pair[0].time, pair[1].time));
            waits.extend((pair[1].count > 0.0).then_some(0.0));
        }
        let real = waits.iter().filter(|&&wait| wait > 0.0).count().max(1) as f64;
        let mean_under =
            |longest: f64| waits.iter().map(|wait| wait.min(longest)).sum::<f64>() / real;
        let longest =
            (0..3).fold(f64::MAX, |longest, _| tuning::LONGEST_WAITS * mean_under(longest));

        let mut wait = 0;
        let weight = |(index, step): (usize, &Step)| {
            wait += usize::from(index > 0 && step.count > 0.0);
            (longest / waits[wait]).min(1.0)
        };
        let weights = steps.iter().enumerate().map(weight).collect();

        // With no exposure behind it, an instant mint would make its hour look infinitely fast.
        let mean = mean_under(longest) * real / waits.len() as f64;
        let mut before_mints = waits.iter();
        let credit = |pair: &[Step]| {
            let wait = (pair[1].count > 0.0).then(|| before_mints.next()).flatten();
            // One that follows another mint is part of a batch, and may have waited for long.
            let is_instant = pair[0].count == 0.0
                && wait.is_some_and(|&wait| wait <= mean * tuning::INSTANT_WAITS);
            if is_instant { mean } else { 0.0 }
        };
        let mut credits: Vec<f64> =
            std::iter::once(0.0).chain(steps.windows(2).map(credit)).collect();
        let instant = credits.iter().filter(|&&credit| credit > 0.0).count() as f64;
        let is_erratic =
            instant > tuning::LEAST_INSTANT_MINTS.max(tuning::ERRATIC_SHARE * waits.len() as f64);
        if !is_erratic {
            credits.fill(0.0);
        }
        let dispersion = if is_erratic {
            waits.len() as f64 / (waits.len() as f64 - instant).max(1.0)
        } else {
            1.0
        };
        Self { steps, weights, credits, dispersion }
    }

    fn is_erratic(&self) -> bool {
        self.dispersion > 1.0
    }

    /// The steps as exposure for a minter with this `limit`, less the mints that nobody waited for.
    fn exposure(&self, limit: u32) -> Vec<Step> {
        let (mut owed, mut exposed) = (0.0, Vec::with_capacity(self.steps.len()));
        for ((step, weight), credit) in self.steps.iter().zip(&self.weights).zip(&self.credits) {
            if *credit > 0.0 {
                exposed.push(Step {
                    time: step.time - Span::TICK,
                    count: 0.0,
                    level: (credit / Span::TICK.as_secs()) as f32,
                });
            }
            exposed.push(Step {
                time: step.time,
                count: step.count.min(std::mem::replace(&mut owed, step.level)),
                level: step.level.min(limit as f32) * *weight as f32,
            });
        }
        exposed
    }

    fn by_owed(&self, calendar: &Calendar) -> ByOwed {
        let levels = self
            .steps
            .iter()
            .map(|step| step.level as usize)
            .max()
            .unwrap_or(0)
            .clamp(1, MOST_AT_ONCE)
            + 1;
        let (mut mints, mut exposure) = (vec![0.0; levels], vec![0.0; levels]);
        let mut squares = 0.0;
        for (pair, weight) in self.steps.windows(2).zip(&self.weights) {
            let owed = (pair[0].level as usize).min(levels - 1);
            let count = (pair[1].count as usize).min(owed);
            exposure[owed] += weight * calendar.work(pair[0].time, pair[1].time);
            mints[owed + 1 - count..=owed].iter_mut().for_each(|mints| *mints += 1.0);
            squares += (count * count) as f64;
        }
        ByOwed { together: (squares / mints.iter().sum::<f64>()).max(1.0), mints, exposure }
    }
}

impl ByOwed {
    /// The most units that were owed at a mint.
    fn most(&self) -> u32 {
        self.mints.iter().rposition(|&mints| mints > 0.0).unwrap_or(1) as u32
    }

    /// The part of the log-likelihood that comes from how many workers were busy at each mint.
    fn log_workers(&self, limit: u32) -> f64 {
        self.mints
            .iter()
            .zip(0..)
            .skip(1)
            .map(|(mints, owed)| mints * f64::from(limit.min(owed)).ln())
            .sum()
    }

    /// For one worker, two, and so on, each at the speed that suits it best.
    fn log_likelihoods(&self) -> Vec<f64> {
        let all: f64 = self.mints.iter().sum();
        // What happened while at least the present number of workers had something to do.
        let (mut mints, mut time) = (all, self.exposure[1..].iter().sum::<f64>());
        let (mut log_workers, mut exposure) = (0.0, f64::MIN_POSITIVE);
        let next = |workers: usize| {
            if workers > 1 {
                log_workers += mints * (workers as f64 / (workers - 1) as f64).ln();
            }
            exposure += time.max(0.0);
            mints -= self.mints[workers];
            time -= self.exposure[workers];
            log_workers - all * exposure.ln()
        };
        (1..self.mints.len()).map(next).collect()
    }
}
