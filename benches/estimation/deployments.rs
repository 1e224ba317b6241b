//! Real kinds of minter, censor and reader, with nothing declared.
//!
//! Sessions are 30 minutes and α is 0.95. Everything is read after the first quarter of a run.

use serde_json::Value;

use crate::limits::hold;
use crate::runs::{Run, hour, median, print_rows, seeds, simulated_events};
use crate::truth;

const ALPHA: f64 = 0.95;
const RUNS: u64 = 6;
const STALL_RUNS: u64 = 40;
const SURGE_RUNS: u64 = 20;
/// The truth comes from one run that is this many times as long.
const TRUTH_TIMES: u32 = 12;
const STATUSES: f64 = 240.0;
pub const RATE_ALERTS: [&str; 8] = [
    "BetaNearFrontier",
    "BetaAboveFrontier",
    "MintingBehindBurn",
    "NoSustainableBeta",
    "PoolRunningDry",
    "QuotaRunningOut",
    "MassBurn",
    "ReadersLosingAccess",
];

struct Deployment {
    burns_per_day: f64,
    label: &'static str,
    buffer: u32,
    days: u32,
    flags: &'static str,
    /// `None` for a deployment that misses α.
    limits: Option<Limits>,
}

#[derive(Clone, Copy)]
struct Limits {
    most_alerts_a_month: f64,
    /// The least percentages of stalls and of surges that are called in time.
    least_stalls: u32,
    least_surges: u32,
}

const fn row(
    burns_per_day: f64,
    label: &'static str,
    buffer: u32,
    days: u32,
    flags: &'static str,
) -> Deployment {
    Deployment { burns_per_day, label, buffer, days, flags, limits: None }
}

const PERSON: &str = "--lead-time 105m --jitter 0.41 --mint-calendar mon-fri~09:00-17:00";
const QUOTA: &str = "--lead-time 12m --jitter 0.25 --quota 50/week";

#[rustfmt::skip]
const DEPLOYMENTS: &[Deployment] = &[
    row(10.0, "the paper's, 24 a day", 8, 120, "").healthy(0.59, 12, 80),
    row(24.0, "the paper's, 24 a day", 8, 120, ""),
    row(50.0, "each loss on its own, in 2 h", 100, 60, "--lead-time 2h --jitter 0.25").healthy(0.19, 92, 0),
    row(48.0, "each on its own, in 1 h", 12, 60, "--lead-time 1h --jitter 0.25").healthy(0.06, 62, 90),
    row(3.0, "each on its own, in a day", 30, 360, "--lead-time 1d --jitter 0.25").healthy(0.06, 92, 90),
    row(12.0, "each on its own, in 6 h", 4, 120, "--lead-time 6h --jitter 0.25"),
    row(5.0, "daily top-up", 20, 240, "--mint-calendar 04:00").healthy(0.06, 87, 80),
    row(10.0, "daily top-up", 8, 120, "--mint-calendar 04:00"),
    row(1.0, "a person, in 0.5 to 3 working hours", 12, 720, PERSON).healthy(0.07, 84, 90),
    row(4.0, "that person", 6, 240, PERSON),
    row(4.0, "in 12 min, up to 50 a week", 8, 240, QUOTA).healthy(0.06, 92, 85),
    row(9.0, "in 12 min, up to 50 a week", 8, 240, QUOTA),
    row(6.0, "the paper's; burns in working hours", 20, 240, "--burn-calendar mon-fri~09:00-17:00").healthy(0.1, 72, 90),
    row(10.0, "the paper's; burns in working hours", 4, 240, "--burn-calendar mon-fri~09:00-17:00"),
    row(5.0, "the paper's; burns at 03:00", 16, 240, "--burn-calendar 03:00").healthy(0.06, 82, 0),
    row(20.0, "each on its own, in 20 min; 100 sites", 100, 90, "--lead-time 20m --jitter 0.25 --sites 100").healthy(0.06, 92, 0),
    row(4.0, "that person; 30 sites", 30, 240, "--lead-time 105m --jitter 0.41 --mint-calendar mon-fri~09:00-17:00 --sites 30"),
    row(30.0, "three at a time, in 1 h", 16, 90, "--lead-time 1h --jitter 0.4 --concurrency 3").healthy(0.68, 87, 85),
    row(20.0, "two at a time, in 3 h", 10, 120, "--lead-time 3h --jitter 0.1 --concurrency 2"),
    row(12.0, "one at a time, in a steady hour", 12, 120, "--lead-time 1h --jitter 0.2 --concurrency 1").healthy(0.13, 92, 90),
    row(0.5, "each on its own, in 2 days", 8, 900, "--lead-time 2d --jitter 0.5").healthy(0.07, 37, 60),
    row(16.0, "top-up every 6 h, up to 20 min late", 16, 90, "--mint-calendar every~6h~at~01:17 --late 20m").healthy(0.06, 80, 75),
    row(3.0, "top-up every 3 days, up to 2 h late", 7, 360, "--mint-calendar every~3d~at~23:00 --late 2h"),
    row(1.0, "top-up on Sundays", 24, 720, "--mint-calendar sun~22:55").healthy(0.06, 87, 90),
    row(4.0, "top-up on weekdays", 8, 240, "--mint-calendar mon-fri~08:30 --late 30m"),
    row(7.0, "daily run of at most 6", 20, 240, "--mint-calendar 12:00 --concurrency 6"),
    row(2.0, "a person in Tehran, Sat to Wed", 18, 360, "--lead-time 1h --jitter 0.5 --mint-calendar sat-wed~08:00-16:00~+03:30").healthy(0.08, 84, 90),
    row(5.0, "a person in California, one at a time", 8, 240, "--lead-time 40m --jitter 0.3 --concurrency 1 --mint-calendar mon-thu~10:00-20:00~-08:00"),
    row(16.0, "in 5 min, up to 12 a day", 10, 90, "--lead-time 5m --jitter 0.25 --quota 12/day"),
    row(4.0, "in 1 h, up to 100 in 30 days", 6, 480, "--lead-time 1h --jitter 0.25 --quota 100/month"),
    row(8.0, "each in 2 h; burns in Beijing's hours", 16, 180, "--lead-time 2h --jitter 0.25 --burn-calendar mon-sat~08:00-18:00~+08:00").healthy(0.06, 92, 70),
    row(5.0, "a person; burns at 22:30", 8, 240, "--lead-time 105m --jitter 0.41 --mint-calendar mon-fri~09:00-17:00 --burn-calendar 22:30"),
    row(6.0, "daily top-up; 20 sites", 20, 180, "--mint-calendar 04:00 --sites 20"),
    row(10.0, "each in 2 h; 20 sites of two units", 40, 120, "--lead-time 2h --jitter 0.25 --sites 20").healthy(0.06, 92, 0),
    row(2.0, "each in 1 h; 5 units blocked for 3 h, twice a week", 12, 360, "--lead-time 1h --jitter 0.25 --passing 2/week:5:3h").healthy(0.74, 82, 85),
    row(2.0, "each in 1 h; all blocked for 5 h, 4 times a week", 6, 360, "--lead-time 1h --jitter 0.25 --passing 4/week:6:5h"),
];

