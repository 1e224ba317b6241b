//! The minter of a simulated deployment.

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::draws::{jittered, next_at_random};
use super::{Minter, Scenario};
use crate::model::allowance::Allowance;
use crate::types::time::{Span, Time};

pub struct Minting<'a> {
    scenario: &'a Scenario,
    /// The seconds of work left on each unit in hand, at its first speed.
    in_hand: Vec<f64>,
    /// The next run's time on the calendar, and when it will really come.
    run: Option<(Time, Time)>,
    last_run: Time,
    allowance: Option<Allowance>,
}

impl<'a> Minting<'a> {
    pub fn new(scenario: &'a Scenario) -> Self {
        Self {
            scenario,
            in_hand: Vec::new(),
            run: None,
            last_run: scenario.start,
            allowance: scenario.world.minter.quota.map(|quota| Allowance::new(quota.as_solved())),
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
        let (quota, allowance) = self.scenario.world.minter.quota.zip(self.allowance.as_ref())?;
        if quota.refills() { allowance.next_return(now) } else { Some(quota.next_renewal(now)) }
    }

    fn allowance(&self, now: Time) -> u32 {
        self.allowance.as_ref().map_or(u32::MAX, |allowance| allowance.left(now))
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
                self.in_hand.resize_with(busy as usize, || mean * jittered(jitter, random));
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
        self.allowance.iter_mut().for_each(|allowance| allowance.spend(now, count));
        count
    }
}
