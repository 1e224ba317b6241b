//! The minter of a simulated deployment.

use std::collections::VecDeque;

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::pool::next_at_random;
use super::{Minter, Scenario};
use crate::types::time::{Span, Time};

pub struct Minting<'a> {
    scenario: &'a Scenario,
    /// The seconds of work left on each unit in hand, at its first speed.
    in_hand: Vec<f64>,
    /// The next run's time on the calendar, and when it will really come.
    run: Option<(Time, Time)>,
    last_run: Time,
    /// The mints since the quota was last renewed.
    used: VecDeque<Time>,
}

impl<'a> Minting<'a> {
    pub fn new(scenario: &'a Scenario) -> Self {
        Self {
            scenario,
            in_hand: Vec::new(),
            run: None,
            last_run: scenario.start,
            used: VecDeque::new(),
        }
    }

    fn run_interval(&self) -> Option<Span> {
        match self.scenario.minter {
            Minter::Batch(period) => Some(period),
            Minter::Poisson | Minter::Regular { .. } | Minter::Instant => {
                self.scenario.world.minter.calendar.run_interval()
            }
        }
    }

    /// The next time after `now` at which the quota is renewed.
    pub fn renewal(&self, now: Time) -> Option<Time> {
        self.scenario.world.minter.quota.map(|quota| quota.next_renewal(now))
    }

    fn allowance(&mut self, now: Time) -> u32 {
        let Some(quota) = self.scenario.world.minter.quota else { return u32::MAX };
        self.used.retain(|&time| quota.next_renewal(time) > now);
        quota.size.saturating_sub(self.used.len() as u32)
    }

    /// When it next mints, with `owed` units to make and at `speed` times its first rate.
    pub fn next(
        &mut self,
        now: Time,
        owed: u32,
        speed: f64,
        random: &mut Xoshiro256PlusPlus,
    ) -> Option<Time> {
        let Scenario { minter, mint, ref world, late, .. } = *self.scenario;
        let (calendar, concurrency) = (&world.minter.calendar, world.minter.concurrency);
        let busy = owed.min(concurrency).min(self.allowance(now));
        let works = busy > 0 && speed > 0.0;
        match (minter, self.run_interval()) {
            (Minter::Batch(period), _) => Some(self.last_run + period),
            (_, Some(_)) => {
                let planned = calendar.runs_after(self.last_run).next()?;
                Some(
                    self.run
                        .get_or_insert_with(|| (planned, planned + late * random.random::<f64>()))
                        .1
                        .max(now),
                )
            }
            (Minter::Poisson, None) => {
                let rate = mint * (speed * f64::from(busy.max(1)) / f64::from(concurrency));
                next_at_random(calendar, now, rate, random).filter(|_| works)
            }
            (Minter::Instant, None) => works.then_some(now),
            (Minter::Regular { jitter }, None) => {
                let mean = f64::from(concurrency) / mint.in_seconds();
                let spread = jitter * 3.0_f64.sqrt();
                self.in_hand.resize_with(busy as usize, || {
                    mean * (1.0 + spread * random.random_range(-1.0..=1.0))
                });
                let least = self.in_hand.iter().copied().reduce(f64::min).filter(|_| works)?;
                Some(calendar.after(now, least / speed))
            }
        }
    }

    pub fn work(&mut self, from: Time, to: Time, speed: f64) {
        let done = self.scenario.world.minter.calendar.work(from, to) * speed;
        self.in_hand.iter_mut().for_each(|left| *left -= done);
    }

    /// The units that it mints at the time that [`Self::next`] gave.
    pub fn mint(&mut self, now: Time, owed: u32, speed: f64) -> u32 {
        let able = self
            .run_interval()
            .map_or(1, |interval| (self.scenario.mint * speed * interval).round() as u32);
        self.last_run = self.run.take().map_or(now, |(planned, _)| planned);
        self.in_hand.sort_by(|a, b| b.total_cmp(a));
        self.in_hand.pop();
        let count = able.min(owed).min(self.allowance(now));
        if self.scenario.world.minter.quota.is_some() {
            self.used.extend(std::iter::repeat_n(now, count as usize));
        }
        count
    }
}
