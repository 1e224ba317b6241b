//! How long units last, by provider and by age.
//!
//! Every day that a unit served counts as exposure, whether it was then burned, was retired, or is
//! still live. The mean age at a burn would make a provider look bad for planned expiry.
//! Reserves do not count, and an adopted unit's age counts from its adoption. The median lifetime follows
//! the risk through bands of age, and takes an age that few units reach to be like the rest.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Estimate;
use crate::monitor::register::{Labels, Move, UnitChange};
use crate::monitor::tuning::lifetimes as tuning;
use crate::types::name::ProviderName;
use crate::types::time::{Span, Time};

/// The normal distribution's 95th percentile.
const DEVIATIONS: f64 = 1.645;

/// Burns, and the unit-days that they came in.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Exposure {
    pub burns: u32,
    pub unit_days: f64,
}

/// Of one provider, or of all.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Lives {
    by_age: [Exposure; tuning::AGE_BANDS],
    /// The units that were burned or retired.
    pub ended: u32,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Lifetimes(Arc<BTreeMap<ProviderName, Lives>>);

impl Exposure {
    /// Burns per unit-day, from Jeffreys' prior and Wilson and Hilferty's quantiles of the gamma.
    pub fn rate(self) -> Option<Estimate> {
        let shape = f64::from(self.burns) + 0.5;
        let quantile = |deviations: f64| {
            let root = 1.0 - (9.0 * shape).recip() + deviations / (3.0 * shape.sqrt());
            shape * root.max(0.0).powi(3) / self.unit_days
        };
        let [estimate, low, high] = [0.0, -DEVIATIONS, DEVIATIONS].map(quantile);
        // With no burn, nothing rules out that there will never be one.
        let low = if self.burns == 0 { 0.0 } else { low };
        (self.unit_days >= tuning::LEAST_UNIT_DAYS).then_some(Estimate { estimate, low, high })
    }

    fn plus(self, other: Self) -> Self {
        Self { burns: self.burns + other.burns, unit_days: self.unit_days + other.unit_days }
    }
}

/// The band of ages with this index.
fn ages(band: usize) -> (Span, Option<Span>) {
    (tuning::AGES[band], tuning::AGES.get(band + 1).copied())
}

impl Lives {
    fn expose(&mut self, served: Range<Span>, times: f64) {
        for (band, exposure) in self.by_age.iter_mut().enumerate() {
            let (from, until) = ages(band);
            let within =
                until.map_or(served.end, |until| until.min(served.end)) - from.max(served.start);
            exposure.unit_days += times * (within.max(Span::ZERO) / Span::days(1));
        }
    }

    pub fn total(&self) -> Exposure {
        self.by_age.into_iter().fold(Exposure::default(), Exposure::plus)
    }

    /// The age by which half are burned. An age that few units reach is taken to be as risky as the rest.
    pub fn median(&self) -> Option<Span> {
        let usual = self.total().rate().filter(|_| self.total().burns > 0)?.estimate;
        let mut risk_left = std::f64::consts::LN_2;
        self.by_age.iter().enumerate().find_map(|(band, seen)| {
            let rate = (f64::from(seen.burns) + tuning::PRIOR_BURNS)
                / (seen.unit_days + tuning::PRIOR_BURNS / usual);
            let (from, until) = ages(band);
            let median = from + Span::days(1) * (risk_left / rate);
            risk_left -= until.map_or(0.0, |until| rate * ((until - from) / Span::days(1)));
            until.is_none_or(|until| median <= until).then_some(median)
        })
    }
}

impl Lifetimes {
    /// A reserve is not at risk, and counts for nothing.
    fn lives(&mut self, labels: &Labels) -> Option<&mut Lives> {
        (!labels.reserve)
            .then(|| Arc::make_mut(&mut self.0).entry(labels.provider.clone()).or_default())
    }

    /// Counts the stretch of its life that a unit has served, as `ages`.
    pub fn expose(&mut self, labels: &Labels, ages: Range<Span>) {
        if let Some(lives) = self.lives(labels) {
            lives.expose(ages, 1.0);
        }
    }

    /// Counts the stretch that `change` ends, if it ends one. That began at `since`.
    pub fn take(&mut self, change: &UnitChange, since: Time) {
        let until = |end: Time| since - change.born..end - change.born;
        let (is_burn, retired) = match &change.kind {
            Move::Burn { retired, .. } => (true, *retired),
            Move::Retire => (false, None),
            Move::Relabel { before } => return self.expose(before, until(change.time)),
            Move::Mint { .. } | Move::Adopt | Move::Recover => return,
        };
        let Some(lives) = self.lives(&change.labels) else { return };
        match retired {
            Some(retired) => lives.expose(until(retired), -1.0),
            None => lives.ended += 1,
        }
        lives.expose(until(change.time), 1.0);
        let band = tuning::AGES.iter().rposition(|&from| from <= change.time - change.born);
        lives.by_age[band.unwrap_or(0)].burns += u32::from(is_burn);
    }

    pub fn of(&self, provider: &ProviderName) -> Option<&Lives> {
        self.0.get(provider)
    }

    /// For each band of ages, where it begins and ends, and all providers' exposure in it.
    pub fn by_age(&self) -> impl Iterator<Item = (Span, Option<Span>, Exposure)> {
        (0..tuning::AGES.len()).map(|band| {
            let (from, until) = ages(band);
            (
                from,
                until,
                self.0
                    .values()
                    .map(|lives| lives.by_age[band])
                    .fold(Exposure::default(), Exposure::plus),
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Discrete, Poisson};

    use super::*;

    #[test]
    fn the_interval_covers_nine_times_in_ten() {
        for expected in [5.0, 12.0, 40.0, 400.0] {
            let covers = |&burns: &u32| {
                let rate = Exposure { burns, unit_days: 1.0 }.rate().unwrap();
                (rate.low..=rate.high).contains(&expected)
            };
            let counts = Poisson::new(expected).unwrap();
            let coverage: f64 =
                (0..1000).filter(covers).map(|burns| counts.pmf(burns.into())).sum();
            assert!((0.87..0.94).contains(&coverage), "{expected}: {coverage}");
        }
    }

    #[test]
    fn with_no_burn_the_interval_starts_at_zero() {
        let rate = Exposure { burns: 0, unit_days: 10.0 }.rate().unwrap();
        assert!(rate.low == 0.0 && (0.18..0.2).contains(&rate.high), "{rate:?}");
    }
}
