//! The statuses of all the pools.

use std::sync::Arc;

use super::Status;
use crate::model::plan::{Prices, Question};
use crate::monitor::context::Context;
use crate::monitor::history::Point;
use crate::monitor::ids::RegionId;
use crate::monitor::pools::Monitor;
use crate::monitor::settings::{PriceSettings, Settings};
use crate::monitor::watch::Watch;
use crate::types::rate::Rate;
use crate::types::time::Time;

impl Monitor {
    /// The status of every pool and region whose state is here. Timers must have been run up to `now`.
    pub fn statuses(&self, now: Time, context: &mut Context) -> Vec<Status> {
        let unknown_units = self.unknown_units(context).count();
        let mut statuses = Vec::new();
        for watch in &self.watches_in_order(context) {
            context.charge(&watch.pool.settings.name, |context| {
                for region in watch.pool.settings.region_ids() {
                    let mut status = Status::of(watch, region, now, unknown_units, context);
                    status.notes.extend(context.settings.near_miss(&status.pool));
                    statuses.push(status);
                }
            });
        }
        statuses
    }

    /// The history behind `status`, ending in it.
    pub fn history(&self, status: &Status, settings: &Settings) -> Vec<Point> {
        let Some((watch, region)) = self.locate(status, settings) else { return Vec::new() };
        let past = watch.regions[region].history.before(status.time);
        let Status { time, live, buffer, beta, beta_star, .. } = *status;
        past.copied().chain([Point { time, live, buffer, beta, beta_star }]).collect()
    }

    /// The deployment behind `status`, for the planner. Its burn rate is 0 while that is unknown.
    pub fn question(&self, status: &Status, settings: &Settings) -> Option<Question> {
        let (watch, region) = self.locate(status, settings)?;
        let figures = watch.pool.figures(region, status.time);
        let PriceSettings { per_mint, per_unit_day } = watch.pool.settings.prices;
        let (set_up, record) = super::record::of(&watch.pool, region, &figures).unzip();
        Some(Question {
            burn: figures.burn().unwrap_or(Rate::ZERO),
            mint: figures.mint(),
            operation: figures.operation,
            prices: Prices { per_mint, per_unit_day },
            retire_after: set_up.and_then(|set_up| set_up.retire_after),
            record: record.flatten(),
        })
    }

    /// The pool and region that `status` is of.
    fn locate(&self, status: &Status, settings: &Settings) -> Option<(Arc<Watch>, RegionId)> {
        let watch = self.watch(&status.pool, settings)?;
        let regions = &watch.pool.settings.regions;
        let region = regions.iter().position(|known| *known == status.region)?;
        Some((watch, RegionId::new(region)))
    }

    /// The live units, by the region of each pool that has most.
    pub fn units_in_service(&self) -> usize {
        let live = |watch: &Watch| {
            watch.pool.ledgers.iter().map(|ledger| ledger.estimator().stock.live).max()
        };
        self.watches().filter_map(live).sum::<u32>() as usize
    }
}
