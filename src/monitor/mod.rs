//! The monitor: events in, ledger, estimates and alerts out.
//!
//! It has no IO and no clock. It takes [`Moment`]s in order of time, and its state is a function
//! of the settings and those events alone: not of their order within an instant, and not of when
//! or how often anyone looked. The daemon, restart recovery and `replay` all run this same code.
//!
//! No pool's state depends on another's. So one that a late event or new settings have made untrue
//! can be worked out again alone, and put back among the others.

#[warn(clippy::wildcard_enum_match_arm)]
mod alerts;
mod arrival;
mod context;
mod detect;
mod directory;
mod estimate;
mod finding;
mod first_release;
mod ids;
mod pool;
mod register;
mod report;
mod route;
pub mod settings;
mod timeline;
mod tuning;

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use self::alerts::{AlertName, AlertState, Severity};
pub use self::arrival::{assign_pools, drop_ports, near_miss};
pub use self::context::Context;
pub use self::detect::{is_readable_evidence, speaks_for};
use self::directory::Directory;
pub use self::finding::Finding;
pub use self::first_release::{FIRST_RELEASE_VERSION, kept_in_first_release};
use self::pool::Pool;
pub use self::report::{
    Estimate, Level, Period, PeriodReport, Point, PoolReport, ProviderStatus, Status, Target, Todo,
    UnitReport, UnitState, VantageReport,
};
pub use self::timeline::{Happening, Item, Timeline};
use crate::event::undo::EventId;
use crate::event::{Event, Fact, Moment};
use crate::types::name::PoolName;
use crate::types::time::{Span, Time};

/// Checkpoints are made afresh from the events when this changes. Raise it with any change to
/// the monitor's state or results.
pub const REVISION: u32 = 4;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Monitor {
    directory: Directory,
    /// One for each pool in the directory.
    slots: Vec<Slot>,
    /// No pool's timers are due before this.
    wake: Time,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
enum Slot {
    Held(Arc<Pool>),
    /// Its state is not here. No earlier monitor from after `since` has it right either.
    Missing {
        since: Time,
    },
}

impl Slot {
    fn pool(&self) -> Option<&Pool> {
        match self {
            Self::Held(pool) => Some(pool),
            Self::Missing { .. } => None,
        }
    }

    fn pool_mut(&mut self) -> Option<&mut Pool> {
        match self {
            Self::Held(pool) => Some(Arc::make_mut(pool)),
            Self::Missing { .. } => None,
        }
    }

    fn give_up(&mut self, time: Time) {
        let since = if let Self::Missing { since } = *self { since.min(time) } else { time };
        *self = Self::Missing { since };
    }
}

impl Monitor {
    /// Takes all the events of one instant, which must be later than anything before.
    pub fn apply(&mut self, moment: &Moment, context: &mut Context) {
        self.advance(moment.time - Span::TICK, context);
        let mut facts: Vec<&Fact> = moment.facts.iter().collect();
        facts.sort_unstable_by_key(|&fact| (fact.is_conclusion(), fact));
        facts.dedup();
        for fact in facts {
            context.applying = fact.is_undoable().then(|| EventId::of(moment.time, fact));
            self.route_fact(moment.time, fact, context);
        }
        context.applying = None;
        self.route_probes(moment.time, &moment.probes, context);
        self.advance(moment.time, context);
    }

    /// Runs the timers up to and including `now`.
    pub fn advance(&mut self, now: Time, context: &mut Context) {
        if now < self.wake {
            return;
        }
        let known = context.findings.len();
        self.wake = Time::END;
        for slot in &mut self.slots {
            let Slot::Held(pool) = slot else { continue };
            if pool.wake <= now {
                Arc::make_mut(pool).run_timers(now, context);
            }
            self.wake = self.wake.min(pool.wake);
        }
        context.findings[known..].sort_by(|a, b| a.order().cmp(&b.order()));
    }

    /// Drops the pools that `context` does not follow, or has other settings for. A monitor that was
    /// read from a checkpoint must do this before it takes events.
    pub fn follow(&mut self, context: &Context) {
        for ((name, _), slot) in self.directory.pools().zip(&mut self.slots) {
            let fits = |pool: &mut Pool| pool.take_up(&context.settings);
            if !(context.follows(name) && slot.pool_mut().is_some_and(fits)) {
                slot.give_up(Time::END);
            }
        }
    }

    /// The pools that `context` follows and whose state is missing, each with the latest time at which
    /// an earlier monitor may have it.
    pub fn missing(&self, context: &Context) -> BTreeMap<PoolName, Time> {
        let slots = self.directory.pools().zip(&self.slots);
        slots
            .filter_map(|((name, _), slot)| match slot {
                Slot::Missing { since } if context.follows(name) => Some((name.clone(), *since)),
                Slot::Missing { .. } | Slot::Held(_) => None,
            })
            .collect()
    }

    /// Takes what `other` knows of the pools that are `wanted`.
    pub fn take_over(&mut self, other: &Self, wanted: impl Fn(&PoolName) -> bool) {
        for ((name, _), slot) in other.directory.pools().zip(&other.slots) {
            if let Some(id) = self.directory.id(name).filter(|_| wanted(name)) {
                self.slots[id] = slot.clone();
                self.wake = self.wake.min(slot.pool().map_or(Time::END, |pool| pool.wake));
            }
        }
    }

    /// What the probes so far have shown short of a conclusion, as events at `now`.
    pub fn evidence(&self, now: Time, context: &Context) -> Vec<Event> {
        let parts = self.pools().flat_map(|pool| pool.evidence(now, &context.settings));
        parts.map(|part| Event::fact(now, Fact::Kept(part))).collect()
    }

    /// Drops that, in order to go on through a time whose probes have expired.
    pub fn forget_evidence(&mut self) {
        self.slots.iter_mut().filter_map(Slot::pool_mut).for_each(Pool::forget_evidence);
    }

    /// What has lately happened in a pool, unless it is missing or no event has named it.
    pub fn timeline(&self, pool: &PoolName) -> Option<&Timeline> {
        Some(&self.slots[self.directory.id(pool)?].pool()?.timeline)
    }

    fn pools(&self) -> impl Iterator<Item = &Pool> {
        self.slots.iter().filter_map(Slot::pool)
    }
}

#[cfg(test)]
mod tests;
