//! What is settled when events arrive, so that a later change of config cannot move old ones: the
//! pool of an event that names none, and whether a port is part of a name.

use std::collections::BTreeSet;

use crate::event::{BadEvent, Batch, Body, Fact, Problem};
use crate::monitor::settings::{Blockable, Settings};
use crate::types::name::PoolName;
use crate::types::words::listed;

/// Gives every event that needs a pool the only one there is: the only one in the config, or else
/// among those `in_use` and those that the batch names.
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

/// Drops every port that cannot be part of a unit's name. Pools must have been assigned.
pub fn drop_ports(batch: &mut Batch, settings: &Settings) {
    let by_port: Vec<_> = settings
        .pools
        .iter()
        .filter(|pool| pool.unit == Blockable::HostPort)
        .map(|pool| &pool.name)
        .collect();
    for event in &mut batch.events {
        let keeps_port = !by_port.is_empty()
            && event.as_fact().and_then(Fact::pool).is_none_or(|pool| by_port.contains(&pool))
            && event.unit().is_none_or(|unit| !settings.canaries.contains(&unit.without_port()));
        if !keeps_port {
            event.drop_ports();
        }
    }
}
