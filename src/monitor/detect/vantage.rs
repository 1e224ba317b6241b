//! How far a vantage can be trusted.

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::speaks_for;
use super::track::{Cadence, Doubt, is_fresh};
use crate::monitor::ids::PoolId;
use crate::monitor::settings::PoolSettings;
use crate::monitor::tuning::vantages as tuning;
use crate::types::name::{Region, VantageName};
use crate::types::time::Time;

pub type Vantages = IndexMap<VantageKey, Vantage, RandomState>;

/// One name can probe from two regions, and is then two vantages.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct VantageKey {
    pub name: VantageName,
    pub region: Option<Region>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Vantage {
    pub control: bool,
    pub first_seen: Time,
    pub last_seen: Time,
    pub last_ok: Option<Time>,
    /// Its usual interval between probes of one unit.
    pub pace: Cadence,
    /// The pools that it probes.
    pub pools: Vec<PoolId>,
    pub noise: f64,
    samples: f64,
    /// The log-likelihood ratio of one result.
    pub weight: f64,
    canaries: Vec<(Cadence, Doubt)>,
    failing_canaries: bool,
    success: f64,
    lone_failures: u32,
}

impl Vantage {
    pub fn new(key: &VantageKey, time: Time) -> Self {
        Self {
            control: key.region == Some(Region::CONTROL),
            first_seen: time,
            last_seen: time,
            last_ok: None,
            pace: Cadence::default(),
            pools: Vec::new(),
            noise: tuning::PRIOR_NOISE_SHARE,
            samples: tuning::PRIOR_NOISE_RESULTS,
            weight: weight(tuning::PRIOR_NOISE_SHARE),
            canaries: Vec::new(),
            failing_canaries: false,
            success: 1.0,
            lone_failures: 0,
        }
    }

    pub fn seen(&mut self, time: Time, ok: bool) {
        if std::mem::replace(&mut self.last_seen, time) != time {
            self.weight = weight(self.noise);
        }
        if ok {
            self.last_ok = Some(time);
        }
    }

    pub fn record_canary(&mut self, canary: usize, time: Time, ok: bool) {
        self.seen(time, ok);
        if self.canaries.len() <= canary {
            self.canaries.resize_with(canary + 1, Default::default);
        }
        let (cadence, doubt) = &mut self.canaries[canary];
        cadence.tick(time);
        doubt.record(time, ok);
        let doubt = self.doubt(time);
        self.failing_canaries = doubt > 0
            && (self.failing_canaries || f64::from(doubt) * self.weight >= tuning::FAULT_LOG_ODDS);
    }

    /// Takes a result for a live unit.
    pub fn record_live(&mut self, ok: bool, stray_failure: Option<bool>) {
        self.success += (f64::from(ok) - self.success) / tuning::SUCCESS_MEMORY_RESULTS;
        if self.success > tuning::WORKING_SUCCESS_SHARE {
            self.lone_failures = 0;
        }
        if let Some(stray) = stray_failure {
            self.samples = (self.samples + 1.0).min(tuning::NOISE_MEMORY_RESULTS);
            self.noise += (f64::from(stray) - self.noise) / self.samples;
        }
    }

    /// It has come to fail a unit that its peers reach.
    pub fn failed_alone(&mut self) {
        self.lone_failures +=
            u32::from(self.success < tuning::FAILING_SUCCESS_SHARE && self.canaries.is_empty());
    }

    fn fresh_canaries(&self, now: Time) -> impl Iterator<Item = &Doubt> {
        let fresh = move |cadence: &Cadence| {
            is_fresh(cadence.last, cadence.interval.unwrap_or(tuning::UNKNOWN_CANARY_INTERVAL), now)
        };
        self.canaries.iter().filter(move |(cadence, _)| fresh(cadence)).map(|(_, doubt)| doubt)
    }

    /// The least doubt of any canary: one that is down by itself says nothing of the vantage.
    pub fn doubt(&self, now: Time) -> u8 {
        self.fresh_canaries(now).map(|doubt| doubt.level).min().unwrap_or(0)
    }

    /// Whether its canaries, if it has any, have worked since `time`.
    pub fn has_worked_since(&self, time: Time, now: Time) -> bool {
        self.fresh_canaries(now).next().is_none()
            || self.fresh_canaries(now).any(|doubt| doubt.has_worked_since(time))
    }

    pub fn is_faulty(&self) -> bool {
        self.failing_canaries || self.lone_failures >= tuning::LONE_FAILURE_UNITS
    }

    pub fn gone_at(&self) -> Time {
        self.last_seen + tuning::GONE_AFTER
    }
}

fn weight(noise: f64) -> f64 {
    let noise = noise.clamp(tuning::LEAST_NOISE_SHARE, tuning::MOST_NOISE_SHARE);
    ((1.0 - noise) / noise).ln()
}

/// The vantages of a pool and region, and its controls, that cannot be trusted.
pub fn faulty<'a>(
    vantages: &'a Vantages,
    pool: PoolId,
    region: &'a Region,
    settings: &'a PoolSettings,
    now: Time,
) -> impl Iterator<Item = (&'a VantageKey, &'a Vantage)> {
    serving(vantages, pool, region, settings, now).filter(|(_, vantage)| vantage.is_faulty())
}

/// The vantages of a pool and region, and its controls.
pub fn serving<'a>(
    vantages: &'a Vantages,
    pool: PoolId,
    region: &'a Region,
    settings: &'a PoolSettings,
    now: Time,
) -> impl Iterator<Item = (&'a VantageKey, &'a Vantage)> {
    vantages.iter().filter(move |(key, vantage)| {
        vantage.pools.contains(&pool)
            && now < vantage.gone_at()
            && (vantage.control || speaks_for(key.region.as_ref(), region, settings))
    })
}
