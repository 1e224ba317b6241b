//! Appending events: many batches in one commit, each stored whole or not at all.

use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Serialize};
use sqlx::Row;

use super::admission::Names;
use super::block::Block;
use super::duplicates::SeenProbes;
use super::rows::{self, Cell};
use super::{Document, Result, Store, Transaction};
use crate::event::{BadEvent, Batch, Body, Event, Fact};
use crate::monitor::settings::Settings;
use crate::types::name::PoolName;
use crate::types::time::Time;

type Identity = [u8; 16];

#[derive(Default)]
pub struct Submission {
    pub batch: Batch,
    /// A source's cursor, which moves if and only if the events are stored.
    pub cursor: Option<Document>,
}

/// What became of a batch.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Receipt {
    pub accepted: u64,
    pub duplicates: u64,
    /// Probes older than those that are kept. Absent when there are none.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub expired: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    New,
    Duplicate,
    Expired,
}

impl Receipt {
    fn of(fates: &[Fate]) -> Self {
        let count = |wanted| fates.iter().filter(|fate| **fate == wanted).count() as u64;
        Self {
            accepted: count(Fate::New),
            duplicates: count(Fate::Duplicate),
            expired: count(Fate::Expired),
        }
    }
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

pub struct Appender {
    store: Store,
    /// What the database held after this appender's last commit. A failure drops it.
    known: Option<Known>,
}

struct Known {
    seq: i64,
    names: Names,
    probes: SeenProbes,
}

impl Appender {
    pub fn new(store: Store) -> Self {
        Self { store, known: None }
    }

    /// Gives each batch's outcome, once they are all on disk.
    pub async fn append(
        &mut self,
        submissions: &mut [Submission],
        settings: &Settings,
    ) -> Result<Vec<std::result::Result<Receipt, BadEvent>>> {
        let known = self.known.take();
        let mut tx = self.store.begin_with(1).await?;
        let seq = tx.head.seq;
        let mut known = match known {
            Some(known) if known.seq + 1 == seq => Known { seq, ..known },
            _ => Known {
                seq,
                names: Names::load(&mut tx.sql).await?,
                probes: SeenProbes::load(&mut tx.sql).await?,
            },
        };
        let admitted: Vec<_> = submissions
            .iter_mut()
            .map(|submission| known.names.admit(&mut submission.batch, settings))
            .collect();
        let taken: Vec<&Submission> = submissions
            .iter()
            .zip(&admitted)
            .filter(|(_, outcome)| outcome.is_ok())
            .map(|(taken, _)| taken)
            .collect();
        let mut receipts = Vec::new();
        let events: Vec<&Event> =
            taken.iter().flat_map(|submission| &submission.batch.events).collect();
        let fates = tx.classify(&events, &mut known.probes).await?;
        let mut rest = fates.as_slice();
        for submission in &taken {
            let (own, others) = rest.split_at(submission.batch.events.len());
            receipts.push(Receipt::of(own));
            rest = others;
        }

        let new: Vec<&Event> = events
            .iter()
            .zip(&fates)
            .filter(|(_, fate)| **fate == Fate::New)
            .map(|(event, _)| *event)
            .collect();
        tx.insert(&new).await?;
        known.names.save(&mut tx.sql).await?;
        for cursor in taken.iter().filter_map(|submission| submission.cursor.as_ref()) {
            tx.put(cursor).await?;
        }
        tx.commit().await?;
        known.probes.trim();
        self.known = Some(known);
        let mut receipts = receipts.into_iter();
        Ok(admitted
            .into_iter()
            .map(|outcome| outcome.map(|()| receipts.next().unwrap_or_default()))
            .collect())
    }
}

impl Transaction {
    async fn classify(&mut self, events: &[&Event], seen: &mut SeenProbes) -> Result<Vec<Fate>> {
        let expired_before = self.head.expired_before;
        let is_expired = |event: &Event| event.time < expired_before && event.as_fact().is_none();
        let identities: Vec<_> =
            events.iter().map(|event| event.identity().filter(|_| !is_expired(event))).collect();
        let identified = events
            .iter()
            .zip(&identities)
            .filter_map(|(event, identity)| Some((*event, (*identity)?)))
            .collect();
        let mut unseen = self.claim(identified).await?;
        seen.recall(&mut self.sql, events).await?;

        let fate = |(event, identity): (&&Event, Option<Identity>)| match &event.body {
            _ if is_expired(event) => Fate::Expired,
            _ if identity.is_some_and(|identity| !unseen.remove(&identity)) => Fate::Duplicate,
            Body::Probe(probe)
                if !seen.insert(event.time, probe) && identity.is_none() && event.timed =>
            {
                Fate::Duplicate
            }
            _ => Fate::New,
        };
        Ok(events.iter().zip(identities).map(fate).collect())
    }