impl Deployment {
    const fn healthy(self, most_alerts_a_month: f64, least_stalls: u32, least_surges: u32) -> Self {
        Self { limits: Some(Limits { most_alerts_a_month, least_stalls, least_surges }), ..self }
    }

    fn hours(&self) -> f64 {
        f64::from(self.days) * 24.0
    }

    fn flags(&self, buffer: u32, hours: f64) -> String {
        format!(
            "{} --burn-rate {}/day --buffer {buffer} --duration {hours:.1}h",
            self.flags, self.burns_per_day
        )
    }

    fn truth(&self, buffer: u32) -> f64 {
        let hours = self.hours() * f64::from(TRUTH_TIMES);
        truth::availability(&simulated_events(&self.flags(buffer, hours)), hours)
    }

    /// The least buffer that truly meets α, up to twice what is said to be `enough`.
    fn least_buffer(&self, enough: u32) -> u32 {
        let (mut too_few, mut plenty) = (self.sites() - 1, enough * 2);
        while plenty - too_few > 1 {
            let middle = too_few.midpoint(plenty);
            *(if self.truth(middle) >= ALPHA { &mut plenty } else { &mut too_few }) = middle;
        }
        plenty
    }

    fn sites(&self) -> u32 {
        self.flags.split("--sites ").nth(1).map_or(1, |count| count.parse().unwrap())
    }

