//! What a checkpoint of the first release knows of expired probes.
//!
//! That release kept only their burns and recoveries as events. Who was watching, and the evidence in
//! hand, were in the checkpoint that it made at expiry. The encoding names no fields and cannot skip
//! any, so the whole of its layout is here, with tuples for the parts that are of no use.

use serde::Deserialize;

use super::detect::{self, Cadence, Canary, Doubt, Flow, Head, Part, Track, UnitPart, VantageKey};
use super::pool::Stray;
use super::settings::Settings;
use crate::event::kept::{Kept, Probing, VantageState};
use crate::event::{Cause, Event, Fact};
use crate::types::name::{PoolName, Region, Unit};
use crate::types::time::{Span, Time};

/// How the versions of its checkpoints begin.
pub const FIRST_RELEASE_VERSION: &str = "0.1.0/1/";

#[derive(Deserialize)]
struct Monitor {
    pools: Vec<(PoolName, Pool)>,
    units: Vec<(Unit, Record)>,
    _orphans: (Vec<(String, Vec<Loss>)>, usize),
    vantages: Vec<(VantageKey, Vantage)>,
}

#[derive(Deserialize)]
struct Pool {
    regions: Vec<PoolInRegion>,
    _addresses: Addresses,
    stray: Stray,
}

#[derive(Deserialize)]
struct PoolInRegion {
    _ledger: (Vec<Estimator>, Vec<Entry>, Estimator, When),
    cadence: Cadence,
    _silence: (Time, bool),
    trusted: Option<Time>,
    _gaps: (Option<(Time, Time)>, When),
    _sites_and_degraded: (Sites, u32),
    _alerts: Vec<(u32, (When, When, When, Span))>,
    _history_and_timer: (Vec<Point>, Time),
}

#[derive(Deserialize)]
struct Record {
    pool: usize,
    _listing: (String, Option<String>, bool, Time, When, bool, Vec<String>),
    regions: Vec<RegionalState>,
    tracks: Vec<Track>,
}

#[derive(Deserialize)]
struct RegionalState {
    _since: Time,
    burned: Option<Cause>,
    liftable: bool,
    degraded: bool,
}

#[derive(Deserialize)]
struct Vantage {
    control: bool,
    first_seen: Time,
    last_seen: Time,
    last_ok: Option<Time>,
    pace: Cadence,
    pools: Vec<usize>,
    noise: f64,
    samples: f64,
    weight: f64,
    canaries: Vec<(Cadence, Doubt)>,
    failing_canaries: bool,
    success: f64,
    lone_failures: u32,
}

#[derive(Deserialize)]
#[expect(dead_code, reason = "only the layout matters")]
enum Loss {
    Burn(Option<String>, Cause),
    Retire,
}

#[derive(Deserialize)]
#[expect(dead_code, reason = "only the layout matters")]
enum Change {
    Buffer(u32),
    Unwatched(Span),
    Adopt,
    Recover,
    Burn(Option<Span>),
    Retire(String),
    Mint,
}

type When = Option<Time>;
type Mean = (f64, u32);
type Entry = (Time, Change, Time, String);
type Point = (Time, u32, u32, Option<[f64; 3]>, Option<f64>);
type Sites = (Vec<(String, u32)>, Vec<(String, Time)>, Option<u32>, bool);
type Endpoints = Vec<(String, (bool, Time, u64))>;
type Addresses = (Endpoints, u32, Time, u64, [f64; 5], Option<u32>, [Option<f64>; 2]);
type Stock = (u32, When, u32, Span, Option<u32>, Vec<(u32, f64)>, f64, u32);
type Losses = (Option<Vec<f64>>, u32, f64, Option<f64>);
type Runs = (Vec<(Time, Span, u32, bool)>, Option<(Span, u32, bool)>);
type Minting = (Vec<f64>, bool, u32, bool, Span, [f64; 2], Runs);
type Cluster = (Time, Span, u32, u32, Option<String>, bool);
type Bursts = (Option<Cluster>, Vec<(u32, [f64; 3])>, [f64; 2], Vec<(u32, f64)>);
type Providers = Vec<(String, u32, Time, [f64; 4])>;
type Fit = (When, Vec<(Time, Time)>, Option<f64>, [f64; 2], [Mean; 5]);
type MassBurn = Option<(Time, u32, u32, Option<String>)>;
type Estimator = (
    Stock,
    [Losses; 2],
    [Mean; 2],
    When,
    Mean,
    Minting,
    Bursts,
    Providers,
    Fit,
    MassBurn,
    [u64; 4],
);

