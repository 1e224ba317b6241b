//! Which pool each name belongs to, and the losses that wait for their name.
//!
//! This is all that pools share. It depends on no setting and on no pool's state, and it comes out
//! the same in whatever order it is told things. So a late event corrects it in place.

use std::collections::BTreeMap;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::event::{Burn, Cause, Fact};
use crate::monitor::ids::PoolId;
use crate::types::hash::stable_hash;
use crate::types::name::{PoolName, Region, Unit};
use crate::types::time::Time;

/// A copy of the monitor shares all shards but those that it changes.
const SHARDS: u64 = 61;
/// Names that are remembered as lost before their mint is known, and the losses kept for each.
const MAX_ORPHANS: usize = 22_000;
const MAX_LOSSES: usize = 8;
/// Beyond that many names, this many of the oldest are forgotten.
const ORPHANS_FORGOTTEN: usize = 2000;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Directory {
    /// Each pool, with the first time that an event named it.
    pools: Arc<IndexMap<PoolName, Time>>,
    hosts: Holders,
    domains: Holders,
    orphans: Arc<BTreeMap<Unit, Vec<(Time, Loss)>>>,
}

/// The pool that a name was last listed in.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Holder {
    pub pool: PoolId,
    /// Whether another pool has listed it too.
    pub shared: bool,
    /// The time of that listing, and whether it was a mint, which comes last in its instant.
    listed: (Time, bool),
}

/// A burn or retirement that waits for its unit.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Loss {
    Burn(Option<Region>, Cause),
    Retire,
}

impl Loss {
    pub fn into_fact(self, unit: Unit) -> Fact {
        match self {
            Self::Burn(region, cause) => Fact::Burn(Burn::reported(unit, region, cause)),
            Self::Retire => Fact::Retire { unit },
        }
    }
}

/// Every name that was ever listed, by its hash.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Holders(Vec<Arc<BTreeMap<u64, Holder>>>);

impl Default for Holders {
    fn default() -> Self {
        Self((0..SHARDS).map(|_| Arc::default()).collect())
    }
}

impl Holders {
    fn get(&self, name: &Unit) -> Option<Holder> {
        let hash = stable_hash(name.reveal());
        self.0.get((hash % SHARDS) as usize)?.get(&hash).copied()
    }

    fn enter(&mut self, name: &Unit, new: Holder, pools: &IndexMap<PoolName, Time>) {
        let hash = stable_hash(name.reveal());
        let Some(shard) = self.0.get_mut((hash % SHARDS) as usize) else { return };
        let holder = Arc::make_mut(shard).entry(hash).or_insert(new);
        let order = |holder: &Holder| (holder.listed, pools.get_index(holder.pool.index()));
        let shared = holder.shared || holder.pool != new.pool;
        *holder = Holder { shared, ..std::cmp::max_by_key(*holder, new, order) };
    }
}

impl Directory {
    pub fn id(&self, pool: &PoolName) -> Option<PoolId> {
        self.pools.get_index_of(pool).map(PoolId::new)
    }

    pub fn name(&self, pool: PoolId) -> Option<&PoolName> {
        self.pools.get_index(pool.index()).map(|(name, _)| name)
    }

    /// Each pool in the order of its id, with the first time that it was named.
    pub fn pools(&self) -> impl Iterator<Item = (&PoolName, Time)> {
        self.pools.iter().map(|(name, &first)| (name, first))
    }

    pub fn name_pool(&mut self, name: &PoolName, time: Time) -> PoolId {
        match self.pools.get_full(name) {
            Some((index, _, &first)) if first <= time => PoolId::new(index),
            _ => PoolId::new(Arc::make_mut(&mut self.pools).insert_full(name.clone(), time).0),
        }
    }

    /// The holder of that very name.
    pub fn lister(&self, name: &Unit) -> Option<Holder> {
        self.hosts.get(name)
    }

    /// The holder of that name, or else of its host.
    pub fn holder(&self, name: &Unit) -> Option<Holder> {
        self.hosts
            .get(name)
            .or_else(|| self.hosts.get(&name.has_port().then(|| name.without_port())?))
    }

    /// The holder of the registrable domain that `host` is under.
    pub fn domain_holder(&self, host: &Unit) -> Option<Holder> {
        self.domains.get(&host.registrable())
    }

    /// Takes a listing, and gives the losses that were waiting for it.
    pub fn list(&mut self, host: &Unit, pool: PoolId, time: Time, minted: bool) -> Vec<Loss> {
        let holder = Holder { pool, shared: false, listed: (time, minted) };
        self.hosts.enter(host, holder, &self.pools);
        self.domains.enter(&host.registrable(), holder, &self.pools);
        let losses = self.waiting(host);
        if !losses.is_empty() {
            Arc::make_mut(&mut self.orphans).remove(host);
        }
        losses
    }

    /// The losses of a name that has not been listed, oldest first.
    pub fn waiting(&self, name: &Unit) -> Vec<Loss> {
        self.orphans.get(name).into_iter().flatten().map(|(_, loss)| loss.clone()).collect()
    }

    /// Takes a loss. If its name has not been listed, it waits for that.
    pub fn lose(&mut self, name: &Unit, time: Time, loss: Loss) {
        if self.holder(name).is_some() {
            return;
        }
        let orphans = Arc::make_mut(&mut self.orphans);
        let losses = orphans.entry(name.clone()).or_default();
        if !losses.iter().any(|known| known.0 <= time && known.1 == loss) {
            losses.retain(|(_, known)| *known != loss);
            losses.push((time, loss));
            losses.sort();
            losses.truncate(MAX_LOSSES);
        }
        if orphans.len() > MAX_ORPHANS {
            let mut by_age: Vec<_> =
                orphans.iter().map(|(name, losses)| (losses[0].0, name.clone())).collect();
            by_age.sort_unstable();
            by_age[..ORPHANS_FORGOTTEN].iter().for_each(|(_, name)| drop(orphans.remove(name)));
        }
    }

    /// The names with a loss but no listing, each with the time of its first loss.
    pub fn orphans(&self) -> impl ExactSizeIterator<Item = (&Unit, Time)> {
        self.orphans
            .iter()
            .map(|(name, losses)| (name, losses.first().map_or(Time::EPOCH, |loss| loss.0)))
    }
}
