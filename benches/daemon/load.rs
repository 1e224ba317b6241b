//! Rounds of probes from five vantages, in batches of a thousand, from four clients.

use std::fmt::Write;
use std::ops::Range;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::SystemTime;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::server::Server;

const VANTAGES: usize = 5;
pub const BATCH: usize = 1000;
pub const CLIENTS: usize = 4;
const ROUND_SECONDS: i64 = 15;
const STRAY_FAILURES: f64 = 0.02;

/// Three days ago, which is within both programs' retention.
static START: LazyLock<i64> = LazyLock::new(|| unix_seconds() - 3 * 86_400);

#[expect(clippy::disallowed_methods, reason = "the servers run on the real clock")]
pub fn unix_seconds() -> i64 {
    SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap().as_secs() as i64
}

#[derive(Clone, Copy)]
pub struct Fleet {
    pub units: usize,
    pub pools: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Events,
    EventsWithIds,
    Prometheus,
}

/// One vantage's results for one batch of units.
pub struct Round {
    pub time: i64,
    pub vantage: String,
    pub region: &'static str,
    pub results: Vec<bool>,
}

/// As random, and about as long, as the names that a CDN hands out.
pub fn unit(number: usize) -> String {
    format!(
        "d{:013x}.cdn.example",
        Xoshiro256PlusPlus::seed_from_u64(number as u64).random::<u64>() >> 12
    )
}

fn rfc3339(seconds: i64) -> String {
    chrono::DateTime::from_timestamp(seconds, 0)
        .unwrap()
        .to_rfc3339_opts(chrono::SecondsFormat::Secs, true)
}

impl Fleet {
    pub fn adoptions(self) -> String {
        let adopt = |number| {
            format!(
                r#"{{"type":"adopt","unit":"{}","pool":"p{}","time":{}}}"#,
                unit(number),
                number % self.pools,
                *START - 1
            )
        };
        (0..self.units).map(adopt).collect()
    }

    fn time(self, probe: usize) -> i64 {
        *START + (probe / (self.units * VANTAGES)) as i64 * ROUND_SECONDS
    }

    /// Returns when the probes are stored, and show in what the server reports.
    pub fn send(self, server: &Server, dialect: Dialect, probes: Range<usize>) {
        let (names, next): (Vec<_>, _) =
            ((0..self.units).map(unit).collect(), AtomicUsize::new(probes.start));
        let client = || {
            let (mut connection, mut body) = (server.connect(), String::new());
            loop {
                let first = next.fetch_add(BATCH, Ordering::Relaxed);
                if first >= probes.end {
                    return;
                }
                self.batch(first, &names, dialect, &mut body);
                match dialect {
                    Dialect::Events | Dialect::EventsWithIds => assert_eq!(
                        connection.request("POST", "/api/v1/events", body.as_bytes()),
                        r#"{"accepted":1000,"duplicates":0}"#
                    ),
                    Dialect::Prometheus => drop(connection.request(
                        "POST",
                        "/api/v1/import/prometheus",
                        body.as_bytes(),
                    )),
                }
            }
        };
        std::thread::scope(|scope| (0..CLIENTS).for_each(|_| drop(scope.spawn(client))));
        match dialect {
            Dialect::Events | Dialect::EventsWithIds => self.confirm(server, probes.end),
            Dialect::Prometheus => {
                drop(server.connect().request("GET", "/internal/force_flush", b""))
            }
        }
    }

    /// A status waits for the monitor to have applied every acknowledged event.
    pub fn confirm(self, server: &Server, probes: usize) {
        let status = server.wait_until_current();
        assert!(status.contains(&format!(r#""last_probe":"{}""#, rfc3339(self.time(probes - 1)))));
    }

    pub fn round(self, first: usize) -> Round {
        let vantage = first / self.units % VANTAGES;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(first as u64);
        Round {
            time: self.time(first),
            vantage: format!("v{vantage}"),
            region: if vantage == 0 { "control" } else { "IR" },
            results: (0..BATCH).map(|_| !random.random_bool(STRAY_FAILURES)).collect(),
        }
    }

    fn batch(self, first: usize, names: &[String], dialect: Dialect, body: &mut String) {
        let Round { time, vantage, region, results } = self.round(first);
        let tails = [false, true].map(|ok| match dialect {
            Dialect::Events | Dialect::EventsWithIds => format!(
                r#"","vantage":"{vantage}","region":"{region}","ok":{ok},"time":"{}"}}"#,
                rfc3339(time)
            ),
            Dialect::Prometheus => {
                format!(r#"",vantage="{vantage}",region="{region}"}} {} {time}000"#, u8::from(ok))
            }
        });
        body.clear();
        for ((name, ok), number) in names[first % self.units..].iter().zip(results).zip(first..) {
            match dialect {
                Dialect::Events => body.push_str(r#"{"type":"probe","unit":""#),
                Dialect::EventsWithIds => {
                    write!(body, r#"{{"id":"probe-{number}","type":"probe","unit":""#).unwrap()
                }
                Dialect::Prometheus => body.push_str(r#"probe_success{unit=""#),
            }
            writeln!(body, "{name}{}", tails[usize::from(ok)]).unwrap();
        }
    }
}
