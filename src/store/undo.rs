//! Undos: settling what each takes back, and keeping that from the monitor.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::Range;

use sqlx::query;

use super::read::stored_fact;
use super::{Change, Error, Head, Result, Store, Transaction};
use crate::event::undo::{EventId, Undo, Undone, drop_undone, latest_about};
use crate::event::{BadEvent, Batch, Body, Event, Fact, Problem};
use crate::types::limits;
use crate::types::name::PoolName;
use crate::types::time::Time;

/// Each undo that names only a unit searches all the facts.
const MAX_SEARCHES: usize = 100;

/// What the undos of one commit did.
#[derive(Default)]
pub(super) struct Undoing {
    /// Each event that was taken back, with its kind if it is stored.
    taken_back: HashMap<EventId, Option<&'static str>>,
    pub has_released_names: bool,
}

impl Undoing {
    /// A sentence on each undo in `batch`. Only the first to name an event has taken it back.
    pub fn notes(&mut self, batch: &Batch) -> Vec<String> {
        let note = |undo: &Undo| match undo.undoes.and_then(|id| self.taken_back.remove_entry(&id))
        {
            Some((id, Some(kind))) => format!("Took back the {kind} of {}, event {id}.", id.time),
            Some((id, None)) => {
                format!("There is no event {id}. If it comes, it will count for nothing.")
            }
            None => "This undo repeats an earlier one, and has changed nothing.".to_owned(),
        };
        batch.events.iter().filter_map(Event::as_undo).map(note).collect()
    }
}

impl Store {
    /// The events in `range` that had been undone by `head`.
    pub(super) async fn undone(&self, range: &Range<Time>, head: Head) -> Result<Undone> {
        let within = query("SELECT event FROM undone WHERE time >= $1 AND time < $2 AND seq <= $3");
        let rows = self
            .readers
            .get()
            .await?
            .all(within.bind(range.start.millis()).bind(range.end.millis()).bind(head.seq))
            .await?;
        rows.into_iter()
            .map(|(event,): (String,)| event.parse().map_err(|_| Error::Corrupt("undo")))
            .collect()
    }

    /// The time of the earliest event that was undone after `seq` and by `head`.
    pub async fn earliest_undone(&self, seq: i64, head: Head) -> Result<Time> {
        let earliest =
            query("SELECT COALESCE(MIN(time + 0), $3) FROM undone WHERE seq > $1 AND seq <= $2");
        let row = self
            .readers
            .get()
            .await?
            .first(earliest.bind(seq).bind(head.seq).bind(Time::END.millis()))
            .await?;
        Ok(row.map_or(Time::END, |(time,)| Time::from_millis(time)))
    }
}

/// The facts that can be undone, by their short ids, for the instants that have been looked up.
#[derive(Default)]
struct Targets {
    instants: HashSet<Time>,
    facts: HashMap<EventId, Vec<Event>>,
}

impl Transaction {
    /// The facts whose JSON may hold `text`, and all undos, each with the number of its commit.
    async fn facts_with(&mut self, text: &str) -> Result<Vec<(i64, Event)>> {
        // A wildcard in the text only lets more through.
        let pattern =
            format!("%{}%", text.replace(|letter: char| !letter.is_ascii_alphanumeric(), "%"));
        let search = r#"SELECT seq, body FROM facts WHERE evidence = 0 AND (body LIKE $1 OR body LIKE '{"type":"undo"%')"#;
        let rows: Vec<(i64, String)> = self.link.all(query(search).bind(pattern)).await?;
        rows.iter().map(|(seq, body)| Ok((*seq, stored_fact(body)?))).collect()
    }

    async fn target(&mut self, id: EventId, known: &mut Targets) -> Result<Option<Event>> {
        if known.instants.insert(id.time) {
            let instant = query("SELECT body FROM facts WHERE time = $1").bind(id.time.millis());
            for (body,) in self.link.all::<(String,)>(instant).await? {
                let fact = stored_fact(&body)?;
                if let Some(id) = fact.undoable_id() {
                    known.facts.entry(id.short()).or_default().push(fact);
                }
            }
        }
        Ok(known.facts.get(&id.short()).into_iter().flatten().find(|fact| id.names(fact)).cloned())
    }

