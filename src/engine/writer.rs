//! The task that commits what has been queued. Batches that arrive together share a commit.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, mpsc};
use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;

use super::ingest::Job;
use super::{Configs, Health, IngestError, Instruments};
use crate::store::{Admission, Appender, Store};

/// A commit takes further batches until it has this many events.
const COMMIT_EVENTS: usize = 32_768;
/// The longest that a commit waits for senders who are expected.
const LONGEST_WAIT: Duration = Duration::from_millis(3);
/// How often a failing disk is tried again while nothing arrives.
const RETRY: Duration = Duration::from_secs(1);
/// Ingest counts as down while a commit has taken longer than this.
const LONGEST_COMMIT: Duration = Duration::from_secs(8);

pub(super) struct Writer {
    pub store: Store,
    pub configs: Configs,
    pub health: Arc<Health>,
    pub instruments: Instruments,
    /// Wakes the follower.
    pub committed: Arc<Notify>,
}

/// The batches that the next commit waits for.
///
/// A sender with a backlog sends its next batch as soon as it has its reply. Without a wait, such
/// senders split into two groups that take turns, and so need twice the syncs. Waiting for longer
/// than a commit takes would gain nothing.
#[derive(Clone, Copy)]
struct Expected {
    batches: usize,
    until: Instant,
}

impl Expected {
    async fn gather(self, first: Job, queue: &mut mpsc::Receiver<Job>) -> Vec<Job> {
        let mut events = first.submission.batch.size();
        let mut jobs = vec![first];
        while events < COMMIT_EVENTS {
            let next = if jobs.len() < self.batches && Instant::now() < self.until {
                timeout_at(self.until, queue.recv()).await.ok().flatten()
            } else {
                queue.try_recv().ok()
            };
            let Some(job) = next else { break };
            events += job.submission.batch.size();
            jobs.push(job);
        }
        jobs
    }
}

impl Writer {
    pub async fn run(mut self, mut queue: mpsc::Receiver<Job>, stop: CancellationToken) {
        let mut appender = Appender::new(self.store.clone());
        let mut rules = Admission::from(&**self.configs.borrow_and_update());
        let mut expected = Expected { batches: 0, until: Instant::now() };
        loop {
            self.health.ingest.rest();
            let first = tokio::select! {
                job = queue.recv() => job,
                // An empty commit shows whether the disk is back.
                () = tokio::time::sleep(RETRY), if !self.health.ingest.is_up() => None,
                () = stop.cancelled() => return,
            };
            let jobs = match first {
                Some(first) => expected.gather(first, &mut queue).await,
                None => Vec::new(),
            };
            let (mut submissions, replies): (Vec<_>, Vec<_>) =
                jobs.into_iter().map(|job| (job.submission, job.reply)).unzip();
            if self.configs.has_changed().unwrap_or(false) {
                rules = Admission::from(&**self.configs.borrow_and_update());
            }
            self.health.ingest.expect_within(LONGEST_COMMIT);
            let started = Instant::now();
            let outcome = appender.append(&mut submissions, &rules).await;
            self.health.ingest.note(&outcome);
            // Dropping the replies tells their senders of a failure.
            let Ok(outcomes) = outcome else { continue };
            expected = Expected {
                batches: replies.len() + queue.len(),
                until: Instant::now() + started.elapsed().min(LONGEST_WAIT),
            };
            self.instruments.commits.inc();
            self.committed.notify_one();
            outcomes.iter().flatten().for_each(|receipt| self.instruments.count_events(receipt));
            for (reply, outcome) in replies.into_iter().zip(outcomes) {
                _ = reply.send(outcome.map_err(IngestError::Invalid));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::sync::oneshot;

    use super::*;
    use crate::store::Submission;

    fn job() -> Job {
        Job { submission: Submission::default(), reply: oneshot::channel().0 }
    }

    /// The batches in a commit and the milliseconds that it waited, if a further one comes every 10.
    async fn gathered(batches: usize, millis: u64) -> (usize, u128) {
        let ((sender, mut queue), start) = (mpsc::channel(8), Instant::now());
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(Duration::from_millis(10)).await;
                _ = sender.send(job()).await;
            }
        });
        let expected = Expected { batches, until: start + Duration::from_millis(millis) };
        (expected.gather(job(), &mut queue).await.len(), start.elapsed().as_millis())
    }

    #[tokio::test(start_paused = true)]
    async fn a_commit_waits_only_for_senders_who_are_expected_and_not_for_long() {
        assert_eq!(gathered(1, 100).await, (1, 0));
        assert_eq!(gathered(3, 100).await, (3, 20));
        assert_eq!(gathered(9, 15).await, (2, 15));
    }
}
