//! What the unit tests share.

use std::convert::Infallible;

use proptest::test_runner::{Config as Cases, RngSeed};

use crate::config::Config;
use crate::event::{Batch, Defaults, Event};
use crate::lab::replay::{Line, Replay};
use crate::monitor::{AlertName, AlertState, Finding, Status};
use crate::monitor::{assign_pools, drop_ports};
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
        self.findings.append(&mut context.findings);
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
