//! What to give readers now, and what to take down.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Status;
use crate::monitor::ids::{RegionId, UnitId, UnitInRegion};
use crate::monitor::pool::Pool;
use crate::monitor::pools::Monitor;
use crate::monitor::register::Record;
use crate::types::name::{PoolName, ProviderName, Region, Site, Unit};
use crate::types::time::{Span, Time};

/// A pool offers at most this many units for retirement. The rest follow once those are gone.
const MOST_RETIREMENTS: usize = 1000;

/// A name that readers can use. It is never a reserve's.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct ServingName {
    pub unit: Unit,
    pub pool: PoolName,
    pub site: Option<Site>,
    /// Where it works.
    pub regions: Vec<Region>,
    /// Whether it works in all of its pool's regions.
    pub everywhere: bool,
    pub since: Time,
    /// Whether it was minted into a pool that is probed, and no vantage has reached it yet.
    pub unverified: bool,
    /// The regions in which that is so.
    #[serde(skip)]
    pub unverified_in: Vec<Region>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum RetireReason {
    /// It is burned everywhere, and another has taken its place.
    Replaced,
    /// It is past the age at which its successor should be ordered.
    Aged,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Retirement {
    pub unit: Unit,
    pub pool: PoolName,
    pub site: Option<Site>,
    pub provider: Option<ProviderName>,
    pub reason: RetireReason,
    pub since: Time,
}

impl Monitor {
    /// In the order of their pools and sites, and then oldest first.
    pub fn serving(&self, now: Time) -> Vec<ServingName> {
        let of_pool = |pool: &Pool| {
            Vec::from_iter(
                pool.register.units().iter().flat_map(|(unit, ..)| serving(pool, unit, now)),
            )
        };
        let mut all: Vec<_> = self.watches().flat_map(|watch| of_pool(&watch.pool)).collect();
        all.sort_by(|a, b| (&a.pool, &a.site).cmp(&(&b.pool, &b.site)));
        all
    }

    /// Whether a unit of `pool`, or with none of any pool, has been put before the readers of `site`.
    pub fn has_had_site(&self, site: &Site, pool: Option<&PoolName>) -> bool {
        let pools = self.watches().map(|watch| &watch.pool);
        (pools.filter(|own| pool.is_none_or(|pool| *pool == own.settings.name)))
            .flat_map(|pool| pool.register.units().iter())
            .any(|(.., record)| record.labels.served_site() == Some(site))
    }

    /// The units that are no longer worth their cost, or soon will not be.
    pub fn retirements(&self, statuses: &[Status], now: Time) -> Vec<Retirement> {
        let mut all = Vec::new();
        for pool in self.watches().map(|watch| &watch.pool) {
            let own = statuses.iter().filter(|status| status.pool == pool.settings.name);
            let advised = own
                .filter_map(|status| status.advised_retire_after_seconds)
                .map(Span::from_secs)
                .min();
            let oldest = pool.settings.rotation.retire_after.or(advised);
            let retirement = |(_, unit, record): (UnitId, &Unit, &Record)| {
                let (reason, since) = match record.dead_since() {
                    _ if record.retired.is_some() || record.labels.reserve => return None,
                    Some(since) => record.replaced.then_some((RetireReason::Replaced, since))?,
                    None => (
                        RetireReason::Aged,
                        record.regions.iter().map(|state| state.since).min()? + oldest?,
                    ),
                };
                let (site, provider) = (record.labels.site.clone(), record.labels.known_provider());
                (since <= now).then(|| Retirement {
                    unit: unit.clone(),
                    pool: pool.settings.name.clone(),
                    site,
                    provider,
                    reason,
                    since,
                })
            };
            all.extend(pool.register.units().iter().filter_map(retirement).take(MOST_RETIREMENTS));
        }
        all.sort_by(|a, b| (a.since, &a.pool).cmp(&(b.since, &b.pool)));
        all
    }

    /// Whether a name has been minted in `pool`, `since` then, under a parent that was blocked as a whole.
    pub fn has_minted_under_blocked_parent(&self, pool: &PoolName, since: Time) -> bool {
        let Some(Pool { register, settings, .. }) = self.pool(pool) else { return false };
        register.units().iter().any(|(_, unit, record)| {
            let was_blocked = |id| register.wide_blocks(id).had_parent_of(unit, record.born);
            record.minted && record.born > since && settings.region_ids().any(was_blocked)
        })
    }
}

/// Whether a unit was minted into a region that is probed, and no vantage there has reached it yet.
pub(super) fn is_unverified(pool: &Pool, place: UnitInRegion, now: Time) -> bool {
    let record = &pool.register.units()[place.unit];
    let evidence = pool.detector.evidence_on(place, &pool.register, &pool.settings, now);
    record.minted
        && record.serves(place.region)
        && pool.detector.coverage(place.region).probing().is_some()
        && !evidence
            .testimony()
            .any(|(key, _, track)| !key.is_control() && track.doubt.last_ok.is_some())
}

/// One for each of a unit's hosts that is before readers.
fn serving(pool: &Pool, id: UnitId, now: Time) -> Vec<ServingName> {
    let (unit, record) = (pool.register.units().name(id), &pool.register.units()[id]);
    let works = |&region: &RegionId| {
        record.serves(region) && pool.register.faults(region).of(unit).is_none()
    };
    let regions: Vec<_> = pool.settings.region_ids().filter(works).collect();
    if regions.is_empty() {
        return Vec::new();
    }
    let code = |&region: &RegionId| pool.settings.regions[region].clone();
    let is_new = |&&region: &&RegionId| is_unverified(pool, UnitInRegion { unit: id, region }, now);
    let unverified_in: Vec<_> = regions.iter().filter(is_new).map(code).collect();
    let name = |host: &Unit| ServingName {
        unit: host.clone(),
        pool: pool.settings.name.clone(),
        site: record.labels.site.clone(),
        regions: regions.iter().map(code).collect(),
        everywhere: regions.len() == pool.settings.regions.len(),
        since: record.born,
        unverified: !unverified_in.is_empty(),
        unverified_in: unverified_in.clone(),
    };
    match record.hosts.as_slice() {
        [] => vec![name(unit)],
        hosts => {
            hosts.iter().filter(|(_, is_reserve)| !is_reserve).map(|(host, _)| name(host)).collect()
        }
    }
}
