//! Gathering counts, and the readings of counters, into windows.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::event::{Traffic, Visits};
use crate::monitor::tuning::traffic as tuning;
use crate::types::hash::stable_hash;
use crate::types::limits;
use crate::types::name::{Region, Unit};
use crate::types::time::{Span, Time};

/// The counters that one pool follows at once.
const MAX_COUNTERS: usize = 100_000;

/// The visits that have been counted in a stretch of time. It is as long as its longest count, so that
/// each name has had its turn in it.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Window {
    pub end: Time,
    pub length: Span,
    pub visits: BTreeMap<Unit, BTreeMap<Region, u32>>,
}

impl Window {
    /// Adds the visits of the `span` that ends `now`.
    pub fn add(&mut self, now: Time, unit: &Unit, country: &Region, visits: u32, span: Span) {
        let steps = (span / tuning::SHORTEST_WINDOW).round().max(1.0);
        self.length = self.length.max(tuning::SHORTEST_WINDOW * steps);
        self.end = self.end.max((now - Span::TICK).floor(self.length) + self.length);
        if visits == 0 {
            return;
        }
        let countries = self.visits.entry(unit.clone()).or_default();
        if countries.len() < limits::REGIONS || countries.contains_key(country) {
            let own = countries.entry(country.clone()).or_default();
            *own = own.saturating_add(visits);
        }
    }

    pub fn start(&self) -> Time {
        (self.end - self.length).max(Time::EPOCH)
    }

    pub fn hours(&self) -> f64 {
        self.length / Span::hours(1)
    }

    /// How much of an hour it is, or 1 if it is longer.
    pub fn share_of_hour(&self) -> f64 {
        self.hours().min(1.0)
    }

    pub fn visits(&self, unit: &Unit, country: &Region) -> f64 {
        self.visits.get(unit).and_then(|own| own.get(country)).map_or(0.0, |&visits| visits.into())
    }
}

/// Each counter's last reading and its time, under a hash of its unit, country and source.
pub type Counters = BTreeMap<u64, (Time, u32)>;

/// The visits that `count` reports, and the span that they came in. A counter's first reading reports none.
pub fn visits(count: &Traffic, now: Time, counters: &mut Arc<Counters>) -> Option<(u32, Span)> {
    let total = match count.visits {
        Visits::During { count, seconds } => return Some((count, Span::seconds(seconds.into()))),
        Visits::Total { total } => total,
    };
    let source = count.source.as_ref().map_or("", AsRef::as_ref);
    let key = stable_hash(&format!("{} {} {source}", count.unit.reveal(), count.region));
    if counters.len() >= MAX_COUNTERS && !counters.contains_key(&key) {
        return None;
    }
    let (then, before) = Arc::make_mut(counters).insert(key, (now, total))?;
    // A counter that has fallen has started again from 0.
    let gained = total.checked_sub(before).unwrap_or(total);
    (now - then <= tuning::LONGEST_READING_GAP).then_some((gained, now - then))
}

pub fn forget_idle(counters: &mut Arc<Counters>, now: Time) {
    let is_idle = |&(then, _): &(Time, u32)| now - then > tuning::LONGEST_READING_GAP;
    if counters.values().any(is_idle) {
        Arc::make_mut(counters).retain(|_, reading| !is_idle(reading));
    }
}
