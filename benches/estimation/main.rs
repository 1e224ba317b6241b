//! The figures in docs/estimation.md: `cargo bench --bench estimation [-- SECTION…]`.
//!
//! Every run pipes `burnwatch simulate` into `burnwatch replay`, with default settings. The
//! section on real histories needs `BURNWATCH_DATA`.

#![allow(clippy::unwrap_used, clippy::panic)]

mod baselines;
mod deployments;
mod detection;
mod real;
mod runs;
mod truth;

use std::collections::HashSet;

use serde_json::Value;

use self::runs::{CANONICAL, Run, hour, hour_of, median, percent, seeds};

fn main() {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let sections: [(&str, fn()); 7] = [
        ("accuracy", accuracy),
        ("probes", probes),
        ("bursts", bursts),
        ("detection", detection::report),
        ("minters", minters),
        ("deployments", deployments::report),
        ("real", real::report),
    ];
    for (name, report) in sections {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            println!("\n## {name}\n");
            report();
        }
    }
}

fn accuracy() {
    println!(
        "| true β | mints a day | median estimate | 90% interval covers | median high/low \
         |\n|---|---|---|---|---|"
    );
    for beta in [0.3, 0.6, 1.5] {
        for per_day in [0.25, 24.0, 240.0] {
            let hours = |intervals: f64| intervals * 24.0 / per_day;
            let readings = seeds(100, |seed| {
                let flags = format!(
                    "--beta {beta} --mint-rate {per_day}/day --duration {}h",
                    hours(1000.0)
                );
                let run = Run::simulated(seed, &flags, "", &format!("--every {}h", hours(50.0)));
                let part = |status: &Value, part: &str| {
                    status["beta"][part].as_f64().unwrap_or(f64::INFINITY)
                };
                let late = run.lines("status").filter(|status| hour(status) >= hours(200.0));
                late.map(|status| ["estimate", "low", "high"].map(|name| part(status, name)))
                    .collect::<Vec<_>>()
            })
            .concat();
            let covered =
                readings.iter().filter(|[_, low, high]| (*low..=*high).contains(&beta)).count();
            println!(
                "| {beta} | {per_day} | {:.3} | {} | {:.2} |",
                median(readings.iter().map(|reading| reading[0])),
                percent(covered, readings.len()),
                median(readings.iter().map(|[_, low, high]| high / low)),
            );
        }
    }
}

fn probes() {
    println!(
        "| probes | burns | precision | recall | median minutes to confirm | median estimate of β \
         = 0.4 |\n|---|---|---|---|---|---|"
    );
    for (label, flags, runs) in [
        ("3 vantages every 5 min", "--vantages 3", 20),
        ("1 vantage every 5 min", "--vantages 1", 20),
        ("3 vantages every 20 s", "--vantages 3 --probe-every 20s --duration 100h", 20),
    ] {
        let results = seeds(runs, |seed| {
            let run = Run::simulated(
                seed,
                &format!("--beta 0.4 --noise 0.05 --trouble {flags}"),
                CANONICAL,
                "",
            );
            // A burn in the last hours may fall in a spell of trouble that the run ends in.
            let end = hour(run.last_status()) - 8.0;
            let truth: Vec<_> = run.truth.iter().map(|burn| (&burn["unit"], hour(burn))).collect();
            let (mut seen, mut delays, mut found) = (HashSet::new(), Vec::new(), 0);
            for burn in run.lines("burn") {
                let confirmed = hour_of(&burn["confirmed_at"]);
                let real =
                    truth.iter().find(|(unit, time)| **unit == burn["unit"] && *time <= confirmed);
                found += 1;
                delays.extend(
                    real.filter(|(unit, _)| seen.insert(*unit))
                        .map(|(_, time)| (confirmed - time) * 60.0),
                );
            }
            let due: Vec<_> = truth.iter().filter(|(_, time)| *time < end).collect();
            (
                found,
                due.len(),
                due.iter().filter(|(unit, _)| seen.contains(unit)).count(),
                delays,
                run.last_status()["beta"]["estimate"].as_f64().unwrap(),
            )
        });
        let delays = || results.iter().flat_map(|result| result.3.clone());
        let [found, due, recalled] = results
            .iter()
            .fold([0; 3], |sum, result| [sum[0] + result.0, sum[1] + result.1, sum[2] + result.2]);
        let beta = median(results.iter().map(|result| result.4));
        println!(
            "| {label} | {due} | {} | {} | {:.0} | {beta:.2} |",
            percent(delays().count(), found),
            percent(recalled, due),
            median(delays())
        );
    }
}

fn bursts() {
    println!(
        "| burns | seen by | true size | median reading | lowest | highest \
         |\n|---|---|---|---|---|---|"
    );
    for (label, flags, size) in [
        ("0.4 an hour", "--beta 0.4", 3),
        ("1.5 an hour, often cut short", "--beta 1.5", 3),
        ("6 an hour", "--beta 0.5 --mint-rate 12/h --duration 200h", 1),
        ("6 an hour", "--beta 0.5 --mint-rate 12/h --duration 200h", 3),
    ] {
        for (seen_by, probes) in [("reports", ""), ("noisy probes", "--vantages 3 --noise 0.05")] {
            let read = |seed| {
                Run::simulated(seed, &format!("{flags} --burst {size} {probes}"), CANONICAL, "")
                    .last_status()["burst_size"]
                    .as_f64()
                    .unwrap()
            };
            let sizes = seeds(20, read);
            let (lowest, highest) = sizes
                .iter()
                .fold((f64::MAX, 0.0_f64), |(low, high), &size| (low.min(size), high.max(size)));
            println!(
                "| {label} | {seen_by} | {size} | {:.2} | {lowest:.2} | {highest:.2} |",
                median(sizes.iter().copied())
            );
        }
    }
}

fn minters() {
    println!(
        "| minter | rate alerts in 60 healthy days, mean | median hours from a stall to \
         `MintingBehindBurn` |\n|---|---|---|"
    );
    for (label, flags) in [
        ("replace on loss", "--beta 0.4 --minter instant"),
        ("one every hour", "--beta 0.4 --minter batch:1h"),
        ("daily batch, 3 burns a day, buffer 8", "--beta 0.125 --minter batch:1d"),
        ("daily batch, 10 burns a day, buffer 24", "--beta 0.4 --minter batch:1d --buffer 24"),
        (
            "daily batch, 50 burns a day, buffer 100",
            "--beta 0.5 --mint-rate 100/day --minter batch:1d --buffer 100",
        ),
        ("expiry after two days", "--beta 0.2 --expiry 2d"),
    ] {
        let results = seeds(40, |seed| {
            const STALL: f64 = 1440.0;
            let run = Run::simulated(
                seed,
                &format!("{flags} --duration 70d --change 60d:mint=0"),
                CANONICAL,
                "",
            );
            let healthy = run.firings(&detection::ALARMS).filter(|&hour| hour < STALL).count();
            (
                healthy,
                run.firings(&["MintingBehindBurn"])
                    .find(|&hour| hour >= STALL)
                    .map_or(f64::INFINITY, |hour| hour - STALL),
            )
        });
        let healthy =
            results.iter().map(|result| result.0).sum::<usize>() as f64 / results.len() as f64;
        println!(
            "| {label} | {healthy:.2} | {:.0} |",
            median(results.iter().map(|result| result.1))
        );
    }
}
