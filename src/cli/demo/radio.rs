//! The pool that the real `rotate` looks after. What happens to it depends on the daemon's answers, so it
//! is played step by step.

use std::path::Path;

use anyhow::Result;
use reqwest::Method;

use super::deployment::{RADIO, VANTAGES};
use crate::api::{Connection, Serving, ServingQuery};
use crate::event::{Diagnosis, Event, Outcome, Probe, Stage};
use crate::lab::scenario::REGION;
use crate::rotate::Runner;
use crate::types::name::{Region, Unit};
use crate::types::time::{Span, Time};

const FIRST_BLOCK: Span = Span::hours(8);
const BLOCK_EVERY: Span = Span::days(1);
/// The operator's program. It makes up a name from the number of its claim.
const PROGRAM: [&str; 3] =
    ["sed", "-E", r#"s/.*"id":([0-9]+).*/{"unit":"radio-r\1.cedar.example","provider":"cedar"}/"#];

pub struct Radio {
    runner: Runner,
    /// The names that are probed.
    serving: Vec<Unit>,
    state: State,
    next_block: Time,
}

enum State {
    Calm,
    Blocked(Unit),
    /// The daemon has found the block, so there is work on the to-do list.
    Confirmed,
}

/// What a step has brought.
pub enum Turn {
    Block,
    Rotation,
}

impl Radio {
    pub fn new(daemon: Connection, folder: &Path, began: Time) -> Result<Self> {
        let runner = Runner {
            daemon,
            program: PROGRAM.map(Into::into).into(),
            folder: folder.join("rotate"),
            pool: Some(RADIO.parse()?),
            jobs: 1,
            timeout: Span::minutes(1),
            every: Span::TICK,
        };
        Ok(Self {
            runner,
            serving: Vec::new(),
            state: State::Calm,
            next_block: began + FIRST_BLOCK,
        })
    }

    /// Whether a block has yet to be dealt with.
    pub fn is_busy(&self) -> bool {
        !matches!(self.state, State::Calm)
    }

    /// Asks the daemon which names are before readers.
    pub async fn refresh(&mut self) -> Result<()> {
        let Runner { daemon, pool, .. } = &self.runner;
        let query = ServingQuery { pool: pool.clone(), ..ServingQuery::default() };
        let mut reply: Serving =
            daemon.ask(daemon.request(Method::GET, &["serving"]).query(&query)).await?;
        reply.serving.sort_by_key(|name| name.since);
        self.serving = reply.serving.into_iter().map(|name| name.unit).collect();
        Ok(())
    }

    /// Lets the censor or the runner act. The censor goes for the oldest name.
    pub async fn step(&mut self, now: Time) -> Result<Option<Turn>> {
        if !self.is_busy() && now < self.next_block {
            return Ok(None);
        }
        if matches!(self.state, State::Confirmed) {
            self.runner.run(true).await?;
        }
        self.refresh().await?;
        let (state, turn) = match &self.state {
            State::Calm => {
                self.next_block = now + BLOCK_EVERY;
                // Whoever watches the demo may have paused the rotation, and so left no name to block.
                let Some(oldest) = self.serving.first() else {
                    self.state = State::Confirmed;
                    return Ok(None);
                };
                (State::Blocked(oldest.clone()), Some(Turn::Block))
            }
            State::Blocked(unit) if self.serving.contains(unit) => return Ok(None),
            State::Blocked(_) => (State::Confirmed, None),
            State::Confirmed => (State::Calm, Some(Turn::Rotation)),
        };
        self.state = state;
        Ok(turn)
    }

    /// One round of probes, from each vantage and the control.
    pub fn probes(&self, now: Time) -> Result<Vec<Event>> {
        let by_name = Diagnosis {
            failed_at: Some(Stage::Tls),
            failure: Some("connection_reset".parse()?),
            other_name_ok: Some(true),
            ..Diagnosis::default()
        };
        let inside = (1..=VANTAGES).map(|number| (format!("vantage-{number}"), REGION));
        let mut events = Vec::new();
        for (vantage, region) in inside.chain([("control".to_owned(), "control")]) {
            let region: Region = region.parse()?;
            for unit in &self.serving {
                let is_blocked = region != Region::CONTROL
                    && matches!(&self.state, State::Blocked(blocked) if blocked == unit);
                let outcome = if is_blocked {
                    Outcome::new(false, by_name.clone())
                } else {
                    Outcome::plain(true)
                };
                let (unit, region) = (unit.clone(), Some(region.clone()));
                events.push(Event::probe(
                    now,
                    Probe { unit, vantage: vantage.parse()?, region, outcome },
                ));
            }
        }
        Ok(events)
    }
}
