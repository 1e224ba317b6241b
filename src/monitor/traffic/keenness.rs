//! How soon the block of an audience would show.

use serde::{Deserialize, Serialize};

use super::expectation::{Both, Expectation};
use super::window::Window;
use crate::monitor::tuning::traffic as tuning;
use crate::types::time::Span;

/// How many times over a block would have been proved in the last `hours`.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Keenness {
    proofs: f64,
    hours: f64,
}

impl Keenness {
    /// Takes what was `expected` of a window, in each way that it could be judged, and the evidence that is `enough`.
    pub fn learn(
        &mut self,
        expected: Both<Option<Expectation>>,
        enough: Both<f64>,
        window: &Window,
    ) {
        // The time before it could first be judged says nothing of how soon a block would show.
        if expected.by_record.is_none() && self.hours == 0.0 {
            return;
        }
        let if_blocked = |own: Expectation| {
            own.log_odds(tuning::BLOCKED_SHARE * own.visits, tuning::BLOCKED_SHARE)
        };
        let shares =
            expected.with(enough, |expected, enough| expected.map_or(0.0, if_blocked) / enough);
        let kept = (-(window.length / tuning::KEENNESS_MEMORY)).exp();
        self.proofs = self.proofs * kept + shares.by_record.min(shares.by_others);
        self.hours = self.hours * kept + window.hours();
    }

    /// In windows of this length. `None` if it might never.
    pub fn time_to_show(self, window: Span) -> Option<Span> {
        let needed = Span::hours(1) * (self.hours / self.proofs) + window;
        (self.proofs > 0.0 && needed <= tuning::SLOWEST_FINDING).then_some(needed)
    }
}
