//! Which pools an event is about.

use std::sync::Arc;

use super::directory::{Holder, Loss};
use super::{Monitor, Slot};
use crate::event::undo::EventId;
use crate::event::{Body, Burn, Fact, Listing, Probe, Recovery, Traffic};
use crate::monitor::context::Context;
use crate::monitor::ids::PoolId;
use crate::monitor::pool::{News, Pool};
use crate::monitor::settings::Settings;
use crate::monitor::watch::Watch;
use crate::types::name::{PoolName, Unit};
use crate::types::time::Time;

impl Monitor {
    pub(super) fn route_fact(&mut self, now: Time, fact: &Fact, context: &mut Context) {
        let event = fact.is_undoable().then(|| EventId::of(now, fact));
        let pools = match fact {
            Fact::Mint(listing) => return self.list(now, listing, true, event, context),
            Fact::Adopt(listing) => return self.list(now, listing, false, event, context),
            Fact::Burn(Burn { unit, .. })
            | Fact::Recover(Recovery { unit, .. })
            | Fact::Suspect { unit, .. }
            | Fact::Dismiss { unit, .. }
            | Fact::Retire { unit } => {
                self.note_loss(now, fact);
                if unit.is_pattern() {
                    self.pool_ids().collect()
                } else {
                    self.holders(unit, context).collect()
                }
            }
            Fact::Buffer { pool, .. } | Fact::Address { pool, .. } => {
                vec![self.open(pool.as_ref(), now, context)]
            }
            Fact::Kept(kept) => {
                Vec::from_iter(kept.pool().and_then(|pool| self.directory.id(pool)))
            }
            // What an undo takes back never reaches the monitor.
            Fact::Undo(_) => Vec::new(),
        };
        for pool in pools {
            self.feed(pool, now, event, context, |pool, settings, news| {
                pool.take(now, fact, &settings.canaries, news);
            });
        }
    }

    /// A name belongs to the pool that listed it last.
    fn list(
        &mut self,
        now: Time,
        listing: &Listing,
        minted: bool,
        event: Option<EventId>,
        context: &mut Context,
    ) {
        let host = &listing.unit;
        let id = self.open(listing.pool.as_ref(), now, context);
        if let Some(before) = self.directory.lister(host).filter(|before| before.pool != id) {
            self.feed(before.pool, now, event, context, |pool, _, news| {
                pool.hand_over(now, host, news);
            });
        }
        let mut losses = self.directory.list(host, id, now, minted);
        let new = self
            .feed(id, now, event, context, |pool, _, news| pool.list(now, listing, minted, news));
        let Some(name) = new.flatten() else { return };
        if name != *host {
            losses.extend(self.directory.waiting(&name));
        }
        for loss in losses {
            let loss = loss.into_fact(name.clone());
            self.feed(id, now, None, context, |pool, _, news| pool.take(now, &loss, &[], news));
        }
    }

    fn note_loss(&mut self, time: Time, fact: &Fact) {
        // What probes proved of a unit waits for no mint: if that was undone, it counts for nothing.
        if let Fact::Burn(burn) = fact
            && burn.origin.is_operator()
            && !burn.unit.is_pattern()
        {
            self.directory.lose(&burn.unit, time, Loss::Burn(burn.region.clone(), burn.cause));
        } else if let Fact::Retire { unit } = fact {
            self.directory.lose(unit, time, Loss::Retire);
        }
    }

    pub(super) fn route_probes(&mut self, now: Time, probes: &[Probe], context: &mut Context) {
        if probes.is_empty() {
            return;
        }
        if self.slots.len() == 1 {
            return self.show(PoolId::new(0), now, probes.iter(), context);
        }
        for own in self.by_pool(probes, |probe| &probe.unit, context).chunk_by(|a, b| a.0 == b.0) {
            self.show(own[0].0, now, own.iter().map(|&(_, probe)| probe), context);
        }
    }

    pub(super) fn route_traffic(&mut self, now: Time, counts: &[Traffic], context: &mut Context) {
        for own in self.by_pool(counts, |count| &count.unit, context).chunk_by(|a, b| a.0 == b.0) {
            self.feed(own[0].0, now, None, context, |pool, settings, _| {
                pool.count(now, own.iter().map(|&(_, count)| count), &settings.canaries);
            });
        }
    }

