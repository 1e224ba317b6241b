//! Probes that differ from earlier ones only in their time.
//!
//! An agent pushes the same few thousand probes over and over. Copying their names into an event
//! each would be most of the work of storing them, so these only point to a pattern.

use std::sync::Arc;

use indexmap::IndexSet;

use super::{Body, Probe};
use crate::types::time::Time;

/// A probe less its time. Patterns that were made together share their memory.
#[derive(Debug, Clone)]
pub struct Pattern {
    group: Arc<[Body]>,
    /// That of its failure in the group. Its success comes next.
    index: u32,
    /// The same for all in the group that share a vantage and a region.
    place: usize,
}

impl Pattern {
    /// One for each of `probes`, whatever their results.
    pub fn all(probes: &[&Probe]) -> Vec<Self> {
        let both = |&probe: &&Probe| [false, true].map(|ok| Body::Probe(probe.with_result(ok)));
        let group: Arc<[Body]> = probes.iter().flat_map(both).collect();
        let mut places = IndexSet::new();
        let pattern = |(probe, index): (&&Probe, u32)| {
            let (place, _) = places.insert_full((probe.vantage.clone(), probe.region.clone()));
            Self { group: group.clone(), index, place }
        };
        probes.iter().zip((0..).step_by(2)).map(pattern).collect()
    }
}

#[derive(Debug, Clone, Default)]
pub struct Repeats {
    groups: Vec<Arc<[Body]>>,
    rows: Vec<Row>,
    /// The newest of each run of rows from one vantage and region.
    newest: Vec<Row>,
    /// The place of the last row, in the last group.
    place: Option<usize>,
}

#[derive(Debug, Clone, Copy)]
struct Row {
    time: Time,
    group: u32,
    index: u32,
}

impl Repeats {
    pub fn with_capacity(rows: usize) -> Self {
        Self { rows: Vec::with_capacity(rows), ..Self::default() }
    }

    #[inline]
    pub fn push(&mut self, pattern: &Pattern, time: Time, ok: bool) {
        if self.groups.last().is_none_or(|last| !Arc::ptr_eq(last, &pattern.group)) {
            self.groups.push(pattern.group.clone());
            self.place = None;
        }
        let row =
            Row { time, group: self.groups.len() as u32 - 1, index: pattern.index + u32::from(ok) };
        self.rows.push(row);
        let goes_on = self.place.replace(pattern.place) == Some(pattern.place);
        match self.newest.last_mut().filter(|_| goes_on) {
            Some(last) if last.time >= time => {}
            Some(last) => *last = row,
            None => self.newest.push(row),
        }
    }

    #[inline]
    fn read(&self, row: &Row) -> (Time, &Body) {
        (row.time, &self.groups[row.group as usize][row.index as usize])
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Time, &Body)> {
        self.rows.iter().map(|row| self.read(row))
    }

    /// Some of them, among which is the newest from each vantage and region.
    pub fn newest(&self) -> impl Iterator<Item = (Time, &Body)> {
        self.newest.iter().map(|row| self.read(row))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::lab::testing::seeded;

    fn probe(number: usize) -> Probe {
        let (unit, vantage) = (format!("u{number}.example"), format!("v{}", number % 3));
        Probe {
            unit: unit.parse().unwrap(),
            vantage: vantage.parse().unwrap(),
            region: None,
            outcome: crate::event::Outcome::plain(false),
        }
    }

    proptest! {
        #![proptest_config(seeded(64))]

        #[test]
        fn they_read_back_as_they_were_pushed(
            samples in prop::collection::vec((0..8_usize, 0..9_i64, any::<bool>()), 0..40),
        ) {
            let probes: Vec<_> = (0..8).map(probe).collect();
            let patterns: Vec<_> =
                probes.chunks(5).flat_map(|group| Pattern::all(&Vec::from_iter(group))).collect();
            let (mut repeats, mut expected) = (Repeats::default(), Vec::new());
            for (number, millis, ok) in samples {
                repeats.push(&patterns[number], Time::from_millis(millis), ok);
                expected.push((Time::from_millis(millis), Body::Probe(probe(number).with_result(ok))));
            }
            prop_assert!(repeats.iter().eq(expected.iter().map(|(time, body)| (*time, body))));
            let vantage = |body: &Body| body.as_probe().unwrap().vantage.clone();
            for (time, body) in &expected {
                prop_assert!(repeats.newest().any(|new| new.0 >= *time && vantage(new.1) == vantage(body)));
            }
        }
    }
}
