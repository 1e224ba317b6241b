//! What earlier solutions for β* say about the present one, so that it need not be solved at every event.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::{Figures, Frontiers, Solved};
use crate::model::Burns;
use crate::monitor::tuning::frontier as tuning;
use crate::types::rate::Rate;

const KEPT: usize = 6;

/// The latest solutions, oldest first.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct PastFrontiers(Vec<Solution>);

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Solution {
    beta: f64,
    capacity: Rate,
    shape: Shape,
    /// The pool's burns so far.
    burns: u64,
}

/// The figures besides the mint rate that move β* most.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Shape([f64; 5]);

impl PastFrontiers {
    /// Solves β*, and keeps it.
    pub fn solve(&mut self, figures: &Figures<'_>, frontiers: &mut Frontiers) -> Option<Solved> {
        let solved = figures.frontier(frontiers);
        let Some((beta, shape)) = solved.and_then(Result::ok).zip(Shape::of(figures)) else {
            self.0.clear();
            return solved;
        };
        let (capacity, burns) = (figures.rates.capacity.rate(0.5), figures.stock().totals.burns);
        self.0.drain(..self.0.len().saturating_sub(KEPT - 1));
        self.0.push(Solution { beta, capacity, shape, burns });
        solved
    }

    /// A guess at the present β*, and a range that holds it. `None` if too much has changed.
    pub fn range(&self, figures: &Figures<'_>) -> Option<(f64, RangeInclusive<f64>)> {
        let (shape, capacity) = (Shape::of(figures)?, figures.rates.capacity.rate(0.5));
        let burns = figures.stock().totals.burns;
        let usable =
            self.0.iter().filter(|past| past.is_fresh(burns) && past.shape.is_near(&shape));
        let latest = usable.clone().next_back()?.beta;
        let (least, most) = usable.fold((0.0_f64, f64::MAX), |(least, most), past| {
            // A faster minter bears at least the burn rate that it did, and a slower one at least the β.
            let by_speed = past.beta * (past.capacity / capacity);
            (least.max(past.beta.min(by_speed)), most.min(past.beta.max(by_speed)))
        });
        let (least, most) = (least.min(most), least.max(most));
        (figures.operation.retirements <= capacity * (least * tuning::RETIRED_SHARE)).then(|| {
            (
                latest.max(least).min(most),
                least / tuning::MARGIN_TIMES..=most * tuning::MARGIN_TIMES,
            )
        })
    }
}

impl Solution {
    fn is_fresh(&self, burns: u64) -> bool {
        burns.abs_diff(self.burns) as f64
            <= (self.burns as f64 * tuning::STALE_SHARE).min(tuning::STALE_BURNS)
    }
}

impl Shape {
    /// `None` where β* is unknown, or where another layer can move it far at any time.
    fn of(figures: &Figures<'_>) -> Option<Self> {
        let (operation, world) = (&figures.operation, &figures.operation.world);
        let bursts = match &operation.burns {
            Burns::Constant(sizes) => sizes.dispersion(),
            Burns::PerUnit => 1.0,
            Burns::Providers(all) => all.len() as f64,
        };
        let is_alone = operation.addresses.is_none() && world.passing.is_none();
        (is_alone && figures.mint().is_some()).then(|| {
            Self([
                operation.buffer.into(),
                bursts,
                world.minter.concurrency.into(),
                world.minter.calendar.working_pace(),
                world.censor.working_pace(),
            ])
        })
    }

    fn is_near(&self, other: &Self) -> bool {
        self.0.iter().zip(other.0).all(|(a, b)| a.max(b) <= a.min(b) * tuning::DRIFT_TIMES)
    }
}