    /// Each of `events` once for each pool that it goes to, in the order of the pools. A canary's go to all.
    fn by_pool<'a, T>(
        &self,
        events: &'a [T],
        unit: impl Fn(&T) -> &Unit,
        context: &Context,
    ) -> Vec<(PoolId, &'a T)> {
        let mut routed = Vec::with_capacity(events.len());
        for event in events {
            if context.settings.canaries.contains(unit(event)) {
                routed.extend(self.pool_ids().map(|pool| (pool, event)));
            } else {
                routed.extend(self.holders(unit(event), context).map(|pool| (pool, event)));
            }
        }
        routed.sort_by_key(|&(pool, _)| pool);
        routed
    }

    fn show<'a>(
        &mut self,
        pool: PoolId,
        now: Time,
        probes: impl ExactSizeIterator<Item = &'a Probe>,
        context: &mut Context,
    ) {
        self.feed(pool, now, None, context, |pool, settings, news| {
            pool.see(now, probes, &settings.canaries, news);
        });
    }

    fn pool_ids(&self) -> impl Iterator<Item = PoolId> + use<> {
        (0..self.slots.len()).map(PoolId::new)
    }

    /// The pool that holds `host`, and those that may hold the domain that it is under.
    pub(super) fn holders(&self, host: &Unit, context: &Context) -> impl Iterator<Item = PoolId> {
        let own = self.directory.holder(host).map(|holder| holder.pool);
        let domain = (!context.domain_pools.is_empty())
            .then(|| self.directory.domain_holder(host))
            .flatten();
        let may_hold = move |&pool: &PoolId| {
            Some(pool) != own && domain.is_some_and(|domain| domain.shared || domain.pool == pool)
        };
        let by_domain = context.domain_pools.iter().filter_map(|name| self.directory.id(name));
        own.into_iter().chain(by_domain.filter(may_hold))
    }

    /// The pool called `name`, which starts now if it is new.
    fn open(&mut self, name: Option<&PoolName>, now: Time, context: &Context) -> PoolId {
        let name = name.cloned().unwrap_or(PoolName::DEFAULT);
        let pool = self.directory.name_pool(&name, now);
        if pool.index() == self.slots.len() {
            self.slots.push(if context.follows(&name) && !context.elsewhere.contains(&name) {
                Slot::Held(Arc::new(Watch::new(&name, &context.settings)))
            } else {
                Slot::Missing { since: Time::END }
            });
        }
        pool
    }

    /// Gives a pool some `input`, unless it is missing.
    fn feed<T>(
        &mut self,
        pool: PoolId,
        now: Time,
        event: Option<EventId>,
        context: &mut Context,
        input: impl FnOnce(&mut Pool, &Settings, &mut News) -> T,
    ) -> Option<T> {
        let watch = self.slots[pool].watch_mut()?;
        let outcome = watch.feed(now, event, context, input);
        self.wake = self.wake.min(watch.wake());
        Some(outcome)
    }

    /// Takes an event that is earlier than some that have been applied. The pools that it is about
    /// go [missing](Self::missing), and the others stay true.
    pub fn revise(&mut self, time: Time, body: &Body, context: &Context) {
        let is_everyones = |host: &Unit| {
            host.is_pattern()
                || context.settings.canaries.contains(host)
                || self.directory.holder(host).is_some_and(|Holder { shared, .. }| shared)
        };
        let mut pools: Vec<_> = match body.unit() {
            Some(host) if is_everyones(host) => self.pool_ids().collect(),
            Some(host) => self.holders(host, context).collect(),
            None => Vec::new(),
        };
        if let Body::Fact(fact) = body {
            match &**fact {
                Fact::Mint(listing) | Fact::Adopt(listing) => {
                    let pool = self.open(listing.pool.as_ref(), time, context);
                    self.directory.list(&listing.unit, pool, time, matches!(**fact, Fact::Mint(_)));
                    pools.push(pool);
                }
                Fact::Buffer { pool, .. } | Fact::Address { pool, .. } => {
                    pools.push(self.open(pool.as_ref(), time, context));
                }
                Fact::Kept(kept) => {
                    pools.extend(kept.pool().and_then(|pool| self.directory.id(pool)))
                }
                Fact::Burn(_) | Fact::Retire { .. } => self.note_loss(time, fact),
                Fact::Recover(_) | Fact::Suspect { .. } | Fact::Dismiss { .. } | Fact::Undo(_) => {}
            }
        }
        pools.into_iter().for_each(|pool| self.slots[pool].give_up(time));
    }
}
