//! Inversion of a Laplace transform, by Abate and Whitt's Euler method.
//!
//! It samples only the right half-plane, where the resolvent of any Markov chain is well
//! conditioned. Contours that bend left need fewer samples, but bursts put eigenvalues there.

use std::array::from_fn;
use std::f64::consts::PI;

use super::lanes::{Lanes, WIDTH};

/// Aliasing costs e^−damping, and rounding errors grow by e^(damping / 2).
const MOST_DAMPING: f64 = 24.0;
/// The binomial weights that average the last partial sums.
const SMOOTHING: [f64; 12] = [1., 11., 55., 165., 330., 462., 462., 330., 165., 55., 11., 1.];
const TOLERANCE: f64 = 1e-9;
/// A large pool that drains steadily empties at an almost certain time, and that step takes
/// about √buffer terms to resolve.
const MAX_TERMS: usize = 2048;
/// Times below this are taken as 0.
pub const INSTANT: f64 = 1e-30;

/// The value at `time` of the bounded function whose transform is given.
pub fn invert(time: f64, transform: impl FnMut(Lanes) -> Lanes) -> f64 {
    invert_to_within(0.0, time, transform)
}

/// As [`invert`], for a function between 0 and 1, with fewer samples if an `error` is allowed.
pub fn invert_to_within(error: f64, time: f64, mut transform: impl FnMut(Lanes) -> Lanes) -> f64 {
    let damping = (2.0 / error).ln().min(MOST_DAMPING);
    let scale = (damping / 2.0).exp() / time;
    let mut sums = Vec::with_capacity(32);
    let mut sum = 0.0;
    loop {
        let first = sums.len();
        let values = transform(Lanes {
            re: [damping / (2.0 * time); WIDTH],
            im: from_fn(|lane| (first + lane) as f64 * PI / time),
        });
        for (term, value) in (first..).zip(values.re) {
            sum += match term {
                0 => value / 2.0,
                _ if term % 2 == 0 => value,
                _ => -value,
            };
            sums.push(sum * scale);
        }
        let mut averages = sums.windows(SMOOTHING.len()).rev().map(smooth);
        if let (Some(last), Some(a), Some(b)) = (averages.next(), averages.next(), averages.next())
        {
            let change = (last - a).abs().max((a - b).abs());
            // Near a steep step the sums creep, so they have further to go than their last change.
            let allowed = (TOLERANCE * last.abs() + 1e-20).max(error / 100.0);
            if change <= allowed || sums.len() >= MAX_TERMS {
                return last;
            }
        }
    }
}

fn smooth(sums: &[f64]) -> f64 {
    let weighted: f64 = sums.iter().zip(SMOOTHING).map(|(sum, weight)| sum * weight).sum();
    weighted / SMOOTHING.iter().sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_exponential_comes_back() {
        for time in [1e-6, 0.3, 4.0] {
            let value = invert(time, |s| (s + 2.0).recip());
            assert!((value - (-2.0 * time).exp()).abs() < 1e-8, "{time}: {value}");
        }
    }
}
