//! The task that fills the outbox.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::time::sleep;

use super::message::Message;
use super::reconcile::{ALERTMANAGER_RESEND, Reconciler, SentAlert};
use crate::config::{Config, Receiver};
use crate::engine::{Clock, Fault, HistoryLoad, Outbox, Peer, Silences, Snapshot, Snapshots};
use crate::monitor::UnitState;
use crate::store::Result;
use crate::types::time::Span;

/// History that never stops arriving holds notifications back for no longer than this.
const LONGEST_HOLD: Duration = Duration::from_secs(60);
/// A message names at most this many burned units.
const UNITS_NAMED: usize = 20;
/// And only those that burned within this long.
const LATELY: Span = Span::days(1);

pub struct Announcer {
    pub config: Arc<Config>,
    pub receivers: Vec<(Receiver, Peer)>,
    pub clock: Clock,
    pub snapshots: Snapshots,
    pub history_load: HistoryLoad,
    pub silences: Silences,
    pub outbox: Outbox,
}

impl Announcer {
    /// Signals `enqueued` whenever it has added to the outbox.
    pub async fn run(self, enqueued: watch::Sender<()>) {
        let fault = Fault::default();
        loop {
            let started = Instant::now();
            let is_loading =
                || self.history_load.is_under_way() && started.elapsed() < LONGEST_HOLD;
            let snapshot = loop {
                match self.snapshots.current().await {
                    Some(snapshot)
                        if !is_loading() && snapshot.settings == self.config.settings() =>
                    {
                        break snapshot;
                    }
                    _ => sleep(Duration::from_millis(200)).await,
                }
            };
            let outcome = self.fill_outbox(&snapshot).await;
            fault.note("queue notifications", &outcome);
            if outcome.unwrap_or(false) {
                enqueued.send_replace(());
            }
            drop(snapshot);
            sleep(self.config.evaluate_every.min(ALERTMANAGER_RESEND).duration()).await;
        }
    }

    /// True if it has added to it.
    async fn fill_outbox(&self, snapshot: &Snapshot) -> Result<bool> {
        let now = self.clock.now();
        let (silences, backlog) = (self.silences.active().await?, self.outbox.backlog().await?);
        let before = self.outbox.sent::<Vec<SentAlert>>().await?;
        let mut after = BTreeMap::new();
        let mut messages = Vec::new();
        for (receiver, peer) in &self.receivers {
            let name = receiver.name.to_string();
            let waiting = backlog.get(&name).copied().unwrap_or(0);
            peer.count(|_| waiting.unsigned_abs());
            let mut sent = before.get(&name).cloned().unwrap_or_default();
            let reconciler = Reconciler {
                receiver,
                statuses: &snapshot.statuses,
                silences: &silences,
                behind: waiting > 0,
                now,
            };
            for mut message in reconciler.reconcile(&mut sent) {
                message.link.clone_from(&self.config.external_url);
                if receiver.include_units {
                    message.burned_units = lately_burned(snapshot, &message);
                }
                messages.push((name.clone(), serde_json::to_string(&message).unwrap_or_default()));
            }
            after.insert(name, sent);
        }
        if after == before {
            return Ok(false);
        }
        self.outbox.add(&messages, &before, &after).await
    }
}

/// Only names that are burned in all of their regions: one that still works anywhere stays secret.
fn lately_burned(snapshot: &Snapshot, message: &Message) -> Vec<String> {
    let reports: Vec<_> = snapshot
        .monitor
        .units(None, snapshot.time, &snapshot.settings)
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
