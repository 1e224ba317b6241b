//! How far a vantage can be trusted.

use serde::{Deserialize, Serialize};

use super::track::{Cadence, Witness, is_fresh};
use crate::types::name::{Region, VantageName};
use crate::types::time::{Span, Time};

/// The share of wrong results that a new vantage is assumed to give, worth this many results.
const PRIOR_NOISE: (f64, f64) = (0.05, 40.0);
const NOISE_MEMORY: f64 = 1000.0;
const NOISE_BOUNDS: (f64, f64) = (0.02, 0.3);
/// The evidence from failed canaries that marks a vantage as faulty: four or five in a row.
const FAULT_EVIDENCE: f64 = 13.0;
/// Without canaries: the units that a vantage must fail alone, while it reaches almost nothing.
const LONE_FAILURES: u32 = 4;
/// A canary that has been probed once speaks for this long.
const FIRST_INTERVAL: Span = Span::minutes(20);
/// A vantage that has sent nothing for this long has been taken away.
const GONE_AFTER: Span = Span::days(7);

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
    /// The indexes of the pools that it probes.
    pub pools: Vec<u32>,
    pub noise: f64,
    samples: f64,
    /// The log-likelihood ratio of one result.
    pub weight: f64,
    canaries: Vec<(Cadence, Witness)>,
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
            noise: PRIOR_NOISE.0,
            samples: PRIOR_NOISE.1,
            weight: weight(PRIOR_NOISE.0),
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
        let (cadence, witness) = &mut self.canaries[canary];
        cadence.tick(time);
        witness.record(time, ok);
        let doubt = self.doubt(time);
        self.failing_canaries = doubt > 0
            && (self.failing_canaries || f64::from(doubt) * self.weight >= FAULT_EVIDENCE);
    }

    /// Takes a result for a live unit.
    pub fn record_live(&mut self, ok: bool, stray_failure: Option<bool>) {
        self.success += (f64::from(ok) - self.success) / 16.0;
        if self.success > 0.5 {
            self.lone_failures = 0;
        }
        if let Some(stray) = stray_failure {
            self.samples = (self.samples + 1.0).min(NOISE_MEMORY);
            self.noise += (f64::from(stray) - self.noise) / self.samples;
        }
    }

    /// It has come to fail a unit that its peers reach.
    pub fn failed_alone(&mut self) {
        self.lone_failures += u32::from(self.success < 0.3 && self.canaries.is_empty());
    }

    fn fresh_canaries(&self, now: Time) -> impl Iterator<Item = &Witness> {
        let fresh = move |cadence: &Cadence| {
            is_fresh(cadence.last, cadence.interval.unwrap_or(FIRST_INTERVAL), now)
        };
        self.canaries.iter().filter(move |(cadence, _)| fresh(cadence)).map(|(_, witness)| witness)
    }

    /// The least doubt of any canary: one that is down by itself says nothing of the vantage.
    pub fn doubt(&self, now: Time) -> u8 {
        self.fresh_canaries(now).map(|witness| witness.doubt).min().unwrap_or(0)
    }

    /// Whether its canaries, if it has any, have worked since `time`.
    pub fn vouched_since(&self, time: Time, now: Time) -> bool {
        self.fresh_canaries(now).next().is_none()
            || self.fresh_canaries(now).any(|witness| witness.vouches_since(time))
    }

    pub fn is_faulty(&self) -> bool {
        self.failing_canaries || self.lone_failures >= LONE_FAILURES
    }

    pub fn gone_at(&self) -> Time {
        self.last_seen + GONE_AFTER
    }
}

fn weight(noise: f64) -> f64 {
    let noise = noise.clamp(NOISE_BOUNDS.0, NOISE_BOUNDS.1);
    ((1.0 - noise) / noise).ln()
}
