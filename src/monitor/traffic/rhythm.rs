//! How busy a country usually is at each hour of the day.

use serde::{Deserialize, Serialize};

use super::expectation::Tally;
use super::window::Window;
use crate::monitor::tuning::traffic as tuning;
use crate::types::time::{Span, Time};

/// A country's visits in each hour of UTC, beside those that its audiences bring in a mean hour.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Rhythm([Tally; 24]);

impl Rhythm {
    pub fn learn(&mut self, visits: Tally, window: &Window) {
        // Each hour comes round once a day.
        let kept = (-window.share_of_hour() * (Span::days(1) / tuning::USUAL_MEMORY)).exp();
        let hour = &mut self.0[hour_of(window)];
        *hour = hour.times(kept).plus(visits);
    }

    /// The usual level at the time of `window`. That of an hour which has not been seen yet is 1.
    pub fn level(&self, window: &Window) -> f64 {
        self.0[hour_of(window)].ratio(tuning::PRIOR_VISITS)
    }
}

fn hour_of(window: &Window) -> usize {
    ((window.start() - Time::EPOCH) / Span::hours(1)) as usize % 24
}
