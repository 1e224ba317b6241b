//! The random times of a simulated deployment.

use rand::RngExt;
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::model::calendar::Calendar;
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

/// The standard deviation of a delay or a lifetime, over its mean.
const USUAL_JITTER: f64 = 0.25;

/// The next event of a Poisson process that keeps to `calendar`.
pub fn next_at_random(
    calendar: &Calendar,
    now: Time,
    rate: Rate,
    random: &mut Xoshiro256PlusPlus,
) -> Option<Time> {
    let work = (rate > Rate::ZERO).then(|| random.sample::<f64, _>(Exp1) / rate.in_seconds())?;
    Some(calendar.after(now, work).max(now + Span::TICK))
}

/// A factor that is spread evenly around 1, with the standard deviation `jitter`.
pub fn jittered(jitter: f64, random: &mut Xoshiro256PlusPlus) -> f64 {
    1.0 + jitter * 3.0_f64.sqrt() * random.random_range(-1.0..=1.0)
}

/// A span that varies by about a quarter.
pub fn about(mean: Span, random: &mut Xoshiro256PlusPlus) -> Span {
    if mean == Span::ZERO { mean } else { mean * jittered(USUAL_JITTER, random) }
}
