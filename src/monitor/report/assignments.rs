//! What burnwatch's own probers are told of the units. It holds their names.

use core::net::IpAddr;

use serde::{Deserialize, Serialize};

use crate::event::{Approach, ProbeBy};
use crate::monitor::ids::{RegionId, UnitId, UnitInRegion};
use crate::monitor::pool::Pool;
use crate::monitor::pools::Monitor;
use crate::monitor::tuning::stock as tuning;
use crate::types::name::{PoolName, Region, Unit};
use crate::types::time::{Span, Time};

/// Resolvers remember for up to about this long that a name did not exist.
const NEGATIVE_CACHE: Span = Span::hours(1);
/// A failure is passed on to the other probers for this long, which covers a block that lingers.
const SUSPECTED_FOR: Span = Span::minutes(20);

/// One name to probe, and how.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Assignment {
    pub unit: Unit,
    #[serde(default, skip_serializing_if = "is_default")]
    pub by: ProbeBy,
    /// The host and port to connect to, where they are not the unit's own.
    #[serde(default, skip_serializing_if = "is_default")]
    pub connect_to: Option<Unit>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub server_name: Option<Unit>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub path: Option<String>,
    /// Text that the page must have.
    #[serde(default, skip_serializing_if = "is_default")]
    pub text: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub standing: Standing,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Standing {
    #[default]
    Serving,
    /// Minted so lately that a resolver may still say that it does not exist.
    New,
    /// It is live, but known to fail for a cause that has to be mended.
    Faulty,
    /// It is probed only in case its block lifts.
    Burned,
    Canary,
}

/// A live unit that some vantage has begun to fail, or that is suspected, so that probers should look at it now.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Suspect {
    pub unit: Unit,
    /// When the failures began, or the suspicion was raised.
    pub since: Time,
    /// Where the control reaches it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub addresses: Vec<IpAddr>,
}

/// All that one prober is to look at.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Assignments {
    pub names: Vec<Assignment>,
    /// Newest first.
    pub suspects: Vec<Suspect>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Assignment {
    /// The host and port to connect to.
    pub fn host(&self) -> &Unit {
        self.connect_to.as_ref().unwrap_or(&self.unit)
    }

    /// The name to ask for in TLS.
    pub fn name(&self) -> &Unit {
        self.server_name.as_ref().unwrap_or(&self.unit)
    }

    /// For a plain website.
    pub fn new(unit: Unit, standing: Standing) -> Self {
        Self {
            unit,
            by: ProbeBy::default(),
            connect_to: None,
            server_name: None,
            path: None,
            text: None,
            standing,
        }
    }
}

impl Monitor {
    /// For a prober in `region`: the `canaries`, and the units that serve there, of `pools` or with none
    /// chosen of every pool. It never has a reserve or a retired unit.
    pub fn assignments(
        &self,
        region: &Region,
        pools: &[PoolName],
        canaries: &[Unit],
        now: Time,
    ) -> Assignments {
        let canary = |host: &Unit| Assignment {
            connect_to: host.has_port().then(|| host.clone()),
            ..Assignment::new(host.without_port(), Standing::Canary)
        };
        let names = canaries.iter().map(canary).collect();
        let mut all = Assignments { names, suspects: Vec::new() };
        for pool in self.watches().map(|watch| &watch.pool) {
            let settings = &pool.settings;
            let is_there = |&id: &RegionId| {
                *region == Region::CONTROL
                    || settings.speaks_for(Some(region), &settings.regions[id])
            };
            let regions: Vec<_> = settings.region_ids().filter(is_there).collect();
            if !regions.is_empty() && (pools.is_empty() || pools.contains(&settings.name)) {
                pool.register
                    .units()
                    .iter()
                    .for_each(|(unit, ..)| all.add(pool, unit, &regions, now));
            }
        }
        all.suspects.sort_by_key(|suspect| std::cmp::Reverse(suspect.since));
        all
    }
}

impl Assignments {
    fn add(&mut self, pool: &Pool, id: UnitId, regions: &[RegionId], now: Time) {
        let (units, usual) = (pool.register.units(), &pool.settings.probe);
        let record = &units[id];
        let live = || regions.iter().copied().filter(|&region| record.is_live(region));
        let may_lift = || {
            regions
                .iter()
                .any(|&region| now - record.regions[region].since < tuning::PROBED_AFTER_BURN)
        };
        let has_fault = |region| pool.register.faults(region).of(units.name(id)).is_some();
        let standing = match live().next() {
            _ if record.retired.is_some() || !record.may_be_probed() => return,
            Some(_) if live().any(has_fault) => Standing::Faulty,
            Some(_) if record.minted && now - record.born < NEGATIVE_CACHE => Standing::New,
            Some(_) => Standing::Serving,
            None if may_lift() => Standing::Burned,
            None => return,
        };
        let unit = record.hosts.first().map_or(units.name(id), |(host, _)| host).clone();
        self.suspects.extend(
            live().find_map(|region| suspect(pool, &unit, UnitInRegion { unit: id, region }, now)),
        );
        let Approach { probe_by, connect_to, server_name } =
            record.approach.as_deref().cloned().unwrap_or_default();
        let connect_to = match (connect_to.as_ref().unwrap_or(&unit), unit.port().or(usual.port)) {
            (host, Some(port)) if !host.has_port() => Some(host.with_port(port)),
            _ => connect_to,
        };
        let (by, path, text) =
            (probe_by.unwrap_or(usual.by), usual.path.clone(), usual.text.clone());
        self.names.push(Assignment { unit, by, connect_to, server_name, path, text, standing });
    }
}

fn suspect(pool: &Pool, unit: &Unit, place: UnitInRegion, now: Time) -> Option<Suspect> {
    let evidence = pool.detector.evidence_on(place, &pool.register, &pool.settings, now);
    let tracks = || evidence.testimony().map(|(key, _, track)| (key.is_control(), track));
    let failing = tracks().filter(|(_, track)| track.results().next() == Some(false));
    let since = failing
        .filter_map(|(_, track)| track.failing.began)
        .filter(|&began| now - began < SUSPECTED_FOR)
        .chain(pool.register.suspicion(place).map(|suspicion| suspicion.raised_at))
        .max()?;
    let addresses = tracks()
        .filter(|&(is_control, _)| is_control)
        .filter_map(|(_, track)| track.last_good_ip());
    Some(Suspect { unit: unit.clone(), since, addresses: addresses.collect() })
}
