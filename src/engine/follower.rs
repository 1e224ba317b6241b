//! Keeps the monitor in step with the store, and publishes snapshots.
//!
//! The monitor only runs forwards, and events come a little out of order all the time. So the
//! follower's own monitor stays some way behind, and each snapshot is a copy of it that has been
//! run to the present. An event that is later still takes its pool out of that monitor. The pool is
//! recomputed on another thread and put back, while the others go on. A pool that has had no late
//! event goes on from the last snapshot's copy, so what it cost once is not paid at each snapshot.
//! A pool that takes more than its budget is moved to another thread too.

mod behind;

use std::collections::VecDeque;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use tokio::sync::{Notify, oneshot, watch};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use self::behind::{Behind, Lead};
use super::playback::{CLOCKS_AGREE, Playback, Revised, on_own_thread, weight};
use super::progress::Progress;
use super::{Clock, Configs, Health, Instruments, RenderMetrics, Snapshot, Snapshots, upkeep};
use crate::event::Moment;
use crate::monitor::settings::Settings;
use crate::monitor::{Budget, Context};
use crate::store::{Head, Result, Store};
use crate::types::limits;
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
/// How long one pool may take in one snapshot, before it is worked out beside the others.
const BUDGET: Span = Span::millis(150);
/// The daemon starts after this long even with no snapshot yet, as after an upgrade.
const START_PATIENCE: Duration = Duration::from_secs(1);
/// Alerts are late if a snapshot takes longer than this.
const LONGEST_REFRESH: Duration = Duration::from_secs(30);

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
    progress: Progress,
    context: Context,
    /// The monitor behind the window.
    settled: Option<Playback>,
    /// The monitor after the window, as the last snapshot had it.
    ahead: Option<Playback>,
    behind: Behind,
    /// The weight of the events since the last checkpoint.
    unsaved: usize,
    checkpoint_every: usize,
    window: usize,
    budget: Span,
    /// Snapshots never go back in time.
    time: Time,
    /// The time of the first event that waits for it.
    waiting: Option<Time>,
}

impl Follower {
    pub fn new(inputs: Inputs) -> Self {
        let settings = inputs.configs.borrow().settings();
        Self {
            inputs,
            published: watch::Sender::new(Arc::new(Snapshot::empty(settings.clone()))),
            progress: Progress::default(),
            context: Context::new(settings),
            settled: None,
            ahead: None,
            behind: Behind::default(),
            unsaved: 0,
            checkpoint_every: CHECKPOINT_EVERY,
            window: WINDOW,
            budget: BUDGET,
            time: Time::EPOCH,
            waiting: None,
        }
    }

    /// A handle on what it publishes.
    pub fn snapshots(&self) -> Snapshots {
        Snapshots {
            store: self.inputs.store.clone(),
            configs: self.inputs.configs.clone(),
            published: self.published.subscribe(),
            progress: self.progress.clone(),
            wake_follower: self.inputs.committed.clone(),
        }
    }

    /// Returns once the first snapshot is out, or it is plain that this will take a while.
    pub async fn start(
        mut self,
        stop: CancellationToken,
        workers: &mut JoinSet<()>,
    ) -> anyhow::Result<()> {
        let (started, outcome) = oneshot::channel();
        self.inputs.health.monitor.expect_within(Duration::ZERO);
        workers.spawn_blocking(on_own_thread(move || async move {
            stop.run_until_cancelled(async {
                _ = started.send(self.refresh().await);
                self.run().await;
            })
            .await;
        }));
        if let Ok(first) = timeout(START_PATIENCE, outcome).await {
            first??;
        }
        Ok(())
    }

    async fn run(&mut self) {
        let health = self.inputs.health.clone();
        loop {
            if self.settled.is_some() {
                health.monitor.rest();
                self.wait().await;
                health.monitor.expect_within(LONGEST_REFRESH);
            }
            let outcome = self.refresh().await;
            health.monitor.note(&outcome);
            sleep(outcome.map_or(POLL, |overhead| (overhead * REST).min(LONGEST_REST))).await;
        }
    }

    /// Until there are new events, a new config or a recomputed pool, or time alone calls for a snapshot.
    async fn wait(&mut self) {
        let Inputs { store, committed, configs, clock, health, .. } = &mut self.inputs;
        let seen = self.settled.as_ref().map(|settled| settled.head);
        let another_replica_wrote = async {
            while store.head().await.ok() == seen {
                sleep(POLL).await;
            }
        };
        let until_due = self.waiting.map(|time| time - clock.now());
        let pause =
            until_due.into_iter().fold(configs.borrow().evaluate_every, Span::min).duration();
        tokio::select! {
            () = committed.notified() => {}
            Ok(()) = configs.changed() => {}
            () = self.behind.any_finished() => {}
            () = another_replica_wrote, if store.is_shared() => {}
            () = sleep(if health.monitor.is_up() { pause } else { POLL }) => {}
        }
    }

