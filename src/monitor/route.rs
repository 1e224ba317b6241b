//! Which pools an event is about.

use std::sync::Arc;

use super::directory::{Holder, Loss};
use super::ids::PoolId;
use super::pool::Pool;
use super::{Context, Monitor, Slot};
use crate::event::{Body, Burn, Fact, Listing, Probe};
use crate::types::name::{PoolName, Unit};
use crate::types::time::Time;

impl Monitor {
    pub(super) fn route_fact(&mut self, now: Time, fact: &Fact, context: &mut Context) {
        match fact {
            Fact::Mint(listing) => self.list(now, listing, true, context),
            Fact::Adopt(listing) => self.list(now, listing, false, context),
            Fact::Burn(Burn { unit, .. }) | Fact::Retire { unit } => {
                self.note_loss(now, fact);
                self.tell_holders(unit, now, fact, context);
            }
            Fact::Recover(recovery) => self.tell_holders(&recovery.unit, now, fact, context),
            Fact::Buffer { pool, .. } | Fact::Address { pool, .. } => {
                let pool = self.open(pool.as_ref(), now, context);
                self.with_pool(pool, |pool| _ = pool.take(now, fact, context));
            }
            // What it takes back never reaches the monitor.
            Fact::Undo(_) => {}
            Fact::Kept(kept) => {
                if let Some(pool) = kept.pool().and_then(|pool| self.directory.id(pool)) {
                    self.with_pool(pool, |pool| _ = pool.take(now, fact, context));
                }
            }
        }
    }

    /// A name belongs to the pool that listed it last.
    fn list(&mut self, now: Time, listing: &Listing, minted: bool, context: &mut Context) {
        let host = &listing.unit;
        let pool = self.open(listing.pool.as_ref(), now, context);
        if let Some(before) = self.directory.lister(host).filter(|before| before.pool != pool) {
            self.with_pool(before.pool, |pool| pool.hand_over(now, host, context));
        }
        let mut losses = self.directory.list(host, pool, now, minted);
        if self.slots[pool].pool().is_some_and(Pool::counts_domains) {
            losses.extend(self.directory.waiting(&host.registrable()));
        }
        self.with_pool(pool, |pool| pool.list(now, listing, minted, losses, context));
    }

    fn note_loss(&mut self, time: Time, fact: &Fact) {
        if let Fact::Burn(burn) = fact
            && !burn.unit.is_pattern()
        {
            // A pool that counts domains concludes things about names that were never listed.
            if fact.is_conclusion() && self.directory.domain_holder(&burn.unit).is_some() {
                return;
            }
            self.directory.lose(&burn.unit, time, Loss::Burn(burn.region.clone(), burn.cause));
        } else if let Fact::Retire { unit } = fact {
            self.directory.lose(unit, time, Loss::Retire);
        }
    }

    fn tell_holders(&mut self, host: &Unit, now: Time, fact: &Fact, context: &mut Context) {
        let pools: Vec<_> = if host.is_pattern() {
            self.pool_ids().collect()
        } else {
            self.holders(host, context).collect()
        };
        for pool in pools {
            self.with_pool(pool, |pool| _ = pool.take(now, fact, context));
        }
    }

    pub(super) fn route_probes(&mut self, now: Time, probes: &[Probe], context: &mut Context) {
        if probes.is_empty() {
            return;
        }
        if self.slots.len() == 1 {
            return self.with_pool(PoolId::new(0), |pool| pool.see(now, probes.iter(), context));
        }
        let mut routed = Vec::with_capacity(probes.len());
        for probe in probes {
            if context.settings.canaries.contains(&probe.unit) {
                routed.extend(self.pool_ids().map(|pool| (pool, probe)));
            } else {
                routed.extend(self.holders(&probe.unit, context).map(|pool| (pool, probe)));
            }
        }
        routed.sort_by_key(|&(pool, _)| pool);
        for own in routed.chunk_by(|a, b| a.0 == b.0) {
            let probes = own.iter().map(|&(_, probe)| probe);
            self.with_pool(own[0].0, |pool| pool.see(now, probes, context));
        }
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
            self.slots.push(if context.follows(&name) {
                Slot::Held(Arc::new(Pool::new(&name, &context.settings)))
            } else {
                Slot::Missing { since: Time::END }
            });
        }
        pool
    }

    fn with_pool(&mut self, pool: PoolId, change: impl FnOnce(&mut Pool)) {
        if let Some(pool) = self.slots[pool].pool_mut() {
            change(pool);
            self.wake = self.wake.min(pool.wake);
        }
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
                Fact::Burn(_) | Fact::Retire { .. } | Fact::Recover(_) | Fact::Undo(_) => {
                    self.note_loss(time, fact)
                }
            }
        }
        pools.into_iter().for_each(|pool| self.slots[pool].give_up(time));
    }
}
