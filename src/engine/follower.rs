//! Keeps the monitor in step with the store, and publishes snapshots.
//!
//! The monitor only runs forwards, and events come a little out of order all the time. So the
//! follower's own monitor stays some way behind, and each snapshot is a copy of it that has been
//! run to the end. An event that is later still sends it back to a checkpoint.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{Notify, oneshot, watch};
use tokio::task::JoinSet;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::playback::{Playback, on_own_thread, weight};
use super::{Clock, Configs, Health, Instruments, RenderMetrics, Snapshot, Snapshots};
use crate::monitor::Context;
use crate::store::{Head, Result, Store};
use crate::types::time::{Span, Time};

/// The weight of events that stay open to reordering at no further cost.
const WINDOW: usize = 16_000;
/// The weight between checkpoints, which bounds the work of a restart.
const CHECKPOINT_EVERY: usize = 500_000;
/// Under load the follower rests for this many times what a snapshot's own work took.
const REST: u32 = 8;
const LONGEST_REST: Duration = Duration::from_millis(500);
/// How often a shared database is checked for other replicas' events, and a failing one tried.
const POLL: Duration = Duration::from_secs(1);

/// What the follower works with.
pub struct Inputs {
    pub store: Store,
    pub configs: Configs,
    pub clock: Clock,
    pub health: Arc<Health>,
    pub instruments: Instruments,
    /// Signalled when there are new events.
    pub committed: Arc<Notify>,
    pub render: RenderMetrics,
}

pub struct Follower {
    inputs: Inputs,
    published: watch::Sender<Arc<Snapshot>>,
    context: Context,
    /// The monitor behind the window, and where the log stood when it was last advanced.
    settled: Option<(Playback, Head)>,
    /// The weight of the events since the last checkpoint.
    unsaved: usize,
    checkpoint_every: usize,
    /// Snapshots never go back in time.
    time: Time,
}

impl Follower {
    pub fn new(inputs: Inputs) -> Self {
        let settings = inputs.configs.borrow().settings();
        Self {
            inputs,
            published: watch::Sender::new(Arc::new(Snapshot::empty(settings.clone()))),
            context: Context::new(settings),
            settled: None,
            unsaved: 0,
            checkpoint_every: CHECKPOINT_EVERY,
            time: Time::EPOCH,
        }
    }

    /// A handle on what it publishes.
    pub fn snapshots(&self) -> Snapshots {
        Snapshots {
            store: self.inputs.store.clone(),
            configs: self.inputs.configs.clone(),
            published: self.published.subscribe(),
            wake_follower: self.inputs.committed.clone(),
        }
    }

    /// Returns once the first snapshot is out.
    pub async fn start(
        mut self,
        stop: CancellationToken,
        workers: &mut JoinSet<()>,
    ) -> anyhow::Result<()> {
        let (started, outcome) = oneshot::channel();
        workers.spawn_blocking(on_own_thread(move || async move {
            let first = self.refresh(&stop).await;
            let recovered = first.is_ok();
            _ = started.send(first);
            if recovered {
                stop.run_until_cancelled(self.run(&stop)).await;
            }
        }));
        outcome.await??;
        Ok(())
    }

    async fn run(&mut self, stop: &CancellationToken) {
        loop {
            self.wait().await;
            let outcome = self.refresh(stop).await;
            self.inputs.health.reads.note("read the database", &outcome);
            sleep(outcome.map_or(POLL, |overhead| (overhead * REST).min(LONGEST_REST))).await;
        }
    }

    /// Until there are new events or a new config, or time alone calls for a snapshot.
    async fn wait(&mut self) {
        let Some((_, seen)) = self.settled else { return };
        let Inputs { store, committed, configs, .. } = &mut self.inputs;
        let another_replica_wrote = async {
            while store.head().await.ok() == Some(seen) {
                sleep(POLL).await;
            }
        };
        let evaluate_every = configs.borrow().evaluate_every;
        tokio::select! {
            () = committed.notified() => {}
            Ok(()) = configs.changed() => {}
            () = another_replica_wrote, if store.is_shared() => {}
            () = sleep(evaluate_every.duration()) => {}
        }
    }

    /// Publishes a snapshot, and gives the time spent on work that the next will repeat.
    async fn refresh(&mut self, stop: &CancellationToken) -> Result<Duration> {
        let (store, started) = (self.inputs.store.clone(), Instant::now());
        let settings = self.inputs.configs.borrow_and_update().settings();
        if settings != self.context.settings {
            (self.context, self.settled) = (Context::new(settings), None);
        }
        let head = store.head().await?;
        let mut playback = self.resume(head).await?;
        let from = playback.next;

        let (mut window, mut held) = (VecDeque::new(), 0);
        let mut events = store.events(from..Time::END, head.seq);
        while let Some(moment) = events.next().await? {
            held += weight(&moment);
            window.push_back(moment);
            while let Some(oldest) = window.pop_front_if(|oldest| held - weight(oldest) >= WINDOW) {
                held -= weight(&oldest);
                playback.apply(&oldest, &mut self.context);
                self.context.findings.clear();
                self.save_now_and_then(&playback, weight(&oldest), head).await;
            }
            if stop.is_cancelled() {
                return Ok(Duration::ZERO);
            }
        }
        // Probes that expired while they were being read would leave a hole.
        let expired_before = store.head().await?.expired_before;
        if expired_before != head.expired_before && from < expired_before {
            return Box::pin(self.refresh(stop)).await;
        }

        let repeated = Instant::now();
        let mut ahead = playback.clone();
        window.into_iter().for_each(|moment| ahead.apply(&moment, &mut self.context));
        self.time = self.time.max(self.inputs.clock.now());
        // A sender's clock may be a little ahead.
        let time = self.time.max(ahead.next - Span::TICK);
        let mut snapshot = Snapshot::take(ahead.monitor, time, head.seq, &mut self.context);
        snapshot.metrics =
            (self.inputs.render)(&snapshot.statuses, &snapshot.monitor.vantages(time));
        self.published.send_replace(Arc::new(snapshot));
        self.settled = Some((playback, head));
        self.inputs.instruments.evaluated(self.time, started.elapsed());
        Ok(repeated.elapsed())
    }

    /// The furthest monitor that no event since has overtaken.
    async fn resume(&mut self, head: Head) -> Result<Playback> {
        let store = &self.inputs.store;
        if let Some((playback, seen)) = self.settled.take()
            && (seen.expired_before == head.expired_before || playback.next >= head.expired_before)
            && store.earliest_since(seen.seq).await? >= playback.next
        {
            return Ok(playback);
        }
        self.unsaved = 0;
        self.inputs.instruments.rewinds.inc();
        Playback::restore(store, &self.context.settings, Time::END).await
    }

    async fn save_now_and_then(&mut self, playback: &Playback, weight: usize, head: Head) {
        self.unsaved += weight;
        if self.unsaved >= self.checkpoint_every && playback.next >= head.expired_before {
            self.unsaved = 0;
            if let Err(error) = self
                .inputs
                .store
                .save_checkpoint(playback.checkpoint(&self.context.settings), head)
                .await
            {
                tracing::warn!(%error, "cannot save a checkpoint; the next restart will be slower");
            }
        }
    }
}

#[cfg(test)]
mod tests;
