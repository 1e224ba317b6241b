//! Learning a minter's concurrency, calendar and quota from the log of its mints.

use super::{hours, quota, regular};
use crate::model::calendar::Calendar;
use crate::model::world::{Minter, Quota};
use crate::monitor::estimate::log::Step;
use crate::monitor::estimate::minting::MOST_AT_ONCE;
use crate::monitor::settings::MinterSettings;
use crate::monitor::tuning::habits as tuning;
use crate::types::time::Span;

/// The habits that the mints in `steps` show. What is `declared` is taken as it is.
pub fn of_minter(steps: &[Step], declared: &MinterSettings, known: &Minter) -> Minter {
    let habits = Habits { declared, known };
    let found = quota::find(steps, declared.quota, known.quota);
    if let Some(declared) = declared.quota {
        return habits.under(Some(found.map_or(declared, |found| found.quota)), steps);
    }
    let rationed = found.map(|found| (habits.under(Some(found.quota), steps), found));
    let borne_out = rationed.filter(|(minter, found)| found.explains_waits_of(minter, steps));
    borne_out.map_or_else(|| habits.under(None, steps), |(minter, _)| minter)
}

struct Habits<'a> {
    declared: &'a MinterSettings,
    known: &'a Minter,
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
    fn under(&self, quota: Option<Quota>, steps: &[Step]) -> Minter {
        let log = Weighed::without_stalls(quota::unspent(steps, quota), self.known);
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
                let by_owed = log.by_owed(&calendar);
                let (workers, limited) = by_owed.concurrency(self.known.limit());
                if limited && regular::has_no_limit(&log.steps, &calendar, workers) {
                    (by_owed.most(), false)
                } else {
                    regular::lower_limit(&log.steps, &calendar, workers)
                        .map_or((workers, limited), |limit| (limit, true))
                }
            }
        };
        Minter { concurrency, limited, calendar, quota }
    }

    fn calendar(&self, log: &Weighed) -> Calendar {
        let learn = |limit: u32| {
            let steps = log.exposure(limit);
            let mut calendar = hours::learn(&steps, log.dispersion);
            if hours::is_concentrated(&calendar, tuning::LONGEST_MINT_RUN)
                && keeps_runs(&calendar, &log.steps)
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
}

impl Weighed {
    /// Weighs down each long wait, so that one stall cannot outweigh the minter's usual ways.
    fn without_stalls(steps: Vec<Step>, known: &Minter) -> Self {
        let mut waits = vec![0.0];
        for pair in steps.windows(2) {
            let busy = f64::from(pair[0].level).min(known.limit().into());
            let last = waits.len() - 1;
            waits[last] += busy * known.calendar.work(pair[0].time, pair[1].time);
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
        let not_instant = (waits.len() as f64 - instant).max(1.0);
        let dispersion = if is_erratic { waits.len() as f64 / not_instant } else { 1.0 };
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
                let level = (credit / Span::TICK.as_secs()) as f32;
                exposed.push(Step { time: step.time - Span::TICK, count: 0.0, level });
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
        let most = self.steps.iter().map(|step| step.level as usize).max();
        let levels = most.unwrap_or(0).clamp(1, MOST_AT_ONCE) + 1;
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
    /// The number that the minter works on at once, and whether that is a limit or only the most seen.
    fn concurrency(&self, known: u32) -> (u32, bool) {
        let most = self.most();
        // Units that come at one instant were worked on together.
        let least = (self.together.round() as u32).clamp(1, most);
        let fits = self.log_likelihoods();
        let merit = |workers: u32| {
            // One at a time and no limit are the usual cases.
            let unusual = f64::from(workers > 1) + f64::from(workers > 1 && workers < most);
            fits[workers as usize - 1] / self.together - unusual * tuning::CONCURRENCY_LOG_ODDS
                + f64::from(workers == known.min(most)) * tuning::CHANGE_LOG_ODDS / 2.0
        };
        match (least..=most).max_by(|&a, &b| merit(a).total_cmp(&merit(b))).unwrap_or(1) {
            1 => (1, true),
            workers => (workers, workers < most),
        }
    }

    /// The most units that were owed at a mint.
    fn most(&self) -> u32 {
        self.mints.iter().rposition(|&mints| mints > 0.0).unwrap_or(1) as u32
    }

    /// The part of the log-likelihood that comes from how many workers were busy at each mint.
    fn log_workers(&self, limit: u32) -> f64 {
        let busy = |(mints, owed): (&f64, u32)| mints * f64::from(limit.min(owed)).ln();
        self.mints.iter().zip(0..).skip(1).map(busy).sum()
    }

    /// The log-likelihood of one worker, two, and so on, each at the speed that suits it best.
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

/// Whether the minter treats each of the calendar's windows as one run: it turns up when units are
/// owed, and then mints all that it can at once, or goes on until none is.
fn keeps_runs(calendar: &Calendar, steps: &[Step]) -> bool {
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
