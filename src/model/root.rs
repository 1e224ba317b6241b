//! Where a monotone function changes sign.

use std::ops::RangeInclusive;

use roots::{Convergency, find_root_brent};

/// How closely a root is wanted.
#[derive(Clone, Copy)]
pub(crate) struct Precision {
    relative: f64,
    /// In e-folds. Each further step towards the root is three times as long.
    first_step: f64,
}

impl Precision {
    pub const FULL: Self = Self { relative: 1e-10, first_step: 0.02 };
    /// For a function that is costly, and itself good to only a few digits.
    pub const ROUGH: Self = Self { relative: 4e-3, first_step: 0.15 };
}

const MAX_STEPS: usize = 200;

/// The `x` at which the rising function `f` crosses zero, or `None` if it keeps one sign over
/// all of `range`. The search runs on ln x, outwards from `guess`.
pub(crate) fn crossing(
    guess: f64,
    range: RangeInclusive<f64>,
    f: impl FnMut(f64) -> f64,
) -> Option<f64> {
    crossing_to(Precision::FULL, guess, range, f)
}

pub(crate) fn crossing_to(
    mut precision: Precision,
    guess: f64,
    range: RangeInclusive<f64>,
    mut f: impl FnMut(f64) -> f64,
) -> Option<f64> {
    let (least, most) = (range.start().ln(), range.end().ln());
    let mut at = |log: f64| (log, f(log.exp()));
    let mut near = at(guess.ln().max(least).min(most));
    let mut step = if near.1 > 0.0 { -precision.first_step } else { precision.first_step };
    let far = loop {
        let log = (near.0 + step).clamp(least, most);
        if log == near.0 {
            return None;
        }
        let next = at(log);
        if (next.1 > 0.0) != (near.1 > 0.0) {
            break next;
        }
        near = next;
        step *= 3.0;
    };
    // Brent's method asks for both ends again, and a value can cost milliseconds.
    let known = |log: f64| [near, far].into_iter().find(|end| end.0 == log);
    let value = |log: f64| known(log).unwrap_or_else(|| at(log)).1;
    find_root_brent(near.0, far.0, value, &mut precision).ok().map(f64::exp)
}

/// As [`crossing_to`], for an `f` that rises about as `slope` · ln x does. Two or three values then do.
pub(crate) fn crossing_by_slope(
    mut slope: f64,
    precision: Precision,
    guess: f64,
    range: RangeInclusive<f64>,
    mut f: impl FnMut(f64) -> f64,
) -> Option<f64> {
    /// From a value this near to zero, one more step along the slope is precise enough.
    const NEAR: f64 = 0.08;
    let (mut x, mut value) = (guess, f(guess));
    for _ in 0..3 {
        let next = x * (-value / slope).exp();
        if !range.contains(&next) || !(0.3..=10.0).contains(&slope) {
            break;
        } else if value.abs() < if x == guess { NEAR / 4.0 } else { NEAR } {
            return Some(next);
        }
        let next_value = f(next);
        (x, value, slope) = (next, next_value, (next_value - value) / (next / x).ln());
    }
    crossing_to(precision, x, range, f)
}

impl Convergency<f64> for Precision {
    fn is_root_found(&mut self, y: f64) -> bool {
        y.abs() < self.relative
    }

    fn is_converged(&mut self, a: f64, b: f64) -> bool {
        (a - b).abs() < self.relative
    }

    fn is_iteration_limit_reached(&mut self, steps: usize) -> bool {
        steps >= MAX_STEPS
    }
}

/// The least whole number from 1 to `most` that is `enough`, given that more is never worse.
pub(crate) fn least(most: u32, mut enough: impl FnMut(u32) -> bool) -> Option<u32> {
    let (mut too_few, mut plenty) = (0, 1);
    while !enough(plenty) {
        if plenty >= most {
            return None;
        }
        (too_few, plenty) = (plenty, (plenty * 2).min(most));
    }
    while plenty - too_few > 1 {
        let middle = too_few.midpoint(plenty);
        if enough(middle) {
            plenty = middle;
        } else {
            too_few = middle;
        }
    }
    Some(plenty)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_root_is_found_from_a_distant_guess() {
        let root = crossing(1e-9, 1e-12..=1e12, |x| x * x - 2.0).unwrap();
        assert!((root - 2f64.sqrt()).abs() < 1e-9);
    }

    #[test]
    fn a_function_of_one_sign_has_no_root() {
        assert_eq!(crossing(1.0, 1e-3..=1e3, |x| x), None);
        assert_eq!(crossing(1.0, 1e-3..=1e3, |x| -x), None);
    }

    #[test]
    fn the_least_number_is_exact_up_to_the_bound() {
        for needed in 1..=40 {
            assert_eq!(least(37, |n| n >= needed), (needed <= 37).then_some(needed));
        }
    }
}
