//! A pool's set-up and record as they stand, for the status and the planner.

use super::observed::addresses_kept;
use crate::model::record::Record;
use crate::model::set_up::SetUp;
use crate::monitor::estimate::{Figures, Present};
use crate::monitor::ids::RegionId;
use crate::monitor::pool::Pool;
use crate::monitor::tuning::record as tuning;
use crate::types::rate::Rate;

/// The e-folds that rates are rounded to, so that a record need not be run again at every look.
const RATE_STEP: f64 = 0.02;

/// `None` while a rate is unknown. The record is `None` while it is too short to go by.
pub fn of(pool: &Pool, region: RegionId, figures: &Figures<'_>) -> Option<(SetUp, Option<Record>)> {
    let rounded = |rate: Rate| {
        Rate::per_second(((rate.in_seconds().ln() / RATE_STEP).round() * RATE_STEP).exp())
    };
    let burn = figures.losses(0.5).map(|_| figures.burn().map_or(Rate::ZERO, rounded))?;
    let mint = rounded(figures.mint()?);
    let end = figures.known_until.floor(tuning::GROWTH).max(figures.stock().time?);
    let units = pool.register.units().iter().map(|(.., unit)| unit);
    let serving = units.filter(|unit| unit.is_live(region) && !unit.labels.reserve);
    let present = Present {
        serving_since: serving.map(|unit| unit.regions[region].since).collect(),
        sites: pool.register.sites(region).all(),
        addresses_kept: addresses_kept(pool, end, pool.settings.session),
    };
    let record = pool.ledgers[region].record(figures, &present, end, mint);
    let retire_after = record.as_ref().and_then(|record| record.retire_after);
    Some((SetUp { operation: figures.operation.clone(), burn, mint, retire_after }, record))
}
