//! Going through one pool's timeline in one region, for a report.

use std::collections::BTreeMap;
use std::ops::Range;

use super::figures::{Block, Outage, PoolReport, ProviderReport, SiteReport};
use crate::monitor::estimate::{Exposure, Totals};
use crate::monitor::ids::RegionId;
use crate::monitor::pool::Pool;
use crate::monitor::report::record::spoiled;
use crate::monitor::settings::PoolSettings;
use crate::monitor::{Happening, Item, Point};
use crate::types::name::{ProviderName, Region, Site, Unit};
use crate::types::time::{Span, Time};

pub struct Tally {
    range: Range<Time>,
    units: BTreeMap<Unit, UnitState>,
    /// The readers of each site, and under `None` those of the whole pool.
    audiences: BTreeMap<Option<Site>, Audience>,
    /// Each provider's exposure, and its units that were burned or retired.
    providers: BTreeMap<ProviderName, (Exposure, u32)>,
    totals: Totals,
    blocks: Vec<Block>,
}

#[derive(Clone, Default)]
struct UnitState {
    site: Option<Site>,
    provider: Option<ProviderName>,
    reserve: bool,
    retired: bool,
    burned: bool,
    /// When any of that last changed.
    since: Time,
}

struct Audience {
    /// From its first unit until its site was dropped.
    served: Range<Time>,
    units: u32,
    /// The last may end at [`Time::END`].
    outages: Vec<Range<Time>>,
}

impl UnitState {
    fn serves(&self) -> bool {
        !(self.reserve || self.retired || self.burned)
    }
}

impl Audience {
    fn count(&mut self, serves: bool, time: Time) {
        self.units = if serves { self.units + 1 } else { self.units.saturating_sub(1) };
        if self.units == 0 {
            self.outages.push(time..Time::END);
        } else if let Some(open) = self.outages.pop_if(|outage| outage.end == Time::END) {
            // The time in which a site was dropped is nobody's outage.
            let end = time.min(std::mem::replace(&mut self.served.end, Time::END));
            self.outages.extend((open.start < end).then_some(open.start..end));
        }
    }

    fn close(&mut self, end: Time) {
        self.served.end = self.served.end.min(end);
        self.outages.iter_mut().for_each(|outage| outage.end = outage.end.min(self.served.end));
        self.outages.retain(|outage| !outage.is_empty());
    }

    /// The share of its sessions that were kept, and the weight of that in a mean.
    fn kept(&self, session: Span) -> Option<(f64, f64)> {
        let starts = self.served.end - session - self.served.start;
        (starts > Span::ZERO)
            .then(|| (1.0 - spoiled(&self.served, &self.outages, session), starts.as_secs()))
    }
}

impl Tally {
    pub fn new(range: Range<Time>) -> Self {
        Self {
            range,
            units: BTreeMap::new(),
            audiences: BTreeMap::new(),
            providers: BTreeMap::new(),
            totals: Totals::default(),
            blocks: Vec::new(),
        }
    }

    /// For a pool as it is at the start of `range`.
    pub fn starting(pool: &Pool, region: RegionId, range: Range<Time>) -> Self {
        let (start, state, mut tally) = (range.start, &pool.regions[region], Self::new(range));
        let whole = state.ledger.estimator().stock.has_served.then_some(None);
        for audience in state.sites.dark().cloned().map(Some).chain(whole) {
            tally.audience(audience, start).count(false, start);
        }
        for (name, record) in &pool.units.records {
            tally.change(name, start, |unit| {
                (unit.site, unit.provider, unit.reserve) =
                    (record.site.clone(), record.known_provider(), record.reserve);
                (unit.retired, unit.burned) =
                    (record.retired.is_some(), record.regions[region].burned.is_some());
            });
        }
        tally
    }

    fn audience(&mut self, site: Option<Site>, time: Time) -> &mut Audience {
        self.audiences.entry(site).or_insert(Audience {
            served: time..Time::END,
            units: 0,
            outages: Vec::new(),
        })
    }

    fn change(
        &mut self,
        name: &Unit,
        time: Time,
        change: impl FnOnce(&mut UnitState),
    ) -> UnitState {
        let before =
            self.units.remove(name).unwrap_or(UnitState { retired: true, ..UnitState::default() });
        let mut after = UnitState { since: time, ..before.clone() };
        change(&mut after);
        for (unit, serves) in
            [(&after, true), (&before, false)].into_iter().filter(|(unit, _)| unit.serves())
        {
            for site in [None].into_iter().chain(unit.site.clone().map(Some)) {
                self.audience(site, time).count(serves, time);
            }
        }
        if let Some((exposure, _)) = self.provider_serving(&before) {
            exposure.unit_days += (time - before.since) / Span::days(1);
        }
        self.units.insert(name.clone(), after);
        before
    }

    /// The figures of a unit's provider, if the unit is in service.
    fn provider_serving(&mut self, unit: &UnitState) -> Option<&mut (Exposure, u32)> {
        let provider = unit.provider.clone().filter(|_| unit.serves())?;
        Some(self.providers.entry(provider).or_default())
    }

