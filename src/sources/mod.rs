//! Sources: tasks that fetch other systems' data and hand it to the one ingest path.

mod blackbox;
mod inventory;
mod ooni;
mod prometheus;
mod samples;

use std::sync::Arc;

use anyhow::{Result, bail};
use reqwest::Client;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::time::MissedTickBehavior;

use crate::config::{SecretUrl, Source};
use crate::daemon::{Rejection, Shared, Snapshot};
use crate::event::Event;
use crate::http::client::{self, Route};
use crate::monitor::Target;
use crate::store::{Document, Submission};
use crate::types::limits;
use crate::types::name::{PoolName, Region};
use crate::types::time::Span;

/// What a source's poll works with.
struct Feed {
    shared: Arc<Shared>,
    source: Source,
    client: tokio::sync::OnceCell<Client>,
}

pub async fn run(shared: Arc<Shared>, source: Source) {
    let mut ticks = tokio::time::interval(source.every().duration());
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let feed = Feed { shared, source, client: tokio::sync::OnceCell::new() };
    loop {
        ticks.tick().await;
        let outcome = match &feed.source {
            Source::Inventory(source) => inventory::poll(source, &feed).await,
            Source::Blackbox(source) => blackbox::poll(source, &feed).await,
            Source::Prometheus(source) => prometheus::poll(source, &feed).await,
            Source::Ooni(source) => ooni::poll(source, &feed).await,
        };
        let (source, error) = (feed.source.name(), outcome.err().map(|error| format!("{error:#}")));
        match (
            feed.shared.health.sources.record(source, feed.shared.clock.now(), error.clone()),
            error,
        ) {
            (true, Some(error)) => tracing::warn!(%source, error, "a source is failing"),
            (true, None) => tracing::info!(%source, "a source works again"),
            (false, _) => {}
        }
    }
}

impl Feed {
    async fn client(&self, timeout: Span, proxy: Option<&SecretUrl>) -> Result<&Client> {
        // Only a list's request holds no name, so only it may be redirected.
        let route = Route {
            proxy,
            follow_redirects: matches!(self.source, Source::Inventory(_)),
            trust: None,
        };
        Ok(self.client.get_or_try_init(async || client::build(timeout, route)).await?)
    }

    fn cursor_name(&self) -> String {
        format!("cursor/{}/{}", self.source.kind(), self.source.name())
    }

    async fn cursor<T: DeserializeOwned + Default>(&self) -> Result<T> {
        Ok(self.shared.store.get(&self.cursor_name()).await?)
    }

    /// Stores events, and with them the cursor that follows them.
    async fn store(&self, mut events: Vec<Event>, cursor: Option<&impl Serialize>) -> Result<()> {
        // One measurement from a clock that is wrong must not hold up all the others.
        let latest = self.shared.clock.now() + limits::CLOCK_SKEW;
        events.retain(|event| event.time <= latest);
        if events.is_empty() && cursor.is_none() {
            return Ok(());
        }
        let cursor = cursor.map(|cursor| Document::new(self.cursor_name(), cursor));
        let receipt = match self.shared.submit(Submission { batch: events.into(), cursor }).await {
            // Its line would be that of an event, and not of anything that the operator can open.
            Err(Rejection::Invalid(bad)) => bail!("its events are refused: {}", bad.problem),
            outcome => outcome?,
        };
        self.shared.health.sources.count(self.source.name(), |stored| stored + receipt.accepted);
        Ok(())
    }
}

/// The units to show to a prober in `region`: those of `pools`, or with none chosen, those of
/// every pool that is watched there. So no censor is shown names that are meant for elsewhere.
pub fn targets(snapshot: &Snapshot, pools: &[PoolName], region: Option<&Region>) -> Vec<Target> {
    let watched_there = |pool: &PoolName| {
        let takes = |watched: &Region| {
            region.is_none_or(|region| {
                region == watched || *region == Region::CONTROL || *watched == Region::ALL
            })
        };
        snapshot.statuses.iter().any(|status| status.pool == *pool && takes(&status.region))
    };
    let mut targets = snapshot.monitor.targets(snapshot.time);
    targets.retain(|target| {
        if pools.is_empty() { watched_there(&target.pool) } else { pools.contains(&target.pool) }
    });
    targets
}
