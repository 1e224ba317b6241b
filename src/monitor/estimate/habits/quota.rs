//! Finding a quota in the log of mints.
//!
//! A quota shows as pauses: long waits with units owed, each after the same number of mints in one
//! period. That number must be the most that any period has had.

use crate::model::allowance::Allowance;
use crate::model::calendar::{DAY, WEEK};
use crate::model::world::{Minter, Quota, Renewal};
use crate::monitor::estimate::log::Step;
use crate::monitor::estimate::minting::{Minting, Stakes};
use crate::monitor::tuning::habits as tuning;
use crate::types::time::{Span, Time};

/// The latest pauses, from which periods and times of renewal are guessed.
const GUESSED_FROM: usize = 4;

/// A quota, and the pauses that it would explain.
pub struct Found {
    pub quota: Quota,
    pauses: Vec<Pause>,
}

#[derive(Clone, Copy)]
struct Pause {
    last_mint: Time,
    owed_since: Time,
    resumed: Time,
}

struct Mints {
    /// One for each unit.
    times: Vec<Time>,
    pauses: Vec<Pause>,
    /// How long after a renewal minting may resume.
    slack: Span,
}

/// The quota that explains the most pauses. With one `declared`, only its time of renewal is sought.
pub fn find(steps: &[Step], declared: Option<Quota>, known: Option<Quota>) -> Option<Found> {
    if declared.is_some_and(Quota::refills) {
        return None;
    }
    let mints = Mints::new(steps, tuning::USUAL_WAIT_SHARE);
    // A rolling quota that is too small holds back most mints, so only the quickest show the minter.
    let trickling = Mints::new(steps, tuning::QUICK_WAIT_SHARE)?;
    let latest = mints
        .as_ref()
        .map_or(&[][..], |mints| &mints.pauses[mints.pauses.len().saturating_sub(GUESSED_FROM)..]);
    let periods = declared.map_or_else(|| likely_periods(latest), |declared| vec![declared.period]);

    let guesses =
        periods.iter().flat_map(|&period| latest.iter().map(move |pause| (period, pause)));
    let guesses =
        guesses.filter_map(|(period, pause)| Some((period, mints.as_ref()?.renewal_before(pause))));
    // Of equally good ones the last is taken, and that should be the one already known.
    let guesses = guesses.chain(known.and_then(|known| match known.renewal {
        Renewal::At(renewal) => Some((known.period, renewal)),
        Renewal::Rolling | Renewal::Refilling => None,
    }));
    let renewed = guesses.filter_map(|(period, renewal)| mints.as_ref()?.renewed(period, renewal));
    let rolling = periods.iter().filter_map(|&period| trickling.rolling(period));
    let refilling = trickling.refilling().filter(|_| declared.is_none());
    let fits = |found: &Found| {
        declared.is_none_or(|declared| {
            declared.size.abs_diff(found.quota.size) <= leeway(declared.size)
        })
    };
    let mut best = rolling
        .chain(renewed)
        .chain(refilling)
        .filter(fits)
        .max_by_key(|found| found.pauses.len())?;
    best.quota.size = declared.map_or(best.quota.size, |declared| declared.size);
    Some(best)
}

/// The usual periods, and the round ones that lie between `pauses`.
fn likely_periods(pauses: &[Pause]) -> Vec<Span> {
    let gaps = pauses.windows(2).map(|pair| pair[1].resumed - pair[0].resumed);
    let whole = |gap: Span| if gap > DAY { DAY } else { Span::hours(1) };
    let rounded = gaps.map(|gap| whole(gap) * (gap / whole(gap)).round());
    let mut periods: Vec<Span> = [DAY, WEEK, Span::days(30)].into_iter().chain(rounded).collect();
    periods.sort();
    periods.dedup();
    periods
}

/// Mints that are under way at a renewal may be counted on either side of it.
fn leeway(size: u32) -> u32 {
    (f64::from(size) * tuning::QUOTA_LEEWAY_SHARE).round() as u32
}

impl Found {
    /// Whether the pauses are more than the waits that `minter` has anyway, such as its weekends.
    pub fn explains_waits_of(&self, minter: &Minter, steps: &[Step]) -> bool {
        let minting = Minting::waits_only(minter.clone(), steps);
        let is_late = |pause: &&Pause| {
            minting.late_at(pause.owed_since, Stakes::High).is_some_and(|at| at < pause.resumed)
        };
        self.pauses.iter().filter(is_late).count() >= tuning::LEAST_PAUSES
    }
}

impl Mints {
    /// The minter's own wait is taken to be the one that `share` of all are under.
    fn new(steps: &[Step], share: f64) -> Option<Self> {
        let (mut times, mut waits, mut owed_since) = (Vec::new(), Vec::new(), None);
        for step in steps {
            if step.count > 0.0 {
                let wait = times.last().zip(owed_since.take());
                waits.extend(wait.map(|(&last_mint, owed_since)| Pause {
                    last_mint,
                    owed_since,
                    resumed: step.time,
                }));
                times.extend(std::iter::repeat_n(step.time, step.count as usize));
            }
            owed_since = (step.level > 0.0).then(|| owed_since.unwrap_or(step.time));
        }
        let length = |wait: &Pause| wait.resumed - wait.owed_since;
        let mut lengths: Vec<Span> = waits.iter().map(length).collect();
        let place = (lengths.len().checked_sub(1)? as f64 * share) as usize;
        let usual = (*lengths.select_nth_unstable(place).1).max(Span::minutes(1));
        let slack = usual * tuning::RESUME_WAITS;
        waits.retain(|wait| length(wait) > slack * 2.0);
        (waits.len() >= tuning::LEAST_PAUSES).then_some(Self { times, pauses: waits, slack })
    }

