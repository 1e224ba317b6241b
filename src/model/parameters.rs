//! The model's inputs. Each is checked once, when it is made, so the solver cannot fail.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::types::limits;

pub(crate) const MAX_BUFFER: u32 = limits::BUFFER;
pub(crate) const MAX_ENDPOINTS: u32 = 10_000;
pub(crate) const MAX_PROVIDERS: u32 = 256;
const MAX_BURST_SIZES: usize = 256;
/// Rates and times stay between these, so that their products and squares fit an `f64`.
pub(super) const TINY: f64 = 1e-12;
pub(super) const HUGE: f64 = 1e12;

/// A parameter that the model has no meaning for.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{name} {problem}")]
pub struct InvalidParameter {
    name: &'static str,
    problem: String,
}

impl InvalidParameter {
    pub(crate) fn new(name: &'static str, problem: impl Into<String>) -> Self {
        let problem = problem.into();
        Self { name, problem }
    }

    /// The parameter's name, as the command line spells its flag.
    pub fn name(&self) -> &str {
        self.name
    }
}

pub(super) fn within(
    name: &'static str,
    value: f64,
    range: RangeInclusive<f64>,
) -> Result<f64, InvalidParameter> {
    if range.contains(&value) {
        return Ok(value);
    }
    let (low, high) = range.into_inner();
    let problem = format!("must be between {low:?} and {high:e}, not {value:?}");
    Err(InvalidParameter::new(name, problem))
}

pub(super) fn count(name: &'static str, value: u32, most: u32) -> Result<u32, InvalidParameter> {
    if (1..=most).contains(&value) {
        return Ok(value);
    }
    let problem = format!("must be between 1 and {most}, not {value}");
    Err(InvalidParameter::new(name, problem))
}

/// α, the share of sessions that must stay reachable throughout.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "f64", into = "f64")]
pub struct Alpha(f64);

impl Alpha {
    /// Accepts a probability from 0.000001 to 0.999999999999.
    pub fn new(alpha: f64) -> Result<Self, InvalidParameter> {
        if (1e-6..=1.0 - TINY).contains(&alpha) {
            return Ok(Self(alpha));
        }
        let problem = format!("must be above 0 and below 1, such as 0.95, not {alpha:?}");
        Err(InvalidParameter::new("alpha", problem))
    }

    /// The probability.
    pub fn get(self) -> f64 {
        self.0
    }
}

impl Default for Alpha {
    fn default() -> Self {
        Self(0.95)
    }
}

impl TryFrom<f64> for Alpha {
    type Error = InvalidParameter;

    fn try_from(alpha: f64) -> Result<Self, Self::Error> {
        Self::new(alpha)
    }
}

impl From<Alpha> for f64 {
    fn from(alpha: Alpha) -> Self {
        alpha.0
    }
}

/// β, the censor's rate per mint. [`Burns`](super::Burns) says what that rate counts.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Beta(f64);

impl Beta {
    /// Accepts a ratio from 0 to 10¹².
    pub fn new(beta: f64) -> Result<Self, InvalidParameter> {
        within("beta", beta, 0.0..=HUGE).map(Self)
    }

    /// The nearest valid β, for ratios that were computed and not typed.
    pub(crate) fn saturating(beta: f64) -> Self {
        Self(saturate(beta))
    }

    /// The ratio.
    pub fn get(self) -> f64 {
        self.0
    }
}

/// Brings a computed rate or time into the solver's range. NaN becomes 0.
pub(super) fn saturate(value: f64) -> f64 {
    if value > 0.0 { value.min(HUGE) } else { 0.0 }
}

/// How many units one act of the censor takes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<(u32, f64)>", into = "Vec<(u32, f64)>")]
pub struct BurstSizes(Vec<(u32, f64)>);

impl BurstSizes {
    /// Every burst takes `size` units.
    pub fn fixed(size: u32) -> Result<Self, InvalidParameter> {
        Ok(Self(vec![(count("burst", size, MAX_BUFFER)?, 1.0)]))
    }

