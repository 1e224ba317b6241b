//! The demo's deployment: four news sites whose censor speeds up for a day, a few proxies, and the past of
//! a pool with spares.

use std::iter::Peekable;
use std::net::SocketAddr;
use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use serde_json::json;

use crate::config::Config;
use crate::event::{Event, Fact};
use crate::lab::scenario::{CANARY, Censor, Change, Minter, Probing, REGION, Scenario};
use crate::model::world::{self, Sites, World};
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

pub const INTRODUCTION: &str = "\
A simulated deployment. Four news sites have two mirrors each. The censor blocks about five a day,
and a pipeline replaces each in about two hours. Six radio sites have one mirror each and share
two spares, and `burnwatch rotate` looks after them. A third pool holds proxies.";

/// How long it has been running when the demo starts.
const HISTORY: Span = Span::days(14);
/// When the censor is faster, counted from the start of the demo. There is only one such time, and it is
/// short enough for the pool's record to meet the target afterwards.
pub const SURGE_LASTS: Range<Span> = Span::days(1)..Span::days(2);
/// How many times as fast the censor then burns.
pub const SURGE: f64 = 5.0;
const PROXIES: u32 = 6;
const SPARE_PROXIES: [&str; 2] = ["spare-1.alder.example", "spare-2.birch.example"];
pub const RADIO: &str = "radio";
const RADIO_SITES: u32 = 6;
const RADIO_SPARES: u32 = 2;
/// In the region. There is a control besides.
pub const VANTAGES: u32 = 3;

/// The spare proxies are read from a list, so that the demo has a source to show.
pub fn config(folder: &Path, listen: SocketAddr, receiver: SocketAddr) -> Result<Config> {
    let spares = folder.join("spares.txt");
    std::fs::write(&spares, SPARE_PROXIES.map(|name| format!("{name}\n")).concat())?;
    let config = json!({
        "listen": listen,
        "database": folder.join("demo.db"),
        "evaluate_every": "250ms",
        "canaries": [CANARY],
        "pools": [
            {"name": "news", "regions": [REGION], "minter": {"concurrency": 2}},
            {"name": "proxies", "regions": [REGION], "minter": {"quota": "30/week"}, "release": "10m"},
            {"name": RADIO, "regions": [REGION]},
        ],
        "sources": [{
            "name": "spares", "kind": "inventory", "path": spares, "pool": "proxies",
            "probe": false, "every": "5s",
        }],
        "receivers": [{"name": "terminal", "kind": "webhook", "url": format!("http://{receiver}/")}],
        "log": {"level": "warn"},
    });
    Config::parse(&config.to_string())
}

/// Each pool's events that are still to come.
pub struct Upcoming(Vec<Peekable<Box<dyn Iterator<Item = Event> + Send>>>);

impl Upcoming {
    pub fn new(began: Time, length: Span) -> Result<Self> {
        let (news, proxies) = (news(began, length)?, proxies(began, length)?);
        let size = PROXIES + SPARE_PROXIES.len() as u32;
        let with_spares =
            Event::fact(began, Fact::Buffer { pool: Some(proxies.pool.clone()), size });
        let streams: [Box<dyn Iterator<Item = Event> + Send>; 4] = [
            Box::new(news.run().1),
            Box::new(proxies.run().1),
            Box::new(radio(began)?.run().1),
            Box::new([with_spares].into_iter()),
        ];
        Ok(Self(streams.map(Iterator::peekable).into()))
    }

    /// Takes out the events up to `now`, in order of time.
    pub fn until(&mut self, now: Time) -> Vec<Event> {
        let mut due = Vec::new();
        for stream in &mut self.0 {
            due.extend(std::iter::from_fn(|| stream.next_if(|event| event.time <= now)));
        }
        due.sort_by_key(|event| event.time);
        due
    }
}

fn news(began: Time, length: Span) -> Result<Scenario> {
    let minter = world::Minter { concurrency: 2, ..Default::default() };
    Ok(Scenario {
        pool: "news".parse()?,
        seed: 1,
        start: began - HISTORY,
        duration: HISTORY + length,
        buffer: 8,
        mint: minter.mint_rate(Span::hours(2)),
        burn: Rate::per_day(5.0),
        burst: 1,
        censor: Censor::Steady,
        minter: Minter::Regular { jitter: 0.25 },
        world: World { minter, sites: Some(Sites { count: 4, siteless: 0 }), ..World::default() },
        late: Span::ZERO,
        release_hours: Default::default(),
        retire_after: None,
        passing: None,
        expiry: None,
        changes: [(SURGE_LASTS.start, SURGE), (SURGE_LASTS.end, 1.0)]
            .map(|(after, burn)| Change { after: HISTORY + after, burn, ..Change::default() })
            .into(),
        probing: Some(Probing {
            vantages: VANTAGES,
            every: Span::minutes(10),
            noise: 0.01,
            trouble: false,
        }),
    })
}

/// Their blocks are reported, and not found by probes.
fn proxies(began: Time, length: Span) -> Result<Scenario> {
    Ok(Scenario {
        pool: "proxies".parse()?,
        buffer: PROXIES,
        mint: Rate::per_day(8.0),
        burn: Rate::per_day(1.0),
        world: World::default(),
        changes: Vec::new(),
        probing: None,
        ..news(began, length)?
    })
}

/// Only its past, since `rotate` takes over when the demo starts.
fn radio(began: Time) -> Result<Scenario> {
    let minter = world::Minter { concurrency: 2, ..Default::default() };
    Ok(Scenario {
        pool: RADIO.parse()?,
        buffer: RADIO_SITES + RADIO_SPARES,
        mint: minter.mint_rate(Span::minutes(10)),
        world: World {
            minter,
            sites: Some(Sites { count: RADIO_SITES, siteless: 0 }),
            spares: RADIO_SPARES,
            notice: Span::minutes(20),
            release: Span::minutes(10),
            ..World::default()
        },
        ..proxies(began, Span::ZERO)?
    })
}
