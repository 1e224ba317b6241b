//! What burns say about the censor: its rate, its hours, its bursts, and whether the model describes it.

use serde::{Deserialize, Serialize};

use super::arrivals::Arrivals;
use super::bursts::Bursts;
use super::entry::{Entry, EntryKind};
use super::fit::{Dispersion, EarlyBurns};
use super::habits::{model_of, of_censor};
use super::log::{Log, Relearning, Step, last_events};
use super::losses::LossRate;
use super::stock::{Holding, Stock};
use crate::model::BurstSizes;
use crate::model::calendar::Calendar;
use crate::model::filter::Posterior;
use crate::monitor::settings::{BurnModel, PoolSettings};
use crate::monitor::tuning::{bursts, habits, rates as tuning};
use crate::types::name::ProviderName;
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Censor {
    rate: LossRate,
    pub calendar: Calendar,
    relearning: Relearning,
    /// The interval of the probes that found the last burn.
    resolution: Span,
    pub arrivals: Arrivals,
    pub bursts: Bursts,
    pub dispersion: Dispersion,
    pub early_burns: EarlyBurns,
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

/// What the burns of one instant count for.
pub(super) struct Observed {
    /// Their count as the pool's model has it.
    pub count: f64,
    /// The further units that their burst would have taken from a larger pool.
    pub unseen: f64,
}

impl Censor {
    pub(super) fn new(settings: &PoolSettings) -> Self {
        Self { calendar: settings.censor.calendar.clone().unwrap_or_default(), ..Self::default() }
    }

    pub(super) fn expose(&mut self, from: Time, to: Time, stock: &Stock) {
        let work = self.calendar.work(from, to);
        self.rate.pending += work * stock.exposure_to_burns();
        if stock.serving() > 0 {
            self.bursts.expose(work);
        }
    }

    /// Nobody was looking for burns in the `span` before `time`.
    pub(super) fn take_back_exposure(&mut self, time: Time, span: Span, stock: &Stock) {
        let unwatched = self.calendar.work(time - span, time) * stock.exposure_to_burns();
        self.rate.pending = (self.rate.pending - unwatched).max(0.0);
    }

    /// The rate if nothing burns from `from` to `to`.
    pub(super) fn posterior(&self, from: Time, to: Time, stock: &Stock) -> Option<Posterior> {
        // A run counts only when it is over, since its burns may come at its very end.
        let running =
            self.calendar.is_in_runs().then(|| self.calendar.windows_from(to).next()).flatten();
        let to = running.map_or(to, |run| run.start.max(from).min(to));
        let more = self.calendar.work(from, to) * stock.exposure_to_burns();
        // The filter sees a rare great burst cut down to size, so the rest of it is added here.
        let great = if stock.model == BurnModel::Providers {
            1.0
        } else {
            self.bursts.sizes().mean() / self.bursts.usual().mean()
        };
        Some(self.rate.posterior(more, self.burst_dispersion(stock.model))?.times(great))
    }

    /// The burst sizes to solve the model with, at the burn `rate`.
    ///
    /// A batch that comes once in each run is already in the calendar. As a burst it would count twice.
    pub fn burst_sizes(&self, rate: Option<Rate>, settings: &PoolSettings) -> BurstSizes {
        let measured = self.bursts.sizes();
        let per_run =
            rate.zip(self.calendar.run_interval()).map(|(rate, interval)| rate * interval);
        match settings.censor.burst {
            Some(declared) => BurstSizes::fixed(declared).unwrap_or_default(),
            None if per_run.is_some_and(|burns| burns >= measured.mean() * habits::BATCH_SHARE) => {
                BurstSizes::default()
            }
            None => measured.clone(),
        }
    }

    /// Takes the burns of one instant, which emptied `takedowns` providers. `None` if a blocked parent
    /// explains them all.
    pub(super) fn observe(
        &mut self,
        time: Time,
        burns: &[Entry],
        before: Holding,
        takedowns: u32,
        model: BurnModel,
    ) -> Option<Observed> {
        let usual_life = self.rate.rate.map(|rate| rate.interval() * before.live.into());
        let (mut window, mut all_dead_on_arrival) = (Span::ZERO, true);
        for entry in burns {
            self.early_burns.burn(time - entry.born, before.mean_age, before.live, before.buffer);
            if let (EntryKind::Burn { within, .. }, Some(unit)) = (&entry.kind, &entry.unit) {
                window = window.max(self.burst_window(*within));
                self.resolution = within.unwrap_or_default();
                all_dead_on_arrival &= self.arrivals.burn(
                    unit,
                    entry.labels.known_provider(),
                    time - entry.born,
                    *within,
                    usual_life,
                );
            }
        }
        if all_dead_on_arrival {
            return None;
        }
        let providers = burns.iter().map(|entry| &entry.labels.provider);
        let (units, unseen) = self.bursts.burn(time, window, &self.calendar, before, providers);
        self.note_mass_burn(before.buffer);

        let count = match model {
            BurnModel::Auto | BurnModel::Constant => units + unseen,
            BurnModel::PerUnit => units,
            BurnModel::Providers => f64::from(takedowns),
        };
        self.count(count, model);
        Some(Observed { count, unseen })
    }

    fn count(&mut self, count: f64, model: BurnModel) {
        if count > 0.0 {
            self.dispersion.observe(self.rate.pending, count, self.rate.rate);
            self.rate.observe(count, self.burst_dispersion(model), tuning::BURN_JUMPS);
        }
    }

    pub fn takes_one_at_a_time(&self) -> bool {
        self.bursts.usual().dispersion() < bursts::SINGLE_DISPERSION
    }

    /// Call it after each burn. Under a new calendar or `model`, the rate is estimated again from the log.
    pub(super) fn relearn(&mut self, log: &Log, model: &mut BurnModel, settings: &PoolSettings) {
        if *model == BurnModel::Providers || !self.relearning.is_due() {
            return;
        }
        let known = *model;
        if settings.model == BurnModel::Auto {
            let may_follow = self.takes_one_at_a_time() && settings.censor.burst.is_none();
            *model = if may_follow {
                model_of(log.recent(), &self.calendar, known)
            } else {
                BurnModel::Constant
            };
        }
        let exposed =
            |step: &Step| Step { level: model.exposure(step.level.into()) as f32, ..*step };
        let mut steps: Vec<Step> = log.recent().iter().map(exposed).collect();
        steps.dedup_by(|next, kept| next.count == 0.0 && next.level == kept.level);
        let is_learned = settings.censor.calendar.is_none();
        match is_learned.then(|| of_censor(&steps, self.resolution, &self.calendar)).flatten() {
            Some(calendar) => self.calendar = calendar,
            None if *model == known => return,
            None => {}
        }
        (self.rate, self.dispersion) = Default::default();
        for pair in last_events(&steps, habits::REPLAYED_EVENTS).windows(2) {
            let &[Step { time: from, level, .. }, Step { time, count, .. }] = pair else {
                continue;
            };
            self.rate.pending += f64::from(level) * self.calendar.work(from, time);
            self.count(count.into(), *model);
        }
    }

    fn burst_dispersion(&self, model: BurnModel) -> f64 {
        if model == BurnModel::Providers { 1.0 } else { self.bursts.usual().dispersion() }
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

    /// The burns to expect of the run that is about `time`, if the censor works in runs.
    fn expected_in_run(&self, time: Time) -> f64 {
        let run = self.calendar.windows_from(time - habits::LONGEST_BURN_RUN).next();
        let is_near = run.is_some_and(|run| run.start <= time + habits::LONGEST_BURN_RUN);
        let usual = self.rate.rate.zip(self.calendar.run_interval()).filter(|_| is_near);
        usual.map_or(0.0, |(rate, interval)| rate * interval)
    }

    fn note_mass_burn(&mut self, buffer: u32) {
        let Some(cluster) = self.bursts.latest() else { return };
        let size = f64::from(cluster.size);
        let share = size / f64::from(buffer.max(cluster.live_before));
        let large = tuning::MASS_BURNS
            .iter()
            .any(|least| cluster.size >= least.units && share >= least.share);
        let by_chance = self.bursts.chance().max(self.expected_in_run(cluster.start));
        if large
            && !self.bursts.is_usual(cluster.size)
            && size > 1.0 + by_chance + tuning::MASS_BURN_DEVIATIONS * by_chance.sqrt()
        {
            self.mass_burn = Some(MassBurn {
                time: cluster.start,
                units: cluster.size,
                live_before: cluster.live_before.max(cluster.size),
                provider: cluster.provider.clone().filter(|name| *name != ProviderName::UNKNOWN),
            });
        }
    }
}
