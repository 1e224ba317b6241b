//! One layer, simulated transition by transition.

use std::ops::Range;

use rand::RngExt;
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::outages::Outage;
use crate::model::{AddressLayer, BurstSizes, Provider, System};

/// What can happen in one state.
#[derive(Clone, Copy)]
struct State {
    mean_stay: f64,
    /// A uniform draw below this gains one.
    gain: f64,
    /// A draw from here up is a burst. One between the two loses one.
    burst: f64,
}

/// A layer's transitions.
pub struct WalkRules {
    states: Vec<State>,
    /// Burst sizes, with their cumulative probabilities.
    sizes: Vec<(usize, f64)>,
}

impl WalkRules {
    /// `rates` gives the rates of gaining one, losing one and suffering a burst in each state.
    fn new(top: u32, sizes: &[(u32, f64)], rates: impl Fn(f64) -> [f64; 3]) -> Self {
        let state = |level: u32| {
            let [gain, loss, burst] = rates(f64::from(level));
            let gain = if level < top { gain } else { 0.0 };
            let [loss, burst] = if level > 0 { [loss, burst] } else { [0.0; 2] };
            let total = gain + loss + burst;
            State { mean_stay: total.recip(), gain: gain / total, burst: (gain + loss) / total }
        };
        let cumulative = sizes.iter().scan(0.0, |sum, &(size, share)| {
            *sum += share;
            Some((size as usize, *sum))
        });
        Self { states: (0..=top).map(state).collect(), sizes: cumulative.collect() }
    }

    fn burst_size(&self, draw: f64) -> usize {
        let drawn = self.sizes.iter().find(|size| draw < size.1);
        drawn.or(self.sizes.last()).map_or(1, |size| size.0)
    }
}

pub fn constant(system: &System, beta: f64, sizes: &BurstSizes) -> WalkRules {
    let rates = match sizes.shares() {
        [(1, _)] => [1.0, system.retirements + beta, 0.0],
        _ => [1.0, system.retirements, beta / sizes.mean()],
    };
    WalkRules::new(system.buffer, sizes.shares(), |_| rates)
}

pub fn per_unit(system: &System, beta: f64) -> WalkRules {
    let each = beta / f64::from(system.buffer);
    WalkRules::new(system.buffer, &[], |live| [1.0, system.retirements + each * live, 0.0])
}

pub fn providers(system: &System, beta: f64, all: &[Provider]) -> impl Iterator<Item = WalkRules> {
    let (mints, takedowns) =
        all.iter().fold((0.0, 0.0), |sum, one| (sum.0 + one.mint, sum.1 + one.takedown));
    all.iter().map(move |one| {
        let share = one.mint / mints;
        let rates = [share, one.burn + share * system.retirements, beta * one.takedown / takedowns];
        WalkRules::new(one.cap, &[(one.cap, 1.0)], |_| rates)
    })
}

pub fn addresses(layer: &AddressLayer) -> WalkRules {
    let all = f64::from(layer.endpoints);
    WalkRules::new(layer.endpoints, &[], |clear| {
        [layer.rotation * (all - clear), layer.discovery * clear, 0.0]
    })
}

/// Yields the spans that a layer spends at zero. It starts full.
pub struct Walk {
    rules: WalkRules,
    level: usize,
    remaining: Range<f64>,
    random: Xoshiro256PlusPlus,
    events: u64,
}

impl Walk {
    pub fn new(rules: WalkRules, span: Range<f64>, random: Xoshiro256PlusPlus) -> Self {
        Self { level: rules.states.len() - 1, rules, remaining: span, random, events: 0 }
    }

    pub fn events(&self) -> u64 {
        self.events
    }
}

impl Iterator for Walk {
    type Item = Outage;

    fn next(&mut self) -> Option<Outage> {
        let (mut level, mut now) = (self.level, self.remaining.start);
        let outage = loop {
            let state = self.rules.states[level];
            let entered = now;
            now += self.random.sample::<f64, _>(Exp1) * state.mean_stay;
            self.events += 1;
            if level == 0 {
                level = 1;
                break Some(entered..now);
            }
            // A state with no way out gives an infinite stay, or NaN for a zero draw.
            if !self.remaining.contains(&now) {
                break None;
            }
            let draw: f64 = self.random.random();
            level = if draw < state.burst {
                // Gains and losses are unpredictable, so this must not be a branch.
                level + 2 * usize::from(draw < state.gain) - 1
            } else {
                level.saturating_sub(self.rules.burst_size(self.random.random()))
            };
        };
        (self.level, self.remaining.start) = (level, now);
        outage
    }
}
