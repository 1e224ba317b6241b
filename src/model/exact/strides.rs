//! Moving a ladder's law forwards in long strides, where its moves are too many to follow.
//!
//! A minter that takes seconds makes millions of moves a week, but the law itself changes slowly.
//! An implicit method follows that at a cost that does not depend on the rates. This one is
//! Alexander's, of two stages and the second order.

use super::Ladder;
use super::steps::{AtZero, Law, add};

/// The length of a stage, as a share of the stride.
const STAGE: f64 = 1.0 - std::f64::consts::FRAC_1_SQRT_2;
/// Keeps the tails out of slow subnormal arithmetic.
const TRACE: f64 = 1e-100;

/// I − Q · stage, factored by folding each rung into the one below it.
pub struct Stride {
    /// The longest fall.
    reach: usize,
    /// For each rung, the chance of next being on each of the `reach` below it, lowest first.
    falls: Vec<f64>,
    /// The share of a stage that is spent on each rung before a fall.
    stays: Vec<f64>,
    climbs: Vec<f64>,
}

impl Stride {
    pub fn new(ladder: &Ladder, length: f64) -> Self {
        let (top, stage) = (ladder.top(), length * STAGE);
        let reach = ladder.bursts().last().map_or(1, |&(longest, _)| longest.min(top));
        let climbs: Vec<f64> = (0..=top).map(|rung| ladder.up(rung) * stage).collect();
        let (mut falls, mut stays) = (vec![0.0; (top + 2) * reach], vec![0.0; top + 1]);
        // The chance that the stage ends before the chain comes back from above.
        let mut ends_above = 0.0;
        for rung in (0..=top).rev() {
            let (own, above) = falls[rung * reach..].split_at_mut(reach);
            let unreached = reach.saturating_sub(rung);
            for (own, above) in
                own[unreached.max(1)..].iter_mut().zip(&above[unreached.max(1) - 1..])
            {
                *own = climbs[rung] * above;
            }
            let own = &mut own[unreached..];
            if rung > 0 {
                for &(length, rate) in ladder.bursts().iter().chain(&[(1, ladder.down(rung))]) {
                    own[own.len().saturating_sub(length)] += rate * stage;
                }
            }
            let ends = 1.0 + climbs[rung] * ends_above;
            let stay = (ends + sum(own)).recip();
            own.iter_mut().for_each(|fall| *fall *= stay);
            stays[rung] = stay;
            ends_above = ends * stays[rung];
        }
        Self { reach, falls, stays, climbs }
    }

    /// Advances `law` by one stride, and adds its mean over the stride to `means`.
    pub fn take(&self, law: &mut Law, at_zero: AtZero, means: &mut [f64]) {
        let mut halfway = law.clone();
        self.stage(&mut halfway, at_zero);
        add(means, 1.0 - STAGE, &halfway);
        for (chance, halfway) in law.iter_mut().zip(halfway) {
            *chance += (halfway - *chance) * (1.0 - STAGE) / STAGE;
        }
        self.stage(law, at_zero);
        add(means, STAGE, law);
    }

    /// The chances of falling from `rung` to each rung within reach, lowest first.
    fn falls_from(&self, rung: usize) -> &[f64] {
        &self.falls[rung * self.reach..][self.reach.saturating_sub(rung)..self.reach]
    }

    fn stage(&self, law: &mut Law, at_zero: AtZero) {
        // Two rungs at a time, which halves the passes over those below them.
        for upper in (1..law.len()).rev().step_by(2) {
            let lower = upper - 1;
            let Some((to_lower, from_upper)) = self.falls_from(upper).split_last() else {
                continue;
            };
            let on_upper = law[upper] + TRACE;
            law[lower] += on_upper * to_lower;
            let (on_lower, from_lower) = (law[lower] + TRACE, self.falls_from(lower));
            let (farthest, from_lower) = from_lower.split_at(from_lower.len() - from_upper.len());
            let shared = lower - from_upper.len();
            farthest.iter().for_each(|fall| law[shared - 1] += on_lower * fall);
            for ((below, a), b) in law[shared..lower].iter_mut().zip(from_upper).zip(from_lower) {
                *below += on_upper * a + on_lower * b;
            }
        }
        if at_zero == AtZero::Ends {
            law[0] = 0.0;
        }
        let mut climbing = 0.0;
        for ((chance, stay), climb) in law.iter_mut().zip(&self.stays).zip(&self.climbs) {
            *chance = (*chance + climbing) * stay;
            climbing = *chance * climb;
        }
    }
}

/// In lanes, since one running sum waits for each of its additions.
fn sum(values: &[f64]) -> f64 {
    let (chunks, rest) = values.as_chunks::<8>();
    let lanes = chunks
        .iter()
        .fold([0.0; 8], |sums, chunk| std::array::from_fn(|lane| sums[lane] + chunk[lane]));
    lanes.iter().chain(rest).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::BurstSizes;

    #[test]
    fn strides_agree_with_the_exact_solver() {
        let sizes = BurstSizes::weighted([(1, 0.7), (3, 0.2), (20, 0.1)]).unwrap();
        let ladder = Ladder::steady(12, 0.0).with_workers(3).with_bursts(0.2, &sizes);
        let after = |time: f64, at_zero| {
            let (mut law, stride) = (ladder.starting_on(9), Stride::new(&ladder, time / 20.0));
            (0..20).for_each(|_| stride.take(&mut law, at_zero, &mut []));
            law
        };

        let survives: f64 = after(60.0, AtZero::Ends).iter().sum();
        assert!((1.0 - survives - ladder.empties(9, 60.0)).abs() < 1e-4, "{survives}");
        for (reached, settled) in after(1e6, AtZero::Continues).iter().zip(ladder.stationary()) {
            assert!((reached - settled).abs() < 1e-9, "{reached} against {settled}");
        }
    }
}
