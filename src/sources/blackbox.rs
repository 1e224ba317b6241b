//! Asking a blackbox_exporter to probe. One that does not answer gives no result, never a failure.

use std::hash::BuildHasher;

use anyhow::{Context, Result, bail};
use futures_util::{StreamExt, stream};
use reqwest::{Client, StatusCode};
use tokio::time::{Instant, sleep_until};

use super::Feed;
use crate::config::BlackboxSource;
use crate::event::{Event, Probe};
use crate::http::client;
use crate::types::name::Unit;
use crate::types::time::Span;

const CONCURRENCY: usize = 8;
/// A round's probes start at random within this share of it, so that they do not mark
/// themselves out by their rhythm.
const JITTER: f64 = 0.25;
const LONGEST_JITTER: Span = Span::minutes(1);
/// The exporter is told to give up well before this end does, so that a blocked name that hangs
/// gives a failed probe and not a failed request.
const PROBE_SHARE: f64 = 0.8;

pub async fn poll(source: &BlackboxSource, feed: &Feed) -> Result<()> {
    let client = feed.client(source.timeout, source.proxy.as_ref()).await?;
    let snapshot = feed.snapshots.for_probing().await;
    let units =
        snapshot.targets(&source.pools, Some(&source.region)).into_iter().map(|target| target.host);
    let (random, spread, start) = (
        std::hash::RandomState::new(),
        (source.every * JITTER).min(LONGEST_JITTER),
        Instant::now(),
    );
    let due = |unit: Unit| {
        (start + (spread * (random.hash_one(&unit) as f64 / u64::MAX as f64)).duration(), unit)
    };
    let mut schedule: Vec<_> = units.chain(snapshot.settings.canaries.clone()).map(due).collect();
    schedule.sort();
    drop(snapshot);

    let time = feed.clock.now();
    let probes = stream::iter(schedule).map(async |(due, unit)| {
        sleep_until(due).await;
        probe(source, client, unit).await
    });
    let outcomes: Vec<_> = probes
        .buffer_unordered(source.concurrency.map_or(CONCURRENCY, |limit| limit.get().into()))
        .collect()
        .await;
    let (mut events, mut failure) = (Vec::new(), None);
    for outcome in outcomes {
        match outcome {
            Ok(probe) => events.push(Event::probe(time, probe)),
            Err(error) => failure = Some(error),
        }
    }
    feed.store(events, None::<&()>).await?;
    failure.map_or(Ok(()), Err)
}

async fn probe(source: &BlackboxSource, client: &Client, unit: Unit) -> Result<Probe> {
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
    let value = String::from_utf8_lossy(&body)
        .lines()
        .find_map(|line| line.strip_prefix("probe_success ")?.trim().parse::<f64>().ok());
    let ok = value.context("the reply has no probe_success")? == 1.0;
    Ok(Probe {
        unit,
        vantage: source.name.as_ref().parse()?,
        region: source.region.clone().specific(),
        ok,
    })
}
