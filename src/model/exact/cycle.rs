//! A ladder whose rates follow calendars, solved stretch by stretch.

use std::ops::Range;

use super::steps::{AtZero, Law, Steps, add, repeat};

/// Sessions are started at two Gauss points in each of at least this many parts of the cycle.
const PARTS: f64 = 48.0;
/// A ladder taller than this is costly, and its law moves smoothly. It gets fewer parts.
const TALL: usize = 64;
const TALL_PARTS: f64 = 10.0;
const GAUSS_POINTS: [f64; 2] = [0.211_324_865, 0.788_675_135];
/// The law repeats when a cycle moves less of it than this.
const SETTLED: f64 = 2e-4;
/// A large pool near its frontier settles slowly, but it starts close. It gets this many ticks.
const SETTLING_TICKS: f64 = 3000.0;
const FEWEST_CYCLES: usize = 4;
/// A session or a forecast is followed through at most this many cycles, and extrapolated after.
const MOST_CYCLES: usize = 48;

/// A part of the cycle with constant rates.
pub struct Stretch {
    pub length: f64,
    pub steps: Steps,
    pub then: Option<Refill>,
}

/// A jump up the ladder: from rung k to min(k, `keep`) + `add`, or to the top.
#[derive(Clone, Copy)]
pub struct Refill {
    pub keep: usize,
    /// A fraction is the chance of adding one more.
    pub add: f64,
}

pub struct Cycle {
    stretches: Vec<Stretch>,
    length: f64,
}

/// A chain, averaged over time.
pub struct Average {
    pub law: Law,
    /// The chance of being at zero at some point in a session.
    pub fails: f64,
    /// The rungs that it falls in a unit of time.
    pub losses: f64,
}

impl Refill {
    fn apply(self, law: &mut Law) {
        let (top, whole, fraction) = (law.len() - 1, self.add as usize, self.add.fract());
        let before = std::mem::replace(law, vec![0.0; top + 1]);
        for (rung, chance) in before.into_iter().enumerate() {
            let reached = rung.min(self.keep).saturating_add(whole).min(top);
            law[reached] += chance * (1.0 - fraction);
            law[(reached + 1).min(top)] += chance * fraction;
        }
    }
}

impl Stretch {
    /// Advances from `offset` into the stretch to its end.
    fn finish(&self, law: &mut Law, offset: f64, at_zero: AtZero) {
        self.steps.advance(law, self.length - offset, at_zero);
        self.refill(law);
    }

    /// Advances over the whole stretch, and gives the mean law within it.
    fn cross(&self, law: &mut Law) -> Law {
        let mean = self.steps.mean_over(law, self.length);
        self.refill(law);
        mean
    }

    fn refill(&self, law: &mut Law) {
        self.then.inspect(|refill| refill.apply(law));
    }
}

impl Cycle {
    pub fn new(stretches: Vec<Stretch>) -> Self {
        Self { length: stretches.iter().map(|stretch| stretch.length).sum(), stretches }
    }

    /// `law` is a first guess at the law when the cycle begins.
    pub fn solve(&self, mut law: Law, session: Option<f64>) -> Average {
        let cost: f64 =
            self.stretches.iter().map(|stretch| stretch.steps.cost(stretch.length)).sum();
        let cycles = ((SETTLING_TICKS / cost) as usize).max(FEWEST_CYCLES);
        let mut means = Vec::new();
        repeat(&mut law, cycles as f64, cycles, SETTLED, |law| means = self.go_round(law));
        let (mut average, mut losses) = (vec![0.0; law.len()], 0.0);
        for (stretch, mean) in self.stretches.iter().zip(&means) {
            let share = stretch.length / self.length;
            losses += share * stretch.steps.ladder().losses(mean);
            add(&mut average, share, mean);
        }
        normalise(&mut average);
        let fails = session.map_or(0.0, |session| self.fails(law, session));
        Average { law: average, fails, losses }
    }