    /// Sizes with their weights, which need not sum to 1.
    pub fn weighted(sizes: impl IntoIterator<Item = (u32, f64)>) -> Result<Self, InvalidParameter> {
        const NAME: &str = "burst-sizes";
        let mut weights = BTreeMap::<u32, f64>::new();
        for (size, weight) in sizes {
            *weights.entry(count(NAME, size, MAX_BUFFER)?).or_default() +=
                within(NAME, weight, 0.0..=HUGE)?;
        }
        weights.retain(|_, weight| *weight > 0.0);
        if !(1..=MAX_BURST_SIZES).contains(&weights.len()) {
            let problem = format!("needs 1 to {MAX_BURST_SIZES} sizes with a weight above 0");
            return Err(InvalidParameter::new(NAME, problem));
        }
        let total: f64 = weights.values().sum();
        // Shares that already sum to 1 are kept to the bit, so that storing them changes nothing.
        let total = if (total - 1.0).abs() < TINY { 1.0 } else { total };
        Ok(Self(weights.into_iter().map(|(size, weight)| (size, weight / total)).collect()))
    }

    /// The mean size, b.
    pub fn mean(&self) -> f64 {
        self.0.iter().map(|&(size, share)| f64::from(size) * share).sum()
    }

    /// The variance of the burn count over its mean: 1 for single burns.
    pub(crate) fn dispersion(&self) -> f64 {
        let square: f64 = self.0.iter().map(|&(size, share)| f64::from(size).powi(2) * share).sum();
        square / self.mean()
    }

    /// Sizes in rising order, with their probabilities.
    pub(crate) fn shares(&self) -> &[(u32, f64)] {
        &self.0
    }
}

impl Default for BurstSizes {
    /// One unit at a time.
    fn default() -> Self {
        Self(vec![(1, 1.0)])
    }
}

impl TryFrom<Vec<(u32, f64)>> for BurstSizes {
    type Error = InvalidParameter;

    fn try_from(sizes: Vec<(u32, f64)>) -> Result<Self, Self::Error> {
        Self::weighted(sizes)
    }
}

impl From<BurstSizes> for Vec<(u32, f64)> {
    fn from(sizes: BurstSizes) -> Self {
        sizes.0
    }
}

/// The endpoints whose addresses the censor blocks and the operator rotates.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct AddressLayer {
    pub(super) endpoints: u32,
    pub(super) rotation: f64,
    pub(super) discovery: f64,
}

impl AddressLayer {
    /// n endpoints, each rotated at rate μ and discovered at rate λ_a.
    pub fn new(endpoints: u32, rotation: f64, discovery: f64) -> Result<Self, InvalidParameter> {
        Ok(Self {
            endpoints: count("endpoints", endpoints, MAX_ENDPOINTS)?,
            rotation: within("rotation-rate", rotation, TINY..=HUGE)?,
            discovery: within("discovery-rate", discovery, 0.0..=HUGE)?,
        })
    }

    pub(crate) fn endpoints(&self) -> u32 {
        self.endpoints
    }

    pub(crate) fn rotation(&self) -> f64 {
        self.rotation
    }
}

/// A provider whose units are all lost in one takedown.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Provider {
    pub(super) mint: f64,
    pub(super) takedown: f64,
    pub(super) cap: u32,
    pub(super) burn: f64,
}

impl Provider {
    /// A provider that holds up to `cap` units. `mint` and `takedown` weigh its shares of the
    /// minting and of the takedowns against those of the others.
    pub fn new(mint: f64, takedown: f64, cap: u32) -> Result<Self, InvalidParameter> {
        Ok(Self {
            mint: within("provider", mint, TINY..=HUGE)?,
            takedown: within("provider", takedown, TINY..=HUGE)?,
            cap: count("provider", cap, MAX_BUFFER)?,
            burn: 0.0,
        })
    }

    /// Its units are also burned one at a time, at `rate` per mint of the whole pool.
    /// Only then does its cap matter.
    pub fn with_burns(self, rate: f64) -> Result<Self, InvalidParameter> {
        let burn = within("provider", rate, 0.0..=HUGE)?;
        Ok(Self { burn, ..self })
    }
}
