//! Following a success metric in Prometheus.
//!
//! A range query would repeat one sample at every step. An instant query for a range of samples
//! gives each once.

use anyhow::{Result, anyhow};
use serde::{Deserialize, Serialize};

use super::Feed;
use crate::config::PrometheusSource;
use crate::http::client::{self, RequestError};
use crate::types::time::{Span, Time};

/// The most that one query asks for.
const PAGE: Span = Span::minutes(30);
/// A sample is stamped when its scrape begins, and shows only when that ends.
const OVERLAP: Span = Span::minutes(2);
/// How far before a page the sample before it is looked for.
const LEAD: Span = Span::minutes(5);

#[derive(Default, Serialize, Deserialize)]
struct Cursor {
    read_until: Option<Time>,
}

pub async fn poll(source: &PrometheusSource, feed: &Feed) -> Result<()> {
    let client = feed.client(source.timeout, source.proxy.as_ref()).await?;
    let now = feed.clock.now();
    let earliest = (now - source.backfill).max(Time::EPOCH);
    let resumed = feed.cursor::<Cursor>().await?.read_until.map(|until| until - OVERLAP);
    let mut from = resumed.unwrap_or(earliest);
    while from < now {
        let until = (from + PAGE).min(now);
        let range = until - from + source.check_interval().unwrap_or_default().max(LEAD);
        let query = [
            ("query", format!("{}[{}s]", source.selector(), range.as_secs().ceil())),
            ("time", until.as_secs().to_string()),
        ];
        let request = client.post(source.url.join(&["api", "v1", "query"])).form(&query);
        let body = client::fetch(client::with_token(request, source.token.as_ref()))
            .await
            .map_err(explain)?;
        let events = source.events(&crate::event::formats::reply(&body)?, from)?;
        feed.store(events, Some(&Cursor { read_until: Some(until) })).await?;
        from = until;
    }
    Ok(())
}

/// Only the kind of error is passed on: its text can quote labels, and those hold unit names.
fn explain(failure: RequestError) -> anyhow::Error {
    let body: serde_json::Value = serde_json::from_slice(&failure.body).unwrap_or_default();
    match body["errorType"].as_str() {
        Some("bad_data") => anyhow!("{failure}: Prometheus cannot parse `metric`"),
        _ => failure.into(),
    }
}
