//! Real histories, from the folder in `BURNWATCH_DATA`.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::time::Instant;

use flate2::read::GzDecoder;
use serde_json::Value;

use crate::limits::hold;
use crate::runs::{Run, burnwatch, hour, hour_of, median};

const MIRRORS: &str = "mirror-list-history.jsonl.gz";
const EARLIER_MIRRORS: &str = "mirror-list-2022-2023.jsonl.gz";
/// When the first site went dark in each shortfall, and when the twentieth did. The alert must
/// come at least that many hours before the twentieth.
const SHORTFALLS: [(&str, &str, f64); 3] = [
    ("2025-12-13T09:53:00Z", "2025-12-13T11:59:00Z", 1.4),
    ("2025-12-23T05:43:00Z", "2025-12-24T04:19:00Z", 3.0),
    ("2026-06-13T11:46:00Z", "2026-06-15T09:57:00Z", 10.0),
];

/// The alerts that say that sites have been dark. They follow the record, and not the estimates.
const ON_DARK_SITES: [&str; 2] = ["SiteUncovered", "ReadersLosingAccess"];

/// How often a history alerts, and how fast it replays. A replay runs on one thread, so the time
/// that it takes is at least its CPU time. `most_firings` are those of all alerts, and of all but
/// [`ON_DARK_SITES`].
fn summarise(data: &Path, file: &str, most_firings: [f64; 2]) {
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
    let on_dark_sites = run.firings(&ON_DARK_SITES).count();
    println!(
        "- {file}: {} firings, {on_dark_sites} of them on dark sites and {} over within 15 minutes; {:.0} events a second.",
        lengths.len(),
        lengths.iter().filter(|&&hours| hours <= 0.25).count(),
        events as f64 / seconds
    );
    hold(format!("{file}: firings"), lengths.len() as f64, ..=most_firings[0]);
    hold(
        format!("{file}: firings on estimates"),
        (lengths.len() - on_dark_sites) as f64,
        ..=most_firings[1],
    );
}

pub fn report() {
    let data = std::env::var_os("BURNWATCH_DATA").expect("BURNWATCH_DATA is not set");
    let data = Path::new(&data);

    summarise(data, MIRRORS, [35.0, 20.0]);
    summarise(data, EARLIER_MIRRORS, [110.0, 50.0]);
    let run = Run::replayed(data, MIRRORS);
    let firings: Vec<f64> = run.firings(&["MintingBehindBurn"]).collect();
    let days = Run::replayed(data, &format!("{MIRRORS} --every 1d"));
    println!(
        "- In the first, the median daily β is {:.3}, and `MintingBehindBurn` fired {} times.",
        median(days.lines("status").filter_map(|status| status["beta"]["estimate"].as_f64())),
        firings.len()
    );
    for (first, twentieth, least_notice) in SHORTFALLS {
        let [begins, dark] = [first, twentieth].map(|time| hour_of(&time.into()));
        let fired = firings.iter().find(|&&hour| hour >= begins).unwrap_or(&f64::INFINITY);
        println!(
            "  - Shortfall of {first}: fired {:+.1} h from the twentieth dark site.",
            fired - dark
        );
        hold(format!("hours of notice of {first}"), dark - fired, least_notice..);
    }

    for (file, burns) in [("ooni_ug_twitter.csv", 1.0), ("ooni_br_womenonwaves.csv", 2.0)] {
        let run = Run::replayed(data, &format!("{file} --adopt"));
        let dates = |kind| {
            run.lines(kind)
                .map(|line| line["time"].as_str().unwrap()[..10].to_owned())
                .collect::<Vec<_>>()
        };
        println!("- {file}: burns {:?}, recoveries {:?}", dates("burn"), dates("recovery"));
        hold(format!("{file}: burns"), dates("burn").len() as f64, 1.0..=burns);
    }

    let run = Run::replayed(data, "grani_rkn.csv --adopt --every 1d");
    println!("- Block register, burns a month and the estimate at its end:");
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
