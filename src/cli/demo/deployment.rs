//! The demo's deployment: four news sites whose censor speeds up now and then, and a few proxies.

use std::iter::Peekable;
use std::net::SocketAddr;
use std::path::Path;

use anyhow::Result;
use serde_json::json;

use crate::config::Config;
use crate::event::{Event, Fact};
use crate::lab::scenario::{CANARY, Change, Minter, Probing, REGION, Scenario};
use crate::model::world::{self, Sites, World};
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

pub const INTRODUCTION: &str = "\
A simulated deployment. Four news sites have two mirrors each. The censor blocks about five a day,
and a pipeline replaces each in about two hours. A second pool holds proxies.";

/// How long it has been running when the demo starts.
const HISTORY: Span = Span::days(14);
const FIRST_SURGE: Span = Span::days(1);
const SURGE_LENGTH: Span = Span::days(2);
const SURGE_EVERY: Span = Span::days(10);
/// How many times as fast the censor then burns.
pub const SURGE: f64 = 5.0;
const PROXIES: u32 = 6;
const SPARE_PROXIES: [&str; 2] = ["spare-1.alder.example", "spare-2.birch.example"];

pub fn is_surging(elapsed: Span) -> bool {
    elapsed >= FIRST_SURGE
        && (elapsed - FIRST_SURGE).as_secs() % SURGE_EVERY.as_secs() < SURGE_LENGTH.as_secs()
}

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
            {"name": "proxies", "regions": [REGION], "minter": {"quota": "30/week"}},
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
        let streams: [Box<dyn Iterator<Item = Event> + Send>; 3] = [
            Box::new(news.run().1),
            Box::new(proxies.run().1),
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
    let surges = (0..=(length / SURGE_EVERY) as u32)
        .map(|surge| HISTORY + FIRST_SURGE + SURGE_EVERY * surge.into());
    Ok(Scenario {
        pool: "news".parse()?,
        seed: 1,
        start: began - HISTORY,
        duration: HISTORY + length,
        buffer: 8,
        mint: minter.mint_rate(Span::hours(2)),
        burn: Rate::per_day(5.0),
        burst: 1,
        per_unit: false,
        minter: Minter::Regular { jitter: 0.25 },
        world: World { minter, sites: Some(Sites { count: 4, spare: 0 }), ..World::default() },
        late: Span::ZERO,
        passing: None,
        expiry: None,
        changes: surges
            .flat_map(|start| [(start, SURGE), (start + SURGE_LENGTH, 1.0)])
            .map(|(after, burn)| Change { after, burn, mint: 1.0 })
            .collect(),
        probing: Some(Probing {
            vantages: 3,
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
