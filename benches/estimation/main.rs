//! `cargo bench --bench estimation [-- SECTION…]` prints results.md, which is in this folder.
//!
//! Every run pipes `burnwatch simulate` into `burnwatch replay`, with default settings. The
//! section on real histories needs `BURNWATCH_DATA`. It fails if any figure is outside its limits.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod baselines;
mod deployments;
mod detection;
mod limits;
mod readers;
mod real;
mod runs;
mod stuck;
mod traffic;
mod truth;
mod visits;

use std::collections::HashSet;
use std::process::ExitCode;

use serde_json::Value;

use self::limits::hold;
use self::runs::{CANONICAL, Run, hour, hour_of, median, percent, seeds};

struct Section {
    name: &'static str,
    method: &'static str,
    report: fn(),
}

const PREFACE: &str = "# Results of the estimation benchmark

This is what `cargo bench --bench estimation` prints. [Estimation](../../docs/estimation.md) explains the methods.
Unless stated, the pool has a buffer of 8, one mint an hour and 5-hour sessions, and runs for 1,000 hours.";

const SECTIONS: [Section; 10] = [
Section { name: "accuracy", method: "Over 100 runs, read every 50 mint intervals from the 200th on, with 30-minute sessions.", report: accuracy },
Section { name: "probes", method: "With a control and a canary, and 5% of results wrong either way, over 20 runs. A spell of trouble comes every 13
hours: a dead vantage for 6 h, an origin outage for 20 min, a shutdown for 3 h, or silence for 4 h.", report: probes },
Section { name: "bursts", method: "The burst size that is read at the end of each of 20 runs.", report: bursts },
Section { name: "detection", method: "β holds at 0.4, or jumps to 1.2 at hour 500. An alarm is `BetaAboveFrontier` or `MintingBehindBurn`. Each column
is 2,000 runs, less those with an alarm already on at the jump. The other detectors get the threshold that gives as
many false alarms. The CUSUM is about the best that any detector can do.", report: detection::report },
Section { name: "minters", method: "Over 40 runs of 60 healthy days, after which the minter stops. For the daily batches, the hours count from the
first run that is missed.", report: minters },
Section { name: "deployments", method: "Nothing is declared but the buffer. Sessions are 30 minutes and α is 0.95. Lead times vary by about 25%. Figures are
from after the first quarter of each of 6 runs, and the truth from a run 12 times as long. Alerts are those about
rates, forecasts, quotas, mass burns and readers who lose access. A stall is called in time if that is before half the
pool is gone, and a surge past capacity if it is before the pool empties.", report: deployments::report },
Section { name: "readers", method: "As above, with spares, delays, waves and breakdowns. Each lever that most statuses ask for is tried at its median
setting, in the same deployment. The plans are the medians of 5 runs, with each lever moved in turn.", report: readers::report },
Section { name: "stuck", method: "A pool of 160 sites loses 20 units a day. Once a month, a third of the replacements stop coming for five days. Each
row is 8 runs of 10 such spells.", report: stuck::report },
Section { name: "traffic", method: "Each row is 20 months with `traffic: burn`, and `regions` set to the countries that block. A country's busiest hour
has 13 times the visits of its quietest, news varies a site by 50% from day to day, and 3% of visits leak through a block.
Each month has a shutdown of 9 hours, a gap of 5 in the logs, one name's outage for 6, and one name that is withdrawn.
The first row has hourly noise of 20%, and each other row says how it differs. Only the blocks of names with 10 visits
an hour from the country are counted, but every false one is.", report: traffic::report },
Section { name: "real", method: "Real histories, with default settings. Only the speeds depend on the hardware.", report: real::report },
];

fn main() -> ExitCode {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    println!("{PREFACE}");
    for Section { name, method, report } in SECTIONS {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            println!("\n## {name}\n\n{method}\n");
            report();
        }
    }
    limits::verdict()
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
            let estimate = median(readings.iter().map(|reading| reading[0]));
            let width = median(readings.iter().map(|[_, low, high]| high / low));
            let covers = percent(covered, readings.len());
            println!("| {beta} | {per_day} | {estimate:.3} | {covers} | {width:.2} |");
            let name = format!("at β {beta} and {per_day} mints a day");
            hold(format!("{name}, the estimate over the truth"), estimate / beta, 0.96..=1.04);
            hold(format!("{name}, the coverage"), covered as f64 / readings.len() as f64, 0.95..);
            hold(format!("{name}, the interval's width"), width, ..=2.3);
        }
    }
}

fn probes() {
    println!(
        "| probes | burns | precision | recall | median minutes to confirm | median estimate of β \
         = 0.4 |\n|---|---|---|---|---|---|"
    );
    for (label, flags, least_recall, most_minutes) in [
        ("3 vantages every 5 min", "--vantages 3", 0.999, 19.0),
        ("1 vantage every 5 min", "--vantages 1", 0.999, 33.0),
        ("3 vantages every 20 s", "--vantages 3 --probe-every 20s --duration 100h", 0.985, 3.0),
    ] {
        let results = seeds(20, |seed| {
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
        hold(format!("{label}: precision"), delays().count() as f64 / found as f64, 0.999..);
        hold(format!("{label}: recall"), recalled as f64 / due as f64, least_recall..);
        hold(format!("{label}: minutes to confirm"), median(delays()), ..=most_minutes);
        hold(format!("{label}: β"), beta, 0.36..=0.46);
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
            let name = format!("bursts of {size}, {label}, from {seen_by}");
            hold(format!("{name}: the lowest over the truth"), lowest / f64::from(size), 0.87..);
            hold(format!("{name}: the highest over the truth"), highest / f64::from(size), ..=1.08);
        }
    }
}

fn minters() {
    println!(
        "| minter | rate alerts in 60 healthy days, mean | median hours from a stall to \
         `MintingBehindBurn` |\n|---|---|---|"
    );
    for (label, flags, most_alerts, most_hours) in [
        ("replace on loss", "--beta 0.4 --minter instant", 0.05, 3.0),
        ("one every hour", "--beta 0.4 --minter batch:1h", 0.05, 3.0),
        ("daily batch, 3 burns a day, buffer 8", "--beta 0.125 --minter batch:1d", 0.4, 2.0),
        (
            "daily batch, 10 burns a day, buffer 24",
            "--beta 0.4 --minter batch:1d --buffer 24",
            1.1,
            2.0,
        ),
        (
            "daily batch, 50 burns a day, buffer 100",
            "--beta 0.5 --mint-rate 100/day --minter batch:1d --buffer 100",
            1.1,
            2.0,
        ),
        ("expiry after two days", "--beta 0.2 --expiry 2d", 0.1, 17.0),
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
        let hours = median(results.iter().map(|result| result.1));
        println!("| {label} | {healthy:.2} | {hours:.0} |");
        hold(format!("{label}: alerts while healthy"), healthy, ..=most_alerts);
        hold(format!("{label}: hours to call a stall"), hours, ..=most_hours);
    }
}
