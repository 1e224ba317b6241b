//! How far each vantage's clock is from the daemon's.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::api::VantageClock;
use crate::event::{Batch, Probe};
use crate::types::limits;
use crate::types::name::{Region, VantageName};
use crate::types::time::{Span, Time};

/// A vantage's skew is the date of its newest probe, less the time at which that arrived. So the
/// time that a probe takes to get here makes the clock look slow.
#[derive(Clone, Default)]
pub struct Skews(Arc<Mutex<HashMap<(VantageName, Region), Reading>>>);

#[derive(Clone, Copy)]
struct Reading {
    skew: Span,
    taken: Time,
}

impl Skews {
    fn lock(&self) -> MutexGuard<'_, HashMap<(VantageName, Region), Reading>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn note(&self, batch: &Batch, now: Time) {
        let mut newest = foldhash::HashMap::default();
        let mut probes =
            batch.outline().filter_map(|(time, body)| Some((time, body.as_probe()?))).peekable();
        // Probes tend to come vantage by vantage, and comparing is cheaper than looking up.
        while let Some((time, Probe { vantage, region, .. })) = probes.next() {
            let is_alike =
                |(_, next): &(Time, &Probe)| next.vantage == *vantage && next.region == *region;
            let time = std::iter::from_fn(|| probes.next_if(is_alike))
                .fold(time, |latest, (time, _)| latest.max(time));
            let known = newest.entry((vantage, region)).or_insert(time);
            *known = time.max(*known);
        }
        let mut readings = self.lock();
        for ((vantage, region), time) in newest.into_iter().take(limits::VANTAGE_SERIES) {
            let key = (vantage.clone(), region.clone().unwrap_or(Region::ALL));
            readings.insert(key, Reading { skew: time - now, taken: now });
        }
        if readings.len() > 2 * limits::VANTAGE_SERIES {
            let mut latest: Vec<_> = readings.drain().collect();
            latest.sort_by_key(|(_, reading)| std::cmp::Reverse(reading.taken));
            readings.extend(latest.into_iter().take(limits::VANTAGE_SERIES));
        }
    }

    /// For the vantages that have reported to this replica last, in the order of their names.
    pub fn list(&self) -> Vec<VantageClock> {
        let clock =
            |((vantage, region), reading): (&(VantageName, Region), &Reading)| VantageClock {
                vantage: vantage.clone(),
                region: region.clone(),
                skew_seconds: reading.skew.as_secs(),
            };
        let mut clocks: Vec<_> = self.lock().iter().map(clock).collect();
        clocks.sort_by(|a, b| (&a.vantage, &a.region).cmp(&(&b.vantage, &b.region)));
        clocks
    }
}
