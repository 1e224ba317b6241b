//! The evidence in hand when counts expire, so that later counts lead where they would have led.
//!
//! Databases and exports hold it as JSON, with the types of this folder in it. Those may gain fields
//! that have defaults, and no more.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::window::Window;
use super::{Both, Evidence, Name, Noise, Rhythm, TrafficDetector};
use crate::event::kept::{Json, Kept};
use crate::monitor::tuning::traffic as tuning;
use crate::types::name::{PoolName, Region, Unit};
use crate::types::time::{Span, Time};

/// What goes into one event, which keeps it far below the size of a request.
const NAMES_PER_PART: usize = 20;
const COUNTERS_PER_PART: usize = 10_000;
const RHYTHMS_PER_PART: usize = 100;

/// The events of an instant are applied in the order of their text, which puts the head first.
#[derive(Serialize, Deserialize)]
enum Part {
    #[serde(rename = "traffic")]
    Head { open: Option<Window>, last: Option<(Time, Span)>, noise: Both<Noise> },
    #[serde(rename = "traffic_counters")]
    Counters(Vec<(u64, (Time, u32))>),
    #[serde(rename = "traffic_names")]
    Names(Vec<(Unit, Arc<Name>)>),
    #[serde(rename = "traffic_rhythms")]
    Rhythms(Vec<(Region, Rhythm)>),
}

pub fn is_readable_traffic(part: &Json) -> bool {
    match part.read() {
        Some(Part::Head { open, .. }) => {
            open.is_none_or(|open| open.length >= tuning::SHORTEST_WINDOW)
        }
        Some(Part::Counters(_) | Part::Names(_) | Part::Rhythms(_)) => true,
        None => false,
    }
}

impl TrafficDetector {
    /// The evidence in hand, as events that can stand in for the counts so far.
    pub fn evidence(&self, pool: &PoolName) -> Vec<Kept> {
        let Evidence { open, last, counters, noise, rhythms, names } = self.evidence.clone();
        if open.is_none() && last.is_none() && counters.is_empty() && names.is_empty() {
            return Vec::new();
        }
        let parts = std::iter::once(Part::Head { open, last, noise })
            .chain(in_parts(Arc::unwrap_or_clone(counters), COUNTERS_PER_PART).map(Part::Counters))
            .chain(in_parts(names, NAMES_PER_PART).map(Part::Names))
            .chain(in_parts(Arc::unwrap_or_clone(rhythms), RHYTHMS_PER_PART).map(Part::Rhythms));
        parts.map(|part| Kept::Evidence { pool: pool.clone(), part: Json::of(&part) }).collect()
    }

    pub fn take_evidence(&mut self, now: Time, part: &Json) {
        match part.read() {
            Some(Part::Head { open, last, noise }) => {
                // An export can be edited, and no timer may be set in the past.
                let open = open.filter(|open| open.end > now);
                let last = last.filter(|&(end, length)| {
                    open.is_some() || end + length + tuning::LONGEST_PAUSE > now
                });
                self.evidence = Evidence { open, last, noise, ..Evidence::default() };
            }
            Some(Part::Counters(some)) => Arc::make_mut(&mut self.evidence.counters).extend(some),
            Some(Part::Names(some)) => self.evidence.names.extend(some),
            Some(Part::Rhythms(some)) => Arc::make_mut(&mut self.evidence.rhythms).extend(some),
            None => {}
        }
    }
}

fn in_parts<T>(all: impl IntoIterator<Item = T>, size: usize) -> impl Iterator<Item = Vec<T>> {
    let mut all = all.into_iter();
    std::iter::from_fn(move || Some(Vec::from_iter(all.by_ref().take(size))))
        .take_while(|part| !part.is_empty())
}
