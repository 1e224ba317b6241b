//! Appending events: many batches in one commit, each stored whole or not at all.

use serde::{Deserialize, Serialize};

use super::admission::{Names, Rules};
use super::block::{self, Block};
use super::duplicates::SeenProbes;
use super::identities::Identity;
use super::rows::{self, Cell};
use super::{Document, Replacement, Result, Store, Transaction};
use crate::event::kept::Kept;
use crate::event::{BadEvent, Batch, Event, Fact};

#[derive(Default)]
pub struct Submission {
    pub batch: Batch,
    /// A source's cursor, which moves only if the events are stored.
    pub cursor: Option<Replacement>,
}

/// What became of a batch.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Receipt {
    pub accepted: u64,
    pub duplicates: u64,
    /// Probes older than those that are kept. Absent when there are none.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub expired: u64,
    /// What the sender should know, such as a pool's name that looks like a slip. Absent when there is nothing.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    New,
    Duplicate,
    Expired,
}

impl Receipt {
    fn of(fates: &[Fate], notes: Vec<String>) -> Self {
        let count = |wanted| fates.iter().filter(|fate| **fate == wanted).count() as u64;
        Self {
            accepted: count(Fate::New),
            duplicates: count(Fate::Duplicate),
            expired: count(Fate::Expired),
            notes,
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
        let mut admitted = Vec::new();
        for Submission { batch, .. } in &mut *submissions {
            admitted.push(match known.names.admit(batch, rules) {
                Ok(()) => tx
                    .settle_undos(batch)
                    .await?
                    .map(|notes| [notes, rules.near_misses(batch)].concat()),
                Err(bad) => Err(bad),
            });
        }
        let taken: Vec<&Submission> = submissions
            .iter()
            .zip(&admitted)
            .filter(|(_, outcome)| outcome.is_ok())
            .map(|(taken, _)| taken)
            .collect();
        let events: Vec<&Event> =
            taken.iter().flat_map(|submission| &submission.batch.events).collect();
        let fates = tx.classify(&events, &mut known.probes).await?;

        let new: Vec<&Event> = events
            .iter()
            .zip(&fates)
            .filter(|(_, fate)| **fate == Fate::New)
            .map(|(event, _)| *event)
            .collect();
        tx.insert(seq, &new).await?;
        known.names.save(&mut tx.link).await?;
        let names_stand = tx.undo(&new).await?;
        for cursor in taken.iter().filter_map(|submission| submission.cursor.as_ref()) {
            tx.replace(cursor).await?;
        }
        tx.commit().await?;
        known.probes.trim();
        self.known = names_stand.then_some(known);

        let mut rest = fates.as_slice();
        let receipt = |(submission, notes): (&Submission, std::result::Result<_, _>)| {
            notes.map(|notes| {
                Receipt::of(
                    rest.split_off(..submission.batch.events.len()).unwrap_or_default(),
                    notes,
                )
            })
        };
        Ok(submissions.iter().zip(admitted).map(receipt).collect())
    }
}

impl Transaction {
    async fn classify(&mut self, events: &[&Event], seen: &mut SeenProbes) -> Result<Vec<Fate>> {
        let closed_before = self.closed_before;
        let is_expired = |event: &Event| event.time < closed_before && expires(event);
        let identities: Vec<_> =
            events.iter().map(|event| event.identity().filter(|_| !is_expired(event))).collect();
        let identified: Vec<_> = events
            .iter()
            .zip(&identities)
            .filter_map(|(event, identity)| Some((*event, (*identity)?)))
            .collect();
        let mut unseen = self.claim(&identified).await?;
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
pub(super) fn expires(event: &Event) -> bool {
    matches!(event.as_fact(), None | Some(Fact::Kept(Kept::Evidence { .. })))
}
