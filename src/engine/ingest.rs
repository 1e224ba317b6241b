//! The one way in for events. Batches that arrive together share a commit.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use tokio::sync::{Notify, mpsc, oneshot};
use tokio_util::sync::CancellationToken;

use super::{Clock, Configs, Health, Instruments, Snapshots};
use crate::event::{BadEvent, Batch, Event, Fact, Problem};
use crate::store::{Appender, Receipt, Store, Submission};
use crate::types::limits;
use crate::types::time::Span;

const QUEUE: usize = 4096;
/// A commit takes further batches until it has this many events.
const COMMIT_EVENTS: usize = 32_768;
/// How often a failing disk is tried again while nothing arrives.
const RETRY: Duration = Duration::from_secs(1);
/// A batch with nothing newer than this is history being loaded.
const HISTORY: Span = Span::hours(1);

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
    submission: Submission,
    reply: oneshot::Sender<Result<Receipt, IngestError>>,
}

/// Whether old events are being loaded. Half-loaded history looks like a stalled minter, so
/// notifications and expiry wait for it.
#[derive(Clone)]
pub struct HistoryLoad {
    clock: Clock,
    /// Until this time, more history is expected.
    until: Arc<AtomicI64>,
}

impl HistoryLoad {
    pub(super) fn new(clock: Clock) -> Self {
        Self { clock, until: Arc::default() }
    }

    pub fn is_under_way(&self) -> bool {
        self.clock.now().millis() < self.until.load(Ordering::Relaxed)
    }

    fn expect_more_within(&self, pause: Span) {
        self.until.fetch_max((self.clock.now() + pause).millis(), Ordering::Relaxed);
    }
}

#[derive(Clone)]
pub struct Ingest {
    queue: mpsc::Sender<Job>,
    clock: Clock,
    snapshots: Snapshots,
    history_load: HistoryLoad,
}

impl Ingest {
    pub(super) fn new(
        clock: Clock,
        snapshots: Snapshots,
        history_load: HistoryLoad,
    ) -> (Self, mpsc::Receiver<Job>) {
        let (queue, jobs) = mpsc::channel(QUEUE);
        (Self { queue, clock, snapshots, history_load }, jobs)
    }

    /// Returns once the events are on disk.
    pub async fn submit(&self, submission: Submission) -> Result<Receipt, IngestError> {
        let batch = &submission.batch;
        let latest = self.clock.now() + limits::CLOCK_SKEW;
        if let Some(index) = batch.events.iter().position(|event| event.time > latest) {
            let cause = format!(
                "{} is more than {} in the future: check the sender's clock and zone",
                batch.events[index].time,
                limits::CLOCK_SKEW
            );
            return Err(batch.blame(index, Problem::new("time", cause)).into());
        }
        self.check_room(batch)?;
        let is_history = batch
            .events
            .iter()
            .map(|event| event.time)
            .max()
            .is_some_and(|newest| newest < latest - HISTORY);
        let pause = if batch.events.len() < 100 { Span::millis(500) } else { Span::seconds(3) };
        let expect_more = || {
            if is_history {
                self.history_load.expect_more_within(pause);
            }
        };

        let (reply, receipt) = oneshot::channel();
        expect_more();
        self.queue.try_send(Job { submission, reply }).map_err(|_| IngestError::Busy)?;
        let receipt = receipt.await.unwrap_or(Err(IngestError::Unavailable))?;
        expect_more();

        Ok(receipt)
    }

    /// Refuses more units once there are too many, and more losses of unheard-of names once too
    /// many are waiting for their mints.
    fn check_room(&self, batch: &Batch) -> Result<(), BadEvent> {
        let snapshot = self.snapshots.latest();
        if snapshot.monitor.remembered_units() >= limits::UNITS
            && let Some(index) = batch.events.iter().position(Event::is_listing)
        {
            let cause = format!(
                "the limit of {} units is reached: retire those that are not in service",
                limits::UNITS
            );
            return Err(batch.blame(index, Problem::new("unit", cause)));
        }
        if snapshot.monitor.unknown_units() < limits::UNKNOWN_UNITS {
            return Ok(());
        }
        let mut facts = batch
            .events
            .iter()
            .enumerate()
            .filter_map(|(index, event)| Some((index, event.as_fact()?)));
        let listed: HashSet<_> = batch
            .events
            .iter()
            .filter(|event| event.is_listing())
            .filter_map(Event::unit)
            .collect();
        let unknown = |fact: &Fact| {
            fact.unit().is_some_and(|unit| {
                !listed.contains(unit) && !snapshot.monitor.knows(unit, &snapshot.settings)
            })
        };
        let cause = format!(
            "was never minted or adopted, and the limit of {} such units is reached: send the \
             mints first",
            limits::UNKNOWN_UNITS
        );
        facts
            .find(|(_, fact)| unknown(fact))
            .map_or(Ok(()), |(index, _)| Err(batch.blame(index, Problem::new("unit", cause))))
    }
}

/// The task that commits what [`Ingest`] has queued.
pub(super) struct Writer {
    pub store: Store,
    pub configs: Configs,
    pub health: Arc<Health>,
    pub instruments: Instruments,
    /// Wakes the follower.
    pub committed: Arc<Notify>,
}

impl Writer {
    pub async fn run(self, mut jobs: mpsc::Receiver<Job>, stop: CancellationToken) {
        let mut appender = Appender::new(self.store.clone());
        loop {
            let mut next = tokio::select! {
                job = jobs.recv() => job,
                // An empty commit shows whether the disk is back.
                () = tokio::time::sleep(RETRY), if self.health.writes.is_failing() => None,
                () = stop.cancelled() => return,
            };
            let (mut submissions, mut replies, mut events) = (Vec::new(), Vec::new(), 0);
            while let Some(Job { submission, reply }) = next {
                events += submission.batch.events.len();
                submissions.push(submission);
                replies.push(reply);
                next = if events < COMMIT_EVENTS { jobs.try_recv().ok() } else { None };
            }
            let settings = self.configs.borrow().settings();
            let outcome = appender.append(&mut submissions, &settings).await;
            self.health.writes.note("write to the database", &outcome);
            // Dropping the replies tells their senders of a failure.
            let Ok(outcomes) = outcome else { continue };
            self.instruments.commits.inc();
            self.committed.notify_one();
            outcomes.iter().flatten().for_each(|receipt| self.instruments.count_events(receipt));
            for (reply, outcome) in replies.into_iter().zip(outcomes) {
                _ = reply.send(outcome.map_err(IngestError::Invalid));
            }
        }
    }
}
