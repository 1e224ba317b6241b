//! Appending events: many batches in one commit, each stored whole or not at all.

use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Serialize};
use sqlx::{Row, query};

use super::admission::{Names, Rules};
use super::block::{self, Block};
use super::duplicates::SeenProbes;
use super::rows::{self, Cell};
use super::{Document, Replacement, Result, Store, Transaction};
use crate::event::kept::Kept;
use crate::event::{BadEvent, Batch, Event, Fact};
use crate::types::name::PoolName;
use crate::types::time::Time;

type Identity = [u8; 16];

#[derive(Default)]
pub struct Submission {
    pub batch: Batch,
    /// A source's cursor, which moves only if the events are stored.
    pub cursor: Option<Replacement>,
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
        rules: &Rules,
    ) -> Result<Vec<std::result::Result<Receipt, BadEvent>>> {
        let known = self.known.take();
        let mut tx = self.store.begin_with(1).await?;
        let seq = tx.head.seq;
        let mut known = match known {
            Some(known) if known.seq + 1 == seq => Known { seq, ..known },
            _ => Known {
                seq,
                names: Names::load(&mut tx.link).await?,
                probes: SeenProbes::load(&mut tx.link).await?,
            },
        };
        let admitted: Vec<_> = submissions
            .iter_mut()
            .map(|submission| known.names.admit(&mut submission.batch, rules))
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
        tx.insert(seq, &new).await?;
        known.names.save(&mut tx.link).await?;
        for cursor in taken.iter().filter_map(|submission| submission.cursor.as_ref()) {
            tx.replace(cursor).await?;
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
        let closed_before = self.closed_before;
        let is_expired = |event: &Event| event.time < closed_before && expires(event);
        let identities: Vec<_> =
            events.iter().map(|event| event.identity().filter(|_| !is_expired(event))).collect();
        let identified = events
            .iter()
            .zip(&identities)
            .filter_map(|(event, identity)| Some((*event, (*identity)?)))
            .collect();
        let mut unseen = self.claim(identified).await?;
        seen.recall(&mut self.link, events).await?;

        let fate = |(event, identity): (&&Event, Option<Identity>)| {
            if is_expired(event) {
                return Fate::Expired;
            }
            let is_packed = block::Row::of(&event.body).is_some();
            let is_new = identity.is_none_or(|identity| unseen.remove(&identity))
                && (!is_packed
                    || seen.insert(event.time, &event.body)
                    || identity.is_some()
                    || !event.timed);
            if is_new { Fate::New } else { Fate::Duplicate }
        };
        Ok(events.iter().zip(identities).map(fate).collect())
    }

    /// Records the identities, and gives those that were not there before.
    async fn claim(&mut self, events: Vec<(&Event, Identity)>) -> Result<HashSet<Identity>> {
        let mut rows = HashMap::new();
        let mut buffers = HashMap::new();
        for (event, identity) in events {
            rows.insert(identity, if expires(event) { event.time } else { Time::END });
            if let Some(Fact::Buffer { pool: Some(pool), .. }) = event.as_fact() {
                buffers.insert(pool, (!event.timed && event.id.is_none()).then_some(identity));
            }
        }
        let row = |(identity, expires): (Identity, Time)| {
            vec![Cell::Bytes(identity.into()), Cell::Number(expires.millis())]
        };
        let rows = rows.into_iter().map(row).collect();
        let claimed = rows::insert(
            &mut self.link,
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
            self.link
                .run(query("DELETE FROM identities WHERE hash = $1").bind(before.to_vec()))
                .await?;
        }
        self.put(&Document::new(name, &latest)).await
    }

    pub(super) async fn insert(&mut self, seq: i64, events: &[&Event]) -> Result<()> {
        let blocks = Block::pack(events.iter().map(|event| (event.time, &event.body)));
        let blocks = blocks.into_iter().map(|block| block.into_row(seq)).collect();
        rows::insert(&mut self.link, block::TABLE, "", blocks).await?;

        let mut facts = Vec::new();
        for &event in events.iter().filter(|event| block::Row::of(&event.body).is_none()) {
            if let Some(Kept::Document { name, body }) = event.as_kept() {
                self.put(&Document::new(name, body)).await?;
            } else {
                let body = Event { timed: true, ..event.clone() }.to_json();
                let [seq, time, evidence] =
                    [seq, event.time.millis(), expires(event).into()].map(Cell::Number);
                facts.push(vec![seq, time, Cell::Text(body), evidence]);
            }
        }
        rows::insert(&mut self.link, "facts (seq, time, body, evidence)", "", facts).await.map(drop)
    }
}

/// Whether it is a probe, or evidence from probes.
fn expires(event: &Event) -> bool {
    matches!(event.as_fact(), None | Some(Fact::Kept(Kept::Evidence { .. })))
}
