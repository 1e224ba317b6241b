//! Sources: tasks that fetch other systems' data and hand it to the one ingest path.

mod blackbox;
mod builtin;
mod inventory;
mod ooni;
mod prometheus;

use anyhow::{Context, Result, bail};
use reqwest::Client;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::{Mutex, OnceCell};
use tokio::time::MissedTickBehavior;

use crate::api::client::{self, Route};
use crate::config::Source;
use crate::engine::{Clock, Cursors, Ingest, IngestError, Peer, Snapshots};
use crate::event::Event;
use crate::store::{CURSORS, Document, Replacement, Submission};
use crate::types::limits;
use crate::types::time::Span;

/// What a poll that worked has to tell the operator.
type Warnings = Vec<String>;

/// One source's task, and what its polls work with.
pub struct Feed {
    pub source: Source,
    pub peer: Peer,
    pub clock: Clock,
    pub ingest: Ingest,
    pub cursors: Cursors,
    pub snapshots: Snapshots,
    /// Made on first use.
    pub client: OnceCell<Client>,
    /// The cursor as this task last saw it. If an import has replaced it since, the import stands.
    pub last_cursor: Mutex<String>,
}

impl Feed {
    pub async fn run(self) {
        let mut ticks = tokio::time::interval(self.source.every().duration());
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let (mut rounds, mut prober) = (blackbox::Rounds::default(), None);
        loop {
            ticks.tick().await;
            let outcome = match &self.source {
                Source::Inventory(source) => inventory::poll(source, &self).await,
                Source::Blackbox(source) => rounds.poll(source, &self).await,
                Source::Builtin(source) => builtin::poll(&mut prober, source, &self).await,
                Source::Prometheus(source) => prometheus::poll(source, &self).await,
                Source::Ooni(source) => ooni::poll(source, &self).await,
            };
            let (warnings, error) = match outcome {
                Ok(warnings) => (warnings, None),
                Err(error) => (Warnings::new(), Some(format!("{error:#}"))),
            };
            // The prober hears of each name only once in a round.
            let lasting = if let Source::Builtin(source) = &self.source {
                source.every * 2.0
            } else {
                Span::ZERO
            };
            self.peer.warn(warnings, lasting);
            if self.peer.record(error.clone()) {
                let source = self.source.name();
                match error {
                    Some(error) => tracing::warn!(%source, error, "a source is failing"),
                    None => tracing::info!(%source, "a source works again"),
                }
            }
        }
    }

    async fn client(&self) -> Result<&Client> {
        let (timeout, proxy, headers) =
            self.source.client_settings().context("it makes no HTTP requests")?;
        // Only a list's request holds no name, so only it may be redirected.
        let route = Route {
            proxy,
            follow_redirects: matches!(self.source, Source::Inventory(_)),
            headers: Some(&headers.0),
            ..Route::default()
        };
        Ok(self.client.get_or_try_init(async || client::build(timeout, route)).await?)
    }

    fn cursor_name(&self) -> String {
        format!("{CURSORS}{}/{}", self.source.kind(), self.source.name())
    }

    async fn cursor<T: DeserializeOwned + Default>(&self) -> Result<T> {
        let cursor = self.cursors.get(&self.cursor_name()).await?;
        self.last_cursor.lock().await.clone_from(&cursor.body);
        Ok(cursor.value())
    }

    /// Stores events, and with them the cursor that follows them.
    async fn store(&self, mut events: Vec<Event>, cursor: Option<&impl Serialize>) -> Result<()> {
        // One measurement from a clock that is wrong must not hold up all the others.
        let latest = self.clock.now() + limits::CLOCK_SKEW;
        events.retain(|event| event.time <= latest);
        if events.is_empty() && cursor.is_none() {
            return Ok(());
        }
        let mut last_cursor = self.last_cursor.lock().await;
        let cursor = cursor.map(|cursor| {
            let document = Document::new(self.cursor_name(), cursor);
            Replacement {
                before: std::mem::replace(&mut last_cursor, document.body.clone()),
                document,
            }
        });
        let receipt = match self.ingest.submit(Submission { batch: events.into(), cursor }).await {
            // Its line would be that of an event, and not of anything that the operator can open.
            Err(IngestError::Invalid(bad)) => bail!("its events are refused: {}", bad.problem),
            outcome => outcome?,
        };
        self.peer.count(|stored| stored + receipt.accepted);
        Ok(())
    }
}
