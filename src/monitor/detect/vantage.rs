//! How far a vantage can be trusted.

use std::ops::{Index, IndexMut};

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::track::{Cadence, Doubt, is_fresh};
use crate::event::kept::VantageState;
use crate::monitor::ids::VantageId;
use crate::monitor::tuning::vantages as tuning;
use crate::types::name::{Region, VantageName};
use crate::types::time::{Span, Time};

pub type Vantages = IndexMap<VantageKey, Vantage, RandomState>;

pub fn key_of(vantages: &Vantages, id: VantageId) -> &VantageKey {
    let entry = vantages.get_index(id.index());
    entry.map_or_else(|| unreachable!("an id is the place of a vantage"), |(key, _)| key)
}

impl Index<VantageId> for Vantages {
    type Output = Vantage;

    fn index(&self, id: VantageId) -> &Vantage {
        &self[id.index()]
    }
}

impl IndexMut<VantageId> for Vantages {
    fn index_mut(&mut self, id: VantageId) -> &mut Vantage {
        &mut self[id.index()]
    }
}

/// One name can probe from two regions, and is then two vantages.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct VantageKey {
    pub name: VantageName,
    pub region: Option<Region>,
}

impl VantageKey {
    pub fn is_control(&self) -> bool {
        self.region == Some(Region::CONTROL)
    }
}

/// What a vantage has seen of one canary.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Canary {
    pub cadence: Cadence,
    pub doubt: Doubt,
    /// Failures in a row. Doubt stops growing, but these go on until even a noisy vantage is caught.
    pub failures: u8,
    /// Whether the control has shown it to be down itself. It then says nothing of the vantage.
    #[serde(default)]
    pub is_down: bool,
    /// Whether its last transfer stopped part of the way.
    #[serde(default)]
    pub stalls: bool,
}

impl Canary {
    pub fn is_fresh(&self, now: Time) -> bool {
        is_fresh(
            self.cadence.last,
            self.cadence.interval.unwrap_or(tuning::UNKNOWN_CANARY_INTERVAL),
            now,
        )
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Vantage {
    pub control: bool,
    pub first_seen: Time,
    pub last_seen: Time,
    pub last_ok: Option<Time>,
    /// The vantage's usual interval between probes of one unit.
    pub pace: Cadence,
    /// False while it has probed only canaries.
    pub probes_units: bool,
    pub noise: f64,
    pub samples: f64,
    /// The log-likelihood ratio of one result.
    pub weight: f64,
    pub canaries: Vec<Canary>,
    pub failing_canaries: bool,
    pub success: f64,
    pub lone_failures: u32,
    /// The share of its recent gaps that were near its pace.
    #[serde(default)]
    pub steadiness: f64,
}

impl Vantage {
    pub fn new(key: &VantageKey, time: Time) -> Self {
        Self {
            control: key.is_control(),
            first_seen: time,
            last_seen: time,
            last_ok: None,
            pace: Cadence::default(),
            probes_units: false,
            noise: tuning::PRIOR_NOISE_SHARE,
            samples: tuning::PRIOR_NOISE_RESULTS,
            weight: weight(tuning::PRIOR_NOISE_SHARE),
            canaries: Vec::new(),
            failing_canaries: false,
            success: 1.0,
            lone_failures: 0,
            steadiness: 0.0,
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

    pub fn record_canary(
        &mut self,
        canary: usize,
        time: Time,
        ok: bool,
        is_down: bool,
        out_of_turn: bool,
    ) {
        self.seen(time, ok);
        if self.canaries.len() <= canary {
            self.canaries.resize_with(canary + 1, Default::default);
        }
        self.canaries[canary].is_down = is_down && !ok;
        let Canary { cadence, doubt, failures, .. } = &mut self.canaries[canary];
        cadence.tick_unless(out_of_turn, time);
        doubt.record(time, ok);
        *failures = if ok { 0 } else { failures.saturating_add(1) };
        let against = |canary: &Canary| canary.doubt.level.max(canary.failures);
        let failures = self.fresh_canaries(time).map(against).min().unwrap_or(0);
        self.failing_canaries = failures > 0
            && (self.failing_canaries
                || f64::from(failures) * self.weight >= tuning::FAULT_LOG_ODDS);
    }

    /// Takes the time between two probes of one unit. Burned units are often probed less, so only one
    /// that is `in_service` says whether the vantage is steady.
    pub fn learn_pace(&mut self, gap: Span, in_service: bool) {
        if let Some(pace) = self.pace.interval.filter(|_| in_service) {
            let is_near = gap <= pace * tuning::STEADY_TIMES && pace <= gap * tuning::STEADY_TIMES;
            self.steadiness += (f64::from(is_near) - self.steadiness) / tuning::STEADY_MEMORY_GAPS;
        }
        self.pace.learn(gap);
    }

    /// When it counts as silent unless it reports. `None` for one that never kept a pace.
    pub fn silent_at(&self, shortest: Span) -> Option<Time> {
        let pace = self.pace.interval.filter(|_| self.steadiness >= tuning::STEADY_SHARE)?;
        Some(self.last_seen + (pace * tuning::SILENT_INTERVALS).max(shortest))
    }

    pub fn has_canary_down(&self) -> bool {
        self.canaries.iter().any(|canary| canary.is_down)
    }

    /// Whether its canaries are down, and it has lately reached nothing else that shows it to be online.
    pub fn may_be_offline(&self, now: Time) -> bool {
        let pace = self.pace.interval.unwrap_or(tuning::UNKNOWN_CANARY_INTERVAL);
        self.has_canary_down()
            && self.fresh_canaries(now).next().is_none()
            && self.last_ok.is_none_or(|last| now - last > pace * tuning::STEADY_TIMES)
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

    /// Notes that the vantage has come to fail a unit that its peers reach.
    pub fn failed_alone(&mut self) {
        let counts = self.success < tuning::FAILING_SUCCESS_SHARE && self.canaries.is_empty();
        self.lone_failures = self.lone_failures.saturating_add(counts.into());
    }

    fn fresh_canaries(&self, now: Time) -> impl Iterator<Item = &Canary> {
        self.canaries.iter().filter(move |canary| !canary.is_down && canary.is_fresh(now))
    }

    /// The least doubt of any canary: one that is down by itself says nothing of the vantage.
    pub fn doubt(&self, now: Time) -> u8 {
        self.fresh_canaries(now).map(|canary| canary.doubt.level).min().unwrap_or(0)
    }

    /// Whether its canaries, if it has any, have worked since `time`.
    pub fn has_worked_since(&self, time: Time, now: Time) -> bool {
        self.fresh_canaries(now).next().is_none()
            || self.fresh_canaries(now).any(|canary| canary.doubt.has_worked_since(time))
    }

    pub fn is_faulty(&self) -> bool {
        self.failing_canaries || self.lone_failures >= tuning::LONE_FAILURE_UNITS
    }

    /// When the vantage will count as gone. That is on the hour, so that a crowd of vantages needs few timers.
    pub fn gone_at(&self) -> Time {
        (self.last_seen + tuning::GONE_AFTER).floor(Span::hours(1))
    }

    pub fn state(&self, now: Time) -> VantageState {
        if !self.probes_units || now >= self.gone_at() {
            VantageState::Gone
        } else if self.is_faulty() {
            VantageState::Faulty
        } else {
            VantageState::Working
        }
    }
}

pub fn weight(noise: f64) -> f64 {
    let noise = noise.clamp(tuning::LEAST_NOISE_SHARE, tuning::MOST_NOISE_SHARE);
    ((1.0 - noise) / noise).ln()
}
