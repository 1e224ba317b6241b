//! Taking an event back.

use std::collections::HashSet;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Body, Event, Fact};
use crate::types::hash::stable_hash;
use crate::types::name::Unit;
use crate::types::time::Time;

/// Names a fact by its time and what it says, so it is the same in every database.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EventId {
    pub time: Time,
    hash: u32,
}

/// It names the event that it takes back, or else a unit. That is settled on arrival, to the unit's
/// latest event, so that a late one cannot change what was undone.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Undo {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<Unit>,
    pub undoes: Option<EventId>,
}

impl EventId {
    /// Databases hold these, so neither the hash nor the JSON under it may change.
    pub fn of(time: Time, fact: &Fact) -> Self {
        let hash = stable_hash(&serde_json::to_string(fact).unwrap_or_default());
        Self { time, hash: (hash >> 32) as u32 ^ hash as u32 }
    }
}

impl fmt::Display for EventId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{:08x}", self.time.millis(), self.hash)
    }
}

impl FromStr for EventId {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = || {
            let (time, hash) = text.trim().split_once('-').filter(|(_, hash)| hash.len() == 8)?;
            let time =
                Some(Time::from_millis(time.parse().ok()?)).filter(|&time| time < Time::END)?;
            Some(Self { time, hash: u32::from_str_radix(hash, 16).ok()? })
        };
        parse().ok_or("is not an event as `burnwatch log` shows it, such as 1767225600000-3fa85f64")
    }
}

impl Serialize for EventId {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for EventId {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        crate::types::parsed(from)
    }
}

impl Event {
    pub fn as_undo(&self) -> Option<&Undo> {
        if let Some(Fact::Undo(undo)) = self.as_fact() { Some(undo) } else { None }
    }

    /// Its id, if it is one that can be taken back: something that the operator reported of a unit or a buffer.
    pub fn undoable_id(&self) -> Option<EventId> {
        self.as_fact().filter(|fact| fact.is_undoable()).map(|fact| EventId::of(self.time, fact))
    }
}

impl Fact {
    pub fn is_undoable(&self) -> bool {
        !self.is_conclusion() && !matches!(self, Self::Undo(_) | Self::Address { .. })
    }
}

/// What an undo of `unit` at `time` takes back, among `events`. One that was sent before gets the
/// same answer again.
pub fn latest_about<'a>(
    unit: &Unit,
    time: Time,
    events: impl Iterator<Item = &'a Event> + Clone,
) -> Option<EventId> {
    let undos = events.clone().filter_map(|event| Some((event.time, event.as_undo()?)));
    let repeated = undos
        .clone()
        .filter(|(at, undo)| *at == time && undo.unit.as_ref() == Some(unit))
        .find_map(|(_, undo)| undo.undoes);
    let undone: HashSet<_> = undos.filter_map(|(_, undo)| undo.undoes).collect();
    let is_about =
        |event: &&Event| event.unit().is_some_and(|own| own == unit || *own == unit.without_port());
    let open = events
        .filter(|event| event.time <= time)
        .filter(is_about)
        .filter_map(|event| Some((event.time, event.as_fact(), event.undoable_id()?)));
    repeated.or_else(|| open.filter(|(_, _, id)| !undone.contains(id)).max().map(|(_, _, id)| id))
}

/// Drops the events that others among them take back.
pub fn drop_undone(events: &mut Vec<Event>) {
    let mut undos: Vec<usize> =
        (0..events.len()).filter(|&index| events[index].as_undo().is_some()).collect();
    undos.sort_by_key(|&index| events[index].time);
    let mut undone = HashSet::new();
    for index in undos {
        let (time, Some(Undo { unit, undoes })) =
            (events[index].time, events[index].as_undo().cloned())
        else {
            continue;
        };
        let undoes = undoes.or_else(|| latest_about(unit.as_ref()?, time, events.iter()));
        events[index].body = Body::Fact(Box::new(Fact::Undo(Undo { unit, undoes })));
        undone.extend(undoes);
    }
    if !undone.is_empty() {
        events.retain(|event| event.undoable_id().is_none_or(|id| !undone.contains(&id)));
    }
}
