//! The figures in docs/performance.md: `cargo bench --bench daemon [-- SECTION…]`.
//!
//! It needs Linux, for the memory figures, and `victoria-metrics` and `prometheus-blackbox-exporter`
//! on the PATH.

#![allow(clippy::unwrap_used, clippy::panic)]

#[expect(dead_code, reason = "the tests use the rest of it")]
#[path = "../../tests/it/support/bed.rs"]
mod bed;
mod daily;
mod late;
mod load;
mod logs;
mod memory;
#[expect(dead_code, reason = "the tests use the rest of it")]
#[path = "../../tests/it/support/mmdb.rs"]
mod mmdb;
mod neighbours;
mod push;
mod server;
mod vantage;
mod whole_loop;

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use self::load::{Dialect, Fleet};
use self::server::Server;

const USUAL: Fleet = Fleet { units: 1000, pools: 1 };
const PROBES: usize = 10_000_000;

fn main() {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let sections: [(&str, fn()); 14] = [
        ("push", push::push),
        ("postgres", push::postgres),
        ("ingest", ingest),
        ("single", single),
        ("scale", scale),
        ("restart", restart),
        ("late", late::late),
        ("daily", daily::daily),
        ("neighbours", neighbours::neighbours),
        ("burn-cost", neighbours::burn_cost),
        ("memory", memory::memory),
        ("logs", logs::logs),
        ("vantage", vantage::vantage),
        ("loop", whole_loop::whole_loop),
    ];
    for (_, section) in sections
        .iter()
        .filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|word| word == name))
    {
        section();
    }
}

fn stocked(fleet: Fleet) -> Server {
    let server = Server::burnwatch();
    stock(&server, fleet);
    server
}

fn stock(server: &Server, fleet: Fleet) {
    server.connect().request("POST", "/api/v1/events", fleet.adoptions().as_bytes());
}

fn measure_text(
    label: &str,
    server: &Server,
    fleet: Fleet,
    dialect: Dialect,
    probes: usize,
) -> f64 {
    measure(label, server, probes, || fleet.send(server, dialect, 0..probes))
}

/// Loads `probes` while scraping, and prints a row. Gives the probes a second.
fn measure(label: &str, server: &Server, probes: usize, load: impl FnOnce()) -> f64 {
    let done = AtomicBool::new(false);
    let (seconds, mut scrapes) = std::thread::scope(|scope| {
        let scraper = scope.spawn(|| {
            let (mut connection, mut times) = (server.connect(), Vec::new());
            while !done.load(Ordering::Relaxed) {
                let started = Instant::now();
                connection.request("GET", "/metrics", b"");
                times.push(started.elapsed());
                std::thread::sleep(Duration::from_millis(20));
            }
            times
        });
        let started = Instant::now();
        load();
        let seconds = started.elapsed().as_secs_f64();
        done.store(true, Ordering::Relaxed);
        (seconds, scraper.join().unwrap())
    });
    scrapes.sort();
    let (rate, p99) = (probes as f64 / seconds, scrapes[scrapes.len() * 99 / 100]);
    println!(
        "{label}: {rate:.0} probes a second, peak {:.0} MiB, scrape p99 {p99:.1?}",
        server.mebibytes("VmHWM")
    );
    rate
}

fn ingest() {
    let server = stocked(USUAL);
    std::thread::sleep(Duration::from_secs(2));
    println!("burnwatch, idle with 1,000 units: {:.1} MiB", server.mebibytes("VmRSS"));
    let ours = measure_text("burnwatch", &server, USUAL, Dialect::Events, PROBES);
    println!("  {:.1} bytes a probe on disk", server.bytes_on_disk() / PROBES as f64);
    drop(server);
    let theirs = measure_text(
        "victoria-metrics",
        &Server::victoria_metrics(),
        USUAL,
        Dialect::Prometheus,
        PROBES,
    );
    println!("burnwatch is {:.2} times as fast", ours / theirs);
    let with_ids = measure_text("with ids", &stocked(USUAL), USUAL, Dialect::EventsWithIds, PROBES);
    println!("ids take {:.2} times as long", ours / with_ids);
}

fn single() {
    const CLIENTS: usize = 64;
    const EACH: usize = 1000;
    let (server, started) = (stocked(USUAL), Instant::now());
    std::thread::scope(|scope| {
        for client in 0..CLIENTS {
            let mut connection = server.connect();
            let probe = format!(
                r#"{{"type":"probe","unit":"{}","vantage":"v","ok":true}}"#,
                load::unit(client)
            );
            scope.spawn(move || {
                (0..EACH).for_each(|_| {
                    drop(connection.request("POST", "/api/v1/events", probe.as_bytes()))
                })
            });
        }
    });
    let (posts, seconds) = ((CLIENTS * EACH) as f64, started.elapsed().as_secs_f64());
    let metrics = server.connect().request("GET", "/metrics", b"");
    let commits: f64 = metrics
        .lines()
        .find_map(|line| line.strip_prefix("burnwatch_commits_total ")?.parse().ok())
        .unwrap();
    println!(
        "single events from {CLIENTS} clients: {:.0} a second, {:.0} to a commit",
        posts / seconds,
        posts / commits
    );
}

fn scale() {
    for (label, fleet) in [
        ("10,000 units", Fleet { units: 10_000, pools: 1 }),
        ("1,000 units in 100 pools", Fleet { units: 1000, pools: 100 }),
    ] {
        measure_text(label, &stocked(fleet), fleet, Dialect::Events, PROBES);
    }
}

fn restart() {
    const STORED: usize = 50_000_000;
    /// These steps cross the whole distance between two checkpoints.
    const MORE: (usize, usize) = (12, 50_000);
    let mut server = stocked(USUAL);
    measure_text("50 million probes", &server, USUAL, Dialect::Events, STORED);
    let mut slowest = Duration::ZERO;
    for stored in (1..=MORE.0).map(|step| STORED + step * MORE.1) {
        USUAL.send(&server, Dialect::Events, stored - MORE.1..stored);
        let started = Instant::now();
        server.restart();
        USUAL.confirm(&server, stored);
        slowest = slowest.max(started.elapsed());
    }
    println!(
        "  slowest of {} restarts after a kill: {slowest:.0?}, then {:.0} MiB",
        MORE.0,
        server.mebibytes("VmHWM")
    );
}
