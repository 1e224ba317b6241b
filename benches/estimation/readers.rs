//! Deployments with spares, delays, waves and breakdowns, judged by what their readers get.
//!
//! Sessions are 30 minutes and α is 0.95. Everything is read after the first quarter of a run.

use serde_json::Value;

use crate::deployments::RATE_ALERTS;
use crate::limits::hold;
use crate::runs::{Run, hour, median, print_rows, seeds, simulated_events};
use crate::truth;

const ALPHA: f64 = 0.95;
const RUNS: u64 = 6;
/// The truth comes from one run that is this many times as long.
const TRUTH_TIMES: f64 = 12.0;
const STATUSES: f64 = 120.0;

#[derive(Clone, Copy)]
struct Deployment {
    label: &'static str,
    days: u32,
    levers: Levers,
    flags: &'static str,
    config: &'static str,
}

/// What an operator can change. Times are in hours, and 0 leaves the flag out.
#[derive(Clone, Copy)]
struct Levers {
    serving: u32,
    spares: u32,
    notice: f64,
    release: f64,
    lead_time: f64,
    retire_after: f64,
}

const fn row(
    label: &'static str,
    days: u32,
    [serving, spares]: [u32; 2],
    [notice, release, lead_time]: [f64; 3],
    flags: &'static str,
) -> Deployment {
    let levers = Levers { serving, spares, notice, release, lead_time, retire_after: 0.0 };
    Deployment { label, days, levers, flags, config: "" }
}

#[rustfmt::skip]
const DEPLOYMENTS: &[Deployment] = &[
    row("10 sites, 8 spares; 3 burns a day", 90, [10, 8], [0.5, 0.0, 12.0], "--sites 10 --burn-rate 3/day"),
    row("10 sites, 2 spares; 4 a day", 120, [10, 2], [0.5, 0.0, 24.0], "--sites 10 --burn-rate 4/day"),
    row("10 sites, 8 spares; 20 a day", 60, [10, 8], [0.5, 0.0, 2.0], "--sites 10 --burn-rate 20/day"),
    row("10 sites, 4 spares; noticed in 6 h", 120, [10, 4], [6.0, 0.0, 2.0], "--sites 10 --burn-rate 4/day"),
    row("6 sites, 4 spares; released in working hours", 360, [6, 4], [0.5, 0.1, 1.0], "--sites 6 --burn-rate 1/day --release-calendar mon-fri~09:00-17:00"),
    row("16, each found in a day; the paper's minter", 120, [16, 0], [0.0; 3], "--each-found-in 24 --mint-rate 10/day"),
    row("12, each found in a day; daily top-up", 120, [12, 0], [0.0; 3], "--each-found-in 24 --mint-calendar 04:00"),
    row("3, each found in 12 h", 200, [3, 0], [0.0, 0.0, 12.0], "--each-found-in 12"),
    row("20 sites, found at 20 h of age", 60, [20, 0], [0.5, 0.0, 2.0], "--sites 20 --lifetime 20h"),
    row("the same, succeeded at 10 h", 60, [20, 0], [0.5, 0.0, 2.0], "--sites 20 --lifetime 20h").retiring(10.0),
    row("6; waves of 20 a day", 360, [6, 0], [0.0, 0.0, 12.0], "--burn-rate 1/day --spells 21d:4d:burn=20"),
    row("6; waves of 12 a day; a person", 480, [6, 0], [0.0, 0.0, 1.75], "--burn-rate 0.5/day --spells 24d:5d:burn=24 --mint-calendar mon-fri~09:00-17:00"),
    row("24; waves of 20 a day", 360, [24, 0], [0.0, 0.0, 12.0], "--burn-rate 1/day --spells 21d:4d:burn=20"),
    row("40 sites; a minter that breaks down", 360, [40, 0], [0.1, 0.0, 0.2], "--sites 40 --burn-rate 20/day --spells 20d:3d:mint=0"),
    row("4 and 6 spares; a hoarding censor", 120, [4, 6], [0.1, 0.0, 0.0], "--strike-all --burn-rate 3/day --mint-rate 24/day"),
    row("20; daily at 03:00 in Berlin", 330, [20, 0], [0.0; 3], "--burn-rate 4/day --mint-calendar daily~03:00~Europe/Berlin"),
    row("20; 50 a week, refilling, declared", 120, [20, 0], [0.0, 0.0, 0.33], "--burn-rate 6.5/day --quota 50/week~refilling").declaring("pools: [{name: news, minter: {quota: 50/week refilling}}]"),
    row("4 sites, 3 spares; 3 a week", 540, [4, 3], [1.0, 2.0, 36.0], "--sites 4 --burn-rate 3/week"),
    row("30 sites, 10 spares; bursts of 4", 120, [30, 10], [0.25, 0.5, 6.0], "--sites 30 --burn-rate 8/day --burst 4"),
    row("8 sites, 6 spares; released in 5 h", 120, [8, 6], [0.25, 5.0, 8.0], "--sites 8 --burn-rate 4/day"),
    row("12 sites, 1 spare; daily top-up", 120, [12, 1], [0.5, 0.0, 0.0], "--sites 12 --burn-rate 5/day --mint-calendar 04:00"),
    row("15 sites, 4 spares; each found in 5 days", 120, [15, 4], [1.0, 0.25, 6.0], "--sites 15 --each-found-in 120"),
    row("5, each found in 6 h; noticed in 2 h", 90, [5, 0], [2.0, 0.0, 9.0], "--each-found-in 6"),
    row("8 sites, found at 3 days of age", 180, [8, 0], [3.0, 0.0, 6.0], "--sites 8 --lifetime 3d"),
    row("10 sites, 3 spares; waves of 15 a day", 360, [10, 3], [0.25, 0.0, 24.0], "--sites 10 --burn-rate 0.5/day --spells 14d:4d:burn=30"),
    row("10 sites, 12 spares; waves of 8 a day", 360, [10, 12], [0.25, 0.0, 12.0], "--sites 10 --burn-rate 0.5/day --spells 25d:5d:burn=16"),
    row("8; a minter that breaks down", 360, [8, 0], [0.0, 0.0, 1.0], "--burn-rate 6/day --spells 15d:4d:mint=0"),
    row("6 and 2 spares; a hoarding censor", 120, [6, 2], [2.0, 0.0, 3.0], "--strike-all --burn-rate 8/day"),
    row("16; on weekdays at 09:00 in New York", 330, [16, 0], [0.0; 3], "--burn-rate 1.5/day --mint-calendar mon-fri~09:00~America/New_York"),
];

