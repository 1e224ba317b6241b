//! Real histories, from the folder in `BURNWATCH_DATA`.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::time::Instant;

use flate2::read::GzDecoder;
use serde_json::Value;

use crate::runs::{Run, burnwatch, hour, hour_of, median};

const MIRRORS: &str = "mirror-list-history.jsonl.gz";
const EARLIER_MIRRORS: &str = "mirror-list-2022-2023.jsonl.gz";
/// When the first site went dark in each shortfall, and when the twentieth did.
const SHORTFALLS: [(&str, &str); 3] = [
    ("2025-12-13T09:53:00Z", "2025-12-13T11:59:00Z"),
    ("2025-12-23T05:43:00Z", "2025-12-24T04:19:00Z"),
    ("2026-06-13T11:46:00Z", "2026-06-15T09:57:00Z"),
];

/// How often a history alerts, and how fast it replays. A replay runs on one thread, so the time
/// that it takes is at least its CPU time.
fn summarise(data: &Path, file: &str) {
    let run = Run::replayed(data, file);
    let alerts: Vec<&Value> = run.lines("alert").collect();
    let lengths = alerts.iter().enumerate().filter(|(_, alert)| alert["state"] == "firing").map(
        |(index, firing)| {
            let resolution =
                alerts[index + 1..].iter().find(|later| later["name"] == firing["name"]);
            resolution.map_or(f64::INFINITY, |resolution| hour(resolution) - hour(firing))
        },
    );
    let lengths: Vec<f64> = lengths.collect();
    let events =
        BufReader::new(GzDecoder::new(File::open(data.join(file)).unwrap())).lines().count();
    let seconds = median((0..9).map(|_| {
        let started = Instant::now();
        burnwatch(data, &format!("replay --json {file}"));
        started.elapsed().as_secs_f64()
    }));
    println!(
        "{file}: {} firings, {} of them over within 15 minutes; {:.0} events a second.",
        lengths.len(),
        lengths.iter().filter(|&&hours| hours <= 0.25).count(),
        events as f64 / seconds
    );
}

pub fn report() {
    let Some(data) = std::env::var_os("BURNWATCH_DATA") else {
        return println!("Not measured: BURNWATCH_DATA is not set.");
    };
    let data = Path::new(&data);

    for file in [MIRRORS, EARLIER_MIRRORS] {
        summarise(data, file);
    }
    let run = Run::replayed(data, MIRRORS);
    let firings: Vec<f64> = run.firings(&["MintingBehindBurn"]).collect();
    let days = Run::replayed(data, &format!("{MIRRORS} --every 1d"));
    println!(
        "Median daily β {:.3}; `MintingBehindBurn` fired {} times.",
        median(days.lines("status").filter_map(|status| status["beta"]["estimate"].as_f64())),
        firings.len()
    );
    for (first, twentieth) in SHORTFALLS {
        let [begins, dark] = [first, twentieth].map(|time| hour_of(&time.into()));
        let fired = firings.iter().find(|&&hour| hour >= begins).unwrap_or(&f64::INFINITY);
        println!(
            "  Shortfall of {first}: fired {:+.1} h from the twentieth dark site.",
            fired - dark
        );
    }

    for file in ["ooni_ug_twitter.csv", "ooni_br_womenonwaves.csv"] {
        let run = Run::replayed(data, &format!("{file} --adopt"));
        let dates = |kind| {
            run.lines(kind)
                .map(|line| line["time"].as_str().unwrap()[..10].to_owned())
                .collect::<Vec<_>>()
        };
        println!("{file}: burns {:?}, recoveries {:?}", dates("burn"), dates("recovery"));
    }

    let run = Run::replayed(data, "grani_rkn.csv --adopt --every 1d");
    println!("Block register, burns a month and the estimate at its end:");
    let month = |line: &Value| line["time"].as_str().unwrap()[..7].to_owned();
    for days in run.lines("status").collect::<Vec<_>>().chunk_by(|a, b| month(a) == month(b)) {
        let last = days[days.len() - 1];
        let burns = run
            .lines("burn")
            .filter(|burn| month(burn) == month(last) && hour(burn) <= hour(last) + 24.0)
            .count();
        print!(
            "  {} {burns}/{:.0}",
            month(last),
            last["lambda_disc_per_day"]["estimate"].as_f64().unwrap_or(f64::NAN) * 30.4
        );
    }
    println!();
}