    fn between(&self, from: Time, until: Time) -> u32 {
        let before = |end: Time| self.times.partition_point(|&time| time < end);
        (before(until) - before(from)) as u32
    }

    /// Whether `period` is long enough to be told from the minter's own waits.
    fn can_show(&self, period: Span) -> bool {
        period > self.slack * 4.0
    }

    /// Quotas tend to be renewed on the hour.
    fn renewal_before(&self, pause: &Pause) -> Time {
        let round = [DAY, Span::hours(1)].map(|unit| pause.resumed.floor(unit));
        round
            .into_iter()
            .find(|&time| pause.resumed - time <= self.slack)
            .unwrap_or(pause.resumed - self.slack * 0.5)
    }

    /// A quota that is renewed in full at `renewal`, and a whole number of periods from it.
    fn renewed(&self, period: Span, renewal: Time) -> Option<Found> {
        if !self.can_show(period) {
            return None;
        }
        let quota = Quota { size: 0, period, renewal: Renewal::At(renewal) };
        let used = |end: Time| self.between(end - period, end);
        let ends_at_renewal = |pause: &Pause| {
            let end = quota.next_renewal(pause.last_mint);
            (pause.owed_since < end && (end..=end + self.slack).contains(&pause.resumed))
                .then_some((*pause, used(end)))
        };
        let mut paused: Vec<(Pause, u32)> =
            self.pauses.iter().filter_map(ends_at_renewal).collect();
        let latest = paused.last()?.1;

        // It has held since the last period that went over it.
        let (first, last) = (*self.times.first()?, *self.times.last()?);
        let ends = std::iter::successors(Some(quota.next_renewal(last)), |&end| Some(end - period));
        let broken =
            ends.take_while(|&end| end > first).find(|&end| used(end) > latest + leeway(latest));
        paused.retain(|(pause, used)| {
            Some(pause.last_mint) >= broken && used.abs_diff(latest) <= leeway(latest)
        });
        let mut sizes: Vec<u32> = paused.iter().map(|&(_, used)| used).collect();
        sizes.sort_unstable();
        let quota = Quota { size: *sizes.get(sizes.len() / 2)?, ..quota };
        let pauses: Vec<Pause> = paused.into_iter().map(|(pause, _)| pause).collect();
        (pauses.len() >= tuning::LEAST_PAUSES).then_some(Found { quota, pauses })
    }

    /// A quota that refills. Once it is used up, mints come one by one, at even intervals.
    fn refilling(&self) -> Option<Found> {
        let gap = |pause: &Pause| pause.resumed - pause.last_mint;
        let mut gaps: Vec<Span> = self.pauses.iter().map(gap).collect();
        gaps.sort_unstable();
        let usual = *gaps.get(gaps.len() / 2)?;
        let is_even =
            |pause: &&Pause| (gap(pause) / usual - 1.0).abs() <= tuning::REFILL_JITTER_SHARE;
        let pauses: Vec<Pause> = self.pauses.iter().filter(is_even).copied().collect();
        let step = Span::from_secs(
            pauses.iter().map(|pause| gap(pause).as_secs()).sum::<f64>() / pauses.len() as f64,
        );
        // How many mints have yet to be refilled after each one.
        let mut full_at = Time::EPOCH;
        let used: Vec<f64> = self
            .times
            .iter()
            .map(|&time| {
                full_at = full_at.max(time) + step;
                (full_at - time) / step
            })
            .collect();
        let used_after =
            |pause: &Pause| used[self.times.partition_point(|&time| time <= pause.resumed) - 1];
        let most = used.iter().copied().fold(0.0, f64::max);
        let when_empty = pauses
            .iter()
            .filter(|pause| used_after(pause) >= most * tuning::EMPTY_QUOTA_SHARE - 1.0);
        let is_shown = when_empty.count() as f64
            >= tuning::EXPLAINED_PAUSES_SHARE * self.pauses.len() as f64
            && pauses.len() >= tuning::LEAST_REFILLS
            && most >= tuning::LEAST_REFILLED;
        // Quotas are given by the day or the week.
        let is_close =
            |round: &Span| (step * most / *round - 1.0).abs() <= 1.0 - tuning::EMPTY_QUOTA_SHARE;
        let period = [DAY, WEEK]
            .into_iter()
            .find(is_close)
            .unwrap_or(step.max(Span::minutes(1)) * most.round());
        let quota =
            Quota { size: (period / step).round() as u32, period, renewal: Renewal::Refilling };
        is_shown.then_some(Found { quota, pauses })
    }

    /// A quota against which each mint counts for one `period`.
    fn rolling(&self, period: Span) -> Option<Found> {
        if !self.can_show(period) {
            return None;
        }
        let used = |pause: &Pause| self.between(pause.resumed - period - self.slack, pause.resumed);
        let mut end = 0;
        let within_period = |(start, &time): (usize, &Time)| {
            end += self.times[end..]
                .iter()
                .take_while(|&&later| later < time + period - self.slack)
                .count();
            end.saturating_sub(start) as u32
        };
        let size = self.times.iter().enumerate().map(within_period).max()?;
        let is_explained = |pause: &Pause| used(pause) >= size;
        let since_first = &self.pauses[self.pauses.iter().position(is_explained)?..];
        let pauses: Vec<Pause> = since_first.iter().copied().filter(is_explained).collect();
        let most_are =
            pauses.len() as f64 >= tuning::EXPLAINED_PAUSES_SHARE * since_first.len() as f64;
        let recur = pauses.last()?.resumed - pauses.first()?.resumed > period * 0.5;
        let quota = Quota { size, period, renewal: Renewal::Rolling };
        (most_are && recur && pauses.len() >= 2 * tuning::LEAST_PAUSES)
            .then_some(Found { quota, pauses })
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