    /// Makes each undo in the batch name an event, or refuses the batch. The `earlier` batches of this
    /// commit count as stored.
    pub(super) async fn settle_undos(
        &mut self,
        batch: &mut Batch,
        earlier: &[&Batch],
    ) -> Result<std::result::Result<(), BadEvent>> {
        let mut searches = 0;
        for index in 0..batch.events.len() {
            let undo = &batch.events[index];
            let Some(Undo { unit: Some(unit), undoes: None }) = undo.as_undo().cloned() else {
                continue;
            };
            searches += 1;
            if searches > MAX_SEARCHES {
                let cause = format!("a batch may undo at most {MAX_SEARCHES} units");
                return Ok(Err(batch.blame(index, Problem::general(cause))));
            }
            let (before, after) = batch.events.split_at(index);
            let unstored = earlier.iter().flat_map(|batch| &batch.events).chain(before);
            // A repeat is a duplicate, whatever it would find now.
            if undo.id.is_some()
                && (unstored.clone().any(|event| event.id == undo.id)
                    || self.has_identity(undo).await?)
            {
                continue;
            }
            let stored = self.facts_with(unit.without_port().reveal()).await?;
            let sent = (stored.iter().map(|(seq, event)| (*seq, event)))
                .chain(unstored.map(|event| (self.head.seq, event)));
            let undone = Undone::by(sent.clone().map(|(_, event)| event).chain(after));
            // What was sent before the undo counts even if a fast clock has dated it a little later.
            let candidates =
                (sent.filter(|(_, event)| event.time <= undo.time + limits::CLOCK_SKEW)).chain(
                    after
                        .iter()
                        .filter(|event| event.time <= undo.time)
                        .map(|event| (self.head.seq, event)),
                );
            let Some(id) = latest_about(&unit, undo.time, candidates, &undone) else {
                let problem = Problem::new("unit", "has no event that is left to take back");
                return Ok(Err(batch.blame(index, problem)));
            };
            let settled = Undo { unit: Some(unit), undoes: Some(id) };
            batch.events[index].body = Body::Fact(Box::new(Fact::Undo(settled)));
        }
        Ok(Ok(()))
    }

    /// Acts on the undos among these events, which have just been stored.
    pub(super) async fn undo(&mut self, events: &[&Event]) -> Result<Undoing> {
        let (mut targets, mut done) = (Targets::default(), Undoing::default());
        let (mut changes, mut pools) = (Vec::new(), BTreeSet::new());
        for (time, id) in
            events.iter().filter_map(|event| Some((event.time, event.as_undo()?.undoes?)))
        {
            let mark = "INSERT INTO undone (event, time, seq) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING 1";
            let mark = query(mark).bind(id.to_string()).bind(id.time.millis()).bind(self.head.seq);
            if self.link.rows(mark).await?.is_empty() {
                continue;
            }
            let target = self.target(id, &mut targets).await?;
            changes.push(Change::undo(time, id, target.as_ref()));
            let fact = target.as_ref().and_then(Event::as_fact);
            pools.extend(fact.and_then(Fact::pool).cloned());
            done.taken_back.insert(id, fact.map(Fact::kind));
            if let Some(target) = &target {
                self.forget_identity(target).await?;
            }
        }
        self.add_changes(&changes).await?;
        for pool in pools {
            done.has_released_names |= self.release_pool(&pool).await?;
        }
        Ok(done)
    }

    /// A pool that was only a slip must not go on counting as one of several. True if it was one.
    async fn release_pool(&mut self, pool: &PoolName) -> Result<bool> {
        // Most pools are named by more facts than have ever been undone, which is quick to see.
        let text = format!(r#""pool":{}"#, serde_json::json!(pool));
        let uses = "SELECT COUNT(*) FROM (SELECT 1 AS one FROM facts WHERE replace(body, $1, '') <> body LIMIT $2) AS few";
        let (undone,): (i64,) =
            self.link.first(query("SELECT COUNT(*) FROM undone")).await?.unwrap_or_default();
        let (count,): (i64,) =
            self.link.first(query(uses).bind(&text).bind(undone + 1)).await?.unwrap_or_default();
        if count > undone {
            return Ok(false);
        }
        let mut facts =
            self.facts_with(pool.as_ref()).await?.into_iter().map(|(_, fact)| fact).collect();
        drop_undone(&mut facts);
        if facts.iter().any(|event| {
            event.as_fact().is_some_and(|fact| fact.pool() == Some(pool) && fact.is_undoable())
        }) {
            return Ok(false);
        }
        self.link
            .run(query("DELETE FROM names WHERE kind = 'pool' AND name = $1").bind(pool.as_ref()))
            .await?;
        Ok(true)
    }
}
