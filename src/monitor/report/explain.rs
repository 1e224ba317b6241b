//! Each unit's state with its evidence, and what probers should be told. These hold unit names.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::traffic::UnitTraffic;
use crate::event::{Cause, Diagnosis, FaultKind, Scope};
use crate::monitor::detect::{Track, Vantage, VantageKey};
use crate::monitor::ids::UnitInRegion;
use crate::monitor::pool::Pool;
use crate::monitor::pools::Monitor;
use crate::monitor::register::{Record, Suspicion};
use crate::monitor::tuning::stock as tuning;
use crate::monitor::watch::Watch;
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
    /// For a burned unit, what was blocked.
    #[serde(default)]
    pub scope: Option<Scope>,
    /// For a live unit that serves nobody, why.
    #[serde(default)]
    pub fault: Option<FaultKind>,
    /// Whether no vantage of the region probes it, though it probes others.
    #[serde(default)]
    pub unprobed: bool,
    /// Whether it was minted where vantages probe, and none has reached it yet.
    #[serde(default)]
    pub unverified: bool,
    /// For a live unit that may be blocked, why.
    #[serde(default)]
    pub suspicion: Option<Suspicion>,
    /// What its visits say, in a pool that has counts of them.
    #[serde(default)]
    pub traffic: Option<UnitTraffic>,
    /// What to do about it, if anything.
    #[serde(default)]
    pub advice: Option<String>,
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
    /// The vantage's last trusted results, oldest first.
    pub results: Vec<bool>,
    pub failing_since: Option<Time>,
    pub faulty: bool,
    /// What the prober said of the last of the results, if it said more than whether it worked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub diagnosis: Option<Diagnosis>,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct VantageReport {
    pub vantage: VantageName,
    pub region: Region,
    pub last_probe: Time,
    pub faulty: bool,
    /// Whether a canary that it fails is down itself, and so shows nothing.
    pub canary_down: bool,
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

impl UnitReport {
    /// Whether it is live in a pool that has counts of visits, but has too few to judge.
    pub fn is_unjudged(&self) -> bool {
        self.cause.is_none()
            && self.traffic.as_ref().is_some_and(|own| own.seconds_to_show.is_none())
    }
}

impl Monitor {
    /// Every remembered unit, or the one that `host` belongs to, once for each region.
    pub fn units<'a>(
        &'a self,
        host: Option<&'a Unit>,
        now: Time,
    ) -> impl Iterator<Item = UnitReport> {
        let mut pools: Vec<_> = self.watches().map(|watch| &watch.pool).collect();
        pools.sort_by_key(|pool| &pool.settings.name);
        pools.into_iter().flat_map(move |pool| reports(pool, host, now))
    }

    /// The vantages that have probed a unit or a canary of late, most recent first.
    pub fn vantages(&self, now: Time) -> Vec<VantageReport> {
        let mut seen: Vec<_> = self
            .watches()
            .map(|watch| &watch.pool)
            .flat_map(|pool| pool.detector.vantages())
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
                canary_down: views().any(|view| view.has_canary_down()),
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

    /// Each pool that counts on a vantage of this name, with the region that it probes from.
    pub fn pools_probed_by(
        &self,
        vantage: &VantageName,
    ) -> impl Iterator<Item = (PoolName, Option<Region>)> {
        let all = self.watches().flat_map(|Watch { pool, .. }| {
            let keys = pool
                .settings
                .region_ids()
                .flat_map(|region| pool.vantages(region))
                .map(|(key, _)| key);
            keys.filter(|key| key.name == *vantage)
                .map(|key| (pool.settings.name.clone(), key.region.clone()))
        });
        BTreeSet::from_iter(all).into_iter()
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
        for pool in self.watches().map(|watch| &watch.pool) {
            let units = pool.register.units().iter();
            for (_, unit, record) in units.filter(|(.., unit)| unit.may_be_probed() && wanted(unit))
            {
                let host = record.hosts.first().map_or(unit, |(host, _)| host).clone();
                let is_burned = record.regions.iter().all(|regional| regional.burned.is_some());
                targets.push(Target { host, pool: pool.settings.name.clone(), is_burned });
            }
        }
        targets
    }
}

fn reports<'a>(
    pool: &'a Pool,
    host: Option<&Unit>,
    now: Time,
) -> impl Iterator<Item = UnitReport> + use<'a> {
    let units = pool.register.units();
    let chosen = match host {
        Some(host) => Vec::from_iter(units.find(host)),
        None => units.iter().map(|(id, ..)| id).collect(),
    };
    chosen.into_iter().filter(|&unit| !units[unit].moved).flat_map(move |unit| {
        let places = pool.settings.region_ids().map(move |region| UnitInRegion { unit, region });
        places.map(move |place| report(pool, place, now))
    })
}

