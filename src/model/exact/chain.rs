//! A small Markov chain of any shape, for the cases that are no ladder.

use std::hash::Hash;

use indexmap::IndexSet;

use super::Risk;
use super::steps::{Law, repeat};

/// The stationary law has been found when a sweep moves no state's chance by more than this share.
const CONVERGED: f64 = 1e-12;
const MOST_SWEEPS: usize = 20_000;
/// The mean ticks in one step of uniformisation, and the terms that are summed for it.
const TICKS: f64 = 8.0;
const TERMS: u32 = 40;
const MOST_STEPS: usize = 2000;

/// State 0 is the one in which service is down.
pub struct Chain {
    /// For each state, those that lead to it and their rates.
    arrivals: Vec<Vec<(usize, f64)>>,
    leaving: Vec<f64>,
}

impl Chain {
    /// Every state that `moves` leads to from `down`.
    fn explore<S: Clone + Eq + Hash>(down: S, moves: impl Fn(&S) -> Vec<(S, f64)>) -> Self {
        let (mut states, mut arrivals, mut leaving) =
            (IndexSet::from([down]), vec![Vec::new()], Vec::new());
        while let Some(state) = states.get_index(leaving.len()) {
            let moves = moves(state);
            let all = moves.iter().map(|(_, rate)| rate).sum();
            for (next, rate) in moves {
                let (next, _) = states.insert_full(next);
                arrivals.resize(states.len(), Vec::new());
                arrivals[next].push((leaving.len(), rate));
            }
            leaving.push(all);
        }
        Self { arrivals, leaving }
    }

    /// The censor that hoards and strikes, against a minter of `workers` who together mint at 1.
    pub fn strike_all(buffer: u32, spares: u32, workers: u32, beta: f64) -> Self {
        Self::explore((0, 0, 0), |&(serving, known, reserves): &(u32, u32, u32)| {
            let minted = if serving > 0 && reserves < spares {
                (serving, known, reserves + 1)
            } else {
                (serving + 1, known, reserves)
            };
            let found = if known + 1 == serving {
                (reserves, 0, 0)
            } else {
                (serving, known + 1, reserves)
            };
            let busy = f64::from((buffer - serving - reserves).min(workers)) / f64::from(workers);
            let moves =
                [(busy > 0.0).then_some((minted, busy)), (serving > 0).then_some((found, beta))];
            moves.into_iter().flatten().collect()
        })
    }

    /// `providers` that each hold up to `each` units. A state is their units in rising order.
    pub fn pooled(providers: u32, each: u32, beta: f64) -> Self {
        Self::explore(vec![0; providers as usize], |held: &Vec<u32>| {
            let to_any = |may: &dyn Fn(u32) -> bool, change: fn(u32) -> u32, rate: f64| {
                let chosen: Vec<_> = (0..held.len()).filter(|&place| may(held[place])).collect();
                let after = |&place: &usize| {
                    let mut next = held.clone();
                    next[place] = change(next[place]);
                    next.sort_unstable();
                    (next, rate / chosen.len() as f64)
                };
                Vec::from_iter(chosen.iter().map(after))
            };
            let mints = to_any(&|units| units < each, |units| units + 1, 1.0);
            [mints, to_any(&|units| units > 0, |_| 0, beta)].concat()
        })
    }

    fn inflow(&self, state: usize, law: &[f64]) -> f64 {
        self.arrivals[state].iter().map(|&(from, rate)| law[from] * rate).sum()
    }

    /// By Gauss and Seidel's method, damped so that it cannot go round in a circle.
    fn stationary(&self) -> Law {
        let mut law = vec![1.0; self.leaving.len()];
        for _ in 0..MOST_SWEEPS {
            let before = law.clone();
            for (state, leaving) in self.leaving.iter().enumerate() {
                law[state] = self.inflow(state, &law) / leaving;
            }
            let total: f64 = law.iter().sum();
            let mut has_moved = false;
            for (now, before) in law.iter_mut().zip(before) {
                *now = 0.9 * *now / total + 0.1 * before;
                has_moved |= (*now - before).abs() > CONVERGED * now.max(1e-18);
            }
            if !has_moved {
                break;
            }
        }
        law
    }

    pub fn risk(&self, session: f64) -> Risk {
        let mut law = self.stationary();
        let instant = std::mem::take(&mut law[0]);
        let rate = self.leaving.iter().copied().fold(0.0, f64::max);
        let steps = (rate * session / TICKS).ceil();
        repeat(&mut law, steps, MOST_STEPS, CONVERGED, |law| {
            self.survive(law, rate, rate * session / steps)
        });
        Risk { instant, session: (1.0 - law.iter().sum::<f64>()).clamp(instant.min(1.0), 1.0) }
    }

    /// Moves `law` on by a mean of `ticks` of a clock at `rate`, and takes out what goes down.
    fn survive(&self, law: &mut Law, rate: f64, ticks: f64) {
        let (mut after, mut weight) = (law.clone(), (-ticks).exp());
        law.iter_mut().for_each(|chance| *chance *= weight);
        for tick in 1..=TERMS {
            let next = |state: usize| {
                after[state]
                    + (self.inflow(state, &after) - after[state] * self.leaving[state]) / rate
            };
            after = std::iter::once(0.0).chain((1..after.len()).map(next)).collect();
            weight *= ticks / f64::from(tick);
            law.iter_mut().zip(&after).for_each(|(sum, chance)| *sum += weight * chance);
        }
    }
}
