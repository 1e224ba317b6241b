//! Exports of schemas 2 to 4, which did not say where a burn or a recovery came from.

use super::kept::Kept;
use super::{Body, Cause, Event, Fact, Origin};

/// Gives the conclusions in such an export their origin, as the migration to schema 5 does.
///
/// They stand in for expired probes, so they come no later than the evidence that those left. An
/// export that gives any origin is a later one, and is left as it is.
pub fn mark_conclusions(events: &mut [Event]) {
    let is_evidence = |event: &&Event| matches!(event.as_kept(), Some(Kept::Evidence { .. }));
    let Some(expired) = events.iter().filter(is_evidence).map(|event| event.time).max() else {
        return;
    };
    let gives_origin = |fact: &Fact| fact.unit().is_some() && fact.origin() == Origin::Probes;
    if events.iter().filter_map(Event::as_fact).any(gives_origin) {
        return;
    }
    for event in events.iter_mut().filter(|event| event.time <= expired) {
        let Body::Fact(fact) = &mut event.body else { continue };
        match &mut **fact {
            Fact::Burn(burn) if burn.since.is_some() && burn.cause != Cause::Reported => {
                burn.origin = Origin::Probes;
            }
            Fact::Recover(recovery) if recovery.since.is_some() => recovery.origin = Origin::Probes,
            _ => {}
        }
    }
}
