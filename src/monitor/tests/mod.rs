//! The monitor on simulated time. Each test is named for the claim that it checks.

mod agreement;
mod alerts;
mod causes;
mod detection;
mod estimates;
mod habits;
mod ledger;
mod order;
mod passing;
mod providers;
mod readers;
mod report;
mod revision;
mod sites;
mod stalls;
mod todo;
mod traffic;
mod units;
mod wording;

use serde_json::{Value, json};

use crate::event::Event;
use crate::lab::scenario::{Censor, Minter, Scenario};
use crate::lab::testing::{Replayed, events};
use crate::model::world::{self, World};
use crate::monitor::{AlertName, Level, Status};
use crate::types::name::Unit;
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

const CANONICAL: &str = "canaries: [canary.example]\npools: [{name: news, session: 5h}]";

/// A buffer of 8 and one mint an hour.
fn scenario(seed: u64, beta: f64) -> Scenario {
    Scenario {
        pool: "news".parse().unwrap(),
        seed,
        start: Time::EPOCH,
        duration: Span::hours(1000),
        buffer: 8,
        mint: Rate::HOURLY,
        burn: Rate::HOURLY * beta,
        burst: 1,
        censor: Censor::Steady,
        minter: Minter::Poisson,
        world: Default::default(),
        late: Span::ZERO,
        release_hours: Default::default(),
        retire_after: None,
        passing: None,
        expiry: None,
        changes: Vec::new(),
        probing: None,
    }
}

fn run(scenario: &Scenario) -> Replayed {
    Replayed::new(CANONICAL, scenario.run().1, None)
}

/// The alerts that a healthy pool should not raise, however it is minted.
const RATE_ALERTS: [AlertName; 7] = [
    AlertName::BetaNearFrontier,
    AlertName::BetaAboveFrontier,
    AlertName::MintingBehindBurn,
    AlertName::NoSustainableBeta,
    AlertName::PoolRunningDry,
    AlertName::QuotaRunningOut,
    AlertName::MassBurn,
];

/// Each loss is replaced on its own in about `lead_time`, at the `hours` of a calendar.
fn deployment(
    burns_per_day: f64,
    buffer: u32,
    lead_time: &str,
    hours: &str,
    days: i64,
) -> Scenario {
    let minter = world::Minter {
        concurrency: buffer,
        limited: false,
        calendar: hours.parse().unwrap(),
        quota: None,
    };
    Scenario {
        duration: Span::days(days),
        buffer,
        mint: minter.mint_rate(lead_time.parse().unwrap()),
        burn: Rate::per_day(burns_per_day),
        minter: Minter::Regular { jitter: 0.25 },
        world: World { minter, ..World::default() },
        ..scenario(1, 0.0)
    }
}

/// With nothing declared.
fn learned(scenario: &Scenario) -> Replayed {
    Replayed::new("", scenario.run().1, None)
}

/// The events of `scenario`, where after `hours` each unit serves a site and is at one of two
/// providers, and there are two reserves.
fn given_sites_after(hours: i64, scenario: &Scenario) -> Vec<Event> {
    let (start, mut script) = (Time::EPOCH + Span::hours(hours), Script::default());
    let mut places: Vec<Option<Unit>> = vec![None; scenario.buffer as usize];
    let listed = |script: Script, time: Time, kind: &str, unit: &Unit, place: usize| {
        let (minute, provider) = (time.as_secs() / 60.0, ["alder", "birch"][place % 2]);
        script
            .with(minute, json!({"type": kind, "unit": unit, "site": place, "provider": provider}))
    };
    for event in scenario.run().1 {
        if event.time >= start && script.0.last().is_some_and(|last| last.time < start) {
            for (place, unit) in
                places.iter().enumerate().filter_map(|(at, unit)| Some((at, unit.as_ref()?)))
            {
                script = listed(script, start, "adopt", unit, place);
            }
            for spare in ["spare1.example", "spare2.example"] {
                script = script.with(
                    hours as f64 * 60.0,
                    json!({"type": "adopt", "unit": spare, "probe": false}),
                );
            }
        }
        let own = event.unit().filter(|_| !event.is_listing());
        let place =
            places.iter().position(|unit| unit.as_ref() == own).filter(|_| event.unit().is_some());
        place
            .inspect(|&place| places[place] = event.unit().filter(|_| event.is_listing()).cloned());
        match place.zip(event.unit()).filter(|_| event.is_listing() && event.time >= start) {
            Some((place, unit)) => script = listed(script, event.time, "mint", unit, place),
            None => script.0.push(event),
        }
    }
    script.0
}