fn report(pool: &Pool, place: UnitInRegion, now: Time) -> UnitReport {
    let Pool { register, detector, settings, .. } = pool;
    let (unit, record) = (register.units().name(place.unit), &register.units()[place.unit]);
    let regional = record.regions[place.region];
    let probes = detector.evidence_on(place, register, settings, now);
    let evidence: Vec<_> = probes.testimony().map(results).collect();
    let failing = |control: bool| {
        let mut vantages =
            evidence.iter().filter(|seen| (seen.region == Some(Region::CONTROL)) == control);
        vantages.any(|seen| seen.results.last() == Some(&false))
    };
    let fault = register.faults(place.region).of(unit).map(|failing| failing.fault.kind);
    let because = fault.map(|kind| format!("It serves nobody, because {}.", kind.reason()));
    let unprobed = pool.unprobed_at(record, place.region).is_some_and(|due| due <= now);
    let suspicion = register.suspicion(place).cloned();
    let because = because
        .or_else(|| Some(format!("It may be blocked: it {}.", suspicion.as_ref()?.grounds())));
    let traffic = UnitTraffic::of(pool, place);
    let scope = regional.burned.map(|_| regional.scope);
    let advice = match (scope, fault, record.hosting.certificate_expires) {
        _ if record.retired.is_some() || record.replaced => None,
        (Some(scope), ..) => Some(scope.advice().to_owned()),
        (None, Some(kind), _) => Some(kind.advice().to_owned()),
        _ if suspicion.is_some() => Some(
            "Ask a reader in the country, then `burnwatch confirm` or `burnwatch dismiss` it."
                .to_owned(),
        ),
        (None, None, Some(expires)) => {
            Some(format!("Renew its certificate, which expires at {expires}."))
        }
        (None, None, None) => {
            (unit.blocked_platform(&settings.regions[place.region])).map(|suffix| {
                format!("All of {suffix} is known to be blocked there: check that it works.")
            })
        }
    };
    let taken_down = format!(
        "It failed from outside the region too, for {} or more, so it counts as taken down.",
        settings.takedown_after
    );
    let (state, reason) = match (regional.burned, record.retired) {
        (Some(Cause::Reported), _) => (UnitState::Burned, "It was reported as blocked."),
        (Some(Cause::Traffic), _) => (
            UnitState::Burned,
            "Its visits from the region collapsed, while those from elsewhere went on.",
        ),
        (Some(Cause::Blocked), _) => (
            UnitState::Burned,
            "Most vantages in the region kept failing it, with nothing to show that they or \
                 the origin were at fault.",
        ),
        (Some(Cause::Takedown), _) => (UnitState::Burned, taken_down.as_str()),
        (None, Some(_)) => (UnitState::Retired, "It was taken out of service."),
        _ if let Some(because) = &because => (UnitState::Live, because.as_str()),
        _ if record.labels.reserve => {
            (UnitState::Live, "It is a reserve, which serves nobody and is never probed.")
        }
        _ if unprobed => {
            (UnitState::Live, "No vantage of the region probes it, so it is not known to work.")
        }
        _ if register.degraded(place.region).contains_key(unit) => {
            (UnitState::Degraded, "It is blocked on some networks of the region, but not on most.")
        }
        _ if let Some(traffic) = traffic.as_ref().filter(|_| evidence.is_empty()) => {
            match traffic.seconds_to_show {
                Some(_) => (UnitState::Live, "Its visits show no block."),
                None => {
                    (UnitState::Live, "It has too few visits to judge, so it is not known to work.")
                }
            }
        }
        _ if evidence.is_empty() => (UnitState::Live, "It is in service and has not been probed."),
        _ if failing(true) && failing(false) => (
            UnitState::Live,
            "It fails from outside the region too, so its server seems to be down. If that lasts, \
             it counts as taken down.",
        ),
        _ if failing(false) => {
            (UnitState::Live, "Some probes fail, but too few so far for a verdict.")
        }
        _ => (UnitState::Live, "No trusted probe speaks against it."),
    };
    UnitReport {
        unit: unit.clone(),
        pool: settings.name.clone(),
        region: settings.regions[place.region].clone(),
        state,
        since: record.retired.filter(|_| state == UnitState::Retired).unwrap_or(regional.since),
        cause: regional.burned,
        scope,
        fault,
        unprobed,
        unverified: super::serving::is_unverified(pool, place, now),
        suspicion,
        traffic,
        advice,
        reason: reason.to_owned(),
        provider: record.labels.known_provider(),
        site: record.labels.site.clone(),
        minted: record.minted,
        in_service_since: record.born,
        retired_at: record.retired,
        probe: record.may_be_probed(),
        reserve: record.labels.reserve,
        replaced: record.replaced,
        evidence,
    }
}

fn results((key, vantage, track): (&VantageKey, &Vantage, &Track)) -> VantageResults {
    let mut results: Vec<bool> = track.results().collect();
    results.reverse();
    VantageResults {
        vantage: key.name.clone(),
        region: key.region.clone(),
        last_probe: track.cadence.last,
        results,
        failing_since: track.failing.began,
        faulty: vantage.is_faulty(),
        diagnosis: track.diagnosis.as_deref().cloned(),
    }
}
