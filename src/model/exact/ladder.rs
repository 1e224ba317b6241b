//! A chain on 0..=top that climbs one rung at a time and may fall several.

use super::Risk;
use super::lanes::{Lanes, WIDTH};
use super::laplace::{INSTANT, invert, invert_to_within};
use super::passage::{Passage, Slide};
use crate::model::{AddressLayer, BurstSizes};

/// Stands in for zero where a value would otherwise sink into slow subnormal arithmetic.
const NEGLIGIBLE: f64 = 1e-150;
/// Up to this many steps are quicker to walk than to slide over.
const WALKED: usize = 8;

/// The pool (live units) and the address layer (clear endpoints) are both ladders.
#[derive(Debug, Clone)]
pub struct Ladder {
    top: usize,
    /// The rate of climbing is `climb · min(top − k, workers) / workers + refill · (top − k)`.
    climb: f64,
    workers: f64,
    refill: f64,
    /// The rate of falling one rung is `slip + decay · min(k, exposed)`.
    slip: f64,
    decay: f64,
    /// The most units that the censor can get at. No burst is longer.
    exposed: usize,
    /// The part of `slip` that is not the censor's.
    own_slip: f64,
    /// Longer falls: their lengths in rising order, and their rates.
    bursts: Vec<(usize, f64)>,
}

impl Ladder {
    pub fn steady(top: u32, slip: f64) -> Self {
        Self {
            top: top as usize,
            climb: 1.0,
            workers: 1.0,
            refill: 0.0,
            slip,
            decay: 0.0,
            exposed: usize::MAX,
            own_slip: slip,
            bursts: Vec::new(),
        }
    }

    pub fn endpoints(layer: &AddressLayer) -> Self {
        let bare = Self::steady(layer.endpoints, 0.0).with_decay(layer.discovery);
        Self { climb: 0.0, refill: layer.rotation, ..bare }
    }

    /// With `spares` rungs at the top that the censor cannot get at. Call it before the burns are set.
    pub fn with_spares(self, spares: u32) -> Self {
        let exposed = self.top.saturating_sub(spares as usize).max(1);
        if spares > 0 { Self { exposed, ..self } } else { self }
    }

    /// The law of the working units among `places`, if each burn takes one out for `delay`.
    pub fn working_with_delay(&self, places: usize, delay: f64) -> Vec<f64> {
        let (slip, refill) = (self.slip - self.own_slip, delay.recip());
        Self { top: places, climb: 0.0, refill, slip, ..self.clone() }.stationary()
    }

    /// The ladder of units that are not known to be lost, if a burn takes `delay` to be noticed. A unit
    /// that is blocked already cannot be found again.
    pub fn noticed_after(&self, delay: f64) -> Self {
        self.clone().with_decay(self.decay / (1.0 + self.decay * delay))
    }

    /// Whether each unit is found on its own.
    pub fn is_per_unit(&self) -> bool {
        self.decay > 0.0
    }

    pub fn with_decay(self, decay: f64) -> Self {
        Self { decay, ..self }
    }

    pub fn with_bursts(mut self, units_per_mint: f64, sizes: &BurstSizes) -> Self {
        let events = units_per_mint / sizes.mean();
        for &(size, share) in sizes.shares() {
            match (size as usize).min(self.exposed) {
                1 => self.slip += events * share,
                size => self.bursts.push((size, events * share)),
            }
        }
        self
    }

    pub fn with_workers(self, workers: u32) -> Self {
        Self { workers: workers.max(1).into(), ..self }
    }

    /// Climbing at this one rate on every rung.
    pub fn climbing_at(self, climb: f64) -> Self {
        Self { climb, workers: 1.0, ..self }
    }

    /// With the minter's rates and the censor's multiplied.
    pub fn at_paces(&self, minter: f64, censor: f64) -> Self {
        let slip = self.own_slip + (self.slip - self.own_slip) * censor;
        Self {
            climb: self.climb * minter,
            slip,
            own_slip: self.own_slip,
            ..self.with_losses_scaled(censor)
        }
    }

    pub fn with_losses_scaled(&self, by: f64) -> Self {
        let bursts = self.bursts.iter().map(|&(length, rate)| (length, rate * by)).collect();
        Self {
            slip: self.slip * by,
            own_slip: self.own_slip * by,
            decay: self.decay * by,
            bursts,
            ..*self
        }
    }

    /// Another height, with every rung falling as fast as today's top.
    pub fn with_top(&self, top: usize) -> Self {
        Self { top, slip: self.down(self.top), decay: 0.0, ..self.clone() }
    }