/// How well a kind of deployment must be judged.
struct Limits {
    least_ok_when_healthy: f64,
    most_alarms_a_month: f64,
    most_ok_when_not: f64,
    least_with_a_lever: f64,
}

const STEADY: Limits = Limits {
    least_ok_when_healthy: 0.9,
    most_alarms_a_month: 1.0,
    most_ok_when_not: 0.1,
    least_with_a_lever: 0.935,
};
const IN_SPELLS: Limits = Limits {
    least_ok_when_healthy: 0.75,
    most_alarms_a_month: 3.0,
    most_ok_when_not: 0.2,
    least_with_a_lever: 0.92,
};

/// A lever: its field in the status, its flag in `plan`, and its setting.
struct Lever {
    field: &'static str,
    flag: &'static str,
    get: fn(&Levers) -> f64,
    set: fn(&mut Levers, f64),
}

#[rustfmt::skip]
const LEVERS: [Lever; 6] = [
    Lever { field: "required_buffer", flag: "buffer", get: |all| f64::from(all.serving + all.spares), set: |all, size| all.serving = size as u32 - all.spares },
    Lever { field: "required_spares", flag: "spares", get: |all| all.spares.into(), set: |all, size| all.spares = size as u32 },
    Lever { field: "required_notice_seconds", flag: "notice", get: |all| all.notice, set: |all, hours| all.notice = hours },
    Lever { field: "required_release_seconds", flag: "release", get: |all| all.release, set: |all, hours| all.release = hours },
    Lever { field: "required_lead_time_seconds", flag: "lead-time", get: |all| all.lead_time, set: |all, hours| all.lead_time = hours },
    Lever { field: "advised_retire_after_seconds", flag: "retire-after", get: |all| all.retire_after, set: |all, hours| all.retire_after = hours },
];

impl Lever {
    fn is_time(&self) -> bool {
        self.field.ends_with("_seconds")
    }

    fn in_words(&self, setting: f64) -> String {
        if self.is_time() {
            format!("--{} {setting:.2}h", self.flag)
        } else {
            format!("--{} {setting}", self.flag)
        }
    }
}

impl Deployment {
    const fn retiring(mut self, hours: f64) -> Self {
        self.levers.retire_after = hours;
        self
    }

    const fn declaring(self, config: &'static str) -> Self {
        Self { config, ..self }
    }

    fn with(mut self, lever: &Lever, setting: f64) -> Self {
        (lever.set)(&mut self.levers, setting);
        self
    }

    fn hours(&self) -> f64 {
        f64::from(self.days) * 24.0
    }

    fn has_spells(&self) -> bool {
        self.flags.contains("--spells")
    }

    /// For `simulate`. `--each-found-in HOURS` stands for a burn rate that follows the size.
    fn flags(&self, hours: f64) -> String {
        let Levers { serving, spares, lead_time, .. } = self.levers;
        let mut flags = match self.flags.split_once("--each-found-in ") {
            Some((before, rest)) => {
                let (life, after) = rest.split_once(' ').unwrap_or((rest, ""));
                let rate = f64::from(serving) / life.parse::<f64>().unwrap();
                format!("{before} --per-unit --burn-rate {rate}/h {after}")
            }
            None => self.flags.to_owned(),
        };
        for lever in &LEVERS {
            let setting = (lever.get)(&self.levers);
            if setting > 0.0 && (lever.flag != "release" || spares > 0) {
                flags += &format!(" {}", lever.in_words(setting));
            }
        }
        let jitter = if lead_time > 0.0 { "--jitter 0.25" } else { "" };
        format!("{flags} {jitter} --duration {hours}h")
    }