    /// Advances `law` by one cycle. Gives its mean over each stretch.
    fn go_round(&self, law: &mut Law) -> Vec<Law> {
        let means = self.stretches.iter().map(|stretch| stretch.cross(law)).collect();
        normalise(law);
        means
    }

    /// The chance of being at zero at some point in a session, where a cycle begins with `law`.
    fn fails(&self, mut law: Law, session: f64) -> f64 {
        let (mut fails, mut start) = (0.0, 0.0);
        for (index, stretch) in self.stretches.iter().enumerate() {
            let mut reached = 0.0;
            for (offset, weight) in self.samples(start..start + stretch.length, session) {
                stretch.steps.advance(&mut law, offset - reached, AtZero::Continues);
                reached = offset;
                fails += weight * self.falls_from(index, offset, law.clone(), session);
            }
            stretch.finish(&mut law, reached, AtZero::Continues);
            start += stretch.length;
        }
        fails.min(1.0)
    }

    /// Offsets into `stretch`, with their weights. A session's chances jump where its end passes
    /// into another stretch, so the parts are cut there.
    fn samples(&self, stretch: Range<f64>, session: f64) -> Vec<(f64, f64)> {
        let ends = self.stretches.iter().scan(0.0, |end, stretch| {
            *end += stretch.length;
            Some(*end)
        });
        let length = stretch.end - stretch.start;
        let reaching = ends.map(|end| (end - session - stretch.start).rem_euclid(self.length));
        let mut cuts: Vec<f64> =
            reaching.filter(|&cut| cut < length).chain([0.0, length]).collect();
        cuts.sort_by(f64::total_cmp);
        let is_tall = self.stretches.iter().any(|stretch| stretch.steps.ladder().top() > TALL);
        let points = |cuts: &[f64]| {
            let (from, length) = (cuts[0], cuts[1] - cuts[0]);
            let parts = (length / self.length * if is_tall { TALL_PARTS } else { PARTS }).ceil();
            let offsets = (0..parts as u32)
                .flat_map(|index| GAUSS_POINTS.map(|point| f64::from(index) + point));
            offsets.map(move |offset| {
                (from + offset * length / parts, length / parts / self.length / 2.0)
            })
        };
        cuts.windows(2).flat_map(points).collect()
    }

    /// The chance of reaching zero within `time` of the cycle's start, from `law`.
    pub fn falls_within(&self, law: Law, time: f64) -> f64 {
        self.falls_from(0, 0.0, law, time)
    }

    fn falls_from(&self, stretch: usize, offset: f64, mut law: Law, time: f64) -> f64 {
        normalise(&mut law);
        law[0] = 0.0;
        let cycles = (time / self.length).floor();
        repeat(&mut law, cycles, MOST_CYCLES, SETTLED / 10.0, |law| {
            self.survive(stretch, offset, law, self.length)
        });
        self.survive(stretch, offset, &mut law, time % self.length);
        (1.0 - law.iter().sum::<f64>()).clamp(0.0, 1.0)
    }

    /// Advances by up to one cycle, from `offset` into the stretch `first`.
    fn survive(&self, first: usize, mut offset: f64, law: &mut Law, mut time: f64) {
        for stretch in self.stretches.iter().cycle().skip(first).take(self.stretches.len() + 1) {
            let left = stretch.length - offset;
            // A whole cycle must not miss its last refill by a rounding error.
            if time < left * (1.0 - 1e-9) {
                return stretch.steps.advance(law, time, AtZero::Ends);
            }
            stretch.finish(law, offset, AtZero::Ends);
            (time, offset) = (time - left, 0.0);
        }
    }
}

fn normalise(law: &mut Law) {
    // A stride can overshoot a little.
    law.iter_mut().for_each(|chance| *chance = chance.max(0.0));
    let total: f64 = law.iter().sum();
    law.iter_mut().for_each(|chance| *chance /= total);
}
