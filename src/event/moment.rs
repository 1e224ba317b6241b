//! Events, grouped by instant.

use super::{Body, Event, Fact, Probe, Traffic};
use crate::types::time::Time;

/// The events of one instant.
#[derive(Debug, Clone, Default)]
pub struct Moment {
    pub time: Time,
    pub facts: Vec<Fact>,
    pub probes: Vec<Probe>,
    pub traffic: Vec<Traffic>,
}

impl Moment {
    /// One with no events yet.
    pub fn at(time: Time) -> Self {
        Self { time, ..Self::default() }
    }

    /// Groups events by instant, earliest first.
    pub fn all(mut events: Vec<Event>) -> impl Iterator<Item = Self> {
        events.sort_by_key(|event| event.time);
        let mut events = events.into_iter().peekable();
        std::iter::from_fn(move || {
            let mut moment = Self::at(events.peek()?.time);
            while let Some(event) = events.next_if(|event| event.time == moment.time) {
                moment.add(event.body);
            }
            Some(moment)
        })
    }

    pub fn add(&mut self, body: Body) {
        match body {
            Body::Probe(probe) => self.probes.push(probe),
            Body::Traffic(traffic) => self.traffic.push(*traffic),
            Body::Fact(fact) => self.facts.push(*fact),
        }
    }

    /// Adds further events of the same instant.
    pub fn merge(&mut self, Self { time: _, facts, probes, traffic }: Self) {
        self.facts.extend(facts);
        self.probes.extend(probes);
        self.traffic.extend(traffic);
    }

    /// The instant with its facts alone, unless it has none.
    pub fn into_facts(self) -> Option<Self> {
        (!self.facts.is_empty()).then(|| Self { facts: self.facts, ..Self::at(self.time) })
    }

    pub fn into_events(self) -> impl Iterator<Item = Event> {
        let facts = self.facts.into_iter().map(move |fact| Event::fact(self.time, fact));
        let probes = self.probes.into_iter().map(move |probe| Event::probe(self.time, probe));
        let traffic = self.traffic.into_iter().map(move |count| Event::traffic(self.time, count));
        facts.chain(probes).chain(traffic)
    }
}
