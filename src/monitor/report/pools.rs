//! The pools of a monitor, and their statuses.

use std::sync::Arc;

use indexmap::IndexSet;

use super::Status;
use crate::monitor::ids::RegionId;
use crate::monitor::pool::Pool;
use crate::monitor::settings::Settings;
use crate::monitor::{Context, Monitor, Slot, near_miss};
use crate::types::name::{PoolName, Unit};
use crate::types::time::Time;

impl Monitor {
    /// The pools that `context` follows: those of the config in its order, then the others as they came.
    pub fn pool_names<'a>(&'a self, context: &'a Context) -> Vec<&'a PoolName> {
        let listed: IndexSet<_> = context.settings.pools.iter().map(|pool| &pool.name).collect();
        let mut others: Vec<_> =
            self.directory.pools().filter(|(name, _)| !listed.contains(name)).collect();
        others.sort_by_key(|&(name, first)| (first, name));
        let all = listed.into_iter().chain(others.into_iter().map(|(name, _)| name));
        all.filter(|name| context.follows(name)).collect()
    }

    /// The status of every pool and region whose state is here. Timers must have been run up to `now`.
    pub fn statuses(&self, now: Time, context: &mut Context) -> Vec<Status> {
        let unknown_units = self.unknown_units(context).count();
        let names = self.pool_names(context).into_iter();
        let pools: Vec<_> =
            names.filter_map(|name| self.pool_or_blank(name, &context.settings)).collect();
        let places =
            pools.iter().flat_map(|pool| pool.region_ids().map(move |region| (pool, region)));
        places
            .map(|(pool, region)| {
                let mut status = pool.status(region, now, unknown_units, &mut context.frontiers);
                status.notes.extend(near_miss(&pool.name, &context.settings));
                status
            })
            .collect()
    }

    /// A pool that no event has named yet is blank.
    fn pool_or_blank(&self, name: &PoolName, settings: &Settings) -> Option<Arc<Pool>> {
        match self.directory.id(name).map(|id| &self.slots[id]) {
            Some(Slot::Held(pool)) => Some(pool.clone()),
            Some(Slot::Missing { .. }) => None,
            None => Some(Arc::new(Pool::new(name, settings))),
        }
    }

    /// The pool and region that `status` is of.
    pub(super) fn locate(
        &self,
        status: &Status,
        settings: &Settings,
    ) -> Option<(Arc<Pool>, RegionId)> {
        let pool = self.pool_or_blank(&status.pool, settings)?;
        let region = pool.settings.regions.iter().position(|known| *known == status.region)?;
        Some((pool, RegionId::new(region)))
    }

    /// Each name that has a burn or retirement but no pool, and when it was first lost.
    pub fn unknown_units(&self, context: &Context) -> impl Iterator<Item = (&Unit, Time)> {
        self.directory.orphans().filter(|(name, _)| !self.knows(name, context))
    }

    /// The live units, by the region of each pool that has most.
    pub fn units_in_service(&self) -> usize {
        let live = |pool: &Pool| {
            pool.regions.iter().map(|state| state.ledger.estimator().stock.live).max()
        };
        self.pools().filter_map(live).sum::<u32>() as usize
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
