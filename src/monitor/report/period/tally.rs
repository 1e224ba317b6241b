//! Folding the register's changes in one region into a report.

use std::collections::BTreeMap;
use std::ops::Range;

use super::blocks::{self, Blocks};
use super::figures::{PoolReport, ProviderReport, SuspicionOutcome};
use super::margin::Margin;
use super::readers::{self, Audience, Readers};
use super::suspicions::Suspicions;
use crate::monitor::estimate::{Exposure, Totals};
use crate::monitor::ids::{RegionId, UnitInRegion};
use crate::monitor::register::{Change, Direction, Labels, Move, SuspicionChange, UnitChange};
use crate::monitor::settings::PoolSettings;
use crate::monitor::watch::Watch;
use crate::types::name::ProviderName;
use crate::types::time::{Span, Time};

pub struct Tally {
    range: Range<Time>,
    region: RegionId,
    pub margin: Margin,
    readers: Readers,
    blocks: Blocks,
    suspicions: Suspicions,
    /// Each provider's exposure, and its units that were burned or retired.
    providers: BTreeMap<ProviderName, (Exposure, u32)>,
    totals: Totals,
}

impl Tally {
    /// For a pool that no event had named by the start of `range`.
    pub fn new(region: RegionId, range: Range<Time>) -> Self {
        Self {
            range,
            region,
            margin: Margin::default(),
            readers: Readers::default(),
            blocks: Blocks::default(),
            suspicions: Suspicions::default(),
            providers: BTreeMap::new(),
            totals: Totals::default(),
        }
    }

    /// For a pool as it is at the start of `range`.
    pub fn starting(watch: &Watch, region: RegionId, range: Range<Time>) -> Self {
        let (start, register) = (range.start, &watch.pool.register);
        let firing = watch.regions[region].alerts.firing().map(|(name, _)| name);
        let mut tally =
            Self { margin: Margin::starting(start, firing), ..Self::new(region, range) };
        let whole = watch.pool.estimator(region).stock.has_served.then_some(None);
        for audience in register.sites(region).dark().cloned().map(Some).chain(whole) {
            tally.readers.expect(audience, start);
        }
        for (unit, name, record) in register.units().iter().filter(|(.., own)| own.is_live(region))
        {
            tally.count(start, Direction::In, &record.labels);
            if let Some(suspicion) = register.suspicion(UnitInRegion { unit, region }) {
                tally.suspicions.raise(name, &record.labels, suspicion);
            }
        }
        let faults = register.faults(region);
        for site in faults.cut_off() {
            tally.readers.cut_off(site.clone(), start, faults.cause_for(site));
        }
        tally
    }

    /// Counts a unit in or out from `time` on.
    fn count(&mut self, time: Time, direction: Direction, labels: &Labels) {
        if labels.reserve {
            return;
        }
        let time = time.max(self.range.start);
        self.readers.count(time, direction, labels.site.as_ref());
        let days = (self.range.end - time) / Span::days(1);
        if days > 0.0
            && let Some((exposure, _)) = self.provider(labels)
        {
            let days = if direction == Direction::In { days } else { -days };
            exposure.unit_days = (exposure.unit_days + days).max(0.0);
        }
    }

    /// The figures of a unit's provider, if that is known and the unit serves.
    fn provider(&mut self, labels: &Labels) -> Option<&mut (Exposure, u32)> {
        let provider = labels.known_provider().filter(|_| !labels.reserve)?;
        Some(self.providers.entry(provider).or_default())
    }

    /// Takes the changes from the start of the period on, in the order that they were made.
    pub fn take(&mut self, change: &Change) {
        match *change {
            Change::Unit(ref change) => self.take_unit(change),
            Change::Replaced { time, ref unit } => self.blocks.replace(unit, time),
            Change::SiteDropped { time, region, ref site } => {
                // The register owes nothing more for it, whichever region it was dropped in.
                self.blocks.drop_site(site, time);
                if region == self.region {
                    self.readers.drop_site(site, time);
                }
            }
            Change::Outage { time, region, ref site, cause } if region == self.region => {
                self.readers.cut_off(site.clone(), time, cause);
            }
            Change::Suspicion(SuspicionChange {
                region,
                ref unit,
                ref labels,
                ref suspicion,
                ..
            }) if region == self.region => match suspicion {
                Some(suspicion) => self.suspicions.raise(unit, labels, suspicion),
                None => self.suspicions.settle(unit, SuspicionOutcome::Dismissed),
            },
            Change::Buffer { .. }
            | Change::Fault(_)
            | Change::Suspicion(_)
            | Change::Outage { .. } => {}
        }
    }

