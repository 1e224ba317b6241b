//! Each unit's state with its evidence, and what probers should be told. These hold unit names.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::event::Cause;
use crate::monitor::Monitor;
use crate::monitor::detect::{Track, UnitEvidence, Vantage, VantageKey};
use crate::monitor::ids::RegionId;
use crate::monitor::pool::Pool;
use crate::monitor::register::Record;
use crate::monitor::tuning::stock as tuning;
use crate::types::name::{PoolName, ProviderName, Region, Site, Unit, VantageName};
use crate::types::time::Time;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum UnitState {
    Live,
    /// Live, but blocked on some of the region's networks.
    Degraded,
    Burned,
    Retired,
}

/// One unit in one region.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct UnitReport {
    pub unit: Unit,
    pub pool: PoolName,
    pub region: Region,
    pub state: UnitState,
    pub since: Time,
    pub cause: Option<Cause>,
    /// Why it is in that state, in a sentence.
    pub reason: String,
    pub provider: Option<ProviderName>,
    pub site: Option<Site>,
    /// False if it was adopted.
    pub minted: bool,
    pub in_service_since: Time,
    pub retired_at: Option<Time>,
    /// False if no prober is told of it, because it is a reserve or has one under it.
    pub probe: bool,
    #[serde(default)]
    pub reserve: bool,
    /// Whether a mint has taken its place.
    #[serde(default)]
    pub replaced: bool,
    pub evidence: Vec<VantageResults>,
}

/// What one vantage has seen of a unit.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = Testimony)]
pub struct VantageResults {
    pub vantage: VantageName,
    pub region: Option<Region>,
    pub last_probe: Option<Time>,
    /// Its last trusted results, oldest first.
    pub results: Vec<bool>,
    pub failing_since: Option<Time>,
    pub faulty: bool,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct VantageReport {
    pub vantage: VantageName,
    pub region: Region,
    pub last_probe: Time,
    pub faulty: bool,
    /// The share of its results that are stray failures.
    pub noise: f64,
}

/// A host that probers may be told of.
#[derive(Debug, Clone, PartialEq)]
pub struct Target {
    pub host: Unit,
    pub pool: PoolName,
    /// Whether it is burned in every region, and is probed only in case that lifts.
    pub is_burned: bool,
}

impl Monitor {
    /// Every remembered unit, or the one that `host` belongs to, once for each region.
    pub fn units<'a>(
        &'a self,
        host: Option<&'a Unit>,
        now: Time,
    ) -> impl Iterator<Item = UnitReport> {
        let mut pools: Vec<_> = self.pools().collect();
        pools.sort_by_key(|pool| &pool.name);
        pools.into_iter().flat_map(move |pool| pool.reports(host, now))
    }

    /// The vantages that have probed a unit or a canary of late, most recent first.
    pub fn vantages(&self, now: Time) -> Vec<VantageReport> {
        let mut seen: Vec<_> = self
            .pools()
            .flat_map(|pool| &pool.detector.vantages)
            .filter(|(_, vantage)| now < vantage.gone_at())
            .collect();
        seen.sort_by_key(|&(key, _)| key);
        // Each pool judges a vantage for itself, and the worst view is shown.
        let report = |views: &[(&VantageKey, &Vantage)]| {
            let (key, views) = (views[0].0, || views.iter().map(|(_, view)| view));
            let probing = || views().filter(|view| view.probes_units);
            VantageReport {
                vantage: key.name.clone(),
                region: key.region.clone().unwrap_or(Region::ALL),
                last_probe: views().map(|view| view.last_seen).fold(Time::EPOCH, Time::max),
                faulty: views().any(|view| view.is_faulty()),
                noise: probing()
                    .chain(views().filter(|_| probing().next().is_none()))
                    .map(|view| view.noise)
                    .fold(0.0, f64::max),
            }
        };
        let mut reports: Vec<_> = seen.chunk_by(|a, b| a.0 == b.0).map(report).collect();
        reports.sort_by_key(|report| std::cmp::Reverse(report.last_probe));
        reports
    }

