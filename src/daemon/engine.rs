//! Keeps the monitor in step with the store, and publishes snapshots.
//!
//! The monitor only runs forwards, and events come a little out of order all the time. So the
//! engine's own monitor stays some way behind, and each snapshot is a copy of it that has been
//! run to the end. An event that is later still sends it back to a checkpoint.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::fold::{Fold, on_own_thread, weight};
use super::{Shared, Snapshot};
use crate::monitor::Context;
use crate::store::{Head, Result};
use crate::types::time::{Span, Time};

/// The weight of events that stay open to reordering at no further cost.
const WINDOW: usize = 16_000;
/// The weight between checkpoints, which bounds the work of a restart.
const CHECKPOINT_EVERY: usize = 500_000;
/// Under load the engine rests for this many times what a snapshot's own work took.
const REST: u32 = 8;
const LONGEST_REST: Duration = Duration::from_millis(500);
/// How often a shared database is checked for other replicas' events, and a failing one tried.
const POLL: Duration = Duration::from_secs(1);

struct Engine {
    shared: Arc<Shared>,
    context: Context,
    /// The monitor behind the window, and where the log stood when it was last advanced.
    settled: Option<(Fold, Head)>,
    unsaved: usize,
    /// Snapshots never go back in time.
    time: Time,
}

/// Returns once the first snapshot is out.
pub async fn start(
    shared: Arc<Shared>,
    stop: CancellationToken,
    workers: &mut JoinSet<()>,
) -> anyhow::Result<()> {
    let (started, outcome) = oneshot::channel();
    workers.spawn_blocking(on_own_thread(move || async move {
        let mut engine = Engine {
            context: Context::new(shared.config().settings()),
            shared,
            settled: None,
            unsaved: 0,
            time: Time::EPOCH,
        };
        let first = engine.refresh(&stop).await;
        let recovered = first.is_ok();
        _ = started.send(first);
        if recovered {
            stop.run_until_cancelled(engine.run(&stop)).await;
        }
    }));
    outcome.await??;
    Ok(())
}

impl Engine {
    async fn run(&mut self, stop: &CancellationToken) {
        loop {
            self.wait().await;
            let outcome = self.refresh(stop).await;
            self.shared.health.reads.note("read the database", &outcome);
            sleep(outcome.map_or(POLL, |overhead| (overhead * REST).min(LONGEST_REST))).await;
        }
    }

    /// Until there are new events or a new config, or time alone calls for a snapshot.
    async fn wait(&self) {
        let Shared { store, changed, .. } = &*self.shared;
        let others_wrote = async {
            while store.is_shared()
                && store.head().await.ok() == self.settled.as_ref().map(|(_, head)| *head)
            {
                sleep(POLL).await;
            }
            if !store.is_shared() {
                std::future::pending::<()>().await;
            }
        };
        if self.settled.is_some() {
            let woken = async {
                tokio::select! { () = changed.notified() => {}, () = others_wrote => {} }
            };
            _ = timeout(self.shared.config().evaluate_every.duration(), woken).await;
        }
    }

    /// Publishes a snapshot, and gives the time spent on work that the next will repeat.
    async fn refresh(&mut self, stop: &CancellationToken) -> Result<Duration> {
        let shared = self.shared.clone();
        let (config, started) = (shared.config(), Instant::now());
        let settings = config.settings();
        if settings != self.context.settings {
            (self.context, self.settled) = (Context::new(settings), None);
        }
        let head = shared.store.head().await?;
        let mut fold = self.resume(head).await?;
        let from = fold.next;

        let (mut window, mut held) = (VecDeque::new(), 0);
        let mut events = shared.store.events(from..Time::END, head.seq);
        while let Some(moment) = events.next().await? {
            held += weight(&moment);
            window.push_back(moment);
            while let Some(oldest) = window.pop_front_if(|oldest| held - weight(oldest) >= WINDOW) {
                held -= weight(&oldest);
                fold.apply(&oldest, &mut self.context);
                self.context.findings.clear();
                self.save_now_and_then(&fold, weight(&oldest), head).await;
            }
            if stop.is_cancelled() {
                return Ok(Duration::ZERO);
            }
        }
        // Probes that expired while they were being read would leave a hole.
        let horizon = shared.store.head().await?.horizon;
        if horizon != head.horizon && from < horizon {
            return Box::pin(self.refresh(stop)).await;
        }

        let repeated = Instant::now();
        let mut ahead = fold.clone();
        window.into_iter().for_each(|moment| ahead.apply(&moment, &mut self.context));
        self.time = self.time.max(shared.clock.now());
        // A sender's clock may be a little ahead.
        let time = self.time.max(ahead.next - Span::TICK);
        shared.snapshot.send_replace(Arc::new(Snapshot::take(
            ahead.monitor,
            time,
            head.seq,
            &mut self.context,
        )));
        self.settled = Some((fold, head));
        shared.instruments.evaluated(self.time, started.elapsed());
        Ok(repeated.elapsed())
    }

    /// The furthest monitor that no event since has overtaken.
    async fn resume(&mut self, head: Head) -> Result<Fold> {
        let store = &self.shared.store;
        if let Some((fold, seen)) = self.settled.take()
            && (seen.horizon == head.horizon || fold.next >= head.horizon)
            && store.earliest_since(seen.seq).await? >= fold.next
        {
            return Ok(fold);
        }
        self.unsaved = 0;
        self.shared.instruments.rewinds.inc();
        Fold::restore(store, &self.context.settings, Time::END).await
    }

    async fn save_now_and_then(&mut self, fold: &Fold, weight: usize, head: Head) {
        self.unsaved += weight;
        if self.unsaved >= CHECKPOINT_EVERY && fold.next >= head.horizon {
            self.unsaved = 0;
            if let Err(error) = self
                .shared
                .store
                .save_checkpoint(fold.checkpoint(&self.context.settings), head)
                .await
            {
                tracing::warn!(%error, "cannot save a checkpoint; the next restart will be slower");
            }
        }
    }
}
