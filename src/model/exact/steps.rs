//! Moving a ladder's law forwards in time, by uniformisation.
//!
//! The chain is watched at the ticks of a Poisson clock that is faster than all its rates. Its law
//! after some time is then a Poisson mixture of its laws after whole numbers of ticks. Where those
//! would be too many, it takes [`Stride`]s instead.

use super::Ladder;
use super::strides::Stride;

/// The mean ticks in one mixture. Between mixtures the law is checked for having settled.
const TICKS: f64 = 48.0;
const MOST_MIXTURES: usize = 400;
/// The Poisson weight that a mixture may put on its last term, in place of later ones.
const LUMPED: f64 = 1e-6;
/// A loss of this share of a law is rounding, and not the chain's.
const ROUNDING: f64 = 1e-10;
/// A law has settled when one mixture moves less of it than this.
const SETTLED: f64 = 1e-7;
/// Keeps the tails out of slow subnormal arithmetic.
const TRACE: f64 = 1e-150;

/// A stretch is crossed in at least this many strides.
const LEAST_STRIDES: f64 = 6.0;
/// A pool that is being drained falls at most this many rungs in a stride.
const DRAINED_RUNGS: f64 = 2.0;
/// A stride costs about as much as this many ticks.
const STRIDE_TICKS: f64 = 8.0;

/// The rungs whose bursts are summed together, in registers.
const LANES: usize = 8;

/// The chance of each rung.
pub type Law = Vec<f64>;

/// What becomes of a chain that falls to zero.
#[derive(Clone, Copy, PartialEq)]
pub enum AtZero {
    Continues,
    /// It is taken out, so the law sums to the chance of not having fallen.
    Ends,
}

/// The chances of a ladder's moves at one tick.
pub struct Steps {
    ladder: Ladder,
    longest_stride: f64,
    ticks_per_time: f64,
    up: Vec<f64>,
    down: Vec<f64>,
    stay: Vec<f64>,
    bursts: Vec<(usize, f64)>,
}

impl Steps {
    /// For a stretch of this `length`.
    pub fn new(ladder: Ladder, length: f64) -> Self {
        let draining = (ladder.most_losses() - ladder.up(0)).max(0.0);
        let bursting: f64 = ladder.bursts().iter().map(|burst| burst.1).sum();
        let rungs = 0..=ladder.top();
        let leaving = |k| ladder.up(k) + if k > 0 { ladder.down(k) + bursting } else { 0.0 };
        let rate = rungs.clone().map(leaving).fold(f64::MIN_POSITIVE, f64::max);
        Self {
            longest_stride: (length / LEAST_STRIDES).min(DRAINED_RUNGS / draining),
            ticks_per_time: rate,
            up: rungs.clone().map(|k| ladder.up(k) / rate).collect(),
            down: rungs.clone().map(|k| ladder.down(k) / rate).collect(),
            stay: rungs.map(|k| 1.0 - leaving(k) / rate).collect(),
            bursts: ladder.bursts().iter().map(|&(length, burst)| (length, burst / rate)).collect(),
            ladder,
        }
    }

    pub fn ladder(&self) -> &Ladder {
        &self.ladder
    }

    /// About how many ticks it takes to advance by `time`.
    pub fn cost(&self, time: f64) -> f64 {
        (self.ticks_per_time * time).min(self.strides(time) * STRIDE_TICKS).min(10.0 * TICKS) + 10.0
    }

    fn strides(&self, time: f64) -> f64 {
        (time / self.longest_stride).ceil().max(1.0)
    }

    pub fn advance(&self, law: &mut Law, time: f64, at_zero: AtZero) {
        self.pass(law, time, at_zero, &mut []);
    }

    /// Advances `law` by `time`, and gives the share of that time that is spent on each rung.
    pub fn mean_over(&self, law: &mut Law, time: f64) -> Law {
        let mut mean = vec![0.0; law.len()];
        let steps = self.pass(law, time, AtZero::Continues, &mut mean);
        mean.iter_mut().for_each(|share| *share /= steps.max(1.0));
        // The steps that were left out are those after the law had settled.
        let settled = 1.0 - mean.iter().sum::<f64>();
        add(&mut mean, settled, law);
        mean
    }

    /// Advances in equal steps, and gives their number. The mean law of each that is taken is added to `means`.
    fn pass(&self, law: &mut Law, time: f64, at_zero: AtZero, means: &mut [f64]) -> f64 {
        let (ticks, strides) = (self.ticks_per_time * time, self.strides(time));
        if ticks > strides * STRIDE_TICKS {
            let stride = Stride::new(&self.ladder, time / strides);
            repeat(law, strides, MOST_MIXTURES, SETTLED, |law| stride.take(law, at_zero, means));
            return strides;
        }
        let mixtures = (ticks / TICKS).ceil();
        repeat(law, mixtures, MOST_MIXTURES, SETTLED, |law| {
            self.mix(law, ticks / mixtures, at_zero, means)
        });
        mixtures
    }

