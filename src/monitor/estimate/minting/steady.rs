//! A minter that works on each loss as it comes, within its hours.

use serde::{Deserialize, Serialize};

use super::waits::Waits;
use super::{NoCapacity, Stakes};
use crate::model::filter::{Evidence, Posterior, RateFilter};
use crate::monitor::estimate::fit::Running;
use crate::monitor::estimate::losses::Batches;
use crate::monitor::tuning::{rates as tuning, waits};
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

/// Waits are in seconds of the minter's work.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Steady {
    /// The speed of one worker. There is none while old steps are gone through for their waits.
    speed: Option<RateFilter>,
    is_declared: bool,
    declared_wait: Option<f64>,
    pub(super) waits: Waits,
    batches: Batches,
    mints: u32,
    /// Whether any unit has had to wait at all.
    ran_short: bool,
    last_loss: Option<Time>,
    seconds_between_losses: Running<{ tuning::LOSS_INTERVAL_MEMORY_LOSSES }>,
}

impl Steady {
    /// Starts to estimate the speed, from that of one worker and its wait if those are declared.
    pub fn estimate_speed(&mut self, declared: Option<Rate>, declared_wait: Option<f64>) {
        self.speed = Some(declared.map_or_else(RateFilter::vague, RateFilter::declared));
        (self.is_declared, self.declared_wait) = (declared.is_some(), declared_wait);
    }

    pub fn lose(&mut self, time: Time) {
        let since = self.last_loss.replace(time).map(|last| time - last);
        since.inspect(|since| self.seconds_between_losses.add(since.as_secs()));
    }

    /// Takes `count` mints, whose waits add up to `took`.
    pub fn mint(&mut self, count: u32, took: f64) {
        self.mints = self.mints.saturating_add(count);
        self.ran_short |= took > 0.0;
        self.batches.add(count.min(waits::LARGEST_BATCH));
        // Mints that never had to wait say nothing against a declared speed.
        if self.is_declared && !self.ran_short {
            return;
        }
        let instant = self.seconds_between_losses.mean.max(1.0) * tuning::INSTANT_LOSS_INTERVALS;
        let (count, dispersion) = (f64::from(count), self.dispersion());
        let exposure = if took > 0.0 { took } else { instant * count };
        if let Some(speed) = &mut self.speed {
            speed.observe_batched(Evidence { count, exposure }, dispersion, tuning::MINT_JUMPS);
        }
    }

    fn dispersion(&self) -> f64 {
        self.batches.dispersion() * self.waits.dispersion()
    }

    /// The mint rate of `workers` whose units in hand have waited `so_far`, and what that rate lacks
    /// to be trusted.
    pub fn rate(
        &self,
        workers: u32,
        so_far: impl Iterator<Item = f64>,
    ) -> (Posterior, Option<NoCapacity>) {
        // Where several are in hand, each wait so far says nothing until it could have ended.
        let soonest = if workers > 1 { self.waits.soonest_usual() } else { 0.0 };
        let waiting: f64 = so_far.map(|wait| (wait - soonest).max(0.0)).sum();
        let pending = Evidence { count: 0.0, exposure: waiting / self.dispersion() };
        let lacking = if self.is_declared {
            None
        } else if !self.ran_short && waiting == 0.0 {
            Some(NoCapacity::NeverShort)
        } else {
            (self.mints < tuning::LEAST_MINTS).then_some(NoCapacity::FewMints)
        };
        let speed = self.speed.clone().unwrap_or_else(RateFilter::vague);
        (speed.posterior(pending).times(workers.into()), lacking)
    }

    /// The longest wait that is not late. `None` while nothing is declared and there is no record.
    pub fn longest_wait(&self, stakes: Stakes) -> Option<f64> {
        let patience = match stakes {
            Stakes::Low => self.waits.patience(),
            Stakes::Site => waits::SITE_PATIENCE_TIMES,
            Stakes::High => 1.0,
            Stakes::Pressing { rank } => {
                let between_losses = Span::from_secs(self.seconds_between_losses.mean);
                return self.waits.pressing(between_losses, rank);
            }
        };
        let declared = self.declared_wait.map(|wait| wait * waits::DECLARED_LEAD_TIMES);
        let is_young = (self.mints as usize) < waits::TRUSTED_WAITS;
        let usual = declared.filter(|_| is_young).or(self.waits.longest_usual()).or(declared)?;
        Some(usual * patience)
    }
}
