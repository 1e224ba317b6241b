//! Polling OONI's API. Every query tells OONI the names that it asks about.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, anyhow, bail};
use reqwest::{Client, StatusCode};
use serde::{Deserialize, Serialize};

use url::Url;

use super::{Feed, Warnings};
use crate::api::client;
use crate::config::{OoniSource, SecretUrl};
use crate::engine::Clock;
use crate::event::formats::ooni::{Measurement, Verdict};
use crate::event::{Defaults, Event};
use crate::types::name::Region;
use crate::types::time::{Span, Time};
use crate::types::words::listed;

const PUBLIC_API: &str = "https://api.ooni.io";
const DOMAINS_PER_QUERY: usize = 20;
const PAGE: usize = 200;
/// The API refuses a window of over 180 days.
const LONGEST_WINDOW: Span = Span::days(170);
/// The API gives each address about 40 seconds of its servers' time an hour. This stays within that.
const QUOTA: Span = Span::seconds(36);
const QUOTA_PERIOD: Span = Span::hours(1);
/// A poll stores nothing until it ends, so what is left after this long waits for the next.
const LONGEST_POLL: Span = Span::minutes(25);

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Cursor {
    /// For each domain, the time up to which every measurement has been listed.
    read_until: BTreeMap<String, Time>,
    /// Measurements that have been dealt with and could be listed again, with their times.
    seen: BTreeMap<String, Time>,
    /// When the quota will be whole again.
    rested_at: Time,
}

struct Poll<'a> {
    source: &'a OoniSource,
    client: &'a Client,
    base: SecretUrl,
    clock: &'a Clock,
    started: Time,
    has_asked: bool,
    cursor: Cursor,
    events: Vec<Event>,
}

pub async fn poll(source: &OoniSource, feed: &Feed) -> Result<Warnings> {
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
        client: feed.client().await?,
        base: source
            .url
            .clone()
            .map_or_else(|| SecretUrl::parse(PUBLIC_API), Ok)
            .map_err(|cause| anyhow!(cause))?,
        clock: &feed.clock,
        started: now,
        has_asked: false,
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
    let verdict = poll.catch_up(countries.as_deref(), now).await;

    let listable =
        poll.cursor.read_until.values().min().map_or(Time::END, |&until| until - source.overlap);
    poll.cursor.seen.retain(|_, time| *time >= listable);
    let mut warnings = snapshot.unheard(poll.events.iter().filter_map(Event::as_probe));
    feed.store(poll.events, Some(&poll.cursor)).await?;
    if !verdict? {
        warnings.push("it is behind, and reads on as OONI's quota allows".to_owned());
    }
    Ok(warnings)
}

impl Poll<'_> {
    /// Takes the domains that are furthest behind first, so that none starves under the quota.
    /// False if some are left for the next poll.
    async fn catch_up(&mut self, countries: Option<&str>, now: Time) -> Result<bool> {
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
                return Ok(false);
            }
            self.cursor.read_until.extend(group.iter().map(|(_, domain)| (domain.clone(), until)));
        }
        Ok(true)
    }

    /// Reads every page. False if the quota or this poll's time ran out first.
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

    async fn take(&mut self, row: &Measurement) -> Result<bool> {
        let (Some(uid), Ok(Some(time))) = (&row.measurement_uid, row.time()) else {
            return Ok(true);
        };
        if self.cursor.seen.contains_key(uid) {
            return Ok(true);
        }
        let mut verdict = row.verdict()?;
        if verdict == Verdict::NeedsRaw {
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
                Some(full) => verdict = full.verdict().unwrap_or(Verdict::Inconclusive),
            }
        }
        self.events.extend(row.events(verdict, &Defaults::default()).unwrap_or_default());
        self.cursor.seen.insert(uid.clone(), time);
        Ok(true)
    }

    /// `None` once the quota or this poll's time is used up.
    async fn get(&mut self, route: &str, query: &[(&str, String)]) -> Result<Option<Measurement>> {
        let now = self.clock.now();
        if self.cursor.rested_at - now >= QUOTA_PERIOD || now - self.started >= LONGEST_POLL {
            return Ok(None);
        }
        if std::mem::replace(&mut self.has_asked, true) {
            tokio::time::sleep(self.source.pause.duration()).await;
        }
        let asked = self.clock.now();
        let request = self.client.get(self.base.join(&["api", "v1", route])).query(query);
        let record: Measurement = match client::fetch(request).await {
            Err(failure) if failure.status == Some(StatusCode::TOO_MANY_REQUESTS) => {
                bail!("{failure}: the quota is used up; the next poll goes on from here")
            }
            verdict => crate::event::formats::reply(&verdict?)?,
        };
        // Only a listing says how long the server took. The whole wait is the most that it can be.
        let stated = record.metadata.query_time.map(Span::from_secs);
        let cost = stated.unwrap_or(self.clock.now() - asked).clamp(Span::ZERO, QUOTA);
        self.cursor.rested_at = self.cursor.rested_at.max(asked) + QUOTA_PERIOD * (cost / QUOTA);
        Ok(Some(record))
    }
}

fn stamp(time: Time) -> String {
    time.floor(Span::seconds(1)).to_string().trim_end_matches('Z').to_owned()
}