    /// The share of runs in which one of `alerts` is firing by the time that a `change` has left
    /// only `units`. Runs in which that never comes are left out.
    fn called_in_time(&self, runs: u64, change: &str, alerts: &[&str], units: u32) -> f64 {
        let called = seeds(runs, |seed| {
            // The change comes at any hour of the week.
            let at = self.hours() / 3.0 + (seed * 37 % 168) as f64 + 0.4;
            let drained = 24.0 * (14.0 + 2.0 * f64::from(self.buffer) / self.burns_per_day);
            let flags = self.flags(self.buffer, at + drained);
            let mut events =
                simulated_events(&format!("{flags} --seed {seed} --change {at:.1}h:{change}"));
            let deadline = Some(truth::falls_to(&events, units, at)).filter(|at| at.is_finite())?;
            // Later events cannot change earlier alerts, and most of a surge's events are later.
            events.truncate(events.partition_point(|event| hour(event) < deadline) + 1);
            let run = Run::of(&events);
            let earlier = run.lines("alert").filter(|alert| {
                hour(alert) < deadline && alerts.iter().any(|name| alert["name"] == *name)
            });
            let firing: i32 =
                earlier.map(|alert| if alert["state"] == "firing" { 1 } else { -1 }).sum();
            Some(firing > 0 || run.firings(alerts).any(|hour| (at..deadline).contains(&hour)))
        });
        let called: Vec<bool> = called.into_iter().flatten().collect();
        called.iter().filter(|called| **called).count() as f64 / called.len() as f64
    }

    /// Its line of the table.
    fn row(&self) -> String {
        let (hours, truth) = (self.hours(), self.truth(self.buffer));
        // An odd interval, so that statuses fall on every hour of the week.
        let every = format!("--every {}m", (hours * 60.0 / STATUSES) as u32 + 97);
        let runs =
            seeds(RUNS, |seed| Run::simulated(seed, &self.flags(self.buffer, hours), "", &every));
        let statuses: Vec<&Value> = runs
            .iter()
            .flat_map(|run| run.lines("status"))
            .filter(|status| hour(status) >= hours / 4.0)
            .collect();
        let typical =
            |pointer: &str, unknown: f64| {
                median(statuses.iter().map(|status| {
                    status.pointer(pointer).and_then(Value::as_f64).unwrap_or(unknown)
                }))
            };
        let predicted = typical("/availability/predicted_interval", 0.0);
        let ok = statuses.iter().filter(|status| status["level"] == "ok").count() as f64
            / statuses.len() as f64;
        let alerts = runs
            .iter()
            .flat_map(|run| run.firings(&RATE_ALERTS))
            .filter(|&hour| hour >= hours / 4.0)
            .count();
        let per_month = alerts as f64 / RUNS as f64 / (0.75 * f64::from(self.days) / 30.0);

        let name = |figure| format!("{} a day, {}: {figure}", self.burns_per_day, self.label);
        hold(name("predicted less true availability"), predicted - truth, -0.035..=0.015);
        hold(name("time `ok`"), ok, if self.limits.is_some() { 0.98..=1.0 } else { 0.0..=0.01 });

        let required = typical("/required_buffer", f64::INFINITY);
        let buffer = if required.is_finite() {
            let required = required as u32;
            let (gives, least) = (self.truth(required), self.least_buffer(required));
            hold(name("availability with the required buffer"), gives, 0.945..);
            hold(
                name("required over least buffer"),
                f64::from(required) / f64::from(least),
                ..=1.2,
            );
            format!("{required}: {gives:.3}; {least}")
        } else {
            "none".to_owned()
        };
        let percent = |share: f64| format!("{:.0}%", share * 100.0);
        let (stall, surge) = if let Some(limits) = self.limits {
            // Half as much again as the frontier allows.
            let beyond = 1.5 * typical("/beta_star", 1.0) / typical("/beta/estimate", 1.0);
            let stall =
                self.called_in_time(STALL_RUNS, "mint=0", &["MintingBehindBurn"], self.buffer / 2);
            let surge = self.called_in_time(
                SURGE_RUNS,
                &format!("burn={:.1}", beyond.min(200.0)),
                &RATE_ALERTS,
                0,
            );
            hold(name("alerts a month"), per_month, ..=limits.most_alerts_a_month);
            hold(name("stalls called"), stall, f64::from(limits.least_stalls) / 100.0..);
            if !surge.is_nan() {
                hold(name("surges called"), surge, f64::from(limits.least_surges) / 100.0..);
            }
            (
                percent(stall),
                if surge.is_nan() { "never empties".to_owned() } else { percent(surge) },
            )
        } else {
            Default::default()
        };
        let per_month = if truth >= ALPHA { format!("{per_month:.2}") } else { String::new() };
        format!(
            "| {} | {} | {} | {truth:.3} | {predicted:.3} | {} | {per_month} | {buffer} | {stall} | {surge} |",
            self.burns_per_day,
            self.label,
            self.buffer,
            percent(ok)
        )
    }
}

pub fn report() {
    println!(
        "| burns a day | minter | buffer | true availability | predicted | time `ok` | alerts a month \
         | `required_buffer`: what it gives; the least that would do | stall called in time \
         | surge called in time |\n|---|---|---|---|---|---|---|---|---|---|"
    );
    print_rows(DEPLOYMENTS, Deployment::row);
}
