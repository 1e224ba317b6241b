//! The limits on units, which only the monitor can count.

use std::collections::HashSet;

use super::Snapshot;
use crate::event::{BadEvent, Batch, Event, Fact, Problem};
use crate::monitor::Context;
use crate::types::limits;
use crate::types::name::Unit;
use crate::types::time::Time;

/// Refuses a batch that would put too many units into service, or leave too many losses waiting for
/// their mints.
pub fn check_room(batch: &Batch, snapshot: &Snapshot) -> Result<(), BadEvent> {
    let facts = || {
        batch
            .events
            .iter()
            .enumerate()
            .filter(|(_, event)| event.unit().is_some() && event.as_fact().is_some())
    };
    let Some(newest) = facts().map(|(_, event)| event.time).max() else { return Ok(()) };
    let (monitor, context) = (&snapshot.monitor, Context::new(snapshot.settings.clone()));
    let names = |wanted: fn(&Event) -> bool| -> HashSet<_> {
        facts().filter(|(_, event)| wanted(event)).filter_map(|(_, event)| event.unit()).collect()
    };
    let (listed, lost) = (names(Event::is_listing), names(is_loss));
    // The place of the event that makes more than `room` new names.
    let overflow = |wanted: &dyn Fn(&Event) -> bool, room: usize| {
        let mut seen = HashSet::new();
        let is_new =
            |event: &Event| event.unit().is_some_and(|unit| !monitor.knows(unit, &context));
        facts()
            .filter(|(_, event)| wanted(event) && is_new(event) && seen.insert(event.unit()))
            .nth(room)
            .map(|(index, _)| index)
    };

    let stays =
        |event: &Event| event.is_listing() && event.unit().is_some_and(|unit| !lost.contains(unit));
    if let Some(index) = overflow(&stays, limits::UNITS.saturating_sub(monitor.units_in_service()))
    {
        let cause = format!(
            "the limit of {} live units is reached: retire those that are not in service",
            limits::UNITS
        );
        return Err(batch.blame(index, Problem::new("unit", cause)));
    }
    let waits =
        |event: &Event| is_loss(event) && event.unit().is_some_and(|unit| !listed.contains(unit));
    if overflow(&waits, 0).is_none() {
        return Ok(());
    }
    let is_recent = |&(_, time): &(_, Time)| newest - time < limits::UNKNOWN_UNITS_COUNTED;
    let waiting = monitor.unknown_units(&context).filter(is_recent).count();
    overflow(&waits, limits::UNKNOWN_UNITS.saturating_sub(waiting)).map_or(Ok(()), |index| {
        let cause = format!(
            "was never minted or adopted, and the limit of {} such units is reached: send the mints first",
            limits::UNKNOWN_UNITS
        );
        Err(batch.blame(index, Problem::new("unit", cause)))
    })
}

fn is_loss(event: &Event) -> bool {
    matches!(event.as_fact(), Some(Fact::Burn(_) | Fact::Retire { .. }))
        && !event.unit().is_some_and(Unit::is_pattern)
}