    fn mix(&self, law: &mut Law, mean_ticks: f64, at_zero: AtZero, means: &mut [f64]) {
        let mut now = [law, &[0.0; LANES][..]].concat();
        let mut next = now.clone();
        let mut weight = (-mean_ticks).exp();
        let mut left = 1.0 - weight;
        law.iter_mut().for_each(|chance| *chance *= weight);
        let mut ticks = 0.0;
        while left > LUMPED {
            // The time after a tick is as long as the chance that another follows.
            add(means, left / mean_ticks, &now);
            self.tick(&now, &mut next);
            std::mem::swap(&mut now, &mut next);
            if at_zero == AtZero::Ends {
                now[0] = 0.0;
            }
            ticks += 1.0;
            weight *= mean_ticks / ticks;
            left -= weight;
            add(law, weight, &now);
        }
        add(law, left, &now);
    }

    /// Both laws have [`LANES`] empty rungs above the top.
    fn tick(&self, from: &[f64], to: &mut [f64]) {
        for ((to, from), stay) in to.iter_mut().zip(from).zip(&self.stay) {
            *to = from * stay + TRACE;
        }
        for ((to, below), up) in to[1..].iter_mut().zip(from).zip(&self.up) {
            *to += below * up;
        }
        for ((to, above), down) in to.iter_mut().zip(&from[1..]).zip(&self.down[1..]) {
            *to += above * down;
        }
        // The rungs from which a burst would overshoot zero, and their chance.
        let (mut reached, mut cut_short) = (1, 0.0);
        for &(length, chance) in &self.bursts {
            let length = length.min(self.stay.len());
            cut_short += from[reached..length].iter().sum::<f64>();
            reached = length;
            to[0] += cut_short * chance;
        }
        for (to, lowest) in to.as_chunks_mut::<LANES>().0.iter_mut().zip((0..).step_by(LANES)) {
            let (mut sums, from) = (*to, &from[lowest..]);
            for &(length, chance) in &self.bursts {
                let Some(above) = from.get(length..).and_then(<[_]>::first_chunk::<LANES>) else {
                    break;
                };
                sums = std::array::from_fn(|lane| sums[lane] + above[lane] * chance);
            }
            *to = sums;
        }
    }
}

/// Adds `law` to `sums` with a `weight`, as far as both go.
pub fn add(sums: &mut [f64], weight: f64, law: &[f64]) {
    sums.iter_mut().zip(law).for_each(|(sum, chance)| *sum += weight * chance);
}

/// Applies `step` to `law` a whole number of `times`. Once the law has kept its shape to within
/// `settled`, or after `most` steps, the rest are taken to do no more than shrink it as the last did.
pub fn repeat(
    law: &mut Law,
    times: f64,
    most: usize,
    settled: f64,
    mut step: impl FnMut(&mut Law),
) {
    let mut done = 0.0;
    while done + 1.0 < times {
        let before = law.clone();
        step(law);
        done += 1.0;
        let total: f64 = law.iter().sum();
        let kept = total / before.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let moved: f64 = law.iter().zip(&before).map(|(now, then)| (now - kept * then).abs()).sum();
        if moved <= settled * total || done >= most as f64 {
            if kept < 1.0 - ROUNDING {
                let shrunk = kept.powf(times - done);
                law.iter_mut().for_each(|chance| *chance *= shrunk);
            }
            return;
        }
    }
    if done < times {
        step(law);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mean_law_is_that_of_many_samples_whether_it_takes_ticks_or_strides() {
        const SAMPLES: u32 = 4000;
        for time in [1e-9, 3.0, 20.0, 400.0] {
            let ladder = Ladder::steady(12, 0.4);
            let (start, steps) = (ladder.starting_on(2), Steps::new(ladder, time));
            let mean = steps.mean_over(&mut start.clone(), time);

            let (mut law, mut sampled) = (start, vec![0.0; mean.len()]);
            let half = time / f64::from(2 * SAMPLES);
            for _ in 0..SAMPLES {
                steps.advance(&mut law, half, AtZero::Continues);
                add(&mut sampled, f64::from(SAMPLES).recip(), &law);
                steps.advance(&mut law, half, AtZero::Continues);
            }
            let apart: f64 = mean.iter().zip(sampled).map(|(a, b)| (a - b).abs()).sum();
            assert!(apart < 1e-3, "{time}: {apart}");
        }
    }
}
