//! The pool of an event that names none.

use std::collections::BTreeSet;

use super::settings::Settings;
use crate::event::{BadEvent, Batch, Body, Problem};
use crate::types::name::PoolName;
use crate::types::words::listed;

/// Gives every event that needs a pool the only one there is: the only one in the config, or else
/// among those `in_use` and those that the batch names. This is settled on arrival, so that adding
/// a pool later cannot move old events.
pub fn assign_pools(
    batch: &mut Batch,
    settings: &Settings,
    in_use: impl IntoIterator<Item = PoolName>,
) -> Result<(), BadEvent> {
    let mut pools: BTreeSet<PoolName> =
        settings.pools.iter().map(|pool| pool.name.clone()).collect();
    if pools.is_empty() {
        let named = batch.events.iter().filter_map(|event| event.as_fact()?.pool().cloned());
        pools.extend(named.chain(in_use).filter(|pool| !settings.closed_pools.contains(pool)));
    }
    for index in 0..batch.events.len() {
        let Body::Fact(fact) = &mut batch.events[index].body else { continue };
        let Some(pool @ None) = fact.pool_mut() else { continue };
        if pools.len() > 1 {
            let cause = format!(
                "is missing, and there are several pools: {}",
                listed(pools.iter().take(10))
            );
            return Err(batch.blame(index, Problem::new("pool", cause)));
        }
        *pool = Some(pools.first().cloned().unwrap_or(PoolName::DEFAULT));
    }
    Ok(())
}
