//! The task that fills the outbox.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::time::sleep;

use super::blocks::Bursts;
use super::message::Message;
use super::reconcile::{ALERTMANAGER_RESEND, Reconciler, SentAlert};
use super::services::Service;
use crate::config::{Config, Receiver};
use crate::engine::{
    Clock, Health, HistoryLoad, Journal, Outbox, Peer, Silences, Snapshot, Snapshots,
};
use crate::monitor::UnitState;
use crate::store::Result;
use crate::types::name::PoolName;
use crate::types::time::Span;

/// History that never stops arriving holds notifications back for no longer than this.
const LONGEST_HOLD: Duration = Duration::from_secs(60);
/// How long a round waits for the monitor to catch up, before it goes by the latest snapshot.
const MONITOR_PATIENCE: Duration = Duration::from_secs(2);
/// The announcer counts as down while a round has taken longer than this.
const LONGEST_ROUND: Duration = Duration::from_secs(10);
/// How soon the next round comes while a pool's news is held back.
const HELD_POLL: Duration = Duration::from_millis(200);
/// A message names at most this many burned units.
const UNITS_NAMED: usize = 20;
/// And only those that burned within this long.
const LATELY: Span = Span::days(1);

pub struct Announcer {
    pub config: Arc<Config>,
    pub receivers: Vec<(Receiver, Peer)>,
    pub clock: Clock,
    pub snapshots: Snapshots,
    pub health: Arc<Health>,
    pub journal: Journal,
    pub history_load: HistoryLoad,
    pub silences: Silences,
    pub outbox: Outbox,
}

/// What each receiver has been sent, by its name.
type SentByReceiver = BTreeMap<String, Vec<SentAlert>>;

/// What lasts from one round to the next.
#[derive(Default)]
struct Memory {
    /// The record as it was last read or written.
    sent: SentByReceiver,
    /// Since when each pool's history has been loading.
    loading: BTreeMap<PoolName, Instant>,
    /// By receiver.
    bursts: BTreeMap<String, Bursts>,
}

impl Memory {
    fn note_loading(&mut self, pools: Vec<PoolName>) {
        self.loading = pools
            .into_iter()
            .map(|pool| {
                let since = self.loading.get(&pool).copied().unwrap_or_else(Instant::now);
                (pool, since)
            })
            .collect();
    }

    fn is_loading(&self, pool: &PoolName) -> bool {
        self.loading.get(pool).is_some_and(|since| since.elapsed() < LONGEST_HOLD)
    }
}

impl Announcer {
    /// Signals `enqueued` whenever it has added to the outbox.
    pub async fn run(self, enqueued: watch::Sender<()>) {
        let (task, mut memory) = (&self.health.announcer, Memory::default());
        let pause = self.config.evaluate_every.min(ALERTMANAGER_RESEND).duration();
        loop {
            task.expect_within(LONGEST_ROUND);
            let loading_before = self.history_load.pools().await;
            let current = self.snapshots.current_but_for_recomputes(MONITOR_PATIENCE).await;
            let snapshot = current.unwrap_or_else(|_| self.snapshots.latest());
            memory.note_loading([loading_before, self.history_load.pools().await].concat());
            let outcome = self.fill_outbox(&snapshot, &mut memory).await;
            task.note(&outcome);
            match outcome {
                Ok(true) => enqueued.send_replace(()),
                Ok(false) => {}
                Err(_) => self.resend_from_memory(&snapshot, &mut memory.sent).await,
            }
            let expects_news =
                !memory.loading.is_empty() || !memory.bursts.is_empty() || snapshot.lags();
            drop(snapshot);
            task.rest();
            sleep(if expects_news { pause.min(HELD_POLL) } else { pause }).await;
        }
    }

    /// True if it has added to it.
    async fn fill_outbox(&self, snapshot: &Snapshot, memory: &mut Memory) -> Result<bool> {
        let now = self.clock.now();
        let (silences, backlog) = (self.silences.active().await?, self.outbox.backlog().await?);
        memory.sent = self.outbox.sent().await?;
        let before = memory.sent.clone();
        let is_held = |pool: &PoolName| snapshot.is_unknown(pool) || memory.is_loading(pool);
        let mut after = BTreeMap::new();
        let (mut messages, mut pools) = (Vec::new(), BTreeSet::new());
        for (receiver, peer) in &self.receivers {
            let name = receiver.name.to_string();
            let waiting = backlog.get(&name).copied().unwrap_or(0);
            peer.count(|_| waiting.unsigned_abs());
            let mut sent = before.get(&name).cloned().unwrap_or_default();
            let reconciler = Reconciler {
                receiver,
                statuses: &snapshot.statuses,
                is_held: &is_held,
                silences: &silences,
                behind: waiting > 0,
                now,
            };
            for mut message in reconciler.reconcile(&mut sent) {
                pools.insert(message.pool.clone());
                message.link.clone_from(&self.config.external_url);
                if receiver.include_units {
                    message.burned_units = lately_burned(snapshot, &message);
                }
                messages.push((name.clone(), serde_json::to_string(&message).unwrap_or_default()));
            }
            after.insert(name, sent);
        }
        if !messages.is_empty() {
            // An alert that is sent must be in the timeline, even if a late event then takes it back.
            // But it must go out even if the timeline fails, which that task reports.
            _ = self.journal.note(snapshot, |pool| pools.contains(pool)).await;
        }
        let is_added = after != before && self.outbox.add(&messages, &before, &after).await?;
        memory.sent = if is_added { after } else { before };
        let waiting = |name: &str| backlog.contains_key(name);
        Ok(self.announce_blocks(&mut memory.bursts, waiting, &silences).await? || is_added)
    }

    /// Alertmanager resolves an alert that is not sent again. So while the outbox cannot be used,
    /// what it has been told is repeated to it directly.
    async fn resend_from_memory(&self, snapshot: &Snapshot, record: &mut SentByReceiver) {
        let now = self.clock.now();
        for (receiver, _) in &self.receivers {
            let Some(sent) = record
                .get_mut(receiver.name.as_ref())
                .filter(|_| Service::of(receiver.kind).needs_resending)
            else {
                continue;
            };
            let reconciler = Reconciler {
                receiver,
                statuses: &snapshot.statuses,
                is_held: &|_| true,
                silences: &[],
                behind: false,
                now,
            };
            for mut message in reconciler.reconcile(sent) {
                message.link.clone_from(&self.config.external_url);
                if let Ok(client) = receiver.client() {
                    // The next round tries again.
                    _ = super::send(&client, receiver, &message, now).await;
                }
            }
        }
    }
}

/// Only names that are burned in all of their regions: one that still works anywhere stays secret.
fn lately_burned(snapshot: &Snapshot, message: &Message) -> Vec<String> {
    let reports: Vec<_> = snapshot
        .monitor
        .units(None, snapshot.time)
        .filter(|report| report.pool == message.pool)
        .collect();
    let mut burned: Vec<_> = (reports.chunk_by(|a, b| a.unit == b.unit))
        .filter(|regions| {
            regions.iter().all(|report| {
                report.state == UnitState::Burned && snapshot.time - report.since < LATELY
            })
        })
        .map(|regions| &regions[0])
        .collect();
    burned.sort_by_key(|report| std::cmp::Reverse(report.since));
    burned.iter().take(UNITS_NAMED).map(|report| report.unit.reveal().to_owned()).collect()
}