fn rate_alerts_after(run: &Replayed, days: i64) -> Vec<(AlertName, Time)> {
    let firings = RATE_ALERTS
        .into_iter()
        .flat_map(|name| run.firings(name).into_iter().map(move |time| (name, time)));
    firings.filter(|&(_, time)| time > Time::EPOCH + Span::days(days)).collect()
}

fn predicted(status: &Status) -> f64 {
    status.availability.predicted_interval.unwrap()
}

/// Events written by hand, with times in minutes.
#[derive(Clone, Default)]
struct Script(Vec<Event>);

impl Script {
    /// A pool of `units` units, u0 and on.
    fn pool(units: u32) -> Self {
        let script = Self::default().with(0.0, json!({"type": "buffer", "size": units}));
        (0..units).fold(script, |script, unit| script.and(0.0, "adopt", unit))
    }

    fn with(mut self, minute: f64, mut event: Value) -> Self {
        event["time"] = (minute * 60.0).into();
        self.0.extend(events(&event.to_string()));
        self
    }

    fn and(self, minute: f64, kind: &str, unit: u32) -> Self {
        self.with(minute, json!({"type": kind, "unit": format!("u{unit}.example")}))
    }

    /// Events such as "mint u3 site=farsi probe=false", a minute apart after the last so far.
    fn then(self, lines: &[&str]) -> Self {
        lines.iter().fold(self, |script, line| {
            let mut words = line.split(' ');
            let mut event = json!({"type": words.next(), "unit": words.next().map(full_name)});
            for (key, value) in words.filter_map(|word| word.split_once('=')) {
                event[key] =
                    if key == "replaces" { full_name(value) } else { value.to_owned() }.into();
            }
            let minute = script.0.last().map_or(0.0, |last| last.time.as_secs() / 60.0 + 1.0);
            script.with(minute, event)
        })
    }

    /// Probes of `name` from "vantage@region" every five minutes: `.` reached, `x` failed, and
    /// a space for none.
    fn probes(self, name: &str, from: &str, results: &str) -> Self {
        self.probes_every(5.0, name, from, results)
    }

    fn probes_every(self, minutes: f64, name: &str, from: &str, results: &str) -> Self {
        let (vantage, region) = from.split_once('@').unwrap();
        results.chars().zip(1..).filter(|(result, _)| *result != ' ').fold(
            self,
            |script, (result, round)| {
                let probe = json!({
                    "type": "probe",
                    "unit": format!("{name}.example"),
                    "vantage": vantage,
                    "region": region,
                    "ok": result == '.',
                });
                script.with(minutes * f64::from(round), probe)
            },
        )
    }

    fn run(self) -> Replayed {
        self.run_with("canaries: [canary.example]")
    }

    fn run_with(self, config: &str) -> Replayed {
        Replayed::new(config, self.0, None)
    }
}

fn full_name(name: &str) -> String {
    if name.contains('.') { name.to_owned() } else { format!("{name}.example") }
}

/// Results in runs, such as `runs(&[('.', 3), ('x', 2)])`.
fn runs(runs: &[(char, usize)]) -> String {
    runs.iter().flat_map(|&(result, count)| std::iter::repeat_n(result, count)).collect()
}

/// Each burn and recovery, as "kind unit region @minute".
fn ledger(run: &Replayed) -> Vec<String> {
    let line = |finding: &crate::lab::finding::Finding| {
        let json = json!(finding);
        let minute = json["time"].as_str()?.parse::<Time>().ok()?.millis() / 60_000;
        let kind = json.get("cause").unwrap_or(&json["kind"]).as_str()?;
        Some(format!(
            "{kind} {} {} @{minute}",
            json.get("unit")?.as_str()?.trim_end_matches(".example"),
            json["region"].as_str()?
        ))
    };
    run.findings.iter().filter_map(line).collect()
}

fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

#[track_caller]
fn assert_near(value: f64, expected: f64, share: f64) {
    assert!((value / expected - 1.0).abs() <= share, "{value} is not within {share} of {expected}");
}
