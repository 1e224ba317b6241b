//! burnwatch's own prober: it tests names, and on a failure finds out why.
//!
//! [`rounds`] says what to look at next, [`diagnose`] how, and [`wire`] does the talking. The first two
//! see the world only through [`Network`], so they also run against a simulated censor. Nothing here
//! writes a name to a file or a log.

mod addresses;
mod budget;
mod diagnose;
mod network;
mod rounds;
mod wire;

use std::sync::Arc;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use serde::Serialize;
use tokio::sync::{mpsc, watch};

pub use self::budget::{Budget, Bytes};
pub use self::diagnose::{Examiner, Job, Look};
pub use self::network::Network;
#[cfg(test)]
pub use self::network::{Ask, DnsFailure, Miss, Reached};
pub use self::rounds::{Pace, Rounds};
pub use self::wire::{Wire, WireOptions};
use crate::event::{Diagnosis, Event, Outcome, Probe};
use crate::monitor::Assignments;
use crate::types::name::{Region, Unit, VantageName};
use crate::types::time::Time;

/// The most names that are looked at together. Most of that time is spent waiting.
const AT_ONCE: usize = 16;

/// One result, before it is known whose it is. As JSON it is a probe event.
#[derive(Debug, Clone, Serialize)]
#[serde(tag = "type", rename = "probe")]
pub struct Sighting {
    pub time: Time,
    pub unit: Unit,
    pub ok: bool,
    #[serde(flatten)]
    pub diagnosis: Diagnosis,
}

impl Sighting {
    pub fn into_event(self, vantage: VantageName, region: Region) -> Event {
        let outcome = Outcome::new(self.ok, self.diagnosis);
        Event::probe(
            self.time,
            Probe { unit: self.unit, vantage, region: region.specific(), outcome },
        )
    }
}

/// What a prober is to do.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Orders {
    pub assignments: Assignments,
    pub pace: Pace,
}

/// What a prober has to say.
pub enum Report {
    Seen(Sighting),
    /// Why a name could not be tested, which is no result.
    Untested(&'static str),
}

/// Follows `orders` for as long as anyone takes the `reports`.
pub async fn run(
    wire: Arc<Wire>,
    mut budget: Budget,
    mut orders: watch::Receiver<Orders>,
    reports: mpsc::Sender<Report>,
) {
    let (examiner, mut rounds) =
        (Examiner::new(wire.harmless_name()), Rounds::new(crate::types::hash::random()));
    let mut running = FuturesUnordered::new();
    orders.mark_changed();
    loop {
        budget.update(wire.now(), wire.take_bytes());
        while running.len() < AT_ONCE
            && !budget.is_spent()
            && let Some(job) = rounds.next(wire.now(), budget.is_ample())
        {
            running.push(look(&examiner, &wire, job));
        }
        let can_start = running.len() < AT_ONCE && !budget.is_spent();
        let until_next = rounds.next_due().filter(|_| can_start).map(|due| due - wire.now());
        let wait = until_next.unwrap_or(rounds.pace().again()).min(rounds.pace().again());
        tokio::select! {
            () = wire.sleep(wait) => {}
            Ok(()) = orders.changed() => rounds.follow(&orders.borrow_and_update(), wire.now()),
            Some((job, look)) = running.next() => {
                if let Some(report) = rounds.finish(job, look, wire.now())
                    && reports.send(report).await.is_err()
                {
                    return;
                }
            }
        }
    }
}

async fn look(examiner: &Examiner, wire: &Wire, job: Job) -> (Job, Look) {
    let look = examiner.look(wire, &job).await;
    (job, look)
}
