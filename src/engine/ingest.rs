//! The one way in for events.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};

use super::room::check_room;
use super::{Clock, HistoryLoad, Skews, Snapshot, Snapshots};
use crate::event::kept::Kept;
use crate::event::{BadEvent, Batch, Event, Problem};
use crate::monitor::{Context, is_readable_evidence};
use crate::store::{Receipt, Submission, is_portable};
use crate::types::limits;
use crate::types::name::PoolName;
use crate::types::time::Time;

const QUEUE: usize = 4096;
/// Limits are checked against a monitor that has caught up, if that takes no longer than this.
const ROOM_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Debug, thiserror::Error)]
pub enum IngestError {
    #[error(transparent)]
    Invalid(#[from] BadEvent),
    #[error("the daemon is overloaded; nothing was stored")]
    Busy,
    #[error("the database cannot be written to; send the batch again")]
    Unavailable,
}

pub struct Job {
    pub(super) submission: Submission,
    pub(super) reply: oneshot::Sender<Result<Receipt, IngestError>>,
}

#[derive(Clone)]
pub struct Ingest {
    queue: mpsc::Sender<Job>,
    clock: Clock,
    snapshots: Snapshots,
    history_load: HistoryLoad,
    skews: Skews,
}

impl Ingest {
    pub(super) fn new(
        clock: Clock,
        snapshots: Snapshots,
        history_load: HistoryLoad,
        skews: Skews,
    ) -> (Self, mpsc::Receiver<Job>) {
        let (queue, jobs) = mpsc::channel(QUEUE);
        (Self { queue, clock, snapshots, history_load, skews }, jobs)
    }

    /// Returns once the events are on disk.
    pub async fn submit(&self, submission: Submission) -> Result<Receipt, IngestError> {
        let (batch, now) = (&submission.batch, self.clock.now());
        self.skews.note(batch, now);
        check_events(batch, now)?;
        // The mints that make room may be in a batch that the monitor has yet to see.
        if check_room(batch, &self.snapshots.latest()).is_err() {
            let current = self.snapshots.current_but_for_recomputes(ROOM_PATIENCE).await;
            check_room(batch, &*current.map_err(|_| IngestError::Busy)?)?;
        }
        let history = (self.history_load.judge(batch))
            .map(|pause| (pools_of(batch, &self.snapshots.latest()), pause));
        // Whether the batch can be stored is for its own commit to show.
        let expect_more = async || {
            if let Some((pools, pause)) = &history {
                _ = self.history_load.expect_more(pools, *pause).await;
            }
        };

        let (reply, receipt) = oneshot::channel();
        expect_more().await;
        self.queue.try_send(Job { submission, reply }).map_err(|_| IngestError::Busy)?;
        let receipt = receipt.await.unwrap_or(Err(IngestError::Unavailable))?;
        expect_more().await;
        Ok(receipt)
    }
}

fn check_events(batch: &Batch, now: Time) -> Result<(), BadEvent> {
    let problem = |event: &Event| match event.as_kept() {
        _ if event.time > now + limits::CLOCK_SKEW => {
            let cause = format!(
                "{} is more than {} in the future: check the sender's clock and zone",
                event.time,
                limits::CLOCK_SKEW
            );
            Some(Problem::new("time", cause))
        }
        Some(Kept::Document { name, .. }) if !is_portable(name) => {
            Some(Problem::new("name", "is not that of a record that an export carries"))
        }
        Some(Kept::Evidence { part, .. }) if !is_readable_evidence(part) => {
            Some(Problem::new("part", "is not as `burnwatch export` wrote it"))
        }
        _ => None,
    };
    let mut events = batch.events.iter().enumerate();
    events.find_map(|(index, event)| Some(batch.blame(index, problem(event)?))).map_or(Ok(()), Err)
}

/// The pools that a batch is about. An event that names none, of a unit that is not known yet, may
/// be about any.
fn pools_of(batch: &Batch, snapshot: &Snapshot) -> BTreeSet<PoolName> {
    let (monitor, context) = (&snapshot.monitor, Context::new(snapshot.settings.clone()));
    let mut pools = BTreeSet::new();
    let mut is_unplaced = false;
    for event in batch.bodies() {
        let named = event.as_fact().and_then(|fact| fact.pool());
        let mut own = named
            .into_iter()
            .chain(event.unit().into_iter().flat_map(|unit| monitor.pools_of(unit, &context)))
            .peekable();
        is_unplaced |= own.peek().is_none() && event.as_fact().is_some();
        pools.extend(own);
    }
    let default = PoolName::DEFAULT;
    if is_unplaced || pools.is_empty() {
        pools.extend(monitor.pool_names(&context).into_iter().chain([&default]));
    }
    pools.into_iter().cloned().collect()
}
