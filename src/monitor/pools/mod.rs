//! All the pools, moved forwards through time together.

mod directory;
mod route;

use std::collections::BTreeMap;
use std::sync::Arc;

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use self::directory::Directory;
use super::context::Context;
use super::settings::Settings;
use super::timeline::Timeline;
use super::watch::Watch;
use crate::event::{Event, Fact, Moment};
use crate::types::name::{PoolName, Unit};
use crate::types::time::{Span, Time};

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
    Held(Arc<Watch>),
    /// The pool's state is not here. No earlier monitor from after `since` has it right either.
    Missing {
        since: Time,
    },
}

impl Slot {
    fn watch(&self) -> Option<&Arc<Watch>> {
        match self {
            Self::Held(watch) => Some(watch),
            Self::Missing { .. } => None,
        }
    }

    fn watch_mut(&mut self) -> Option<&mut Watch> {
        match self {
            Self::Held(watch) => Some(Arc::make_mut(watch)),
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
        facts.sort_unstable_by_key(|&fact| (fact.origin(), fact));
        facts.dedup();
        for fact in facts {
            self.route_fact(moment.time, fact, context);
        }
        self.route_probes(moment.time, &moment.probes, context);
        self.route_traffic(moment.time, &moment.traffic, context);
        self.advance(moment.time, context);
    }

    /// Runs the timers up to and including `now`.
    pub fn advance(&mut self, now: Time, context: &mut Context) {
        if now < self.wake {
            return;
        }
        let known = context.timeline.as_ref().map_or(0, Vec::len);
        self.wake = Time::END;
        for ((name, _), slot) in self.directory.pools().zip(&mut self.slots) {
            let Slot::Held(watch) = slot else { continue };
            if watch.wake() <= now
                && !context.charge(name, |context| Arc::make_mut(watch).run_timers(now, context))
            {
                slot.give_up(Time::END);
                continue;
            }
            self.wake = self.wake.min(watch.wake());
        }
        // The order of several pools' items must not depend on the pools' ids.
        if let Some(items) = &mut context.timeline {
            items[known..].sort_by_key(|item| (item.confirmed_at, item.pool.clone()));
        }
    }

    /// Drops the pools that `context` does not follow, or has other settings for. A monitor that was
    /// read from a checkpoint must do this before it takes events.
    pub fn follow(&mut self, context: &Context) {
        for ((name, _), slot) in self.directory.pools().zip(&mut self.slots) {
            let fits = |watch: &mut Watch| watch.take_up(name, &context.settings);
            if !(context.follows(name) && slot.watch_mut().is_some_and(fits)) {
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

    pub fn holds(&self, pool: &PoolName) -> bool {
        self.directory.id(pool).is_some_and(|id| self.slots[id].watch().is_some())
    }

    /// Makes a pool go missing, though nothing about it is untrue.
    pub fn give_up(&mut self, pool: &PoolName) {
        self.directory.id(pool).inspect(|&id| self.slots[id].give_up(Time::END));
    }

    /// Takes what `other` knows of the pools that are `wanted`.
    pub fn take_over(&mut self, other: &Self, wanted: impl Fn(&PoolName) -> bool) {
        for ((name, _), slot) in other.directory.pools().zip(&other.slots) {
            if let Some(id) = self.directory.id(name).filter(|_| wanted(name)) {
                self.slots[id] = slot.clone();
                self.wake = self.wake.min(slot.watch().map_or(Time::END, |watch| watch.wake()));
            }
        }
    }

    /// What the probes and the traffic so far have shown short of a conclusion, as events at `now`.
    pub fn evidence(&self, now: Time, context: &Context) -> Vec<Event> {
        let canaries = &context.settings.canaries;
        let parts = self.watches().flat_map(|Watch { pool, .. }| {
            let from_probes = pool.detector.evidence(now, pool.view(canaries));
            from_probes.into_iter().chain(pool.traffic.evidence(&pool.settings.name))
        });
        parts.map(|part| Event::fact(now, Fact::Kept(part))).collect()
    }

    /// Drops the evidence from probes and traffic, in order to go on through a time in which those have expired.
    pub fn forget_evidence(&mut self) {
        for watch in self.slots.iter_mut().filter_map(Slot::watch_mut) {
            watch.pool.detector.forget_evidence();
            watch.pool.traffic.forget_evidence();
        }
    }

    /// What has lately happened in a pool, unless it is missing or no event has named it.
    pub fn timeline(&self, pool: &PoolName) -> Option<&Timeline> {
        Some(&self.slots[self.directory.id(pool)?].watch()?.timeline)
    }

    /// The pools whose state is here.
    pub(super) fn watches(&self) -> impl Iterator<Item = &Watch> {
        self.slots.iter().filter_map(Slot::watch).map(Arc::as_ref)
    }

    /// The pool called `name`, unless it is missing. One that no event has named yet is blank.
    pub(super) fn watch(&self, name: &PoolName, settings: &Settings) -> Option<Arc<Watch>> {
        match self.directory.id(name) {
            Some(id) => self.slots[id].watch().cloned(),
            None => Some(Arc::new(Watch::new(name, settings))),
        }
    }

    /// The pools that `context` follows: those of the config in its order, then the others as they came.
    pub fn pool_names<'a>(&'a self, context: &'a Context) -> Vec<&'a PoolName> {
        let listed: IndexSet<_> = context.settings.pools.iter().map(|pool| &pool.name).collect();
        let mut others: Vec<_> =
            self.directory.pools().filter(|(name, _)| !listed.contains(name)).collect();
        others.sort_by_key(|&(name, first)| (first, name));
        let all = listed.into_iter().chain(others.into_iter().map(|(name, _)| name));
        all.filter(|name| context.follows(name)).collect()
    }

    /// The pools that `context` follows and that are not missing, in the order of their statuses.
    pub(super) fn watches_in_order(&self, context: &Context) -> Vec<Arc<Watch>> {
        let names = self.pool_names(context).into_iter();
        names.filter_map(|name| self.watch(name, &context.settings)).collect()
    }

    /// Each name that has a burn or retirement but no pool, and when it was first lost.
    pub fn unknown_units(&self, context: &Context) -> impl Iterator<Item = (&Unit, Time)> {
        self.directory.orphans().filter(|(name, _)| !self.knows(name, context))
    }

    /// Whether a pool has listed `host`, or counts the domain that it is under.
    pub fn knows(&self, host: &Unit, context: &Context) -> bool {
        self.holders(host, context).next().is_some()
    }

    /// The pools that an event about `host` goes to.
    pub fn pools_of(&self, host: &Unit, context: &Context) -> impl Iterator<Item = &PoolName> {
        self.holders(host, context).filter_map(|pool| self.directory.name(pool))
    }
}
