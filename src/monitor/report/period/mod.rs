//! What happened in a period, for people who were not there.
//!
//! The events are followed past its end and up to the present. Only those tell when a block began,
//! how long its replacement took, and whether an outage is over.

mod blocks;
mod figures;
mod margin;
mod readers;
mod spells;
mod suspicions;
mod tally;

use std::collections::BTreeMap;
use std::ops::Range;

pub use self::figures::{Block, Outage, PeriodReport, PoolReport, SuspicionOutcome, WhyUnreplaced};
use self::tally::Tally;
use crate::monitor::context::Context;
use crate::monitor::history::Point;
use crate::monitor::pools::Monitor;
use crate::types::name::PoolName;
use crate::types::time::{Span, Time};

/// The chart of β and β* has this many even steps.
const STEPS: u32 = 60;

/// Gathers a report from a monitor that is run through the period.
///
/// For each of its [stops](Self::stops), give the monitor the events before that time, and then
/// [visit](Self::visit).
pub struct Period {
    range: Range<Time>,
    now: Time,
    /// One for each of a pool's regions.
    tallies: BTreeMap<PoolName, Vec<Tally>>,
    /// The pools at the end of the period, in the order of their statuses.
    pools: Vec<PoolName>,
}

impl Period {
    /// Events are known up to `now`, so the period ends no later.
    pub fn new(range: Range<Time>, now: Time) -> Self {
        let end = range.end.min(now);
        Self { range: range.start.min(end)..end, now, tallies: BTreeMap::new(), pools: Vec::new() }
    }

    pub fn stops(&self) -> Vec<Time> {
        let Range { start, end } = self.range;
        let steps =
            (0..STEPS).map(|step| start + (end - start) * (f64::from(step) / f64::from(STEPS)));
        let mut stops: Vec<_> = steps.chain([end, self.now]).collect();
        stops.dedup();
        stops
    }

    pub fn visit(&mut self, stop: Time, monitor: &mut Monitor, context: &mut Context) {
        let time = stop - Span::TICK;
        monitor.advance(time, context);
        if stop > self.range.end {
            return;
        }
        context.changes.get_or_insert_default();
        let evaluations = context.evaluations.take().unwrap_or_default();
        context.evaluations = (stop < self.range.end).then(BTreeMap::new);
        self.pools.clear();
        for watch in monitor.watches_in_order(context) {
            let settings = &watch.pool.settings;
            let begin = |region| {
                if stop == self.range.start {
                    Tally::starting(&watch, region, self.range.clone())
                } else {
                    Tally::new(region, self.range.clone())
                }
            };
            let tallies = (self.tallies.entry(settings.name.clone()))
                .or_insert_with(|| settings.region_ids().map(begin).collect());
            for (region, tally) in settings.region_ids().zip(tallies) {
                let figures = watch.pool.figures(region, time);
                let point = Point::of(&figures, figures.frontier(&mut context.frontiers));
                let since = evaluations.get(&settings.name).into_iter().flatten();
                let since = since.filter(|evaluation| evaluation.region == region);
                tally.margin.step(since, Point { time: stop, ..point });
            }
            self.pools.push(settings.name.clone());
        }
    }

    pub fn finish(mut self, context: &mut Context, include_units: bool) -> PeriodReport {
        let (changes, mut pools) = (context.changes.take().unwrap_or_default(), Vec::new());
        for name in &self.pools {
            for mut tally in self.tallies.remove(name).into_iter().flatten() {
                changes.get(name).into_iter().flatten().for_each(|change| tally.take(change));
                pools.push(tally.report(&context.settings.pool(name), self.now));
            }
        }
        if !include_units {
            pools.iter_mut().for_each(PoolReport::hide_units);
        }
        let Range { start: from, end: to } = self.range;
        PeriodReport { from, to, as_of: Some(self.now), records_end: None, pools }
    }
}