    /// A change counts for the period in which it began, whenever it was confirmed.
    fn take_unit(&mut self, change: &UnitChange) {
        let is_here = change.regions.iter().any(|&(region, _)| region == self.region);
        let counts = is_here && self.range.contains(&change.time);
        self.blocks.take(change, is_here, counts);
        // The burn of a unit that was retired before the period changes nothing in it.
        let is_past = matches!(change.kind, Move::Burn { retired: Some(time), .. } if time < self.range.start);
        if is_here && !is_past {
            change.steps().for_each(|(time, way, labels)| self.count(time, way, labels));
            self.suspicions.follow(change);
            self.total(change, counts);
        }
    }

    fn total(&mut self, UnitChange { labels, kind, .. }: &UnitChange, counts: bool) {
        match kind {
            Move::Mint { .. } => self.totals.mints += u64::from(counts),
            Move::Burn { retired, .. } => {
                let was_retired = retired.is_some_and(|retired| self.range.contains(&retired));
                self.totals.burns += u64::from(counts);
                self.totals.retirements -= u64::from(was_retired);
                if (counts || was_retired)
                    && let Some((exposure, ended)) = self.provider(labels)
                {
                    exposure.burns += u32::from(counts);
                    *ended = *ended + u32::from(counts) - u32::from(was_retired);
                }
            }
            Move::Retire if counts => {
                self.totals.retirements += 1;
                self.provider(labels).into_iter().for_each(|(_, ended)| *ended += 1);
            }
            Move::Recover => self.totals.recoveries += u64::from(counts),
            Move::Retire | Move::Adopt | Move::Relabel { .. } => {}
        }
    }

    /// The report, by all that was known at `now`. It names its units.
    pub fn report(self, settings: &PoolSettings, now: Time) -> PoolReport {
        let (providers, audiences) =
            (self.providers(settings), self.readers.audiences(&self.range));
        let Self { range, margin, .. } = self;
        let sites = audiences.iter().filter_map(|audience| audience.site_report(settings.session));
        let mut sites = Vec::from_iter(sites);
        sites.sort_by(|a, b| b.seconds_dark.total_cmp(&a.seconds_dark));
        let mut outages = Vec::from_iter(audiences.iter().flat_map(|own| &own.outages).cloned());
        outages.sort_by_key(|outage| outage.from);
        let blocks = self.blocks.at(now);
        let [known, above] = [&margin.known, &margin.above].map(|all| all.seconds_within(&range));
        PoolReport {
            pool: settings.name.clone(),
            region: settings.regions[self.region].clone(),
            alpha: settings.alpha.get(),
            session_seconds: settings.session.as_secs(),
            served_from: audiences.iter().filter_map(Audience::served_from).min(),
            sessions_kept: readers::sessions_kept(&audiences, settings.session),
            totals: self.totals,
            sites,
            outages,
            median_seconds_to_replace: blocks::median_seconds_to_replace(&blocks),
            longest_seconds_to_replace: blocks::longest_seconds_to_replace(&blocks),
            blocks,
            suspicions: self.suspicions.before(range.end),
            providers,
            alerts: margin.alerts(&range),
            points: margin.steps,
            peaks: margin.peaks,
            seconds_with_frontier: known,
            seconds_above_frontier: above,
            share_above_frontier: (known > 0.0).then(|| above / known),
        }
    }

    fn providers(&self, settings: &PoolSettings) -> Vec<ProviderReport> {
        let report = |(name, &(seen, ended)): (&ProviderName, &(Exposure, u32))| ProviderReport {
            name: name.clone(),
            burns: seen.burns,
            unit_days: seen.unit_days,
            burns_per_unit_day: seen.rate(),
            cost_per_live_day: seen
                .rate()
                .and_then(|_| settings.cost_per_live_day(name, f64::from(ended) / seen.unit_days)),
        };
        self.providers.iter().map(report).collect()
    }
}
