//! Units for histories that have no mints.

use std::collections::{BTreeSet, HashSet};

use crate::event::{Event, Fact, Listing};
use crate::types::name::{PoolName, Unit};

/// Adopts, at the time of the first event, every unit that `events` speak of without ever
/// putting it into service. Archives of probes and block registers have no mints.
pub fn adopt_unlisted(events: &mut Vec<Event>, pool: Option<&PoolName>, canaries: &[Unit]) {
    let Some(start) = events.iter().map(|event| event.time).min() else { return };
    let listed: HashSet<&Unit> = events
        .iter()
        .filter(|event| event.is_listing())
        .filter_map(Event::unit)
        .chain(canaries)
        .collect();
    let unlisted: BTreeSet<&Unit> =
        events.iter().filter_map(Event::unit).filter(|unit| !listed.contains(unit)).collect();
    let adoptions: Vec<_> = unlisted
        .into_iter()
        .map(|unit| Event::fact(start, Fact::Adopt(Listing::new(unit.clone(), pool.cloned()))))
        .collect();
    events.splice(..0, adoptions);
}