    /// The same flows on about `most` rungs at most, and the old rungs that each new one stands for.
    pub fn grouped(&self, most: usize) -> (Self, usize) {
        let group = self.top.div_ceil(most).max(1);
        let slower = |rate: f64| rate / group as f64;
        let burst = |&(length, rate): &(usize, f64)| {
            let rungs = length.div_ceil(group);
            (rungs, slower(rate) * length as f64 / rungs as f64)
        };
        let mut bursts: Vec<_> = self.bursts.iter().map(burst).collect();
        bursts.dedup_by(|next, kept| {
            kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
            next.0 == kept.0
        });
        let grouped = Self {
            top: self.top.div_ceil(group),
            climb: slower(self.climb),
            workers: slower(self.workers).max(1.0),
            exposed: self.exposed.div_ceil(group),
            slip: slower(self.slip),
            own_slip: slower(self.own_slip),
            bursts,
            ..*self
        };
        (grouped, group)
    }

    pub fn top(&self) -> usize {
        self.top
    }

    pub fn bursts(&self) -> &[(usize, f64)] {
        &self.bursts
    }

    pub fn up(&self, k: usize) -> f64 {
        let short = self.top - k;
        let busy = (short as f64 / self.workers).min(1.0);
        self.climb * busy + self.refill * short as f64
    }

    pub fn down(&self, k: usize) -> f64 {
        self.slip + self.decay * k.min(self.exposed) as f64
    }

    /// The rungs that it would fall in a unit of time from the top, if there were no floor.
    pub fn most_losses(&self) -> f64 {
        self.down(self.top)
            + self.bursts.iter().map(|&(length, rate)| length as f64 * rate).sum::<f64>()
    }

    /// The rungs that it falls in a unit of time, under `law`.
    pub fn losses(&self, law: &[f64]) -> f64 {
        let from = |rung: usize| -> f64 {
            let falls = self.bursts.iter().copied().chain([(1, self.down(rung))]);
            falls.map(|(length, rate)| length.min(rung) as f64 * rate).sum()
        };
        law.iter()
            .enumerate()
            .filter(|(_, chance)| **chance > 1e-9)
            .map(|(rung, chance)| chance * from(rung))
            .sum()
    }

    /// The stationary law, from the balance of flows across the cut above each rung.
    pub fn stationary(&self) -> Vec<f64> {
        let mut law = vec![0.0; self.top + 1];
        law[self.top] = 1.0;
        // Rungs from here up have been scaled down to nothing.
        let mut end = law.len();
        for k in (0..self.top).rev() {
            let above = &law[k + 1..end];
            let mut flow = above[0] * self.down(k + 1);
            let (mut reach, mut mass) = (0, 0.0);
            for &(length, rate) in &self.bursts {
                let length = length.min(above.len());
                mass += above[reach..length].iter().sum::<f64>();
                reach = length;
                flow += rate * mass;
            }
            let weight = flow / self.up(k);
            law[k] = if weight < NEGLIGIBLE { 0.0 } else { weight };
            if weight > 1.0 / NEGLIGIBLE {
                law[k..end].iter_mut().for_each(|earlier| *earlier /= weight);
                while law[end - 1] < NEGLIGIBLE {
                    end -= 1;
                    law[end] = 0.0;
                }
            }
        }
        let total: f64 = law.iter().sum();
        law.iter_mut().for_each(|weight| *weight /= total);
        law
    }

    /// Fills `steps[k]` with the passage from k to k + 1. The top one never arrives.
    fn steps(&self, s: Lanes, steps: &mut Vec<Passage>) {
        steps.clear();
        steps.push(Passage::FALLEN);
        let mut slides: Vec<Slide> = self.bursts.iter().map(|_| Slide::new()).collect();
        for k in 1..=self.top {
            // Every fall is followed by a passage back to k.
            let (mut back_falls, mut back_lasts) = (steps[k - 1].falls, steps[k - 1].lasts);
            let mut falls = back_falls * self.down(k) + NEGLIGIBLE;
            let mut lasts = back_lasts * self.down(k) + 1.0;
            let mut from = k - 1;
            for (&(length, rate), slide) in self.bursts.iter().zip(&mut slides) {
                if length >= k {
                    falls = falls + rate;
                    continue;
                }
                let mut prepend = |lower: &Passage| {
                    back_falls = lower.falls + lower.arrives * back_falls;
                    back_lasts = lower.lasts + lower.arrives * back_lasts;
                };
                match &steps[k - length..from] {
                    few if few.len() <= WALKED => few.iter().rev().for_each(prepend),
                    _ => prepend(&slide.over(steps, k - length, from)),
                }
                from = k - length;
                falls = falls + back_falls * rate;
                lasts = lasts + back_lasts * rate;
            }
            let stay = (s * lasts + falls + self.up(k)).recip();
            steps.push(Passage {
                arrives: stay * self.up(k),
                falls: falls * stay,
                lasts: lasts * stay,
            });
        }
    }

