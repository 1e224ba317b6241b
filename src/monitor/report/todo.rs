//! What has to be done now, in a form that a script can act on.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::event::{Brake, Cause, Scope};
use crate::monitor::ids::RegionId;
use crate::monitor::pool::Pool;
use crate::monitor::pools::Monitor;
use crate::monitor::register::{Labels, Record};
use crate::types::name::{PoolName, ProviderName, Region, Site, Unit};
use crate::types::time::{Span, Time};

/// A pool that is shorter than this lists the rest once these have been minted.
const MOST_MINTS: usize = 1000;

/// Most urgent first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    /// Put this reserve before readers, by adopting it again with the site.
    Release,
    /// Mint a unit in the place of this burned one.
    Replace,
    /// Mint a unit, for a dark site or a pool under its buffer, where no burned one accounts for that.
    Mint,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Todo {
    pub action: Action,
    pub pool: PoolName,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<Unit>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub site: Option<Site>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider: Option<ProviderName>,
    /// Where it is needed.
    pub regions: Vec<Region>,
    pub since: Time,
    /// For a replacement, what was blocked, if that is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scope: Option<Scope>,
    /// For a replacement, how the burn is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<Cause>,
}

impl Action {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Release => "release",
            Self::Replace => "replace",
            Self::Mint => "mint",
        }
    }
}

/// Readers who have no unit: where, and since when.
#[derive(Clone)]
struct Gap {
    regions: Vec<RegionId>,
    since: Time,
}

impl Monitor {
    /// Most urgent first, and then oldest first.
    pub fn todo(&self) -> Vec<Todo> {
        let mut todo: Vec<_> = self.watches().flat_map(|watch| of(&watch.pool)).collect();
        todo.sort_by(|a, b| (a.action, a.since, &a.pool).cmp(&(b.action, b.since, &b.pool)));
        todo
    }

    /// Whether the unit that is minted for `item` should be a spare.
    pub fn is_for_the_shelf(&self, item: &Todo) -> bool {
        let Some(pool) = self.pool(&item.pool) else { return false };
        let follows_a_spare = self.spare_before(item.unit.as_ref(), &item.pool).is_some();
        pool.settings.region_ids().all(|region| {
            let (sites, stock) = (pool.register.sites(region), &pool.estimator(region).stock);
            let is_served = sites.serving(item.site.as_ref()) > 0;
            let is_for_no_site = item.unit.is_none() && item.site.is_none() && sites.total() > 0;
            let has_no_place = is_for_no_site || is_served && stock.serving() >= stock.places();
            follows_a_spare && is_served || stock.keeps_spares() && has_no_place
        })
    }

    /// The site that a spare is meant for, which `replaces` a unit: that of the spare before it.
    pub fn site_on_the_shelf(&self, replaces: Option<&Unit>, pool: &PoolName) -> Option<Site> {
        self.spare_before(replaces, pool)?.site.clone()
    }

    /// The labels of the spare that the shelf has lost with a `burned` unit: that unit itself, or the one
    /// that was released for it.
    fn spare_before(&self, burned: Option<&Unit>, pool: &PoolName) -> Option<&Labels> {
        let record = self.record(burned?, pool)?;
        record.labels.reserve.then_some(&record.labels).or(record.stand_in.as_deref())
    }

    /// The time to give a fact about `unit`, so that it follows the unit's last change. That is `now`,
    /// unless a sender whose clock is fast has dated that change ahead.
    pub fn time_to_act_on(&self, unit: &Unit, pool: &PoolName, now: Time) -> Time {
        let changed = self.pool(pool).and_then(|pool| pool.register.last_change(unit));
        changed.map_or(now, |changed| now.max(changed + Span::TICK))
    }

    /// Whether `pool` has `unit`, and it has not been burned or retired.
    pub fn is_live_in(&self, unit: &Unit, pool: &PoolName) -> bool {
        self.record(unit, pool).is_some_and(|record| record.dead_since().is_none())
    }

    /// Whether `pool` has had `unit` only since `time`, and it has not been burned or retired.
    pub fn is_fresh_in(&self, unit: &Unit, pool: &PoolName, time: Time) -> bool {
        let record = self.record(unit, pool);
        record.is_some_and(|record| record.born >= time && record.dead_since().is_none())
    }

    fn record(&self, unit: &Unit, pool: &PoolName) -> Option<&Record> {
        let units = self.pool(pool)?.register.units();
        Some(&units[units.find(unit)?])
    }

    /// What last held a runner back in `pool`.
    pub fn brake(&self, pool: &PoolName) -> Option<&Brake> {
        self.pool(pool)?.brake.as_ref()
    }

    pub(super) fn pool(&self, name: &PoolName) -> Option<&Pool> {
        self.watches().map(|watch| &watch.pool).find(|pool| pool.settings.name == *name)
    }
}

pub(super) fn of(pool: &Pool) -> Vec<Todo> {
    Needs(pool).todo()
}

/// Works out the to-do list of one pool.
struct Needs<'a>(&'a Pool);

