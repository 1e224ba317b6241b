//! What the unit tests share.

use std::convert::Infallible;
use std::ops::Range;

use proptest::test_runner::{Config as Cases, RngSeed};

use crate::config::Config;
use crate::config::{assign_pools, drop_ports};
use crate::event::{Batch, Defaults, Event, Traffic, Visits};
use crate::lab::finding::Finding;
use crate::lab::replay::{Line, Replay};
use crate::monitor::{AlertName, AlertState, Status};
use crate::types::time::{Span, Time};

/// The same cases on every run.
pub fn seeded(cases: u32) -> Cases {
    Cases { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Cases::default() }
}

pub fn at(minute: i64) -> Time {
    Time::EPOCH + Span::minutes(minute)
}

pub fn events(text: &str) -> Vec<Event> {
    Batch::parse(text, &Defaults::default()).unwrap().events
}

/// Counts of visits to u0.example and its like, every ten minutes of `hours`, from IR, RU and DE. `visits`
/// is given the hour, the unit's number and the country.
pub fn traffic(
    hours: Range<i64>,
    units: u32,
    visits: impl Fn(f64, u32, &str) -> f64,
) -> Vec<Event> {
    let mut events = Vec::new();
    for minute in (hours.start * 60..hours.end * 60).step_by(10) {
        for (number, country) in
            (0..units).flat_map(|number| ["IR", "RU", "DE"].map(|code| (number, code)))
        {
            // Fractions of a visit add up from window to window.
            let (hourly, turn) =
                (visits(minute as f64 / 60.0, number, country), (minute / 10) as f64);
            let count =
                ((hourly / 6.0 * (turn + 1.0)).floor() - (hourly / 6.0 * turn).floor()) as u32;
            let traffic = Traffic {
                unit: format!("u{number}.example").parse().unwrap(),
                region: country.parse().unwrap(),
                source: None,
                visits: Visits::During { count, seconds: 600 },
            };
            events.extend((count > 0).then(|| Event::traffic(at(minute + 10), traffic)));
        }
    }
    events
}

/// A replay, with all that it found.
pub struct Replayed {
    pub replay: Replay,
    pub findings: Vec<Finding>,
    /// At the chosen interval, and at the end.
    pub statuses: Vec<Status>,
}

impl Replayed {
    pub fn of(config: &str, text: &str) -> Self {
        Self::new(config, events(text), None)
    }

    pub fn new(config: &str, events: impl IntoIterator<Item = Event>, every: Option<Span>) -> Self {
        let settings = Config::parse(config).unwrap().settings();
        let mut batch = Batch::from(events.into_iter().collect::<Vec<_>>());
        assign_pools(&mut batch, &settings, []).unwrap();
        drop_ports(&mut batch, &settings);
        let (mut findings, mut statuses) = (Vec::new(), Vec::new());
        let Ok(replay) = Replay::run(batch.events, settings, every, |line| {
            match line {
                Line::Finding(finding) => findings.push(finding),
                Line::Status(status) => statuses.push(*status),
            }
            Ok::<(), Infallible>(())
        });
        Self { replay, findings, statuses }
    }

    /// The first pool's status at the last event.
    pub fn last(&self) -> &Status {
        &self.replay.statuses[0]
    }

    /// The first pool's status at a later time.
    pub fn status(&mut self, time: Time) -> Status {
        let Replay { monitor, context, .. } = &mut self.replay;
        monitor.advance(time, context);
        self.findings.extend(Finding::drain(context));
        monitor.statuses(time, context).swap_remove(0)
    }

    /// When `alert` entered `wanted`.
    pub fn changes(&self, alert: AlertName, wanted: AlertState) -> Vec<Time> {
        let time = |finding: &Finding| match *finding {
            Finding::Alert { time, name, state, .. } if (name, state) == (alert, wanted) => {
                Some(time)
            }
            _ => None,
        };
        self.findings.iter().filter_map(time).collect()
    }

    pub fn firings(&self, alert: AlertName) -> Vec<Time> {
        self.changes(alert, AlertState::Firing)
    }
}