    /// The transform of `part` until the chain falls to zero, averaged over the rung it starts on.
    fn transform<'a>(
        &'a self,
        start: &'a [f64],
        part: impl Fn(&Passage) -> Lanes + 'a,
    ) -> impl FnMut(Lanes) -> Lanes + 'a {
        let mut steps = Vec::with_capacity(self.top + 1);
        move |s| {
            self.steps(s, &mut steps);
            let (mut from_here, mut total) = (Lanes::ZERO, Lanes::ZERO);
            for (step, &weight) in steps.iter().zip(start).skip(1).rev() {
                from_here = part(step) + step.arrives * from_here;
                total = total + from_here * weight;
            }
            total
        }
    }

    fn falls_within(&self, start: &[f64], time: f64, error: f64) -> f64 {
        if time < INSTANT {
            return 0.0;
        }
        let mut density = self.transform(start, |step| step.falls);
        invert_to_within(error, time, |s| density(s) * s.recip()).clamp(0.0, 1.0)
    }

    pub fn risk(&self, session: f64) -> Risk {
        let law = self.stationary();
        let instant = law[0];
        // Outages begin as often as they end, which bounds the chance that one begins in a session.
        let onsets = instant * self.up(0) * session;
        let begins = if onsets < 1e-15 { onsets } else { self.falls_within(&law, session, 0.0) };
        Risk { instant, session: (instant + begins).min(1.0) }
    }

    pub fn starting_on(&self, rung: usize) -> Vec<f64> {
        let mut start = vec![0.0; self.top + 1];
        start[rung.min(self.top)] = 1.0;
        start
    }

    /// The chance of reaching zero within `time` from `rung`.
    pub fn empties(&self, rung: usize, time: f64) -> f64 {
        self.empties_to_within(0.0, rung, time)
    }

    fn empties_to_within(&self, error: f64, rung: usize, time: f64) -> f64 {
        if rung == 0 { 1.0 } else { self.falls_within(&self.starting_on(rung), time, error) }
    }

    /// [`Self::empties`] to within a hundredth of `negligible`, or 0 where a cheap bound puts it below that level.
    pub fn empties_unless_negligible(&self, rung: usize, time: f64, negligible: f64) -> f64 {
        let ruled_out = self.drains_at_most(rung, time) < negligible
            || self.empties_at_most(rung, time) < negligible;
        if ruled_out { 0.0 } else { self.empties_to_within(negligible / 100.0, rung, time) }
    }

    /// An upper bound on [`Self::empties`] that takes no pass over the rungs.
    ///
    /// It follows how fast exp(−tilt · k) can grow on average: with no climbing at all, or with
    /// climbing counted only on the rungs where every worker is busy.
    pub fn drains_at_most(&self, rung: usize, time: f64) -> f64 {
        let start = rung.min(self.top) as f64;
        let busy_below = start.min((self.top as f64 - self.workers).max(0.0));
        let bound = |tilt: f64| {
            let falls = self.bursts.iter().copied().chain([(1, self.down(self.top))]);
            let falling: f64 =
                falls.map(|(length, rate)| rate * (tilt * length as f64).exp_m1()).sum();
            let growth = (falling + self.climb * (-tilt).exp_m1()).max(0.0);
            let without_mints = (falling * time - tilt * start).exp();
            let with_mints = (1.0 + falling * time) * (growth * time - tilt * busy_below).exp();
            without_mints.min(with_mints)
        };
        // Markov's inequality does better where a rare burst is longer than the pool.
        let falls = self.bursts.iter().copied().chain([(1, self.down(self.top))]);
        let mean_share: f64 =
            falls.map(|(length, rate)| rate * time * (length as f64 / start).min(1.0)).sum();
        [0.03, 0.1, 0.3, 1.0]
            .into_iter()
            .map(bound)
            .fold(if rung == 0 { 1.0 } else { mean_share.min(1.0) }, f64::min)
    }

    /// A closer bound than [`Self::drains_at_most`] where bursts are long: the chance that the falls in
    /// `time` add up to `rung`, by Panjer's recursion. It counts no climbing, and falls as at the top.
    pub fn drains_unminted(&self, rung: usize, time: f64) -> f64 {
        let falls = || self.bursts.iter().copied().chain([(1, self.down(self.top))]);
        let mut totals = vec![(-time * falls().map(|(_, rate)| rate).sum::<f64>()).exp()];
        for total in 1..rung.min(self.top) {
            let ways = falls().filter_map(|(length, rate)| {
                Some(length as f64 * rate * totals[total.checked_sub(length)?])
            });
            totals.push(ways.sum::<f64>() * time / total as f64);
        }
        if rung == 0 { 1.0 } else { 1.0 - totals.iter().sum::<f64>() }
    }

    /// Chernoff's upper bound on [`Self::empties`], at a seventh of the cost.
    pub fn empties_at_most(&self, rung: usize, time: f64) -> f64 {
        const TILTS: [f64; WIDTH] = [0.5, 2.0, 8.0, 32.0];
        if rung == 0 || time < INSTANT {
            return self.empties(rung, time);
        }
        let start = self.starting_on(rung);
        let values = self.transform(&start, |step| step.falls)(Lanes::real(TILTS) * time.recip());
        TILTS.iter().zip(values.re).map(|(tilt, value)| tilt.exp() * value).fold(1.0, f64::min)
    }

    /// The chance of surviving a session, to full relative precision when it is tiny. The
    /// exponential decay is taken out before the inversion and put back after it.
    pub fn faint_survival(&self, session: f64) -> f64 {
        let law = self.stationary();
        if session < INSTANT {
            return law[1..].iter().sum();
        }
        let decay = self.slowest_decay();
        let envelope = (-decay * session).exp();
        if envelope == 0.0 {
            return 0.0;
        }
        let mut survival = self.transform(&law, |step| step.lasts);
        envelope * invert(session, |s| survival(s + -decay))
    }

    /// The smallest eigenvalue of −Q_up,up, from below: the transform is positive up to it.
    fn slowest_decay(&self) -> f64 {
        let leaving = self.down(self.top) + self.bursts.iter().map(|burst| burst.1).sum::<f64>();
        let (mut below, mut above) = (0.0, leaving);
        let mut steps = Vec::new();
        for _ in 0..64 {
            let middle = f64::midpoint(below, above);
            self.steps(Lanes::real([-middle; WIDTH]), &mut steps);
            if steps[1..].iter().all(|step| step.lasts.re[0] > 0.0 && step.lasts.re[0] < 1e100) {
                below = middle;
            } else {
                above = middle;
            }
        }
        below
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{DiscreteCDF, Poisson};

    use super::*;

    #[test]
    fn a_pool_with_no_minting_drains_as_a_poisson_count() {
        for (units, time) in [(3, 2.0), (200, 190.0), (10_000, 10_050.0)] {
            let ladder = Ladder { climb: 0.0, ..Ladder::steady(units, 1.0) };
            let expected = Poisson::new(time).unwrap().sf(u64::from(units) - 1);
            let chance = ladder.empties(units as usize, time);
            assert!((chance - expected).abs() < 1e-7, "{units}: {chance} against {expected}");
            assert!(ladder.empties_at_most(units as usize, time) >= chance);
        }
    }

    #[test]
    fn a_rough_forecast_keeps_within_its_error() {
        let sizes = BurstSizes::weighted([(1, 0.7), (4, 0.3)]).unwrap();
        let bursty = Ladder::steady(160, 0.0).with_workers(10).with_bursts(1.5, &sizes);
        let unminted = Ladder { climb: 0.0, ..Ladder::steady(10_000, 1.0) };
        for (ladder, rung, about) in [
            (&bursty, 5, 5.0),
            (&bursty, 150, 300.0),
            (&unminted, 300, 300.0),
            (&unminted, 10_000, 1e4),
        ] {
            for time in [0.3, 0.9, 0.99, 1.0, 1.02, 1.2, 4.0].map(|times| about * times) {
                for error in [1e-3, 1e-6] {
                    let off =
                        ladder.empties_to_within(error, rung, time) - ladder.empties(rung, time);
                    assert!(off.abs() < error, "{rung} units, {time}: off by {off}");
                }
            }
        }
    }

    #[test]
    fn the_cheap_bound_is_a_bound() {
        let sizes = BurstSizes::weighted([(1, 0.7), (4, 0.3)]).unwrap();
        for (workers, beta, rung, time) in
            [(1, 0.3, 40, 50.0), (1, 0.9, 20, 200.0), (10, 0.5, 30, 500.0), (40, 2.0, 39, 5.0)]
        {
            let ladder = Ladder::steady(40, 0.0).with_workers(workers).with_bursts(beta, &sizes);
            assert!(ladder.drains_at_most(rung, time) >= ladder.empties(rung, time) - 1e-9);
        }
    }

    #[test]
    fn long_bursts_drain_a_pool_in_whole_bursts() {
        let sizes = BurstSizes::fixed(17).unwrap();
        let ladder = Ladder { climb: 0.0, ..Ladder::steady(100, 0.0).with_bursts(17.0, &sizes) };
        let six_bursts = Poisson::new(5.0).unwrap().sf(5);
        assert!((ladder.empties(100, 5.0) - six_bursts).abs() < 1e-8);
    }
}
