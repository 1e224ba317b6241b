//! A pool's estimates, as a question for the planner.

use super::Status;
use crate::model::plan::{Prices, Question};
use crate::monitor::Monitor;
use crate::monitor::settings::{PriceSettings, Settings};
use crate::types::rate::Rate;

impl Monitor {
    /// The deployment behind `status`. Its burn rate is 0 while that is unknown.
    pub fn question(&self, status: &Status, settings: &Settings) -> Option<Question> {
        let (pool, region) = self.locate(status, settings)?;
        let figures = pool.figures(region, status.time);
        let PriceSettings { per_mint, per_unit_day } = pool.settings.prices;
        Some(Question {
            burn: figures.burn().unwrap_or(Rate::ZERO),
            mint: figures.mint(),
            operation: figures.operation,
            prices: Prices { per_mint, per_unit_day },
        })
    }
}
