//! Events and exposure by their place in a period, and the shifts that they fall into.

use std::ops::{Add, Sub};

use crate::model::calendar::{Calendar, WEEK};
use crate::monitor::estimate::log::Step;
use crate::monitor::tuning::habits as tuning;
use crate::types::time::{Span, Time};

/// A stretch is looked for at each of these rates, in e-folds from the rate that it has so far.
const CONTRASTS: [f64; 6] = [-5.0, -1.5, -0.5, 0.5, 1.5, 4.0];
const MOST_STRETCHES: usize = 8;
/// Each shift's rate is drawn towards the mean by this many events, so that none is zero.
const PRIOR_EVENTS: f64 = 0.3;

#[derive(Debug, Clone, Copy, Default)]
struct Sum {
    events: f64,
    exposure: f64,
}

/// Running sums over the bins of a period, beginning with zero.
struct Sums(Vec<Sum>);

pub struct Histogram {
    period: Span,
    /// Where in the period each bin starts. Neighbours with no event are one bin, since a shift
    /// always fits best if it begins or ends beside an event.
    starts: Vec<Span>,
    all: Sums,
    /// The even periods and the odd ones.
    halves: [Sums; 2],
}

pub struct Pattern {
    pub calendar: Calendar,
    /// The calendar's gain in log-likelihood, less the cost of its shifts.
    pub merit: f64,
}

impl Histogram {
    /// Exposure is weighed by `known`, so that only what that leaves unexplained shows. `None` if
    /// the steps do not cover about two periods.
    pub fn new(steps: &[Step], period: Span, resolution: Span, known: &Calendar) -> Option<Self> {
        let (first, last) = (steps.first()?.time, steps.last()?.time);
        let width = resolution.max(tuning::FINEST_SHIFT * (period / WEEK).max(1.0));
        let count = (period / width).round() as usize;
        if last - first < period * tuning::LEAST_PERIODS || count < 3 {
            return None;
        }
        let (origin, width) = (first.floor(period * 2.0), period.as_secs() / count as f64);
        let place = |time: Time| {
            let bins = (time - origin).as_secs().max(0.0) / width;
            (bins as usize / (2 * count), bins as usize % (2 * count), bins.fract())
        };

        // Exposure is summed as its changes: each applies to all the time before it.
        let (mut bins, mut before) = (vec![Sum::default(); 2 * count], vec![0.0; 2 * count]);
        let (mut everywhere, mut level) = (0.0, 0.0);
        for (index, step) in steps.iter().enumerate() {
            let next = if index + 1 < steps.len() { f64::from(step.level) } else { 0.0 };
            let (rounds, bin, share) = place(step.time);
            everywhere += (level - next) * rounds as f64;
            before[bin] += level - next;
            bins[bin].exposure += (level - next) * share;
            level = next;
            // An event on the edge of a bin ends the exposure before it.
            bins[place(step.time - Span::TICK).1].events += f64::from(step.count);
        }
        for (index, bin) in bins.iter_mut().enumerate().rev() {
            let pace = known.pace(origin + Span::from_secs((index as f64 + 0.5) * width));
            bin.exposure = (bin.exposure + everywhere).max(0.0) * pace;
            everywhere += before[index];
        }

        // Hours at which nothing could have happened are then not taken to be busy ones.
        let total = bins.iter().copied().fold(Sum::default(), Add::add);
        let unseen = PRIOR_EVENTS * total.exposure / total.events.max(1.0) / bins.len() as f64;
        bins.iter_mut().for_each(|bin| bin.exposure += unseen);

        let (even, odd) = bins.split_at(count);
        let is_empty = |bin: usize| even[bin].events + odd[bin].events == 0.0;
        let edges = Vec::from_iter(
            (0..count).filter(|&bin| bin == 0 || !is_empty(bin - 1) || !is_empty(bin)),
        );
        let halves = [even, odd].map(|half| Sums::of(half, &edges));
        let start = |&edge: &usize| Span::from_secs(period.as_secs() * edge as f64 / count as f64);
        Some(Self {
            period,
            starts: edges.iter().map(start).collect(),
            all: halves[0].plus(&halves[1]),
            halves,
        })
    }

