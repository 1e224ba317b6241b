//! The monitor: events in, ledger, estimates and alerts out.
//!
//! It has no IO and no clock. It takes [`Moment`]s in order of time, and its state is a function
//! of the settings and those events alone: not of their order within an instant, and not of when
//! or how often anyone looked. The daemon, restart recovery and `replay` all run this one fold.

mod alerts;
mod coverage;
mod default_pool;
mod estimate;
mod explain;
mod facts;
mod figures;
mod frontiers;
mod history;
mod judge;
mod ledger;
mod probes;
pub mod settings;
mod sites;
mod status;

mod units;
mod verdict;
mod watch;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

pub use self::alerts::{AlertName, AlertState, Severity};
pub use self::default_pool::assign_pools;
pub use self::explain::{Target, UnitReport, UnitState, VantageReport};
use self::frontiers::Frontiers;
pub use self::history::Point;
use self::judge::Vantages;
use self::settings::Settings;
pub use self::status::{Estimate, Level, Status};
use self::units::Units;
use self::watch::Pool;
use crate::event::{Cause, Moment};
use crate::types::name::{PoolName, Region, Unit};
use crate::types::time::{Span, Time};

/// Checkpoints are made afresh from the events when this changes. Raise it with any change to
/// the monitor's state or results.
pub const REVISION: u32 = 1;

/// Something that the monitor has concluded.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Finding {
    Burn {
        /// When it began.
        time: Time,
        confirmed_at: Time,
        pool: PoolName,
        region: Region,
        unit: Unit,
        cause: Cause,
        #[serde(skip)]
        origin: Origin,
    },
    Recovery {
        time: Time,
        confirmed_at: Time,
        pool: PoolName,
        region: Region,
        unit: Unit,
        #[serde(skip)]
        origin: Origin,
    },
    Alert {
        time: Time,
        pool: PoolName,
        region: Region,
        name: AlertName,
        state: AlertState,
    },
}

/// Whether a finding only repeats an event, or would be lost with the probes behind it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Origin {
    Event,
    Probes { within: Option<Span> },
}

impl Finding {
    /// When the monitor came to it.
    pub fn known_at(&self) -> Time {
        match *self {
            Self::Burn { confirmed_at, .. } | Self::Recovery { confirmed_at, .. } => confirmed_at,
            Self::Alert { time, .. } => time,
        }
    }

    /// The event that stands for this finding once its probes have expired.
    pub fn into_event(self) -> Option<crate::event::Event> {
        use crate::event::{Burn, Event, Fact, Recovery};
        let known_at = self.known_at();
        let fact = match self {
            Self::Burn { time, region, unit, cause, origin: Origin::Probes { within }, .. } => {
                Fact::Burn(Burn {
                    unit,
                    region: region.specific(),
                    cause,
                    since: Some(time),
                    within,
                })
            }
            Self::Recovery { time, region, unit, origin: Origin::Probes { .. }, .. } => {
                Fact::Recover(Recovery { unit, region: region.specific(), since: Some(time) })
            }
            _ => return None,
        };
        Some(Event::fact(known_at, fact))
    }
}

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
    /// Configured pools first, in their order.
    pools: IndexMap<PoolName, Pool>,
    units: Units,
    vantages: Vantages,
    /// No watch is due before this.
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
            self.wake = self.wake.min(pool.run_timers((index, name), now, &self.vantages, context));
        }
        context.findings[known..].sort_by_key(Finding::known_at);
    }

    /// Has the watch looked at again, no later than `time`.
    fn wake(&mut self, pool: usize, watch: usize, time: Time) {
        let due = &mut self.pools[pool].watches[watch].due;
        *due = time.min(*due);
        self.wake = time.min(self.wake);
    }

    fn wake_pool(&mut self, pool: usize, time: Time) {
        (0..self.pools[pool].watches.len()).for_each(|watch| self.wake(pool, watch, time));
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
