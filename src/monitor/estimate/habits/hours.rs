//! Learning a calendar from events and their exposure.
//!
//! The log is summed by time of day or week, and cut into the few shifts whose rates clearly differ.
//! The period is a day, or the beat of a job that runs from cron. The days of the week are then
//! learned on top of that, so that a working week takes two cuts for the hours and two for the
//! weekend. A pattern must show in the odd and in the even periods alike: one surge or one holiday
//! is no calendar. Where the log spans a change to or from summer time, that is tried too.

use super::histogram::Histogram;
use crate::model::calendar::{Calendar, DAY, WEEK, Zone};
use crate::monitor::estimate::log::Step;
use crate::monitor::tuning::habits as tuning;
use crate::types::time::{Span, Time};

/// What it takes to believe in a calendar, besides its fit to the whole log.
#[derive(Clone, Copy)]
struct Proof {
    /// Its gain in log-likelihood in the even periods, and again in the odd ones.
    in_each_half: f64,
    /// How far back the log must reach before the days of the week may differ.
    log_for_weekdays: Span,
}

impl Proof {
    const OF_MINTER: Self = Self { in_each_half: 0.0, log_for_weekdays: Span::ZERO };
    /// It is stricter, since a surge that passes for the censor's usual hours is hidden.
    const OF_CENSOR: Self = Self {
        in_each_half: tuning::CENSOR_HALF_LOG_ODDS,
        log_for_weekdays: tuning::CENSOR_WEEKDAYS_LOG,
    };
}

/// The censor's calendar, if the burns in `steps` show a better one than is `known`. No zone is tried,
/// since the main censors' countries keep no summer time.
pub fn of_censor(steps: &[Step], resolution: Span, known: &Calendar) -> Option<Calendar> {
    let calendar = by_the_clock(steps, resolution, 1.0, Proof::OF_CENSOR);
    let is_in_runs = is_concentrated(&calendar, tuning::LONGEST_BURN_RUN + resolution);
    let calendar = if is_in_runs { calendar.into_runs() } else { calendar };
    is_better(&calendar, known, steps).then_some(calendar)
}

/// A minter's calendar, in UTC or in a zone with summer time. The mints in `steps` are less telling
/// than they look by `doubt`.
pub fn learn(steps: &[Step], doubt: f64) -> Calendar {
    let in_utc = by_the_clock(steps, Span::ZERO, doubt, Proof::OF_MINTER);
    let (Some(first), Some(last), Some(DAY | WEEK)) =
        (steps.first(), steps.last(), in_utc.period())
    else {
        return in_utc;
    };
    let has_changed_its_clocks = |zone: &Zone| {
        let offset = |share: f64| zone.offset(first.time + (last.time - first.time) * share);
        [0.25, 0.5, 0.75, 1.0].into_iter().any(|share| offset(share) != offset(0.0))
    };
    let in_zone = |zone: Zone| {
        let local = steps.iter().scan(Time::EPOCH, |latest, &step| {
            *latest = (step.time + zone.offset(step.time)).max(*latest);
            Some(Step { time: *latest, ..step })
        });
        by_the_clock(&Vec::from_iter(local), Span::ZERO, doubt, Proof::OF_MINTER)
            .in_zone(Some(zone))
    };
    let fit = |calendar: Calendar| {
        let cost = f64::from(calendar.zone().is_some()) * tuning::SHIFT_LOG_ODDS;
        (log_likelihood(&calendar, steps) / (dispersion(steps) * doubt) - cost, calendar)
    };
    let zoned = Zone::with_summer_time().filter(has_changed_its_clocks).map(in_zone);
    zoned.map(fit).fold(fit(in_utc), |best, other| if other.0 > best.0 { other } else { best }).1
}

/// The calendar of events whose times are all by the same clock, and good to `resolution`.
fn by_the_clock(steps: &[Step], resolution: Span, doubt: f64, proof: Proof) -> Calendar {
    let dispersion = dispersion(steps) * doubt;
    let flat = Calendar::default();
    let periods = [Some(DAY), beat(steps).filter(|&beat| beat != DAY)];
    let patterns = periods.into_iter().flatten().filter_map(|period| {
        Histogram::new(steps, period, resolution, &flat)?.pattern(dispersion, proof.in_each_half)
    });
    let hours =
        patterns.max_by(|a, b| a.merit.total_cmp(&b.merit)).map_or(flat, |best| best.calendar);

    let fits_in_a_week =
        hours.period() != Some(WEEK) && hours.common_period(Some(WEEK)) == Some(WEEK);
    let seen = steps.first().zip(steps.last()).map(|(first, last)| last.time - first.time);
    let days = (fits_in_a_week && seen >= Some(proof.log_for_weekdays))
        .then(|| {
            Histogram::new(steps, WEEK, resolution, &hours)?.pattern(dispersion, proof.in_each_half)
        })
        .flatten();
    days.and_then(|days| hours.times(&days.calendar)).unwrap_or(hours)
}

/// The log-likelihood of `calendar`, at the mean rate that suits it best.
pub fn log_likelihood(calendar: &Calendar, steps: &[Step]) -> f64 {
    let (mut events, mut paces, mut exposure) = (0.0, 0.0, f64::MIN_POSITIVE);
    for (before, step) in steps.iter().zip(steps.iter().skip(1)) {
        exposure += f64::from(before.level) * calendar.work(before.time, step.time);
        if step.count > 0.0 {
            events += f64::from(step.count);
            paces += f64::from(step.count) * calendar.pace(step.time - Span::TICK).max(1e-6).ln();
        }
    }
    paces - events * exposure.ln()
}