    /// The shifts, if the rate clearly has any. Those learned from the even periods must gain
    /// `in_each_half` in the odd ones, and the reverse.
    pub fn pattern(&self, dispersion: f64, in_each_half: f64) -> Option<Pattern> {
        let (mut cuts, mut merit) = (Vec::new(), 0.0);
        for stretch in 0..MOST_STRETCHES {
            let finer = self.all.with_another_stretch(&cuts);
            let gain = (self.all.fit(&finer) - self.all.fit(&cuts)) / dispersion;
            let cost =
                if stretch == 0 { tuning::CALENDAR_LOG_ODDS } else { tuning::SHIFT_LOG_ODDS };
            if gain.is_nan() || gain < cost {
                break;
            }
            cuts = self.all.refined(finer);
            merit += gain - cost;
        }
        let [even, odd] = &self.halves;
        let holds = |learned: &Sums, tried: &Sums| {
            tried.gain(&cuts, &learned.rates(&cuts)) > in_each_half * dispersion
        };
        if cuts.is_empty() || !holds(even, odd) || !holds(odd, even) {
            return None;
        }
        let rates = self.all.rates(&cuts);
        let wrapped = rates.last().filter(|_| cuts[0] > 0).map(|&rate| (Span::ZERO, rate));
        let shifts =
            wrapped.into_iter().chain(cuts.iter().map(|&cut| self.starts[cut]).zip(rates.clone()));
        Some(Pattern { calendar: Calendar::new(self.period, shifts), merit })
    }
}

/// `cuts` are the bins at which shifts begin, in order. The last shift wraps round to the first.
impl Sums {
    /// Of `bins`, joined so that a new one begins only at each of the `edges`.
    fn of(bins: &[Sum], edges: &[usize]) -> Self {
        let (mut sum, mut reached) = (Sum::default(), 0);
        let before = |edge: usize| {
            sum = bins[reached..edge].iter().copied().fold(sum, Add::add);
            reached = edge;
            sum
        };
        Self(edges.iter().copied().chain([bins.len()]).map(before).collect())
    }

