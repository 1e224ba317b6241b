//! The evidence in hand when counts expire, so that later counts lead where they would have led.
//!
//! Databases and exports hold it as JSON, with the types of this folder in it. Those may gain fields
//! that have defaults, and no more.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::window::Window;
use super::{Evidence, Name, Noise, TrafficDetector};
use crate::event::kept::{Json, Kept};
use crate::monitor::tuning::traffic as tuning;
use crate::types::name::{PoolName, Unit};
use crate::types::time::{Span, Time};

/// The names and the counters in one event, which keeps it far below the size of a request.
const NAMES_PER_PART: usize = 20;
const COUNTERS_PER_PART: usize = 10_000;

/// The events of an instant are applied in the order of their text, which puts the head first.
#[derive(Serialize, Deserialize)]
enum Part {
    #[serde(rename = "traffic")]
    Head { open: Option<Window>, last: Option<(Time, Span)>, noise: Noise },
    #[serde(rename = "traffic_counters")]
    Counters(Vec<(u64, (Time, u32))>),
    #[serde(rename = "traffic_names")]
    Names(Vec<(Unit, Arc<Name>)>),
}

pub fn is_readable_traffic(part: &Json) -> bool {
    match part.read() {
        Some(Part::Head { open, .. }) => {
            open.is_none_or(|open| open.length >= tuning::SHORTEST_WINDOW)
        }
        Some(Part::Counters(_) | Part::Names(_)) => true,
        None => false,
    }
}

impl TrafficDetector {
    /// The evidence in hand, as events that can stand in for the counts so far.
    pub fn evidence(&self, pool: &PoolName) -> Vec<Kept> {
        let Evidence { open, last, counters, noise, names } = self.evidence.clone();
        if open.is_none() && last.is_none() && counters.is_empty() && names.is_empty() {
            return Vec::new();
        }
        let (counters, names) =
            (Vec::from_iter(Arc::unwrap_or_clone(counters)), Vec::from_iter(names));
        let counters = counters.chunks(COUNTERS_PER_PART).map(|some| Part::Counters(some.to_vec()));
        let names = names.chunks(NAMES_PER_PART).map(|some| Part::Names(some.to_vec()));
        let parts = std::iter::once(Part::Head { open, last, noise }).chain(counters).chain(names);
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
            None => {}
        }
    }
}