/// Whether `learned` should take the place of `known`. Each change means solving the model afresh.
pub fn is_better(learned: &Calendar, known: &Calendar, steps: &[Step]) -> bool {
    let kind = |calendar: &Calendar| (calendar.period(), calendar.is_in_runs());
    kind(learned) != kind(known)
        || learned != known
            && log_likelihood(learned, steps) - log_likelihood(known, steps)
                > tuning::CHANGE_LOG_ODDS * dispersion(steps)
}

/// How much less telling the events are than independent ones, because they come together.
fn dispersion(steps: &[Step]) -> f64 {
    let (mut events, mut squares, mut together, mut since) = (0.0, 0.0, 0.0, None::<Time>);
    for step in steps.iter().filter(|step| step.count > 0.0) {
        if since.is_none_or(|since| step.time - since > tuning::FINEST_SHIFT) {
            (together, since) = (0.0, Some(step.time));
        }
        let count = f64::from(step.count);
        squares += count * (2.0 * together + count);
        together += count;
        events += count;
    }
    (squares / events).max(1.0)
}

/// Whether nearly all of a calendar's work is done in windows no longer than `longest`, which
/// together are a small part of its period.
pub fn is_concentrated(calendar: &Calendar, longest: Span) -> bool {
    let Some(period) = calendar.period() else { return false };
    let windows = calendar.windows();
    let lengths = windows.iter().map(|window| window.end - window.start);
    let local = calendar.clone().in_zone(None);
    let work = windows
        .iter()
        .map(|window| local.work(Time::EPOCH + window.start, Time::EPOCH + window.end));
    lengths.clone().all(|length| length <= longest)
        && lengths.map(|length| length / period).sum::<f64>() <= tuning::RUN_TIME_SHARE
        && work.sum::<f64>() >= tuning::RUN_WORK_SHARE * period.as_secs()
}

/// The step of a grid that the events lie on, if they do. Steps with no event are allowed for.
fn beat(steps: &[Step]) -> Option<Span> {
    let times: Vec<Time> =
        steps.iter().filter(|step| step.count > 0.0).map(|step| step.time).collect();
    let mut starts = times.clone();
    starts.dedup_by(|next, kept| *next - *kept < tuning::SHORTEST_BEAT * 0.5);
    let mut gaps: Vec<Span> = starts.windows(2).map(|pair| pair[1] - pair[0]).collect();
    gaps.sort_unstable();

    let short = *gaps.get(gaps.len() / 5)?;
    let single: Vec<f64> =
        gaps.iter().map(|&gap| gap / short).filter(|times| (0.7..1.4).contains(times)).collect();
    let rough = short * (single.iter().sum::<f64>() / single.len() as f64);
    let on_grid = gaps
        .iter()
        .map(|&gap| gap / rough)
        .filter(|beats| (beats - beats.round()).abs() <= tuning::BEAT_JITTER_SHARE);
    if (on_grid.count() as f64) < tuning::ON_BEAT_SHARE * gaps.len() as f64 {
        return None;
    }
    let beats: f64 = gaps.iter().map(|&gap| (gap / rough).round()).sum();
    let measured = (*starts.last()? - *starts.first()?) * beats.recip();

    // Cron keeps to round numbers, and jitter must not turn one into a beat that drifts.
    let rounded = |unit: Span| unit * (measured / unit).round();
    let is_close =
        |round: &Span| (*round / measured - 1.0).abs() * beats <= tuning::BEAT_JITTER_SHARE;
    let beat = [DAY, Span::hours(1), tuning::FINEST_SHIFT]
        .map(rounded)
        .into_iter()
        .find(is_close)
        .unwrap_or(measured);
    (tuning::SHORTEST_BEAT..=tuning::LONGEST_BEAT).contains(&beat).then_some(beat)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A burn every five hours, and so many more in the first 16 hours of each week. The last week has just begun.
    fn burns(more_each_week: &[u32]) -> Vec<Step> {
        let hours = 168 * (more_each_week.len() as i64 - 1) + 20;
        let usual = (0..hours).step_by(5).map(Span::hours);
        let more = (0..).zip(more_each_week).flat_map(|(week, &count)| {
            let apart = Span::hours(16) * f64::from(count.max(1)).recip();
            (0..count).map(move |burn| Span::days(7 * week) + apart * (f64::from(burn) + 0.5))
        });
        let step = |after| Step { time: Time::EPOCH + after, count: 1.0, level: 1.0 };
        let mut steps: Vec<Step> = usual.chain(more).map(step).collect();
        steps.sort_by_key(|step| step.time);
        steps
    }

    #[test]
    fn a_surge_is_a_censors_hours_only_if_it_comes_again() {
        let period =
            |more: &[u32]| of_censor(&burns(more), Span::ZERO, &Calendar::default())?.period();
        for by_chance in 0..=5 {
            assert_eq!(period(&[0, 0, by_chance, 30]), None, "{by_chance}");
        }
        assert_eq!(period(&[0, 10, 30]), None, "one busy day a week before may be chance");
        assert_eq!(period(&[30, 30, 30, 30]), Some(WEEK));
    }
}
