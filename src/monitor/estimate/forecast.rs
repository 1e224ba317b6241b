//! The chance that the pool empties within the horizon, over the uncertainty of both rates.

use std::ops::RangeInclusive;

use super::Figures;
use crate::monitor::tuning::rates as tuning;
use crate::types::rate::Rate;

/// Gauss–Hermite quadrature on three points.
const QUADRATURE: [Node; 3] = [
    Node { quantile: 0.0416, weight: 1.0 / 6.0 },
    Node { quantile: 0.5, weight: 2.0 / 3.0 },
    Node { quantile: 0.9584, weight: 1.0 / 6.0 },
];
/// The weight of the nodes that are no better than the middle one. As many are no worse.
const NO_BETTER: f64 = 25.0 / 36.0;
/// A chance that is surely below this is reported as 0.
const NEGLIGIBLE: f64 = 1e-4;

struct Node {
    quantile: f64,
    weight: f64,
}

impl Figures<'_> {
    pub fn chance_dry(&self) -> Option<f64> {
        let worst =
            || self.chance_dry_at(QUADRATURE[2].quantile, QUADRATURE[0].quantile, NEGLIGIBLE);
        self.can_forecast()
            .then(|| if worst() < NEGLIGIBLE { 0.0 } else { self.mean_chance_dry(NEGLIGIBLE) })
    }

    /// Whether the chance is above `level`. One solution of the model is usually enough to tell.
    pub fn is_dry_likelier_than(&self, level: f64) -> Option<bool> {
        if !self.can_forecast() {
            return None;
        }
        // The middle node must lie in this range for the others to matter.
        let open: RangeInclusive<f64> = (level - (1.0 - NO_BETTER)) / NO_BETTER..=level / NO_BETTER;
        let negligible = open.start().max(level / 4.0);
        let middle = self.chance_dry_at(0.5, 0.5, negligible);
        Some(if open.contains(&middle) {
            self.mean_chance_dry(level / 4.0) > level
        } else {
            middle > *open.end()
        })
    }

    fn can_forecast(&self) -> bool {
        if self.forecast().stock == 0 {
            return self.stock().time.is_some();
        }
        // A minter that has been seen to fail has no estimate, but it does have a bound.
        let waiting_since = self.minting().waiting_since();
        self.losses(0.99).is_some_and(|losses| {
            self.rates.no_capacity.is_none()
                || waiting_since.is_some_and(|since| {
                    losses * (self.now - since) >= tuning::FAILING_MINTER_LOSSES
                })
        })
    }

    fn chance_dry_at(&self, burn_quantile: f64, mint_quantile: f64, negligible: f64) -> f64 {
        let burn = self.rates.burn.as_ref().map_or(Rate::ZERO, |burn| burn.rate(burn_quantile));
        let mint = self.rates.mint.rate(mint_quantile);
        self.operation.empties(burn, mint, self.forecast(), negligible)
    }

    fn mean_chance_dry(&self, negligible: f64) -> f64 {
        let nodes =
            QUADRATURE.iter().flat_map(|burn| QUADRATURE.iter().map(move |mint| (burn, mint)));
        let weighed = nodes.map(|(burn, mint)| {
            burn.weight * mint.weight * self.chance_dry_at(burn.quantile, mint.quantile, negligible)
        });
        weighed.sum::<f64>().min(1.0)
    }
}
