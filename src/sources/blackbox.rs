//! Asking a blackbox_exporter to probe. One that does not answer gives no result, never a failure.

use std::collections::HashSet;
use std::hash::BuildHasher;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use futures_util::{StreamExt, stream};
use reqwest::{Client, StatusCode};
use tokio::time::{Instant, sleep_until, timeout, timeout_at};

use super::{Feed, Warnings};
use crate::api::client;
use crate::config::BlackboxSource;
use crate::engine::{Snapshot, Snapshots};
use crate::event::formats::blackbox;
use crate::event::{Event, Outcome, Probe};
use crate::types::hash::stable_hash;
use crate::types::name::Unit;
use crate::types::time::{Span, Time};

const CONCURRENCY: usize = 8;
/// A round's probes start at random within this share of it, so that they do not mark
/// themselves out by their rhythm.
const JITTER: f64 = 0.25;
const LONGEST_JITTER: Span = Span::minutes(1);
/// The exporter is told to give up well before this end does, so that a blocked name that hangs
/// gives a failed probe and not a failed request.
const PROBE_SHARE: f64 = 0.8;
/// A burned name tends to hang until the timeout, so it is probed in only one of this many rounds.
const BURNED_EVERY: u64 = 4;
/// Results that come within this time share a commit.
const STORE_EVERY: Duration = Duration::from_secs(1);

/// On a first start, another source may still be reading the list of units. The first round waits up
/// to this long for it, since the names that it misses would wait for the second.
const LIST_PATIENCE: Span = Span::seconds(10);

/// What one round leaves to the next.
#[derive(Default)]
pub struct Rounds {
    count: u64,
    /// The names that the last round reached. A burned one among them may be recovering.
    reached: HashSet<Unit>,
}

impl Rounds {
    pub async fn poll(&mut self, source: &BlackboxSource, feed: &Feed) -> Result<Warnings> {
        let client = feed.client().await?;
        if self.count == 0 {
            let patience = LIST_PATIENCE.min(source.every).duration();
            _ = timeout(patience, until_there_are_units(source, feed.snapshots.clone())).await;
        }
        let snapshot = feed.snapshots.for_probing().await;
        let (start, schedule) = (Instant::now(), self.schedule(source, &snapshot));
        let planned = schedule.iter().map(|(_, unit)| blank_probe(source, unit.clone()));
        let mut warnings = snapshot.unheard(planned.collect::<Result<Vec<_>>>()?.iter());
        drop(snapshot);
        self.count += 1;
        self.reached.clear();

        let probes = stream::iter(schedule).map(async |(delay, unit)| {
            sleep_until(start + delay.duration()).await;
            let now = feed.clock.now();
            (now, probe(source, client, unit, now).await)
        });
        let concurrency = source.concurrency.map_or(CONCURRENCY, |limit| limit.get().into());
        let mut outcomes = std::pin::pin!(probes.buffer_unordered(concurrency).fuse());
        let mut failure = None;
        while !outcomes.is_done() {
            let (mut events, deadline) = (Vec::new(), Instant::now() + STORE_EVERY);
            while let Ok(Some((time, outcome))) = timeout_at(deadline, outcomes.next()).await {
                match outcome {
                    Ok(probe) => {
                        self.reached.extend(probe.outcome.ok.then(|| probe.unit.clone()));
                        events.push(Event::probe(time, probe));
                    }
                    Err(error) => failure = Some(error),
                }
            }
            feed.store(events, None::<&()>).await?;
        }
        if start.elapsed() > source.every.duration() {
            warnings.push(format!(
                "a round of probes takes longer than the {} between rounds: raise `concurrency` \
                 or `every`, or lower `timeout`",
                source.every
            ));
        }
        failure.map_or(Ok(warnings), Err)
    }

    /// This round's names, each with its delay. Burned names come last, so that they hold up no other.
    fn schedule(&self, source: &BlackboxSource, snapshot: &Snapshot) -> Vec<(Span, Unit)> {
        let targets = snapshot.targets(&source.pools, Some(&source.region));
        let stocked: HashSet<_> =
            targets.iter().filter(|target| !target.is_burned).map(|target| &target.pool).collect();
        // A pool with nothing else left must hear of a recovery at once.
        let due = targets.iter().filter(|target| {
            !target.is_burned
                || !stocked.contains(&target.pool)
                || self.reached.contains(&target.host)
                || stable_hash(target.host.reveal()) % BURNED_EVERY == self.count % BURNED_EVERY
        });
        let canaries = snapshot.settings.canaries.iter().map(|canary| (false, canary));
        let (random, spread) =
            (std::hash::RandomState::new(), (source.every * JITTER).min(LONGEST_JITTER));
        let delay = |unit| spread * (random.hash_one(unit) as f64 / u64::MAX as f64);
        let mut schedule: Vec<_> = (due.map(|target| (target.is_burned, &target.host)))
            .chain(canaries)
            .map(|(is_burned, unit)| (is_burned, delay(unit), unit))
            .collect();
        schedule.sort();
        schedule.into_iter().map(|(_, delay, unit)| (delay, unit.clone())).collect()
    }
}

async fn until_there_are_units(source: &BlackboxSource, mut snapshots: Snapshots) {
    while snapshots.latest().targets(&source.pools, Some(&source.region)).is_empty() {
        snapshots.changed().await;
    }
}

fn blank_probe(source: &BlackboxSource, unit: Unit) -> Result<Probe> {
    let vantage = source.name.as_ref().parse()?;
    Ok(Probe {
        unit,
        vantage,
        region: source.region.clone().specific(),
        outcome: Outcome::plain(false),
    })
}

async fn probe(source: &BlackboxSource, client: &Client, unit: Unit, now: Time) -> Result<Probe> {
    let target =
        source.target.as_deref().unwrap_or("https://{unit}/").replace("{unit}", unit.reveal());
    let request = client
        .get(source.url.join(&["probe"]))
        .query(&[
            ("target", target.as_str()),
            ("module", source.module.as_deref().unwrap_or("http_2xx")),
        ])
        .header(
            "X-Prometheus-Scrape-Timeout-Seconds",
            (source.timeout * PROBE_SHARE).as_secs().to_string(),
        );
    let body = match client::fetch(client::with_token(request, source.token.as_ref())).await {
        Err(failure) if failure.status == Some(StatusCode::BAD_REQUEST) => {
            bail!("{failure}: does the exporter have this `module`?")
        }
        outcome => outcome?,
    };
    let outcome = blackbox::outcome(&String::from_utf8_lossy(&body), now);
    Ok(Probe {
        outcome: outcome.context("the reply has no probe_success")?,
        ..blank_probe(source, unit)?
    })
}