    /// Takes the items in the order that they began.
    pub fn take(&mut self, item: &Item) {
        if let Happening::Mint { replaces: Some((unit, after)), .. } = &item.happening
            && let Some(block) =
                self.blocks.iter_mut().rfind(|block| block.unit.as_ref() == Some(unit))
        {
            block.seconds_to_replace.get_or_insert(after.as_secs());
        }
        if item.time >= self.range.end {
            return;
        }
        // What began before the period, and was confirmed in it, counts for the period before.
        let (time, in_period) = (item.time.max(self.range.start), item.time >= self.range.start);
        match (&item.happening, &item.unit) {
            (&(Happening::Mint { reserve, .. } | Happening::Adopt { reserve }), Some(name)) => {
                self.totals.mints += u64::from(matches!(item.happening, Happening::Mint { .. }));
                self.change(name, time, |unit| {
                    (unit.site, unit.provider, unit.reserve, unit.retired) =
                        (item.site.clone(), item.provider.clone(), reserve, false);
                });
            }
            (&Happening::Burn { cause, replaced_after }, Some(name)) => {
                let before = self.change(name, time, |unit| unit.burned = true);
                if !in_period {
                    return;
                }
                self.totals.burns += 1;
                if let Some((exposure, ended)) = self.provider_serving(&before) {
                    exposure.burns += 1;
                    *ended += 1;
                }
                let Item { site, provider, unit, .. } = item.clone();
                let seconds_to_replace = replaced_after.map(Span::as_secs);
                self.blocks.push(Block { time, cause, site, provider, seconds_to_replace, unit });
            }
            (Happening::Recovery, Some(name)) => {
                self.totals.recoveries += u64::from(in_period);
                self.change(name, time, |unit| unit.burned = false);
            }
            (Happening::Retire, Some(name)) => {
                let before = self.change(name, time, |unit| unit.retired = true);
                self.totals.retirements += u64::from(!before.burned);
                if let Some((_, ended)) = self.provider_serving(&before) {
                    *ended += 1;
                }
            }
            (Happening::SiteDropped, _) => {
                if let Some(audience) = self.audiences.get_mut(&item.site) {
                    audience.served.end = time;
                }
            }
            (Happening::Buffer(_) | Happening::Alert(..), _) | (_, None) => {}
        }
    }

    pub fn report(
        mut self,
        settings: &PoolSettings,
        region: Region,
        points: Vec<Point>,
        include_units: bool,
    ) -> PoolReport {
        let end = self.range.end;
        for name in self.units.keys().cloned().collect::<Vec<_>>() {
            self.change(&name, end, |_| {});
        }
        if self.audiences.keys().any(Option::is_some) {
            self.audiences.remove(&None);
        }
        self.audiences.values_mut().for_each(|audience| audience.close(end));
        let (kept, weight) = (self
            .audiences
            .values()
            .filter_map(|audience| audience.kept(settings.session)))
        .fold((0.0, 0.0), |(kept, total), (share, weight)| (kept + share * weight, total + weight));
        let mut waits: Vec<f64> =
            self.blocks.iter().filter_map(|block| block.seconds_to_replace).collect();
        waits.sort_by(f64::total_cmp);
        let middle = |index: usize| waits.get(index).copied();
        let sides: Vec<bool> = points
            .iter()
            .filter_map(|point| Some(point.beta?.estimate > point.beta_star?))
            .collect();
        self.blocks
            .iter_mut()
            .for_each(|block| block.unit = block.unit.take().filter(|_| include_units));
        PoolReport {
            pool: settings.name.clone(),
            region,
            alpha: settings.alpha.get(),
            session_seconds: settings.session.as_secs(),
            sessions_kept: (weight > 0.0).then(|| kept / weight),
            totals: self.totals,
            sites: self.sites(settings.session),
            outages: self.outages(),
            median_seconds_to_replace: middle(waits.len() / 2)
                .zip(middle(waits.len().saturating_sub(1) / 2))
                .map(|(a, b)| f64::midpoint(a, b)),
            longest_seconds_to_replace: waits.last().copied(),
            providers: self.providers(settings),
            blocks: self.blocks,
            points,
            share_above_frontier: (!sides.is_empty())
                .then(|| sides.iter().filter(|&&above| above).count() as f64 / sides.len() as f64),
        }
    }

    fn sites(&self, session: Span) -> Vec<SiteReport> {
        let report = |(site, audience): (&Option<Site>, &Audience)| {
            Some(SiteReport {
                site: site.clone()?,
                sessions_kept: audience.kept(session).map(|(share, _)| share),
                outages: audience.outages.len(),
                seconds_dark: audience
                    .outages
                    .iter()
                    .fold(0.0, |sum, outage| sum + (outage.end - outage.start).as_secs()),
            })
        };
        let mut sites: Vec<_> = self.audiences.iter().filter_map(report).collect();
        sites.sort_by(|a, b| b.seconds_dark.total_cmp(&a.seconds_dark));
        sites
    }

    fn outages(&self) -> Vec<Outage> {
        let all = self
            .audiences
            .iter()
            .flat_map(|(site, audience)| audience.outages.iter().map(move |outage| (site, outage)));
        let mut outages: Vec<_> = all
            .map(|(site, &Range { start, end })| Outage {
                site: site.clone(),
                from: start,
                to: end,
                seconds: (end - start).as_secs(),
                ongoing: end == self.range.end,
            })
            .collect();
        outages.sort_by_key(|outage| outage.from);
        outages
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