    fn truth(&self) -> f64 {
        let hours = self.hours() * TRUTH_TIMES;
        truth::availability(&simulated_events(&self.flags(hours)), hours)
    }

    /// Whether the simulator has this lever for the deployment.
    fn has(&self, lever: &Lever) -> bool {
        match lever.flag {
            "buffer" | "spares" => true,
            "retire-after" => self.flags.contains("--lifetime"),
            "release" if self.flags.contains("--release-calendar") => false,
            _ => (lever.get)(&self.levers) > 0.0,
        }
    }

    /// Tries the `setting` that a lever is asked to have.
    fn try_advice(&self, lever: &Lever, setting: f64, limits: &Limits) -> String {
        let (name, gives) = (lever.in_words(setting), self.with(lever, setting).truth());
        hold(format!("{}: {name}", self.label), gives, limits.least_with_a_lever..);
        let under_half = (setting / 2.0).ceil() - 1.0;
        if !lever.is_time() && under_half > (lever.get)(&self.levers) {
            let too_few = self.with(lever, under_half).truth();
            hold(format!("{}: less than half of {name}", self.label), too_few, ..ALPHA);
        }
        format!("`{name}`: {gives:.3}")
    }

    /// The median of the plans with one lever moved, less the truth.
    fn error_of_plans(&self, runs: &[Run], lever: &Lever) -> f64 {
        let today = (lever.get)(&self.levers);
        let setting = match lever.flag {
            "retire-after" => 12.0,
            _ if lever.is_time() => today / 2.0,
            _ => today + (f64::from(self.levers.serving) / 3.0).ceil(),
        };
        let (flag, truth) = (lever.in_words(setting), self.with(lever, setting).truth());
        let plans = runs.iter().map(|run| run.plan(self.config, &flag));
        let error =
            median(plans.map(|plan| plan["expected_interval"].as_f64().unwrap_or(0.0))) - truth;
        let most = if truth >= ALPHA && !self.has_spells() { 0.02 } else { 0.04 };
        hold(format!("{}: the plan with {flag}, less the truth", self.label), error, -most..=most);
        error
    }

    /// Its line of the table.
    fn row(&self) -> String {
        let (hours, truth) = (self.hours(), self.truth());
        let (limits, is_healthy) =
            (if self.has_spells() { IN_SPELLS } else { STEADY }, truth >= ALPHA);
        // An odd interval, so that statuses fall on every hour of the week.
        let every = format!("--every {}m", (hours * 60.0 / STATUSES) as u32 + 97);
        let runs =
            seeds(RUNS, |seed| Run::simulated(seed, &self.flags(hours), self.config, &every));
        let statuses = runs.iter().flat_map(|run| run.lines("status"));
        let statuses: Vec<&Value> = statuses.filter(|status| hour(status) >= hours / 4.0).collect();
        let known = |pointer: &str| -> Vec<f64> {
            statuses.iter().filter_map(|status| status.pointer(pointer)?.as_f64()).collect()
        };
        let expected = median(known("/availability/expected_interval"));
        let ok = statuses.iter().filter(|status| status["level"] == "ok").count() as f64
            / statuses.len() as f64;
        let alarms = runs.iter().flat_map(|run| run.firings(&RATE_ALERTS));
        let alarms = alarms.filter(|&hour| hour >= hours / 4.0).count() as f64;
        let per_month = alarms / RUNS as f64 / (0.75 * f64::from(self.days) / 30.0);

        let name = |figure| format!("{}: {figure}", self.label);
        let most = if is_healthy { 0.02 } else { 0.05 };
        hold(name("expected less true availability"), expected - truth, -most..=most);
        let levers = || LEVERS.iter().filter(|lever| self.has(lever));
        let (alarms, advice) = if is_healthy {
            hold(name("time `ok`"), ok, limits.least_ok_when_healthy..);
            hold(name("alarms a month"), per_month, ..=limits.most_alarms_a_month);
            (format!("{per_month:.2}"), Vec::new())
        } else {
            hold(name("time `ok`"), ok, ..=limits.most_ok_when_not);
            // A lever is asked for if most statuses give it a setting.
            let advice = levers().filter_map(|lever| {
                let settings = Some(known(&format!("/{}", lever.field)));
                let setting = median(settings.filter(|all| 2 * all.len() > statuses.len())?);
                let setting = if lever.is_time() { setting / 3600.0 } else { setting };
                Some(self.try_advice(lever, setting, &limits))
            });
            (String::new(), advice.collect())
        };
        let errors = levers().map(|lever| self.error_of_plans(&runs[..5], lever));
        format!(
            "| {} | {truth:.3} | {expected:.3} | {:.0}% | {alarms} | {} | {:+.3} |",
            self.label,
            ok * 100.0,
            advice.join("; "),
            errors.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap()
        )
    }
}

pub fn report() {
    println!(
        "| deployment | true availability | expected | time `ok` | alarms a month \
         | each lever asked for: what it gives | worst plan less the truth |\n|---|---|---|---|---|---|---|"
    );
    print_rows(DEPLOYMENTS, Deployment::row);
}
