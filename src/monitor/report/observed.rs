//! Availability as it turned out, for the pool's readers or for each site's.

use std::collections::BTreeMap;
use std::ops::Range;

use super::status::SiteRecord;
use crate::monitor::ids::RegionId;
use crate::monitor::pool::Pool;
use crate::monitor::tuning::fit as tuning;
use crate::types::name::Site;
use crate::types::time::{Span, Time};

/// How many of the worst sites a status names.
const WORST_SITES: usize = 5;

pub struct Observed<'a> {
    window: Range<Time>,
    session: Span,
    /// The outages in the window, in order, by the site that they cut off.
    outages: BTreeMap<Option<&'a Site>, Vec<Range<Time>>>,
    /// The number of sites, or 1.
    audiences: f64,
    pool: &'a Pool,
}

impl<'a> Observed<'a> {
    /// With the times at which faults cut readers off. `None` if there were none of late.
    pub fn with_faults(pool: &'a Pool, region: RegionId, now: Time) -> Option<Self> {
        let mut faults = pool.register.faults(region).outages().peekable();
        faults.peek()?;
        let (mut observed, mut has_any) = (Self::new(pool, region, now)?, false);
        let by_site = pool.register.sites(region).layout().is_some();
        for (site, outage) in faults.filter(|(site, outage)| {
            site.is_some() == by_site && outage.end > observed.window.start
        }) {
            let outages = observed.outages.entry(site).or_default();
            let place = outages.partition_point(|earlier| earlier.start <= outage.start);
            outages.insert(place, outage.start..outage.end.min(now));
            has_any = true;
        }
        has_any.then_some(observed)
    }

    /// For the times without a live unit. `None` until the record is longer than a session.
    pub fn new(pool: &'a Pool, region: RegionId, now: Time) -> Option<Self> {
        let sites = pool.register.sites(region).layout();
        let (since, all): (_, Vec<_>) = if sites.is_some() {
            let (since, outages) = pool.register.sites(region).outages();
            (since, outages.map(|(site, outage)| (Some(site), outage)).collect())
        } else {
            let (since, outages) = pool.estimator(region).outages.all();
            (since, outages.map(|outage| (None, outage)).collect())
        };
        let session = pool.settings.session;
        let start =
            since?.max(now - tuning::OBSERVED_WINDOW.max(session * tuning::OBSERVED_SESSIONS));
        let mut outages = BTreeMap::<_, Vec<_>>::new();
        for (site, outage) in all.into_iter().filter(|(_, outage)| outage.end > start) {
            outages.entry(site).or_default().push(outage.start..outage.end.min(now));
        }
        let audiences = sites.map_or(1, |sites| sites.count).into();
        (now - session > start).then_some(Self {
            window: start..now,
            session,
            outages,
            audiences,
            pool,
        })
    }

    fn kept(&self, length: Span) -> f64 {
        let spoiled: f64 =
            self.outages.values().map(|outages| spoiled(&self.window, outages, length)).sum();
        (1.0 - spoiled / self.audiences).max(0.0)
            * addresses_kept(self.pool, self.window.end, length)
    }

    pub fn time_served(&self) -> f64 {
        self.kept(Span::ZERO)
    }

    pub fn sessions_kept(&self) -> f64 {
        self.kept(self.session)
    }

    pub fn length(&self) -> Span {
        self.window.end - self.window.start
    }

    pub fn is_long_enough(&self) -> bool {
        self.length() / self.session >= tuning::LEAST_SESSIONS
    }

    pub fn outages(&self) -> usize {
        self.outages.values().map(Vec::len).sum()
    }

    /// The sites whose readers fared worst, worst first.
    pub fn worst_sites(&self) -> Vec<SiteRecord> {
        let record = |(site, outages): (&Option<&Site>, &Vec<_>)| {
            Some(SiteRecord {
                site: (*site)?.clone(),
                observed_interval: 1.0 - spoiled(&self.window, outages, self.session),
            })
        };
        let mut sites: Vec<_> = self.outages.iter().filter_map(record).collect();
        sites.sort_by(|a, b| a.observed_interval.total_cmp(&b.observed_interval));
        sites.truncate(WORST_SITES);
        sites
    }

    /// The times at which more than `share` of the readers were cut off. Those that are close
    /// together are one.
    pub fn bad_spells(&self, share: f64) -> Vec<Range<Time>> {
        let edges = self
            .outages
            .values()
            .flatten()
            .flat_map(|outage| [(outage.start, 1), (outage.end, -1)]);
        let mut edges: Vec<(Time, i32)> = edges.collect();
        edges.sort_unstable();
        let (mut dark, mut spells) = (0, Vec::<Range<Time>>::new());
        for (&(from, change), &(to, _)) in edges.iter().zip(edges.iter().skip(1)) {
            dark += change;
            if f64::from(dark) > share * self.audiences {
                let earlier = spells.pop_if(|last| from - last.end < tuning::ONE_SPELL);
                spells.push(earlier.map_or(from, |earlier| earlier.start)..to);
            }
        }
        spells
    }
}

/// The share of the recent sessions of this `length` that had a clear address throughout.
pub fn addresses_kept(pool: &Pool, now: Time, length: Span) -> f64 {
    let (since, outages) = pool.addresses.outages.all();
    let window = since.unwrap_or(now).max(now - tuning::OBSERVED_WINDOW)..now;
    let outages: Vec<_> = outages.filter(|outage| outage.end > window.start).collect();
    if now - length > window.start { 1.0 - spoiled(&window, &outages, length) } else { 1.0 }
}

/// The share of the sessions of this `length` in `window` that ran into `outages`, which are in order.
pub fn spoiled(window: &Range<Time>, outages: &[Range<Time>], length: Span) -> f64 {
    let (start, last_start) = (window.start, window.end - length);
    let (mut reached, mut spoiled) = (start, Span::ZERO);
    for outage in outages {
        let end = outage.end.min(last_start);
        spoiled += (end - (outage.start - length).max(reached)).max(Span::ZERO);
        reached = reached.max(end);
    }
    spoiled / (last_start - start)
}
