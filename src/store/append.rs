//! Appending events: many batches in one commit, each stored whole or not at all.

use serde::{Deserialize, Serialize};

use super::admission::{Names, Rules};
use super::block::{self, Block};
use super::duplicates::SeenProbes;
use super::identities::Identity;
use super::probe_ids::{Claim, ProbeIds};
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
    /// Read when a probe first has an id. It takes too long to read again after each other writer's commit.
    pub(super) ids: Option<ProbeIds>,
}

struct Known {
    seq: i64,
    names: Names,
    probes: SeenProbes,
}

impl Appender {
    pub fn new(store: Store) -> Self {
        Self { store, known: None, ids: None }
    }

    /// Gives each batch's outcome, once they are all on disk.
    pub async fn append(
        &mut self,
        submissions: &mut [Submission],
        rules: &Rules,
    ) -> Result<Vec<std::result::Result<Receipt, BadEvent>>> {
        let (known, mut ids) = (self.known.take(), self.ids.take());
        let mut tx = self.store.begin_events().await?;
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
        let fates = tx.classify(&events, &mut known.probes, &mut ids).await?;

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
        (self.known, self.ids) = (names_stand.then_some(known), ids);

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
    async fn classify(
        &mut self,
        events: &[&Event],
        seen: &mut SeenProbes,
        ids: &mut Option<ProbeIds>,
    ) -> Result<Vec<Fate>> {
        let closed_before = self.closed_before;
        let is_expired = |event: &Event| event.time < closed_before && expires(event);
        let mut fates: Vec<_> = (events.iter())
            .map(|event| if is_expired(event) { Fate::Expired } else { Fate::New })
            .collect();
        self.find_repeated_identities(events, &mut fates, ids).await?;
        seen.recall(&mut self.link, events).await?;
        for (event, fate) in events.iter().zip(&mut fates) {
            let is_repeat = *fate == Fate::New
                && block::Row::of(&event.body).is_some()
                && !seen.insert(event.time, &event.body);
            if is_repeat && event.timed && event.id.is_none() {
                *fate = Fate::Duplicate;
            }
        }
        Ok(fates)
    }

    /// Marks the facts, and the probes with an id, that were sent before.
    async fn find_repeated_identities(
        &mut self,
        events: &[&Event],
        fates: &mut [Fate],
        ids: &mut Option<ProbeIds>,
    ) -> Result<()> {
        let has_probe_ids =
            events.iter().any(|event| event.id.is_some() && event.as_probe().is_some());
        let mut probe_ids = None;
        if has_probe_ids {
            let loaded = ProbeIds::load(ids.take(), self).await?;
            probe_ids = Some(ids.insert(loaded));
        }
        let (mut indexed, mut open_fates): (Vec<(&Event, Identity)>, _) = (Vec::new(), Vec::new());
        for (event, fate) in events.iter().zip(fates).filter(|(_, fate)| **fate == Fate::New) {
            let Some(identity) = event.identity() else { continue };
            let ids = probe_ids.as_mut().filter(|_| event.as_probe().is_some());
            match ids.map_or(Claim::Unknown, |ids| ids.claim(&identity, event.time)) {
                Claim::New => {}
                Claim::Duplicate => *fate = Fate::Duplicate,
                Claim::Unknown => {
                    indexed.push((event, identity));
                    open_fates.push(fate);
                }
            }
        }
        if let Some(ids) = probe_ids {
            ids.save(self).await?;
        }
        let mut unseen = self.claim(&indexed).await?;
        for ((_, identity), fate) in indexed.iter().zip(open_fates) {
            if !unseen.remove(identity) {
                *fate = Fate::Duplicate;
            }
        }
        Ok(())
    }

    pub(super) async fn insert_blocks(&mut self, seq: i64, blocks: Vec<Block>) -> Result<()> {
        let rows = blocks.into_iter().map(|block| block.into_row(seq)).collect();
        rows::insert(&mut self.link, block::TABLE, "", rows).await.map(drop)
    }

    pub(super) async fn insert(&mut self, seq: i64, events: &[&Event]) -> Result<()> {
        self.insert_blocks(seq, Block::pack(events.iter().map(|event| (event.time, &event.body))))
            .await?;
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
