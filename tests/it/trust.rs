//! What automation relies on: a timeline that a cursor can follow, and block messages that are true.

use std::collections::BTreeMap;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::*;

const UNITS: usize = 8;
/// How far ahead of the daemon's the senders' clocks are, in seconds.
const SKEWS: [f64; 6] = [0.0, 0.0, 3.0, -30.0, -1200.0, -7000.0];

/// Follows the timeline by its cursor, and strikes out what is withdrawn.
#[derive(Default)]
struct Reader {
    cursor: i64,
    standing: BTreeMap<i64, Value>,
}

impl Reader {
    async fn follow(&mut self, daemon: &Daemon) {
        loop {
            let page = daemon.get(&format!("/api/v1/changes?limit=7&after={}", self.cursor)).await;
            let changes = page["changes"].as_array().unwrap();
            for change in changes {
                if change["kind"] != "correction" {
                    self.standing.insert(change["id"].as_i64().unwrap(), change.clone());
                } else if let Some(withdrawn) = change["withdraws"].as_i64() {
                    assert!(self.standing.remove(&withdrawn).is_some(), "{change}");
                }
            }
            self.cursor = page["cursor"].as_str().unwrap().parse().unwrap();
            if changes.is_empty() {
                return;
            }
        }
    }

    /// What stands, but for the times, which a late event may move a little in place.
    fn picture(&self) -> Vec<String> {
        let line = |change: &Value| {
            let mut change = change.as_object().unwrap().clone();
            change.retain(|field, _| !["id", "time", "confirmed_at"].contains(&field.as_str()));
            json!(change).to_string()
        };
        let mut lines: Vec<_> = self.standing.values().map(line).collect();
        lines.sort();
        lines
    }
}

/// The units that the receiver's last word has as blocked.
fn told_blocked(receiver: &Mock) -> Vec<String> {
    let mut is_blocked = BTreeMap::new();
    for seen in receiver.accepted() {
        for block in seen.json()["blocks"].as_array().into_iter().flatten() {
            let says_so = block["kind"] == "burn" || block["withdrawn_kind"] == "recovery";
            is_blocked.insert(block["unit"].as_str().unwrap().to_owned(), says_so);
        }
    }
    is_blocked.into_iter().filter_map(|(unit, is_blocked)| is_blocked.then_some(unit)).collect()
}

async fn wait_for_the_truth(daemon: &Daemon, receiver: &Mock) {
    until("the receiver's last word on each unit to be true", async || {
        let burned = daemon.get("/api/v1/units?state=burned").await;
        let names = burned["units"].as_array().unwrap().iter().map(|unit| unit["unit"].as_str());
        let mut names: Vec<_> = names.flatten().collect();
        names.sort_unstable();
        names == told_blocked(receiver)
    })
    .await;
}

fn config(receiver: &Mock, confirm_minutes: u32) -> String {
    format!(
        "retention: {{probes: 1h, sweep_every: 200ms}}\n\
         pools: [{{name: a, confirm_after: {confirm_minutes}m}}, {{name: b}}]\n\
         receivers: [{{name: r, kind: webhook, url: '{}', blocks: true, include_units: true}}]",
        receiver.url
    )
}

/// Gives the number of rows that the timeline withdrew.
async fn live_through(seed: u64) -> usize {
    let (mut random, receiver) = (Xoshiro256PlusPlus::seed_from_u64(seed), Mock::ok().await);
    let mut settings = config(&receiver, 2);
    let (mut daemon, mut reader) = (Daemon::start(&settings).await, Reader::default());
    let (start, mut latest) = (now() - 4.0 * HOUR, 0.0_f64);
    let listing = |kind, number: usize, time| {
        let (pool, site) = (["a", "b"][number % 2], number % 3);
        json!({"type": kind, "unit": unit(number), "time": time, "pool": pool, "site": site})
    };
    daemon.post((0..UNITS).map(|number| listing("adopt", number, start))).await;
    daemon.flush_to(&receiver).await;

    let (mut probed, mut undoable) = (start, Vec::new());
    for step in 0..60 {
        let number = random.random_range(0..UNITS);
        let time = now() + SKEWS.choose(&mut random).unwrap() + f64::from(step) / 1000.0;
        match random.random_range(0..20) {
            kind @ 0..=8 => {
                let sent = match kind {
                    0..=3 => event("burn", number, time),
                    4..=5 => event("recover", number, time),
                    6 => event("retire", number, time),
                    _ => listing("mint", UNITS + step as usize, time),
                };
                undoable.push(sent["unit"].clone());
                latest = latest.max(time);
                daemon.post([sent]).await;
            }
            9..=11 if let Some(unit) = undoable.pop() => {
                daemon.post([json!({"type": "undo", "unit": unit})]).await;
            }
            // Each stretch of probes lets older ones expire.
            9..=14 if probed < now() - HOUR / 2.0 => {
                let round = |minute| probed + 60.0 * f64::from(minute);
                let results =
                    |minute| (0..UNITS).map(move |own| probe(own, own != number, round(minute)));
                daemon.post((1..=25).flat_map(results)).await;
                probed = round(25);
            }
            15 => {
                settings = config(&receiver, random.random_range(1..40));
                daemon.configure(&settings);
                daemon.signal(Signal::HUP);
            }
            16 => daemon.restart().await,
            17 => wait_for_the_truth(&daemon, &receiver).await,
            _ => reader.follow(&daemon).await,
        }
    }
    until("every event's time to come", async || now() > latest).await;
    wait_for_the_truth(&daemon, &receiver).await;
    until("probes to expire", async || daemon.log().contains("expired old probes")).await;

    let fresh = Daemon::start(&settings.replace(&receiver.url, &Mock::ok().await.url)).await;
    let mut events = json_lines(&stdout(daemon.folder(), "export"));
    events.retain(|event| event["type"] != "document");
    fresh.post(events).await;
    let mut newcomer = Reader::default();
    reader.follow(&daemon).await;
    newcomer.follow(&fresh).await;
    assert_eq!(reader.picture(), newcomer.picture(), "seed {seed}");
    usize::try_from(reader.cursor).unwrap() - reader.standing.len()
}

#[tokio::test]
async fn whatever_happens_a_cursor_misses_nothing_and_a_receivers_last_word_is_true() {
    let corrected = futures_util::future::join_all((1..=6).map(live_through)).await;
    assert!(corrected.iter().all(|&rows| rows > 0), "{corrected:?}");
}
