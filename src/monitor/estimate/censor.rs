//! What burns say about the censor: its rate, its bursts, and whether the model describes it.

use serde::{Deserialize, Serialize};

use super::bursts::Bursts;
use super::filter::Posterior;
use super::fit::{Dispersion, Lifetimes};
use super::losses::LossRate;
use super::stock::{Level, Stock};
use crate::monitor::register::{Change, Entry};
use crate::monitor::settings::BurnModel;
use crate::monitor::tuning::rates as tuning;
use crate::types::name::ProviderName;
use crate::types::time::{Span, Time};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Censor {
    rate: LossRate,
    pub bursts: Bursts,
    pub dispersion: Dispersion,
    pub lifetimes: Lifetimes,
    pub mass_burn: Option<MassBurn>,
}

/// A burst that took a large share of the pool.
#[derive(Debug, Clone, Serialize, Deserialize, utoipa::ToSchema)]
pub struct MassBurn {
    pub time: Time,
    pub units: u32,
    pub live_before: u32,
    /// The provider of all those units, if they share one.
    pub provider: Option<ProviderName>,
}

impl Censor {
    pub(super) fn expose(&mut self, span: Span, stock: &Stock) {
        self.rate.pending += span.as_secs() * stock.exposure_to_burns();
        if stock.live > 0 {
            self.bursts.expose(span.as_secs());
        }
    }

    /// Nobody was looking for burns in the last `span`.
    pub(super) fn take_back_exposure(&mut self, span: Span, stock: &Stock) {
        self.rate.pending =
            (self.rate.pending - span.as_secs() * stock.exposure_to_burns()).max(0.0);
    }

    pub(super) fn seconds_since_last(&self) -> f64 {
        self.rate.pending
    }

    /// The rate after `more` time without a burn.
    pub(super) fn posterior(&self, more: Span, stock: &Stock) -> Option<Posterior> {
        self.rate.posterior(
            more.as_secs() * stock.exposure_to_burns(),
            self.burst_dispersion(stock.model),
        )
    }

    /// Takes the burns of one instant, which emptied `takedowns` providers.
    pub(super) fn observe(
        &mut self,
        time: Time,
        burns: &[Entry],
        before: Level,
        takedowns: u32,
        model: BurnModel,
    ) {
        let mut window = Span::ZERO;
        for entry in burns {
            self.lifetimes.burn(time - entry.born, before.mean_age, before.live, before.buffer);
            if let Change::Burn { within } = entry.change {
                window = window.max(self.burst_window(within));
            }
        }
        let units =
            self.bursts.burn(time, window, before.live, burns.iter().map(|entry| &entry.provider));
        self.note_mass_burn(before.buffer);

        let count = match model {
            BurnModel::Constant => units,
            BurnModel::PerUnit => burns.len() as f64,
            BurnModel::Providers => f64::from(takedowns),
        };
        if count > 0.0 {
            self.dispersion.observe(self.rate.pending, count, self.rate.rate);
            self.rate.observe(count, self.burst_dispersion(model), tuning::BURN_JUMPS);
        }
    }

    fn burst_dispersion(&self, model: BurnModel) -> f64 {
        if model == BurnModel::Providers { 1.0 } else { self.bursts.sizes().dispersion() }
    }

    /// How far apart two burns of one burst may be dated.
    fn burst_window(&self, probe_interval: Option<Span>) -> Span {
        match (probe_interval, self.rate.rate) {
            (Some(interval), _) => interval * tuning::BURST_PROBE_INTERVALS,
            // A script reports a burst one unit at a time.
            (None, Some(rate)) => {
                (rate.interval() * tuning::BURST_BURN_INTERVALS).min(tuning::LONGEST_REPORTED_BURST)
            }
            (None, None) => tuning::FIRST_REPORTED_BURST,
        }
    }

    fn note_mass_burn(&mut self, buffer: u32) {
        let Some(cluster) = self.bursts.latest() else { return };
        let size = f64::from(cluster.size);
        let share = size / f64::from(buffer.max(cluster.live_before));
        let large = tuning::MASS_BURNS
            .iter()
            .any(|least| cluster.size >= least.units && share >= least.share);
        let by_chance = self.bursts.chance();
        if large && size > 1.0 + by_chance + tuning::MASS_BURN_DEVIATIONS * by_chance.sqrt() {
            self.mass_burn = Some(MassBurn {
                time: cluster.start,
                units: cluster.size,
                live_before: cluster.live_before.max(cluster.size),
                provider: cluster
                    .provider
                    .clone()
                    .filter(|provider| *provider != ProviderName::UNKNOWN),
            });
        }
    }
}
