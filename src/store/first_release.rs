//! What a checkpoint of the first release knows of expired probes.
//!
//! That release kept only their burns and recoveries as events. Who was watching, and the evidence in
//! hand, were in the checkpoint that it made at expiry. The encoding names no fields and cannot skip
//! any, so the whole of its layout is here, with tuples for the parts that are of no use.
//!
//! These types and numbers are frozen: they share nothing with today's monitor. What they write is
//! evidence in the form that schema 2 introduced, which every later release reads.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::event::kept::{Json, Kept, Probing, Stream, VantageState};
use crate::event::{Event, Fact};
use crate::monitor::settings::Settings;
use crate::types::name::{PoolName, Region, Unit, VantageName};
use crate::types::time::{Span, Time};

/// How the versions of its checkpoints begin.
pub const FIRST_RELEASE_VERSION: &str = "0.1.0/1/";
const UNITS_PER_PART: usize = 100;
/// The probe interval that was assumed until one had been seen.
const UNKNOWN_INTERVAL: Span = Span::hours(6);
/// Probes had stopped after this many intervals.
const STOPPED_INTERVALS: f64 = 4.5;
/// A vantage that had sent nothing for this long had gone.
const GONE_AFTER: Span = Span::days(7);
/// A vantage that had failed this many units alone was faulty.
const LONE_FAILURE_UNITS: u32 = 4;

#[derive(Deserialize)]
struct Monitor {
    pools: Vec<(PoolName, Pool)>,
    units: Vec<(Unit, UnitState)>,
    _orphans: (Vec<(String, Vec<Loss>)>, usize),
    vantages: Vec<(VantageKey, Vantage)>,
}

#[derive(Deserialize)]
struct Pool {
    regions: Vec<PoolInRegion>,
    _addresses: Addresses,
    stray: Option<(Time, Option<Region>)>,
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
struct UnitState {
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

#[derive(Clone, Copy, PartialEq, Deserialize)]
enum Cause {
    Blocked,
    Takedown,
    Reported,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Cadence {
    last: When,
    interval: Option<Span>,
}

#[derive(Serialize, Deserialize)]
struct Streak {
    score: f64,
    began: When,
    after: When,
}

#[derive(Serialize, Deserialize)]
struct Doubt {
    level: u8,
    last_ok: When,
}

#[derive(Serialize, Deserialize)]
struct Track {
    vantage: u32,
    cadence: Cadence,
    trusted: When,
    results: u16,
    failing: Streak,
    blocked: f64,
    reaching: Streak,
    doubt: Doubt,
}

#[derive(Serialize, Deserialize)]
struct VantageKey {
    name: VantageName,
    region: Option<Region>,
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
        let mut kept = Vec::new();
        for (region, state) in regions.iter().zip(&pool.regions) {
            kept.extend(state.probing(now).into_iter().map(|(time, probing)| {
                (
                    time,
                    Kept::Probing {
                        pool: name.clone(),
                        region: region.clone().specific(),
                        probing,
                    },
                )
            }));
        }
        for (key, vantage) in &self.vantages {
            kept.extend(vantage.state(index, now).map(|state| {
                let (pool, region) = (name.clone(), key.region.clone());
                (
                    vantage.last_seen,
                    Kept::Vantage { pool, vantage: key.name.clone(), region, state },
                )
            }));
        }
        let units = || self.units.iter().filter(|(_, state)| state.pool == index);
        for (unit, state) in units() {
            let failing = state.tracks.iter().filter(|track| track.blocked > track.reaching.score);
            let vantages: Vec<_> = failing
                .filter_map(|track| Some(self.vantages.get(track.vantage as usize)?.0.name.clone()))
                .collect();
            for (region, _) in regions.iter().zip(&state.regions).filter(|(_, own)| own.degraded) {
                let (pool, region, unit) = (name.clone(), region.clone().specific(), unit.clone());
                kept.push((now, Kept::Degraded { pool, region, unit, vantages: vantages.clone() }));
            }
        }

        let vantages = self.vantages.iter().map(|(key, vantage)| (key, vantage.evidence(index)));
        let flows = (pool.regions.iter())
            .map(|state| json!({"cadence": state.cadence, "trusted": state.trusted}));
        let head = json!({"head": {
            "vantages": Vec::from_iter(vantages),
            "canaries": settings.canaries,
            "flows": Vec::from_iter(regions.iter().zip(flows)),
            "stray_probe": pool.stray,
        }});
        let probed = units().filter(|(_, state)| !state.tracks.is_empty());
        let probed: Vec<_> = probed.map(|(unit, state)| state.evidence(unit, &regions)).collect();
        let parts = probed.chunks(UNITS_PER_PART).map(|some| json!({"units": some}));
        for part in std::iter::once(head).chain(parts) {
            kept.push((now, Kept::Evidence { pool: name.clone(), part: Json::of(&part) }));
        }
        kept
    }
}

impl PoolInRegion {
    /// How the probing changed from the last probes on. Of the time before them nothing is known.
    fn probing(&self, now: Time) -> Vec<(Time, Probing)> {
        let Some(last) = self.cadence.last else { return Vec::new() };
        let every = self.cadence.interval.unwrap_or(UNKNOWN_INTERVAL);
        let pause = (every * STOPPED_INTERVALS).max(Span::TICK);
        let start = self.trusted.unwrap_or(last);
        let at = |time: Time| {
            let stream = |last: Time| {
                if time - last >= pause { Stream::Until(last) } else { Stream::Since(start) }
            };
            (time, Probing { every, any: stream(last), trusted: self.trusted.map(stream) })
        };
        let mut times = vec![start, start + pause, last + pause];
        times.dedup();
        times.into_iter().filter(|&time| time <= now).map(at).collect()
    }
}

impl UnitState {
    fn evidence(&self, unit: &Unit, regions: &[Region]) -> Value {
        let reported = regions
            .iter()
            .zip(&self.regions)
            .filter(|(_, own)| own.burned == Some(Cause::Reported));
        let liftable: Vec<_> = reported.map(|(region, own)| (region, own.liftable)).collect();
        json!({"unit": unit, "tracks": self.tracks, "liftable": liftable})
    }
}

impl Vantage {
    /// How far the pool at this index trusts the vantage. `None` if it has gone, or never came.
    fn state(&self, pool: usize, now: Time) -> Option<VantageState> {
        let is_faulty = self.failing_canaries || self.lone_failures >= LONE_FAILURE_UNITS;
        (self.pools.contains(&pool) && now < (self.last_seen + GONE_AFTER).floor(Span::hours(1)))
            .then_some(if is_faulty { VantageState::Faulty } else { VantageState::Working })
    }

    /// The vantage as the pool at this index knows it.
    fn evidence(&self, pool: usize) -> Value {
        let canary = |(cadence, doubt): &(Cadence, Doubt)| json!({"cadence": cadence, "doubt": doubt, "failures": doubt.level});
        json!({
            "control": self.control,
            "first_seen": self.first_seen,
            "last_seen": self.last_seen,
            "last_ok": self.last_ok,
            "pace": self.pace,
            "probes_units": self.pools.contains(&pool),
            "noise": self.noise,
            "samples": self.samples,
            "weight": self.weight,
            "canaries": Vec::from_iter(self.canaries.iter().map(canary)),
            "failing_canaries": self.failing_canaries,
            "success": self.success,
            "lone_failures": self.lone_failures,
        })
    }
}
