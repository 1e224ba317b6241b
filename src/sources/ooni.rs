//! Polling OONI's API. Every query tells OONI the names that it asks about.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, anyhow};
use reqwest::{Client, StatusCode};
use serde::{Deserialize, Serialize};

use url::Url;

use super::Feed;
use crate::config::{OoniSource, SecretUrl};
use crate::event::formats::ooni::{Outcome, Record};
use crate::event::{Defaults, Event};
use crate::http::client;
use crate::types::name::Region;
use crate::types::time::{Span, Time};
use crate::types::words::listed;

const PUBLIC_API: &str = "https://api.ooni.io";
const DOMAINS_PER_QUERY: usize = 20;
const PAGE: usize = 200;
/// The API refuses a window of over 180 days.
const LONGEST_WINDOW: Span = Span::days(170);
/// What is left after this many requests waits for the next poll.
const REQUESTS_PER_POLL: u32 = 250;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Cursor {
    /// For each domain, the time up to which every measurement has been listed.
    read_until: BTreeMap<String, Time>,
    /// Measurements that have been dealt with and could be listed again, with their times.
    seen: BTreeMap<String, Time>,
}

struct Poll<'a> {
    source: &'a OoniSource,
    client: &'a Client,
    base: SecretUrl,
    requests: u32,
    cursor: Cursor,
    events: Vec<Event>,
}

pub async fn poll(source: &OoniSource, feed: &Feed) -> Result<()> {
    let snapshot = feed.snapshots.for_probing().await;
    let targets = snapshot.targets(&source.pools, None);
    let watched = snapshot
        .statuses
        .iter()
        .filter(|status| source.pools.contains(&status.pool))
        .map(|status| &status.region);
    let regions: BTreeSet<&Region> =
        if source.regions.is_empty() { watched.collect() } else { source.regions.iter().collect() };
    let countries = (!regions.contains(&Region::ALL)).then(|| listed(regions).replace(' ', ""));

    let now = feed.clock.now();
    let mut poll = Poll {
        source,
        client: feed.client(source.timeout, source.proxy.as_ref()).await?,
        base: source
            .url
            .clone()
            .map_or_else(|| SecretUrl::parse(PUBLIC_API), Ok)
            .map_err(|cause| anyhow!(cause))?,
        requests: 0,
        cursor: feed.cursor().await?,
        events: Vec::new(),
    };
    let start = |domain: &str| {
        (
            domain.to_owned(),
            poll.cursor
                .read_until
                .get(domain)
                .copied()
                .unwrap_or(now - source.backfill + source.overlap),
        )
    };
    poll.cursor.read_until = targets.iter().map(|target| start(target.host.reveal())).collect();
    let outcome = poll.catch_up(countries.as_deref(), now).await;

    let listable =
        poll.cursor.read_until.values().min().map_or(Time::END, |&until| until - source.overlap);
    poll.cursor.seen.retain(|_, time| *time >= listable);
    feed.store(poll.events, Some(&poll.cursor)).await?;
    outcome
}

impl Poll<'_> {
    /// Takes the domains that are furthest behind first, so that none starves under the quota.
    async fn catch_up(&mut self, countries: Option<&str>, now: Time) -> Result<()> {
        let mut domains: Vec<(Time, String)> =
            self.cursor.read_until.iter().map(|(domain, until)| (*until, domain.clone())).collect();
        domains.sort();
        for group in domains.chunks(DOMAINS_PER_QUERY) {
            let since = group[0].0 - self.source.overlap;
            let until = now.min(since + LONGEST_WINDOW);
            let mut query = vec![
                ("domain", listed(group.iter().map(|(_, domain)| domain)).replace(' ', "")),
                ("test_name", "web_connectivity".to_owned()),
                ("since", stamp(since)),
                ("until", stamp(until)),
                ("order", "asc".to_owned()),
                ("limit", PAGE.to_string()),
            ];
            query.extend(countries.map(|countries| ("probe_cc", countries.to_owned())));
            if !self.list(&query).await? {
                break;
            }
            self.cursor.read_until.extend(group.iter().map(|(_, domain)| (domain.clone(), until)));
        }
        Ok(())
    }

    /// Reads every page. False if this poll's requests ran out first.
    async fn list(&mut self, query: &[(&str, String)]) -> Result<bool> {
        let (mut offset, mut place) = (0, ("offset", 0.to_string()));
        while let Some(page) = self.get("measurements", &[query, &[place]].concat()).await? {
            let rows = page.results.context("the reply lists no results")?;
            for row in &rows {
                if !self.take(row).await? {
                    return Ok(false);
                }
            }
            let Some(next) = page.metadata.next_url.filter(|_| !rows.is_empty()) else {
                return Ok(true);
            };
            offset += rows.len();
            // The next URL may name another host, so only its continuation token is used.
            let token = Url::parse(&next).ok().and_then(|url| {
                Some(url.query_pairs().find(|(key, _)| key == "cont")?.1.into_owned())
            });
            place = token.map_or(("offset", offset.to_string()), |token| ("cont", token));
        }
        Ok(false)
    }

    async fn take(&mut self, row: &Record) -> Result<bool> {
        let (Some(uid), Ok(Some(time))) = (&row.measurement_uid, row.time()) else {
            return Ok(true);
        };
        if self.cursor.seen.contains_key(uid) {
            return Ok(true);
        }
        let mut outcome = row.outcome()?;
        if outcome == Outcome::NeedsRaw {
            match self
                .get(
                    "measurement_meta",
                    &[("measurement_uid", uid.clone()), ("full", "true".to_owned())],
                )
                .await?
            {
                None => return Ok(false),
                // It may be there by the next poll.
                Some(full) if full.is_missing() => return Ok(true),
                Some(full) => outcome = full.outcome().unwrap_or(Outcome::Inconclusive),
            }
        }
        self.events.extend(row.events(outcome, &Defaults::default()).unwrap_or_default());
        self.cursor.seen.insert(uid.clone(), time);
        Ok(true)
    }

    /// `None` once this poll has used up its requests.
    async fn get(&mut self, route: &str, query: &[(&str, String)]) -> Result<Option<Record>> {
        match self.requests {
            0 => {}
            REQUESTS_PER_POLL.. => return Ok(None),
            _ => tokio::time::sleep(self.source.pause.duration()).await,
        }
        self.requests += 1;
        match client::fetch(self.client.get(self.base.join(&["api", "v1", route])).query(query))
            .await
        {
            Err(failure) if failure.status == Some(StatusCode::TOO_MANY_REQUESTS) => {
                Err(anyhow!("{failure}: the quota is used up; the next poll goes on from here"))
            }
            outcome => crate::event::formats::reply(&outcome?).map(Some),
        }
    }
}

fn stamp(time: Time) -> String {
    time.floor(Span::seconds(1)).to_string().trim_end_matches('Z').to_owned()
}