    /// Records the identities, and gives those that were not there before.
    async fn claim(&mut self, events: Vec<(&Event, Identity)>) -> Result<HashSet<Identity>> {
        let mut rows = HashMap::new();
        let mut buffers = HashMap::new();
        for (event, identity) in events {
            rows.insert(identity, if event.as_fact().is_some() { Time::END } else { event.time });
            if let Some(Fact::Buffer { pool: Some(pool), .. }) = event.as_fact() {
                buffers.insert(pool, (!event.timed && event.id.is_none()).then_some(identity));
            }
        }
        let row = |(identity, expires): (Identity, Time)| {
            vec![Cell::Bytes(identity.into()), Cell::Number(expires.millis())]
        };
        let rows = rows.into_iter().map(row).collect();
        let claimed = rows::insert(
            &mut self.sql,
            "identities (hash, expires)",
            "ON CONFLICT DO NOTHING RETURNING hash",
            rows,
        )
        .await?;
        for (pool, identity) in buffers {
            self.supersede_buffer(pool, identity).await?;
        }
        Ok(claimed
            .iter()
            .filter_map(|row| row.try_get::<Vec<u8>, _>(0).ok()?.try_into().ok())
            .collect())
    }

    /// A `buffer` event with no time repeats only the latest one: 8, 10 and 8 again is a change.
    async fn supersede_buffer(&mut self, pool: &PoolName, latest: Option<Identity>) -> Result<()> {
        let name = format!("buffer/{pool}");
        if let Some(before) =
            self.get::<Option<Identity>>(&name).await?.filter(|before| Some(*before) != latest)
        {
            sqlx::query("DELETE FROM identities WHERE hash = $1")
                .bind(before.to_vec())
                .execute(&mut *self.sql)
                .await?;
        }
        self.put(&Document::new(name, &latest)).await
    }

    async fn insert(&mut self, events: &[&Event]) -> Result<()> {
        let Some(earliest) = events.iter().map(|event| event.time).min() else { return Ok(()) };
        let seq = self.head.seq;
        self.insert_facts(seq, events).await?;
        let probes = events.iter().filter_map(|event| match &event.body {
            Body::Probe(probe) => Some((event.time, probe)),
            Body::Fact(_) => None,
        });
        let row = |block: Block| {
            vec![
                Cell::Number(seq),
                Cell::Number(block.first.millis()),
                Cell::Number(block.last.millis()),
                Cell::Bytes(block.body),
            ]
        };
        let blocks = Block::pack(probes.collect()).into_iter().map(row).collect();
        rows::insert(&mut self.sql, "probe_blocks (seq, first_time, last_time, body)", "", blocks)
            .await?;
        sqlx::query("DELETE FROM checkpoints WHERE time > $1")
            .bind(earliest.millis())
            .execute(&mut *self.sql)
            .await?;
        Ok(())
    }

    pub(super) async fn insert_facts(&mut self, seq: i64, events: &[&Event]) -> Result<()> {
        let row = |event: &Event| {
            vec![
                Cell::Number(seq),
                Cell::Number(event.time.millis()),
                Cell::Text(Event { timed: true, ..event.clone() }.to_json()),
            ]
        };
        let rows =
            events.iter().copied().filter(|event| event.as_fact().is_some()).map(row).collect();
        rows::insert(&mut self.sql, "facts (seq, time, body)", "", rows).await.map(drop)
    }
}
