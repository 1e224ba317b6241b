//! Appending events: many batches in one commit, each stored whole or not at all.

use serde::{Deserialize, Serialize};

use super::admission::{Admission, Names};
use super::block::{self, Block};
use super::duplicates::SeenProbes;
use super::identities::Identity;
use super::probe_ids::{Claim, ProbeIds};
use super::rows::{self, Cell};
use super::{Document, Replacement, Result, Store, Transaction};
use crate::event::kept::Kept;
use crate::event::{BadEvent, Batch, Body, Event, Fact};
use crate::types::time::Time;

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
pub(super) enum Novelty {
    New,
    Duplicate,
    Expired,
}

impl Receipt {
    fn of(novelties: [&[Novelty]; 2], notes: Vec<String>) -> Self {
        let count = |wanted| {
            novelties.into_iter().flatten().filter(|novelty| **novelty == wanted).count() as u64
        };
        Self {
            accepted: count(Novelty::New),
            duplicates: count(Novelty::Duplicate),
            expired: count(Novelty::Expired),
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
        rules: &Admission,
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
        let (mut admitted, mut earlier) = (Vec::new(), Vec::new());
        for Submission { batch, .. } in &mut *submissions {
            let outcome = match known.names.admit(batch, rules) {
                Ok(used) => {
                    tx.settle_undos(batch, &earlier).await?.map(|()| known.names.take(used))
                }
                Err(bad) => Err(bad),
            };
            earlier.extend(outcome.is_ok().then_some(&*batch));
            admitted.push(outcome);
        }
        let taken: Vec<&Submission> = submissions
            .iter()
            .zip(&admitted)
            .filter(|(_, outcome)| outcome.is_ok())
            .map(|(taken, _)| taken)
            .collect();
        let events: Vec<&Event> =
            taken.iter().flat_map(|submission| &submission.batch.events).collect();
        let mut all: Vec<_> = events.iter().map(|event| (event.time, &event.body)).collect();
        taken.iter().for_each(|submission| all.extend(submission.batch.repeats.iter()));
        let novelties = tx.classify(&all, &events, &mut known.probes, &mut ids).await?;

        let new = only_new(events, &novelties);
        tx.insert_blocks(seq, Block::pack(only_new(all, &novelties))).await?;
        tx.insert_facts(seq, &new).await?;
        known.names.save(&mut tx.link).await?;
        let mut undoing = tx.undo(&new).await?;
        for cursor in taken.iter().filter_map(|submission| submission.cursor.as_ref()) {
            tx.replace(cursor).await?;
        }
        tx.commit().await?;
        known.probes.trim();
        (self.known, self.ids) = ((!undoing.has_released_names).then_some(known), ids);

        let own_events = taken.iter().map(|submission| submission.batch.events.len()).sum();
        let (mut of_events, mut of_repeats) = novelties.split_at(own_events);
        let receipt =
            |(Submission { batch, .. }, outcome): (&Submission, std::result::Result<_, _>)| {
                outcome.map(|()| {
                    let notes = [undoing.notes(batch), rules.near_misses(batch)].concat();
                    let events = of_events.split_off(..batch.events.len()).unwrap_or_default();
                    let repeats = of_repeats.split_off(..batch.repeats.len()).unwrap_or_default();
                    Receipt::of([events, repeats], notes)
                })
            };
        Ok(submissions.iter().zip(admitted).map(receipt).collect())
    }
}

fn only_new<T>(mut events: Vec<T>, novelties: &[Novelty]) -> Vec<T> {
    let mut novelties = novelties.iter();
    events.retain(|_| novelties.next() == Some(&Novelty::New));
    events
}

impl Transaction {
    /// The novelty of each of `all`, which holds the `events` and then the repeats.
    async fn classify(
        &mut self,
        all: &[(Time, &Body)],
        events: &[&Event],
        seen: &mut SeenProbes,
        ids: &mut Option<ProbeIds>,
    ) -> Result<Vec<Novelty>> {
        let is_expired = |&(time, body): &(Time, &Body)| time < self.closed_before && expires(body);
        let mut novelties: Vec<_> = (all.iter())
            .map(|event| if is_expired(event) { Novelty::Expired } else { Novelty::New })
            .collect();
        self.find_repeated_identities(events, &mut novelties, ids).await?;
        let by_identity = novelties[..events.len()].to_vec();
        seen.recall(&mut self.link, all).await?;
        seen.insert(all, &mut novelties);
        // One with an id, or with no time of its own, may be like another in all else and still be new.
        for ((event, novelty), before) in events.iter().zip(&mut novelties).zip(by_identity) {
            if event.id.is_some() || !event.timed {
                *novelty = before;
            }
        }
        Ok(novelties)
    }

    /// Marks the facts, and the probes with an id, that were sent before.
    async fn find_repeated_identities(
        &mut self,
        events: &[&Event],
        novelties: &mut [Novelty],
        ids: &mut Option<ProbeIds>,
    ) -> Result<()> {
        let has_probe_ids =
            events.iter().any(|event| event.id.is_some() && event.as_probe().is_some());
        let mut probe_ids = None;
        if has_probe_ids {
            let loaded = ProbeIds::load(ids.take(), self).await?;
            probe_ids = Some(ids.insert(loaded));
        }
        let (mut indexed, mut open_novelties): (Vec<(&Event, Identity)>, _) =
            (Vec::new(), Vec::new());
        for (event, novelty) in
            events.iter().zip(novelties).filter(|(_, novelty)| **novelty == Novelty::New)
        {
            let Some(identity) = event.identity() else { continue };
            let ids = probe_ids.as_mut().filter(|_| event.as_probe().is_some());
            match ids.map_or(Claim::Unknown, |ids| ids.claim(&identity, event.time)) {
                Claim::New => {}
                Claim::Duplicate => *novelty = Novelty::Duplicate,
                Claim::Unknown => {
                    indexed.push((event, identity));
                    open_novelties.push(novelty);
                }
            }
        }
        if let Some(ids) = probe_ids {
            ids.save(self).await?;
        }
        let mut unseen = self.claim(&indexed).await?;
        for ((_, identity), novelty) in indexed.iter().zip(open_novelties) {
            if !unseen.remove(identity) {
                *novelty = Novelty::Duplicate;
            }
        }
        Ok(())
    }

    pub(super) async fn insert_blocks(&mut self, seq: i64, blocks: Vec<Block>) -> Result<()> {
        let rows = blocks.into_iter().map(|block| block.into_row(seq)).collect();
        rows::insert(&mut self.link, block::TABLE, "", rows).await.map(drop)
    }

    /// Stores those of `events` that go into no block.
    pub(super) async fn insert_facts(&mut self, seq: i64, events: &[&Event]) -> Result<()> {
        let mut facts = Vec::new();
        for &event in events.iter().filter(|event| block::Row::of(&event.body).is_none()) {
            if let Some(Kept::Document { name, body }) = event.as_kept() {
                self.put(&Document::new(name, body)).await?;
            } else {
                let body = Event { timed: true, ..event.clone() }.to_json();
                let [seq, time, evidence] =
                    [seq, event.time.millis(), expires(&event.body).into()].map(Cell::Number);
                facts.push(vec![seq, time, Cell::Text(body), evidence]);
            }
        }
        rows::insert(&mut self.link, "facts (seq, time, body, evidence)", "", facts).await.map(drop)
    }
}

/// Whether it is a probe or traffic, or evidence from those.
pub(super) fn expires(body: &Body) -> bool {
    matches!(body.as_fact(), None | Some(Fact::Kept(Kept::Evidence { .. })))
}
