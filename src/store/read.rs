//! Reading events back in order of time, in bounded memory.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use sqlx::{Any, Executor};

use super::block::{Block, SPAN};
use super::{Error, Result, Store};
use crate::event::{Body, Defaults, Event, Moment, parse_json};
use crate::types::time::Time;

const FACTS_PER_PAGE: i64 = 1024;
/// A page of blocks aims at this size.
const PAGE_BYTES: usize = 256 << 10;

/// The rows of one table, a page at a time, in order of (time, id).
struct Pages<T> {
    rows: VecDeque<T>,
    after: (i64, i64),
    size: i64,
    more: bool,
}

impl<T> Pages<T> {
    fn from(time: Time, size: i64) -> Self {
        Self { rows: VecDeque::new(), after: (time.millis(), i64::MIN), size, more: true }
    }

    fn needs_page(&self) -> bool {
        self.more && self.rows.is_empty()
    }
}

/// The events in a range of time, as they were after one commit.
pub struct EventReader {
    store: Store,
    range: Range<Time>,
    seq: i64,
    facts: Pages<Event>,
    blocks: Pages<Block>,
    /// Instants that a row still to be read may add to.
    open: BTreeMap<Time, Moment>,
}

impl Store {
    pub fn events(&self, range: Range<Time>, seq: i64) -> EventReader {
        EventReader {
            store: self.clone(),
            facts: Pages::from(range.start, FACTS_PER_PAGE),
            blocks: Pages::from(range.start.floor(SPAN), 16),
            range,
            seq,
            open: BTreeMap::new(),
        }
    }

    /// The time of the earliest event that was committed after `seq`.
    pub async fn earliest_since(&self, seq: i64) -> Result<Time> {
        earliest_since(&self.readers, seq).await
    }

    /// The times of the oldest probe and, to within an hour, of the newest.
    pub async fn probe_times(&self) -> Result<Option<(Time, Time)>> {
        let ends = "SELECT COALESCE((SELECT MIN(first_time) FROM probe_blocks), -1), \
                    COALESCE((SELECT MAX(first_time) FROM probe_blocks), -1)";
        let (oldest, newest): (i64, i64) = sqlx::query_as(ends).fetch_one(&self.readers).await?;
        Ok((oldest >= 0).then_some((Time::from_millis(oldest), Time::from_millis(newest))))
    }
}

pub(super) async fn earliest_since<'a>(
    from: impl Executor<'a, Database = Any>,
    seq: i64,
) -> Result<Time> {
    // Adding zero keeps the planner off the index by time, where it would walk all of history.
    let earliest = "SELECT COALESCE((SELECT MIN(time + 0) FROM facts WHERE seq > $1), $2),
                           COALESCE((SELECT MIN(first_time + 0) FROM probe_blocks WHERE seq > $1), \
                    $2)";
    let (fact, probe): (i64, i64) =
        sqlx::query_as(earliest).bind(seq).bind(Time::END.millis()).fetch_one(from).await?;
    Ok(Time::from_millis(fact.min(probe)))
}

impl EventReader {
    pub async fn next(&mut self) -> Result<Option<Moment>> {
        loop {
            if self.facts.needs_page() {
                self.read_facts().await?;
            }
            if self.blocks.needs_page() {
                self.read_blocks().await?;
            }
            let next_fact = self.facts.rows.front().map_or(Time::END, |fact| fact.time);
            let next_block = self.blocks.rows.front().map_or(Time::END, |block| block.first);
            if let Some(moment) =
                self.open.first_entry().filter(|moment| *moment.key() < next_fact.min(next_block))
            {
                return Ok(Some(moment.remove()));
            }
            let (open, range) = (&mut self.open, &self.range);
            let mut add = |time, body| {
                if range.contains(&time) {
                    open.entry(time)
                        .or_insert_with(|| Moment { time, ..Moment::default() })
                        .add(body);
                }
            };
            if let Some(fact) = self.facts.rows.pop_front_if(|_| next_fact <= next_block) {
                add(fact.time, fact.body);
            } else if let Some(block) = self.blocks.rows.pop_front() {
                block.unpack(|time, probe| add(time, Body::Probe(probe)))?;
            } else {
                return Ok(None);
            }
        }
    }

    async fn read_facts(&mut self) -> Result<()> {
        let page = "SELECT time, id, body FROM facts WHERE (time, id) > ($1, $2) AND time < $3 \
                    AND seq + 0 <= $4 ORDER BY time, id LIMIT $5";
        let pages = &mut self.facts;
        let query = sqlx::query_as(page)
            .bind(pages.after.0)
            .bind(pages.after.1)
            .bind(self.range.end.millis())
            .bind(self.seq);
        let rows: Vec<(i64, i64, String)> =
            query.bind(pages.size).fetch_all(&self.store.readers).await?;
        pages.more = rows.len() as i64 == pages.size;
        for (time, id, body) in rows {
            pages.after = (time, id);
            pages.rows.extend(
                parse_json(&body, &Defaults::default()).map_err(|_| Error::Corrupt("fact"))?.events,
            );
        }
        Ok(())
    }

    async fn read_blocks(&mut self) -> Result<()> {
        let page = "SELECT first_time, id, last_time, body FROM probe_blocks
                    WHERE (first_time, id) > ($1, $2) AND first_time < $3 AND last_time >= $4 AND \
                    seq + 0 <= $5
                    ORDER BY first_time, id LIMIT $6";
        let pages = &mut self.blocks;
        let query = sqlx::query_as(page)
            .bind(pages.after.0)
            .bind(pages.after.1)
            .bind(self.range.end.millis())
            .bind(self.range.start.millis());
        let rows: Vec<(i64, i64, i64, Vec<u8>)> =
            query.bind(self.seq).bind(pages.size).fetch_all(&self.store.readers).await?;
        pages.more = rows.len() as i64 == pages.size;
        let bytes: usize = rows.iter().map(|row| row.3.len()).sum();
        pages.size = (PAGE_BYTES * rows.len() / bytes.max(1)).clamp(4, 512) as i64;
        for (first, id, last, body) in rows {
            pages.after = (first, id);
            pages.rows.push_back(Block {
                first: Time::from_millis(first),
                last: Time::from_millis(last),
                body,
            });
        }
        Ok(())
    }
}
