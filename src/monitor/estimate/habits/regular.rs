//! Telling a minter's habits by how regular they make its waits.
//!
//! Habits are first learned as if each replacement took a random time. One that always takes about
//! two hours misleads that: it looks idle just after the censor wakes, and faster when the pool is
//! low. But under its true habits its waits are nearly alike, which is a sharper test.

use std::collections::VecDeque;

use crate::model::calendar::Calendar;
use crate::monitor::estimate::log::{Step, last_events};
use crate::monitor::tuning::habits as tuning;

/// The mean and the standard deviation of waits, in seconds of work.
#[derive(Clone, Copy)]
struct Spread {
    mean: f64,
    deviation: f64,
    /// The mean number of units in hand at a mint.
    in_hand: f64,
}

/// Whether the minter is more regular round the clock than under `calendar`.
pub fn needs_no_calendar(steps: &[Step], calendar: &Calendar, limit: u32) -> bool {
    if let Some(interval) = calendar.run_interval() {
        // Mints that each follow a regular loss closely only look like runs.
        let window = calendar
            .windows()
            .iter()
            .map(|window| window.end - window.start)
            .max()
            .unwrap_or_default();
        return Spread::of(steps, &Calendar::default(), u32::MAX).is_some_and(|spread| {
            spread.deviation < window.as_secs() / 2.0
                && spread.mean < interval.as_secs() * tuning::PROMPT_RUN_INTERVALS
        });
    }
    let variation = |calendar: &Calendar| {
        [limit, u32::MAX]
            .into_iter()
            .filter_map(|limit| Spread::of(steps, calendar, limit))
            .map(Spread::variation)
            .reduce(f64::min)
    };
    variation(&Calendar::default())
        .zip(variation(calendar))
        .is_some_and(|(without, with)| without < tuning::REGULAR_VARIATION && without < with)
}

/// The limit under `workers` that makes the waits clearly more alike, if one does.
pub fn lower_limit(steps: &[Step], calendar: &Calendar, workers: u32) -> Option<u32> {
    let known = Spread::of(steps, calendar, workers)?;
    let limits = (1..workers).take(tuning::MOST_REGULAR_WORKERS);
    let spreads = limits.filter_map(|limit| Some((limit, Spread::of(steps, calendar, limit)?)));
    // Random mints that are dealt out to several workers look more regular by their number.
    let regular = spreads.filter(|(limit, spread)| {
        spread.variation() * f64::from(*limit) < tuning::REGULAR_VARIATION
            && spread.deviation < known.deviation * tuning::MORE_ALIKE_SHARE
    });
    regular.min_by(|a, b| a.1.deviation.total_cmp(&b.1.deviation)).map(|(limit, _)| limit)
}

/// Whether waits are regular if every loss is worked on at once, and clearly less so under `limit`.
/// Losses that come together are then replaced together, which can pass for one fast worker.
pub fn has_no_limit(steps: &[Step], calendar: &Calendar, limit: u32) -> bool {
    // Random mints that are dealt out to several workers look more regular by their number.
    let variation =
        |limit| Spread::of(steps, calendar, limit).map(|own| own.variation() * own.in_hand);
    variation(u32::MAX).zip(variation(limit)).is_some_and(|(without, with)| {
        without < tuning::REGULAR_VARIATION && without < with * tuning::MORE_ALIKE_SHARE.powi(2)
    })
}

impl Spread {
    /// For a minter that replaces losses in their order, up to `limit` at once. The longest few
    /// are left out as stalls.
    fn of(steps: &[Step], calendar: &Calendar, limit: u32) -> Option<Self> {
        let (mut in_hand, mut waits, mut held) = (VecDeque::new(), Vec::new(), 0);
        for step in last_events(steps, tuning::REPLAYED_EVENTS) {
            held += in_hand.len() * in_hand.len().min(step.count as usize);
            let done = in_hand.drain(..in_hand.len().min(step.count as usize));
            waits.extend(done.map(|start| calendar.work(start, step.time)));
            let wanted = (step.level as u32).min(limit) as usize;
            in_hand.drain(..in_hand.len().saturating_sub(wanted));
            in_hand.resize(wanted, step.time);
        }
        if waits.len() < tuning::LEAST_REGULAR_WAITS {
            return None;
        }
        let in_hand = held as f64 / waits.len() as f64;
        let kept = ((waits.len() - 1) as f64 * (1.0 - tuning::STALLED_SHARE)) as usize;
        let (usual, ..) = waits.select_nth_unstable_by(kept, f64::total_cmp);
        let mean = usual.iter().sum::<f64>() / kept as f64;
        let variance = usual.iter().map(|wait| (wait - mean).powi(2)).sum::<f64>() / kept as f64;
        (mean > 0.0).then(|| Self { mean, deviation: variance.sqrt(), in_hand })
    }

    fn variation(self) -> f64 {
        (self.deviation / self.mean).powi(2)
    }
}
