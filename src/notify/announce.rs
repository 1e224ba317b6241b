//! The task that fills the outbox.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::time::sleep;

use super::message::Message;
use super::reconcile::{ALERTMANAGER_RESEND, Round, Told};
use super::silence;
use crate::config::Config;
use crate::daemon::{Fault, Shared, Snapshot};
use crate::monitor::UnitState;
use crate::store::{Document, Result};
use crate::types::time::Span;

const DOCUMENT: &str = "told";
/// History that never stops arriving holds notifications back for no longer than this.
const LONGEST_HOLD: Duration = Duration::from_secs(60);
/// How many burned units a message may name, and from how far back.
const UNITS_NAMED: (usize, Span) = (20, Span::days(1));

type Audience = BTreeMap<String, Vec<Told>>;

pub async fn announce(shared: Arc<Shared>, config: Arc<Config>, enqueued: watch::Sender<()>) {
    let fault = Fault::default();
    loop {
        let started = Instant::now();
        let is_loading = || {
            shared.ingest.is_loading_history(shared.clock.now()) && started.elapsed() < LONGEST_HOLD
        };
        let snapshot = loop {
            match shared.current_snapshot().await {
                Some(snapshot) if !is_loading() && snapshot.settings == config.settings() => {
                    break snapshot;
                }
                _ => sleep(Duration::from_millis(200)).await,
            }
        };
        let outcome = fill_outbox(&shared, &config, &snapshot).await;
        fault.note("queue notifications", &outcome);
        if outcome.unwrap_or(false) {
            enqueued.send_replace(());
        }
        drop(snapshot);
        sleep(config.evaluate_every.min(ALERTMANAGER_RESEND).duration()).await;
    }
}

/// True if it has added to it.
async fn fill_outbox(shared: &Shared, config: &Config, snapshot: &Snapshot) -> Result<bool> {
    let (store, now) = (&shared.store, shared.clock.now());
    let (silences, backlog) = (silence::active(store, now).await?, store.backlog().await?);
    let before: Audience = store.get(DOCUMENT).await?;
    let mut after = Audience::new();
    let mut messages = Vec::new();
    for receiver in &config.receivers {
        let name = receiver.name.to_string();
        let waiting = backlog.get(&name).copied().unwrap_or(0);
        shared.health.receivers.count(&receiver.name, |_| waiting.unsigned_abs());
        let mut told = before.get(&name).cloned().unwrap_or_default();
        let round = Round {
            receiver,
            statuses: &snapshot.statuses,
            silences: &silences,
            behind: waiting > 0,
            now,
        };
        for mut message in round.reconcile(&mut told) {
            message.link.clone_from(&config.external_url);
            if receiver.include_units {
                message.burned_units = lately_burned(snapshot, &message);
            }
            messages.push((name.clone(), serde_json::to_string(&message).unwrap_or_default()));
        }
        after.insert(name, told);
    }
    if after == before {
        return Ok(false);
    }

    let mut tx = store.begin().await?;
    // A leader that has not yet noticed that it was replaced must not say it all again.
    if tx.get::<Audience>(DOCUMENT).await? != before {
        return Ok(false);
    }
    for removed in before.keys().filter(|name| !after.contains_key(*name)) {
        tx.discard_messages(removed).await?;
    }
    for (receiver, body) in &messages {
        tx.enqueue(receiver, body).await?;
    }
    tx.put(&Document::new(DOCUMENT, &after)).await?;
    tx.commit().await.map(|()| true)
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
                report.state == UnitState::Burned && snapshot.time - report.since < UNITS_NAMED.1
            })
        })
        .map(|regions| &regions[0])
        .collect();
    burned.sort_by_key(|report| std::cmp::Reverse(report.since));
    burned.iter().take(UNITS_NAMED.0).map(|report| report.unit.reveal().to_owned()).collect()
}