    /// The hosts worth probing. Reserves are never among them.
    pub fn targets(&self, now: Time) -> Vec<Target> {
        let wanted = |record: &Record| match record.retired {
            Some(retired) => !record.moved && now - retired < tuning::PROBED_AFTER_RETIREMENT,
            None => {
                record.dead_since().is_none_or(|burned| now - burned < tuning::PROBED_AFTER_BURN)
            }
        };
        let mut targets = Vec::new();
        for pool in self.pools() {
            for (unit, record) in pool
                .units
                .records
                .iter()
                .filter(|(_, record)| record.may_be_probed() && wanted(record))
            {
                let host = record.hosts.first().map_or(unit, |(host, _)| host).clone();
                let is_burned = record.regions.iter().all(|regional| regional.burned.is_some());
                targets.push(Target { host, pool: pool.name.clone(), is_burned });
            }
        }
        targets
    }
}

impl Pool {
    fn reports(
        &self,
        host: Option<&Unit>,
        now: Time,
    ) -> impl Iterator<Item = UnitReport> + use<'_> {
        let range = match host.map(|host| self.units.find(host, &self.settings)) {
            None => 0..self.units.records.len(),
            Some(found) => found.map_or(0..0, |unit| unit.index()..unit.index() + 1),
        };
        let own = self.units.records[range].iter().filter(|(_, record)| !record.moved);
        own.flat_map(move |(unit, record)| {
            self.region_ids().map(move |region| self.report(unit, record, region, now))
        })
    }

    fn report(&self, unit: &Unit, record: &Record, region: RegionId, now: Time) -> UnitReport {
        let (regional, probes) = (record.regions[region], self.evidence_on(record, region, now));
        let evidence: Vec<_> =
            record.tracks.iter().filter_map(|track| self.results_from(track, &probes)).collect();
        let failing = |control: bool| {
            let mut vantages =
                evidence.iter().filter(|seen| (seen.region == Some(Region::CONTROL)) == control);
            vantages.any(|seen| seen.results.last() == Some(&false))
        };
        let (state, reason) = match (regional.burned, record.retired) {
            (Some(Cause::Reported), _) => (UnitState::Burned, "It was reported as blocked."),
            (Some(Cause::Blocked), _) => (
                UnitState::Burned,
                "Most vantages in the region kept failing it, with nothing to show that they or \
                 the origin were at fault.",
            ),
            (Some(Cause::Takedown), _) => (
                UnitState::Burned,
                "It failed from the control too, for longer than an outage lasts.",
            ),
            (None, Some(_)) => (UnitState::Retired, "It was taken out of service."),
            _ if regional.degraded => (
                UnitState::Degraded,
                "It is blocked on some networks of the region, but not on most.",
            ),
            _ if evidence.is_empty() => {
                (UnitState::Live, "It is in service and has not been probed.")
            }
            _ if failing(true) && failing(false) => (
                UnitState::Live,
                "It fails from the control too: an outage of the origin, and a takedown if it \
                 lasts.",
            ),
            _ if failing(false) => {
                (UnitState::Live, "Some probes fail, but too few so far for a verdict.")
            }
            _ => (UnitState::Live, "No trusted probe speaks against it."),
        };
        UnitReport {
            unit: unit.clone(),
            pool: self.name.clone(),
            region: probes.region.clone(),
            state,
            since: record.retired.filter(|_| state == UnitState::Retired).unwrap_or(regional.since),
            cause: regional.burned,
            reason: reason.to_owned(),
            provider: record.known_provider(),
            site: record.site.clone(),
            minted: record.minted,
            in_service_since: record.born,
            retired_at: record.retired,
            probe: record.may_be_probed(),
            reserve: record.reserve,
            replaced: record.replaced,
            evidence,
        }
    }

    fn results_from(&self, track: &Track, probes: &UnitEvidence<'_>) -> Option<VantageResults> {
        let (key, vantage) = self.detector.vantages.get_index(track.vantage.index())?;
        let mut results: Vec<bool> = track.results().collect();
        results.reverse();
        (vantage.control || probes.in_region(track)).then(|| VantageResults {
            vantage: key.name.clone(),
            region: key.region.clone(),
            last_probe: track.cadence.last,
            results,
            failing_since: track.failing.began,
            faulty: vantage.is_faulty(),
        })
    }
}
