//! Following a success metric, or a counter of visits, in Prometheus.
//!
//! A range query would repeat one sample at every step. An instant query for a range of samples
//! gives each once.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow, bail};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::{Feed, Warnings};
use crate::api::client::{self, RequestError};
use crate::config::PrometheusSource;
use crate::event::Event;
use crate::event::formats::samples::{Sample, SampleRules, Series};
use crate::event::formats::{PassedOver, reply};
use crate::types::time::{Span, Time};

/// The most that one query asks for.
const PAGE: Span = Span::minutes(30);
/// How far before a page the sample before it is looked for, in a series that is not known yet.
const LEAD: Span = Span::minutes(5);
/// A series' latest sample is forgotten once it is this old.
const MEMORY: Span = Span::days(30);

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct Cursor {
    read_until: Option<Time>,
    /// The latest sample of each series whose next probe depends on it.
    latest: BTreeMap<u64, Sample>,
}

#[derive(Deserialize)]
struct Reply {
    data: Data,
    /// This is how Thanos and Prometheus say that a store did not answer.
    warnings: Option<Vec<IgnoredAny>>,
    /// VictoriaMetrics says it so.
    #[serde(default, rename = "isPartial")]
    is_partial: bool,
}

#[derive(Deserialize)]
struct Data {
    result: Vec<RawSeries>,
}

#[derive(Deserialize)]
struct RawSeries {
    metric: BTreeMap<String, String>,
    #[serde(default)]
    values: Vec<(f64, String)>,
}

/// What one query gave.
#[derive(Default)]
struct Page {
    events: Vec<Event>,
    /// The series that could be used, whether or not they had anything new.
    series: Vec<Series>,
    passed_over: PassedOver,
    is_partial: bool,
}

pub async fn poll(source: &PrometheusSource, feed: &Feed) -> Result<Warnings> {
    let (rules, now) = (source.rules(), feed.clock.now());
    let mut cursor: Cursor = feed.cursor().await?;
    cursor.latest.retain(|_, sample| now - sample.time < MEMORY);
    let resumed = cursor.read_until.map(|until| until - source.overlap);
    let mut from = resumed.unwrap_or(now - source.backfill).max(Time::EPOCH);
    let mut warnings = Warnings::new();
    while from < now {
        let until = (from + PAGE).min(now);
        let page = read(source, &rules, feed, from..until, &mut cursor).await?;
        if page.is_partial {
            feed.store(page.events, None::<&()>).await?;
            // What is new must not wait for a store that may be gone for long.
            if until < now {
                let newest = read(source, &rules, feed, until.max(now - PAGE)..now, &mut cursor);
                feed.store(newest.await?.events, None::<&()>).await?;
            }
            bail!("the reply is partial, so the time since {from} will be read again");
        }
        cursor.read_until = cursor.read_until.max(Some(until));
        feed.store(page.events, Some(&cursor)).await?;
        warnings = feed
            .snapshots
            .for_probing()
            .await
            .unheard(page.series.iter().filter_map(Series::probe));
        warnings.extend(page.passed_over.summary("series"));
        from = until;
    }
    Ok(warnings)
}

/// The probes after the start of `range`, and up to its end.
async fn read(
    source: &PrometheusSource,
    rules: &SampleRules,
    feed: &Feed,
    range: std::ops::Range<Time>,
    cursor: &mut Cursor,
) -> Result<Page> {
    let length = range.end - range.start + rules.check_interval().unwrap_or_default().max(LEAD);
    let query = [
        ("query", format!("{}[{}s]", rules.selector(), length.as_secs().ceil())),
        ("time", range.end.as_secs().to_string()),
    ];
    let client = feed.client().await?;
    let request = client.post(source.url.join(&["api", "v1", "query"])).form(&query);
    let body = client::fetch(client::with_token(request, source.token.as_ref())).await;
    let Reply { data, warnings, is_partial } = reply(&body.map_err(explain)?)?;

    let is_partial = is_partial || warnings.is_some_and(|warnings| !warnings.is_empty());
    let (mut page, sender) =
        (Page { is_partial, ..Page::default() }, source.name.as_ref().parse()?);
    for RawSeries { metric, values } in &data.result {
        let labels: Vec<_> = metric.iter().map(|(name, value)| (&**name, &**value)).collect();
        let series = match rules.series(&labels, &sender) {
            Ok(series) => series,
            Err(cause) => {
                page.passed_over.add(cause);
                continue;
            }
        };
        let mut memory = series.recall(|key| cursor.latest.get(&key).copied());
        let samples = values.iter().filter_map(|(time, value)| {
            Some(Sample { time: Time::from_unix(*time).ok()?, value: value.parse().ok()? })
        });
        let events = samples.filter_map(|sample| series.event(sample, &mut memory));
        page.events.extend(events.filter(|event| event.time > range.start));
        cursor.latest.extend(series.to_keep(memory));
        page.series.push(series);
    }
    match page.passed_over.first_cause() {
        Some(cause) if page.series.is_empty() => {
            bail!("no series can be used. The first: {cause}")
        }
        _ => Ok(page),
    }
}

/// Only the kind of error is passed on: its text can quote labels, and those hold unit names.
fn explain(failure: RequestError) -> anyhow::Error {
    let body: serde_json::Value = serde_json::from_slice(&failure.body).unwrap_or_default();
    match body["errorType"].as_str() {
        Some("bad_data") => anyhow!("{failure}: Prometheus cannot parse `metric`"),
        _ => failure.into(),
    }
}