impl Needs<'_> {
    fn todo(&self) -> Vec<Todo> {
        let (mut todo, gaps) = (self.replacements(), self.gaps());
        let is_seen_to = |site: &Site| todo.iter().any(|todo| todo.site.as_ref() == Some(site));
        let for_sites: Vec<_> = (gaps.iter())
            .filter(|(site, _)| site.is_some_and(|site| !is_seen_to(site)))
            .map(|(site, gap)| self.task(Action::Mint, *site, gap))
            .collect();
        let releases = self.releases(&gaps);
        // A site that a reserve will cover needs a mint only as far as the pool is short.
        todo.extend(
            for_sites
                .into_iter()
                .filter(|mint| releases.iter().all(|release| release.site != mint.site)),
        );
        let (short, gap) = self.shortfall();
        let mints = short.saturating_sub(todo.len()).min(MOST_MINTS);
        todo.extend(
            std::iter::repeat_n(self.task(Action::Mint, None, &gap), mints).chain(releases),
        );
        todo
    }

    fn task(&self, action: Action, site: Option<&Site>, gap: &Gap) -> Todo {
        let regions =
            gap.regions.iter().map(|&region| self.0.settings.regions[region].clone()).collect();
        Todo {
            action,
            pool: self.0.settings.name.clone(),
            unit: None,
            site: site.cloned(),
            provider: None,
            regions,
            since: gap.since,
            scope: None,
            cause: None,
        }
    }

    fn replacements(&self) -> Vec<Todo> {
        let replacement = |(since, unit): (Time, &Unit)| {
            let record = self.0.register.units().get(unit)?;
            let regions = self
                .0
                .settings
                .region_ids()
                .filter(|&region| record.regions[region].burned.is_some())
                .collect();
            let task =
                self.task(Action::Replace, record.labels.site.as_ref(), &Gap { regions, since });
            Some(Todo {
                unit: Some(unit.clone()),
                cause: record.regions.iter().find_map(|state| state.burned),
                scope: (record.regions.iter().filter(|state| state.burned.is_some()))
                    .filter_map(|state| state.scope.known())
                    .max(),
                provider: record.labels.known_provider(),
                ..task
            })
        };
        self.0.register.owed().filter_map(replacement).collect()
    }

    /// The dark sites, or in a pool without sites, the pool itself under `None`.
    fn gaps(&self) -> BTreeMap<Option<&Site>, Gap> {
        let mut gaps = BTreeMap::new();
        for region in self.0.settings.region_ids() {
            let (sites, (_, outages)) =
                (self.0.register.sites(region), self.0.estimator(region).outages.all());
            let open = outages.last().filter(|outage| outage.end == Time::END);
            let whole = open.filter(|_| sites.total() == 0).map(|outage| (None, outage.start));
            for (site, since) in
                sites.dark_times().map(|(site, since)| (Some(site), since)).chain(whole)
            {
                let gap = gaps.entry(site).or_insert(Gap { regions: Vec::new(), since });
                gap.regions.push(region);
                gap.since = gap.since.min(since);
            }
        }
        gaps
    }

    /// A reserve for each gap: one that was meant for its site, or else for none. No prober sees a reserve,
    /// so one under a blocked parent or at a blocked provider is still live, but would serve nobody.
    fn releases(&self, gaps: &BTreeMap<Option<&Site>, Gap>) -> Vec<Todo> {
        let units = self.0.register.units().iter().map(|(_, name, record)| (name, record));
        let mut reserves: Vec<(&Unit, &Record)> =
            units.filter(|(_, record)| record.labels.reserve).collect();
        let release = |(&site, gap): (&Option<&Site>, &Gap)| {
            let meant_for = |wanted: Option<&Site>| {
                reserves.iter().position(|(name, record)| {
                    let works = |&region: &RegionId| {
                        let wide_blocks = self.0.register.wide_blocks(region);
                        record.is_live(region)
                            && !wide_blocks.reach(name, &record.labels, gap.since)
                    };
                    (site.is_none() || record.labels.site.as_ref() == wanted)
                        && gap.regions.iter().all(works)
                })
            };
            let (name, record) = reserves.remove(meant_for(site).or_else(|| meant_for(None))?);
            let host = record.hosts.first().map_or(name, |(host, _)| host).clone();
            Some(Todo {
                unit: Some(host),
                provider: record.labels.known_provider(),
                ..self.task(Action::Release, site, gap)
            })
        };
        gaps.iter().filter_map(release).collect()
    }

    /// How far the pool is under its buffer where it is shortest. One that is only a guess counts for nothing.
    fn shortfall(&self) -> (usize, Gap) {
        let stocks = self.0.settings.region_ids().map(|id| (id, &self.0.estimator(id).stock));
        let short: Vec<_> = stocks
            .filter(|(_, stock)| {
                stock.has_started() && !stock.buffer_is_inferred() && stock.deficit() > 0
            })
            .collect();
        let since =
            short.iter().filter_map(|(_, stock)| stock.short_since).min().unwrap_or_default();
        let units = short.iter().map(|(_, stock)| stock.deficit()).max().unwrap_or(0);
        (units as usize, Gap { regions: short.iter().map(|&(region, _)| region).collect(), since })
    }
}