/// The events that keep what the checkpoint `state` knows, given that it ends with the instant `now`.
pub fn kept_in_first_release(state: &[u8], now: Time, settings: &Settings) -> Option<Vec<Event>> {
    let monitor: Monitor = postcard::from_bytes(state).ok()?;
    let mut events = Vec::new();
    for (index, (name, _)) in monitor.pools.iter().enumerate() {
        let kept = monitor.kept_of(index, name, now, settings);
        events.extend(kept.into_iter().map(|(time, kept)| Event::fact(time, Fact::Kept(kept))));
    }
    Some(events)
}

impl Monitor {
    fn kept_of(
        &self,
        index: usize,
        name: &PoolName,
        now: Time,
        settings: &Settings,
    ) -> Vec<(Time, Kept)> {
        let (pool, regions) = (&self.pools[index].1, settings.pool(name).regions);
        // Its regions have no names, so they can only be taken to be the config's.
        if regions.len() != pool.regions.len() || self.vantages.is_empty() {
            return Vec::new();
        }
        let vantages: Vec<_> =
            self.vantages.iter().map(|(key, vantage)| (key.clone(), vantage.of(index))).collect();
        let flows = pool
            .regions
            .iter()
            .map(|state| Flow { cadence: state.cadence, trusted: state.trusted });
        let flows: Vec<_> = regions.iter().cloned().zip(flows).collect();
        let mut kept = Vec::new();
        for (region, flow) in &flows {
            let event = |probing| Kept::Probing {
                pool: name.clone(),
                region: region.clone().specific(),
                probing,
            };
            kept.extend(
                changes_of(*flow, now).into_iter().map(|(time, probing)| (time, event(probing))),
            );
        }
        for (VantageKey { name: vantage, region }, seen) in vantages.iter().cloned() {
            let state = seen.state(now);
            if state != VantageState::Gone {
                kept.push((
                    seen.last_seen,
                    Kept::Vantage { pool: name.clone(), vantage, region, state },
                ));
            }
        }
        let records = || self.units.iter().filter(|(_, record)| record.pool == index);
        for (unit, record) in records() {
            for (region, _) in
                regions.iter().zip(&record.regions).filter(|(_, regional)| regional.degraded)
            {
                let failing =
                    record.tracks.iter().filter(|track| track.blocked > track.reaching.score);
                let blocked_from = failing
                    .filter_map(|track| Some(vantages.get(track.vantage.index())?.0.name.clone()));
                let region = region.clone().specific();
                kept.push((
                    now,
                    Kept::Degraded {
                        pool: name.clone(),
                        region,
                        unit: unit.clone(),
                        vantages: blocked_from.collect(),
                    },
                ));
            }
        }
        let units = records()
            .filter(|(_, record)| !record.tracks.is_empty())
            .map(|(unit, record)| record.part(unit, &regions));
        let head = Head {
            vantages,
            canaries: settings.canaries.clone(),
            flows,
            stray_probe: pool.stray.clone(),
        };
        kept.extend(Part::all(name, head, units.collect()).into_iter().map(|part| (now, part)));
        kept
    }
}

/// How the probing changed from the last probes on. Of the time before them nothing is known.
fn changes_of(flow: Flow, now: Time) -> Vec<(Time, Probing)> {
    let mut changes = Vec::new();
    let mut due = flow.trusted.or(flow.cadence.last);
    while let Some(time) = due.filter(|&time| time <= now)
        && let Some(probing) = flow.probing(time, changes.last().map(|&(_, before)| before))
    {
        changes.push((time, probing));
        due = flow.next_stop(probing);
    }
    changes
}

impl Record {
    fn part(&self, unit: &Unit, regions: &[Region]) -> UnitPart {
        let reported = regions
            .iter()
            .zip(&self.regions)
            .filter(|(_, regional)| regional.burned == Some(Cause::Reported));
        let liftable =
            reported.map(|(region, regional)| (region.clone(), regional.liftable)).collect();
        UnitPart { unit: unit.clone(), tracks: self.tracks.clone(), liftable }
    }
}

impl Vantage {
    /// As the pool at this index knows it.
    fn of(&self, pool: usize) -> detect::Vantage {
        let canary =
            |&(cadence, doubt): &(Cadence, Doubt)| Canary { cadence, doubt, failures: doubt.level };
        detect::Vantage {
            control: self.control,
            first_seen: self.first_seen,
            last_seen: self.last_seen,
            last_ok: self.last_ok,
            pace: self.pace,
            probes_units: self.pools.contains(&pool),
            noise: self.noise,
            samples: self.samples,
            weight: self.weight,
            canaries: self.canaries.iter().map(canary).collect(),
            failing_canaries: self.failing_canaries,
            success: self.success,
            lone_failures: self.lone_failures,
        }
    }
}
