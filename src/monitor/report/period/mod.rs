//! What happened in a period, for people who were not there.

mod figures;
mod tally;

use std::collections::BTreeMap;
use std::ops::Range;

use indexmap::IndexMap;

pub use self::figures::{PeriodReport, PoolReport};
use self::tally::Tally;
use super::Point;
use crate::monitor::{Context, Monitor};
use crate::types::name::{PoolName, Region};
use crate::types::time::{Span, Time};

/// β and β* are read this many times.
const READINGS: u32 = 60;
/// Probes are followed for this long after the period, since they confirm a block some time after it began.
const AFTERMATH: Span = Span::days(2);

/// Gathers a report from a monitor that is run through the period.
///
/// For each of its [stops](Self::stops), give the monitor the events before that time, and then
/// [visit](Self::visit).
pub struct Period {
    range: Range<Time>,
    now: Time,
    tallies: BTreeMap<(PoolName, Region), Tally>,
    /// In the order of the statuses.
    readings: IndexMap<(PoolName, Region), Vec<Point>>,
}

impl Period {
    /// Events are known up to `now`, so the period ends no later.
    pub fn new(range: Range<Time>, now: Time) -> Self {
        let end = range.end.min(now);
        Self {
            range: range.start.min(end)..end,
            now,
            tallies: BTreeMap::new(),
            readings: IndexMap::new(),
        }
    }

    pub fn stops(&self) -> Vec<Time> {
        let Range { start, end } = self.range;
        let steps = (0..READINGS)
            .map(|step| start + (end - start) * (f64::from(step) / f64::from(READINGS)));
        let mut stops: Vec<_> = steps.chain([end, (end + AFTERMATH).min(self.now)]).collect();
        stops.dedup();
        stops
    }

    pub fn visit(&mut self, stop: Time, monitor: &mut Monitor, context: &mut Context) {
        let time = stop - Span::TICK;
        monitor.advance(time, context);
        context.findings.clear();
        if stop == self.range.start {
            for pool in monitor.pools() {
                for (id, region) in pool.region_ids().zip(&pool.settings.regions) {
                    self.tallies.insert(
                        (pool.name.clone(), region.clone()),
                        Tally::starting(pool, id, self.range.clone()),
                    );
                }
            }
            context.timeline = Some(Vec::new());
        }
        for status in
            (stop <= self.range.end).then(|| monitor.statuses(time, context)).into_iter().flatten()
        {
            let point = Point {
                time: stop,
                live: status.live,
                buffer: status.buffer,
                beta: status.beta,
                beta_star: status.beta_star,
            };
            self.readings.entry((status.pool, status.region)).or_default().push(point);
        }
    }

    pub fn finish(mut self, context: &mut Context, include_units: bool) -> PeriodReport {
        let mut items = context.timeline.take().unwrap_or_default();
        items.sort_by_key(|item| item.time);
        let report = |(place, readings): ((PoolName, Region), Vec<Point>)| {
            let mut tally =
                self.tallies.remove(&place).unwrap_or_else(|| Tally::new(self.range.clone()));
            let (pool, region) = place;
            let own = items.iter().filter(|item| {
                item.pool == pool && item.region.as_ref().is_none_or(|own| *own == region)
            });
            own.for_each(|item| tally.take(item));
            tally.report(&context.settings.pool(&pool), region, readings, include_units)
        };
        PeriodReport {
            from: self.range.start,
            to: self.range.end,
            pools: self.readings.into_iter().map(report).collect(),
        }
    }
}
