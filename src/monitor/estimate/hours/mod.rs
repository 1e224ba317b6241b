//! Learning a calendar from events and their exposure.
//!
//! The log is summed by time of day or week, and cut into the few shifts whose rates clearly differ.
//! The period is a day, or the beat of a job that runs from cron. The days of the week are then
//! learned on top of that, so that a working week takes two cuts for the hours and two for the
//! weekend. A pattern must show in the odd and in the even periods alike: one surge or one holiday
//! is no calendar.

mod histogram;

use self::histogram::Histogram;
use super::log::Step;
use crate::model::calendar::{Calendar, DAY, WEEK};
use crate::monitor::tuning::habits as tuning;
use crate::types::time::{Span, Time};

/// The calendar of the events in `steps`, whose times are good to `resolution`. They are less
/// telling than they look by `doubt`.
pub fn learn(steps: &[Step], resolution: Span, doubt: f64) -> Calendar {
    let dispersion = dispersion(steps) * doubt;
    let flat = Calendar::default();
    let periods = [Some(DAY), beat(steps).filter(|&beat| beat != DAY)];
    let patterns = periods
        .into_iter()
        .flatten()
        .filter_map(|period| Histogram::new(steps, period, resolution, &flat)?.pattern(dispersion));
    let hours =
        patterns.max_by(|a, b| a.merit.total_cmp(&b.merit)).map_or(flat, |best| best.calendar);

    let fits_in_a_week =
        hours.period() != Some(WEEK) && hours.common_period(Some(WEEK)) == Some(WEEK);
    let doubt = if hours.is_flat() { tuning::DAYS_ALONE_DOUBT_TIMES } else { 1.0 };
    let days = fits_in_a_week
        .then(|| Histogram::new(steps, WEEK, resolution, &hours)?.pattern(dispersion * doubt))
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
pub fn dispersion(steps: &[Step]) -> f64 {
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
    let work = windows
        .iter()
        .map(|window| calendar.work(Time::EPOCH + window.start, Time::EPOCH + window.end));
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