    /// Publishes a snapshot, and gives the time spent on work that the next will repeat.
    async fn refresh(&mut self) -> Result<Duration> {
        let (store, started) = (self.inputs.store.clone(), Instant::now());
        let settings = self.inputs.configs.borrow_and_update().settings();
        let head = store.head().await?;
        let mut playback = self.resume(settings, head).await?;
        let from = playback.next;
        self.behind.exchange(&mut playback, &self.context, &store).await?;
        self.context.elsewhere = self.behind.pools();
        let others_may_wait = playback.monitor.pool_names(&self.context).len() > 1;
        let before =
            (others_may_wait && self.behind.has_room_for_costly()).then(|| playback.clone());
        self.context.budget = before.as_ref().map(|_| Budget::new(self.budget, stopwatch));

        self.time = self.time.max(self.inputs.clock.now());
        let meter = self.progress.meter(self.time);
        let (mut window, mut held, mut early) = (VecDeque::new(), 0, Vec::new());
        let mut events = store.events(from..Time::END, head);
        self.waiting = None;
        while let Some(moment) = events.next().await? {
            if moment.time > self.time + CLOCKS_AGREE {
                self.waiting.get_or_insert(moment.time);
                early.extend(moment.into_facts());
                continue;
            }
            meter.reach(moment.time);
            held += weight(&moment);
            window.push_back(moment);
            while let Some(oldest) = window.pop_front_if(|oldest| self.settles(oldest, held)) {
                held -= weight(&oldest);
                playback.apply(&oldest, &mut self.context);
                self.unsaved += weight(&oldest);
                if self.unsaved >= self.checkpoint_every {
                    self.unsaved = 0;
                    self.inputs.health.monitor.show_life();
                    playback.save(&store).await;
                }
            }
        }
        if playback.has_hole(from, &store).await? {
            return Box::pin(self.refresh()).await;
        }

        let repeated = Instant::now();
        let mut ahead = self.run_ahead(&playback, window).await?;
        let time = self.time.max(ahead.next - Span::TICK);
        let mut snapshot = Snapshot::take(ahead.monitor.clone(), time, head.seq, &mut self.context);
        snapshot.foresee(&early, &mut self.context);
        if let Some((budget, before)) = self.context.budget.take().zip(before) {
            let overspent: Vec<_> = budget.overspent().collect();
            for pool in &overspent {
                playback.monitor.give_up(pool);
                ahead.monitor.give_up(pool);
            }
            self.behind.take_on(&overspent, &before, &self.context);
        }
        self.behind.start_missing(&Lead {
            settled: &playback,
            reached: ahead.next,
            context: &self.context,
            inputs: &self.inputs,
            progress: &self.progress,
            checkpoint_every: self.checkpoint_every,
            last_published: &self.published.borrow(),
        });
        self.behind.show(&mut snapshot, &self.context);
        snapshot.metrics =
            (self.inputs.render)(&snapshot.statuses, &snapshot.monitor.vantages(time));
        self.published.send_replace(Arc::new(snapshot));
        (self.settled, self.ahead) = (Some(playback), Some(ahead));
        self.inputs.health.recompute.note(&self.behind.check_in_time());
        self.inputs.instruments.evaluated(self.time, started.elapsed());
        Ok(repeated.elapsed())
    }

    /// Whether the `oldest` moment leaves a window that has `held` weight. One that outweighs the whole
    /// window goes as soon as no sender's clock can be that far behind, or each snapshot would read it.
    fn settles(&self, oldest: &Moment, held: usize) -> bool {
        held - weight(oldest) >= self.window
            || weight(oldest) >= self.window && oldest.time < self.time - limits::CLOCK_SKEW
    }

    /// A copy of `settled` that has been run through the `window`.
    async fn run_ahead(
        &mut self,
        settled: &Playback,
        mut window: VecDeque<Moment>,
    ) -> Result<Playback> {
        let mut ahead = settled.clone();
        if let Some(mut last) =
            settled.revised_later(self.ahead.take(), &self.inputs.store, &self.context).await?
        {
            let (mut untrue, lacking) =
                (last.monitor.missing(&self.context), settled.monitor.missing(&self.context));
            untrue.retain(|pool, _| {
                !lacking.contains_key(pool) && !self.context.elsewhere.contains(pool)
            });
            let repeated = window.drain(..window.partition_point(|moment| moment.time < last.next));
            if !untrue.is_empty() {
                self.context.narrowed(untrue.keys().cloned(), |context| {
                    ahead.monitor.follow(context);
                    repeated.for_each(|moment| ahead.apply(&moment, context));
                });
                last.monitor.take_over(&ahead.monitor, |pool| untrue.contains_key(pool));
            }
            ahead = last;
        }
        window.into_iter().for_each(|moment| ahead.apply(&moment, &mut self.context));
        Ok(ahead)
    }

    /// The settled monitor, or else the last checkpoint, less the pools that are no longer true.
    async fn resume(&mut self, settings: Settings, head: Head) -> Result<Playback> {
        let store = &self.inputs.store;
        let is_reloaded = !settings.is_same_config(&self.context.settings);
        if is_reloaded || self.settled.is_none() {
            // A full disk must not keep the figures from being served. The next expiry tries again.
            _ = upkeep::remember_rules(store, &settings).await;
            self.behind.forgive(&self.context.settings, &settings);
            self.context = Context::new(upkeep::complete(store, settings).await?);
            self.behind.stop_all();
            self.ahead = None;
        }
        if let Some(mut playback) = self.settled.take() {
            if is_reloaded {
                playback.monitor.follow(&self.context);
            }
            if playback.revise(store, &self.context, head).await? == Revised::InPlace {
                return Ok(playback);
            }
            self.behind.stop_all();
        }
        upkeep::keep_first_release_evidence(store, &self.context.settings, head).await?;
        (self.unsaved, self.ahead) = (0, None);
        self.inputs.instruments.rewinds.inc();
        // A checkpoint from a time when the host's clock was ahead would take every event for a late one.
        let now = self.time.max(self.inputs.clock.now()) + CLOCKS_AGREE;
        Playback::restore(store, &self.context, now, head).await
    }
}

fn stopwatch() -> Span {
    static STARTED: LazyLock<Instant> = LazyLock::new(Instant::now);
    STARTED.elapsed().into()
}

#[cfg(test)]
mod tests;
