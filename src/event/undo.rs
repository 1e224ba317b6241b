//! Taking an event back.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Body, Event, Fact};
use crate::types::hash::stable_hash;
use crate::types::limits;
use crate::types::name::Unit;
use crate::types::time::Time;

/// Names a fact by its time and what it says, so it is the same in every database.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EventId {
    pub time: Time,
    hash: u32,
    /// More of the hash, so that two facts of one instant do not share an id. The ids that schemas 3
    /// and 4 stored end before it.
    rest: Option<u32>,
}

/// The events that undos have taken back.
#[derive(Default)]
pub struct Undone(HashSet<EventId>);

/// An undo names the event that it takes back, or else a unit. That is settled on arrival, to the unit's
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
        let json = serde_json::to_string(fact).unwrap_or_default();
        // Schema 5 added this to the stored releases of reserves, which keep the ids that they had.
        let hash = stable_hash(&json.replacen(r#","probe":true"#, "", 1));
        Self { time, hash: (hash >> 32) as u32 ^ hash as u32, rest: Some(hash as u32) }
    }

    /// The id as schemas 3 and 4 gave it.
    pub fn short(self) -> Self {
        Self { rest: None, ..self }
    }

    /// Whether this is the id of `event`, in full or in short.
    pub fn names(self, event: &Event) -> bool {
        event.time == self.time
            && event.undoable_id().is_some_and(|own| self == own || self == own.short())
    }
}

impl Undone {
    /// The events that the undos among `events` name.
    pub fn by<'a>(events: impl Iterator<Item = &'a Event>) -> Self {
        events.filter_map(|event| event.as_undo()?.undoes).collect()
    }

    pub fn has(&self, event: &Event) -> bool {
        !self.0.is_empty()
            && event
                .undoable_id()
                .is_some_and(|id| self.0.contains(&id) || self.0.contains(&id.short()))
    }
}

impl FromIterator<EventId> for Undone {
    fn from_iter<I: IntoIterator<Item = EventId>>(ids: I) -> Self {
        Self(ids.into_iter().collect())
    }
}

impl fmt::Display for EventId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{:08x}", self.time.millis(), self.hash)?;
        self.rest.map_or(Ok(()), |rest| write!(f, "{rest:08x}"))
    }
}

impl FromStr for EventId {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = || {
            let (time, hash) = text.trim().split_once('-')?;
            let (hash, rest) =
                hash.split_at_checked(8).filter(|(_, rest)| [0, 8].contains(&rest.len()))?;
            let number = |digits| u32::from_str_radix(digits, 16).ok();
            let time =
                Some(Time::from_millis(time.parse().ok()?)).filter(|&time| time < Time::END)?;
            let rest = if rest.is_empty() { None } else { Some(number(rest)?) };
            Some(Self { time, hash: number(hash)?, rest })
        };
        parse().ok_or(
            "is not an event as `burnwatch log` shows it, such as 1767225600000-3fa85f645717b3fc",
        )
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
        self.origin().is_operator() && !matches!(self, Self::Undo(_) | Self::Address { .. })
    }
}

/// What an undo of `unit` at `time` takes back: the latest of `events` that is about the unit and has
/// not been `undone`. An undo that was sent before gets the same answer again.
///
/// Each event comes with the number of its commit. Of those that are too close in time for senders'
/// clocks to tell apart, the one that was sent last is the latest.
pub fn latest_about<'a>(
    unit: &Unit,
    time: Time,
    events: impl Iterator<Item = (i64, &'a Event)> + Clone,
    undone: &Undone,
) -> Option<EventId> {
    let repeated =
        (events.clone().filter(|(_, event)| event.time == time)).find_map(|(_, event)| {
            event.as_undo().filter(|undo| undo.unit.as_ref() == Some(unit))?.undoes
        });
    let is_about =
        |event: &Event| event.unit().is_some_and(|own| own == unit || *own == unit.without_port());
    let open = (events.filter(|(_, event)| is_about(event) && !undone.has(event))).filter_map(
        |(commit, event)| Some((commit, event.time, event.as_fact(), event.undoable_id()?)),
    );
    repeated.or_else(|| {
        let newest = open.clone().map(|(_, time, ..)| time).max()?;
        open.filter(|&(_, time, ..)| newest - time <= limits::CLOCK_SKEW).max().map(|(.., id)| id)
    })
}

/// Drops the events that others among them take back.
pub fn drop_undone(events: &mut Vec<Event>) {
    let mut undone = Undone::by(events.iter());
    let is_open = |undo: &Undo| undo.undoes.is_none();
    let mut open: Vec<usize> =
        (0..events.len()).filter(|&index| events[index].as_undo().is_some_and(is_open)).collect();
    open.sort_by_key(|&index| events[index].time);
    let mut by_host = HashMap::<Unit, Vec<usize>>::new();
    for (index, event) in events.iter().enumerate().filter(|_| !open.is_empty()) {
        let unit = event.as_fact().and_then(Fact::unit).or_else(|| event.as_undo()?.unit.as_ref());
        unit.inspect(|unit| by_host.entry(unit.without_port()).or_default().push(index));
    }
    for index in open {
        let time = events[index].time;
        let Some(unit) = events[index].as_undo().and_then(|undo| undo.unit.clone()) else {
            continue;
        };
        let own = by_host[&unit.without_port()].iter().map(|&index| (0, &events[index]));
        let undoes = latest_about(&unit, time, own.filter(|(_, own)| own.time <= time), &undone);
        events[index].body = Body::Fact(Box::new(Fact::Undo(Undo { unit: Some(unit), undoes })));
        undone.0.extend(undoes);
    }
    events.retain(|event| !undone.has(event));
}