    fn plus(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(&own, &other)| own + other).collect())
    }

    fn bins(&self) -> usize {
        self.0.len() - 1
    }

    fn total(&self) -> Sum {
        self.0[self.bins()]
    }

    /// From bin `from` up to bin `to`, round the end if need be. Equal bins give the whole period.
    fn between(&self, from: usize, to: usize) -> Sum {
        let sum = self.0[to] - self.0[from];
        if to > from { sum } else { sum + self.total() }
    }

    fn shifts<'a>(&'a self, cuts: &'a [usize]) -> impl Iterator<Item = Sum> + 'a {
        let cuts = if cuts.is_empty() { &[0] } else { cuts };
        cuts.iter().zip(cuts.iter().cycle().skip(1)).map(|(&from, &to)| self.between(from, to))
    }

    fn rate(&self, shift: Sum) -> f64 {
        let Sum { events, exposure } = self.total();
        (shift.events + PRIOR_EVENTS) / (shift.exposure + PRIOR_EVENTS * exposure / events)
    }

    fn rates(&self, cuts: &[usize]) -> Vec<f64> {
        self.shifts(cuts).map(|shift| self.rate(shift)).collect()
    }

    fn log_likelihood(&self, shift: Sum) -> f64 {
        let rate = self.rate(shift);
        shift.events * rate.ln() - shift.exposure * rate
    }

    fn fit(&self, cuts: &[usize]) -> f64 {
        self.shifts(cuts).map(|shift| self.log_likelihood(shift)).sum()
    }

    /// How much better shifts with rates in these proportions explain the events than one rate does.
    fn gain(&self, cuts: &[usize], rates: &[f64]) -> f64 {
        let weighed = self.shifts(cuts).zip(rates).map(|(shift, rate)| Sum {
            events: shift.events * rate.ln(),
            exposure: shift.exposure * rate,
        });
        let (weighed, total) = (weighed.fold(Sum::default(), Add::add), self.total());
        weighed.events - total.events * (weighed.exposure / total.exposure).ln()
    }

    /// `cuts`, and the two ends of the stretch that they explain worst.
    fn with_another_stretch(&self, cuts: &[usize]) -> Vec<usize> {
        let rates = self.rates(cuts);
        let expected = |bin: usize| {
            let shift =
                cuts.partition_point(|&cut| cut <= bin).checked_sub(1).unwrap_or(rates.len() - 1);
            let Sum { events, exposure } = self.0[bin + 1] - self.0[bin];
            Sum { events, exposure: exposure * rates[shift] }
        };
        let bins: Vec<Sum> = (0..self.bins()).map(expected).collect();
        let with = |contrast: f64| {
            let extra = contrast.exp_m1();
            let ends =
                best_stretch(bins.iter().map(|bin| bin.events * contrast - bin.exposure * extra));
            let mut finer: Vec<usize> =
                cuts.iter().copied().chain(ends.map(|end| end % bins.len())).collect();
            finer.sort_unstable();
            finer.dedup();
            (self.fit(&finer), finer)
        };
        let best = CONTRASTS.map(with).into_iter().max_by(|a, b| a.0.total_cmp(&b.0));
        best.map(|(_, finer)| finer).unwrap_or_default()
    }

    /// Moves each cut to its best place between its neighbours.
    fn refined(&self, mut cuts: Vec<usize>) -> Vec<usize> {
        let (count, bins) = (cuts.len(), self.bins());
        for index in 0..count {
            let (from, to) = (cuts[(index + count - 1) % count], cuts[(index + 1) % count]);
            let places = (from + 1..).map(|bin| bin % bins).take_while(|&bin| bin != to);
            let fit = |cut| {
                self.log_likelihood(self.between(from, cut))
                    + self.log_likelihood(self.between(cut, to))
            };
            let best = places.map(|cut| (fit(cut), cut)).max_by(|a, b| a.0.total_cmp(&b.0));
            cuts[index] = best.map_or(cuts[index], |(_, cut)| cut);
        }
        cuts.sort_unstable();
        cuts
    }
}

/// The ends of the stretch of a circle with the highest sum, by Kadane's method. One that wraps
/// round is what the lowest stretch leaves.
fn best_stretch(scores: impl Iterator<Item = f64>) -> [usize; 2] {
    let (mut highest, mut lowest, mut total) = (Highest::default(), Highest::default(), 0.0);
    for (bin, score) in scores.enumerate() {
        highest.take(bin, score);
        lowest.take(bin, -score);
        total += score;
    }
    if highest.sum >= total + lowest.sum { highest.ends } else { lowest.ends }
}

/// The stretch of a line with the highest sum so far, and the best one that ends at the last bin.
#[derive(Default)]
struct Highest {
    sum: f64,
    ends: [usize; 2],
    open_sum: f64,
    open_start: usize,
}

impl Highest {
    fn take(&mut self, bin: usize, score: f64) {
        if self.open_sum <= 0.0 {
            (self.open_sum, self.open_start) = (0.0, bin);
        }
        self.open_sum += score;
        if self.open_sum > self.sum {
            (self.sum, self.ends) = (self.open_sum, [self.open_start, bin + 1]);
        }
    }
}

impl Add for Sum {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { events: self.events + other.events, exposure: self.exposure + other.exposure }
    }
}

impl Sub for Sum {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { events: self.events - other.events, exposure: self.exposure - other.exposure }
    }
}
