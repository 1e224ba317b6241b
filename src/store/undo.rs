//! Undos: settling what each takes back, and keeping that from the monitor.

use std::collections::HashSet;
use std::ops::Range;

use sqlx::query;

use super::read::stored_fact;
use super::{Change, Error, Head, Result, Store, Transaction};
use crate::event::undo::{EventId, Undo, latest_about};
use crate::event::{BadEvent, Batch, Body, Event, Fact, Problem};
use crate::types::name::PoolName;
use crate::types::time::Time;

/// Each undo that names only a unit searches all the facts.
const MAX_SEARCHES: usize = 100;

impl Store {
    /// The events in `range` that had been undone by `head`.
    pub(super) async fn undone(&self, range: &Range<Time>, head: Head) -> Result<HashSet<EventId>> {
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

impl Transaction {
    /// The facts whose JSON may hold `text`, and all undos.
    async fn facts_with(&mut self, text: &str) -> Result<Vec<Event>> {
        // A wildcard in the text only lets more through.
        let pattern =
            format!("%{}%", text.replace(|letter: char| !letter.is_ascii_alphanumeric(), "%"));
        let search = r#"SELECT body FROM facts WHERE evidence = 0 AND (body LIKE $1 OR body LIKE '{"type":"undo"%')"#;
        self.link
            .all(query(search).bind(pattern))
            .await?
            .iter()
            .map(|(body,): &(String,)| stored_fact(body))
            .collect()
    }

    async fn fact(&mut self, id: EventId) -> Result<Option<Event>> {
        let rows: Vec<(String,)> = self
            .link
            .all(query("SELECT body FROM facts WHERE time = $1").bind(id.time.millis()))
            .await?;
        let facts: Vec<_> = rows.iter().map(|(body,)| stored_fact(body)).collect::<Result<_>>()?;
        Ok(facts.into_iter().find(|fact| fact.undoable_id() == Some(id)))
    }

    /// Makes each undo in the batch name an event. Gives a note on each, or refuses the batch.
    pub(super) async fn settle_undos(
        &mut self,
        batch: &mut Batch,
    ) -> Result<std::result::Result<Vec<String>, BadEvent>> {
        let (mut notes, mut searches) = (Vec::new(), 0);
        for index in 0..batch.events.len() {
            let (time, Some(Undo { unit, mut undoes })) =
                (batch.events[index].time, batch.events[index].as_undo().cloned())
            else {
                continue;
            };
            if let Some(unit) = unit.as_ref().filter(|_| undoes.is_none()) {
                searches += 1;
                if searches > MAX_SEARCHES {
                    return Ok(Err(batch.blame(
                        index,
                        Problem::general(format!("a batch may undo at most {MAX_SEARCHES} units")),
                    )));
                }
                let stored = self.facts_with(unit.without_port().reveal()).await?;
                undoes = latest_about(unit, time, stored.iter().chain(&batch.events));
            }
            let Some(id) = undoes else {
                return Ok(Err(batch.blame(
                    index,
                    Problem::new("unit", "has no event that is left to take back"),
                )));
            };
            batch.events[index].body = Body::Fact(Box::new(Fact::Undo(Undo { unit, undoes })));
            let in_batch = batch
                .events
                .iter()
                .find(|event| event.time == id.time && event.undoable_id() == Some(id));
            notes.push(match self.fact(id).await?.as_ref().or(in_batch).and_then(Event::as_fact) {
                Some(fact) => format!("Took back the {} of {}, event {id}.", fact.kind(), id.time),
                None => format!("There is no event {id}. If it comes, it will count for nothing."),
            });
        }
        Ok(Ok(notes))
    }

    /// Acts on the undos among these events, which have just been stored. False if that has released a name.
    pub(super) async fn undo(&mut self, events: &[&Event]) -> Result<bool> {
        let mut names_stand = true;
        for (time, id) in
            events.iter().filter_map(|event| Some((event.time, event.as_undo()?.undoes?)))
        {
            let mark = query(
                "INSERT INTO undone (event, time, seq) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING",
            );
            self.link
                .run(mark.bind(id.to_string()).bind(id.time.millis()).bind(self.head.seq))
                .await?;
            let target = self.fact(id).await?;
            self.add_changes(&[Change::undo(time, id, target.as_ref())]).await?;
            let Some(target) = target else { continue };
            self.forget_identity(&target).await?;
            if let Some(pool) = target.as_fact().and_then(Fact::pool) {
                names_stand &= !self.release_pool(pool).await?;
            }
        }
        Ok(names_stand)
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
        let mut facts = self.facts_with(pool.as_ref()).await?;
        crate::event::undo::drop_undone(&mut facts);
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
