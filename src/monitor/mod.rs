//! The monitor: events in, ledger, estimates and alerts out.
//!
//! It has no IO and no clock. It takes [`Moment`]s in order of time, and its state is a function
//! of the settings and those events alone: not of their order within an instant, and not of when
//! or how often anyone looked. The daemon, restart recovery and `replay` all run this same code.

#[warn(clippy::wildcard_enum_match_arm)]
mod alerts;
mod default_pool;
mod detect;
mod estimate;
mod finding;
mod ids;
mod pool;
mod register;
mod report;
pub mod settings;
mod tuning;

use serde::{Deserialize, Serialize};

pub use self::alerts::{AlertName, AlertState, Severity};
pub use self::default_pool::assign_pools;
use self::detect::Vantages;
use self::estimate::Frontiers;
pub use self::finding::{Finding, Origin};
use self::ids::{PoolId, RegionId};
use self::pool::{Pool, Pools};
use self::register::Units;
pub use self::report::{
    Estimate, Level, Point, Status, Target, UnitReport, UnitState, VantageReport,
};
use self::settings::Settings;
use crate::event::Moment;
use crate::types::time::{Span, Time};

/// Checkpoints are made afresh from the events when this changes. Raise it with any change to
/// the monitor's state or results.
pub const REVISION: u32 = 3;

/// What a monitor works with that is not its state.
pub struct Context {
    pub settings: Settings,
    /// Findings pile up here until the caller takes them.
    pub findings: Vec<Finding>,
    frontiers: Frontiers,
}

impl Context {
    pub fn new(settings: Settings) -> Self {
        Self { settings, findings: Vec::new(), frontiers: Frontiers::default() }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Monitor {
    pools: Pools,
    units: Units,
    vantages: Vantages,
    /// No pool needs evaluating before this.
    wake: Time,
}

impl Monitor {
    pub fn new(settings: &Settings) -> Self {
        Self {
            pools: settings.pools.iter().map(|pool| (pool.name.clone(), Pool::new(pool))).collect(),
            units: Units::default(),
            vantages: Vantages::default(),
            wake: Time::END,
        }
    }

    /// Takes all the events of one instant, which must be later than anything before.
    pub fn apply(&mut self, moment: &Moment, context: &mut Context) {
        self.advance(moment.time - Span::TICK, context);
        self.apply_facts(moment.time, &moment.facts, context);
        self.apply_probes(moment.time, &moment.probes, context);
        self.advance(moment.time, context);
    }

    /// Runs the alert timers up to and including `now`.
    pub fn advance(&mut self, now: Time, context: &mut Context) {
        if now < self.wake {
            return;
        }
        let known = context.findings.len();
        self.wake = Time::END;
        for (index, (name, pool)) in self.pools.iter_mut().enumerate() {
            let due = pool.run_timers(PoolId::new(index), name, now, &self.vantages, context);
            self.wake = self.wake.min(due);
        }
        context.findings[known..].sort_by_key(Finding::known_at);
    }

    /// Has the pool evaluated again in `region`, no later than `time`.
    fn wake(&mut self, pool: PoolId, region: RegionId, time: Time) {
        let due = &mut self.pools[pool].regions[region].due;
        *due = time.min(*due);
        self.wake = time.min(self.wake);
    }

    fn wake_pool(&mut self, pool: PoolId, time: Time) {
        self.pools[pool].region_ids().for_each(|region| self.wake(pool, region, time));
    }

    pub fn remembered_units(&self) -> usize {
        self.units.records.len()
    }

    /// Names with a burn or retirement but no mint.
    pub fn unknown_units(&self) -> usize {
        self.units.orphans.len()
    }
}

#[cfg(test)]
mod tests;
