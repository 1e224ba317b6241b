//! Reading events back in order of time, in bounded memory.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use sqlx::query;

use super::block::{Block, SPAN};
use super::{Error, Head, Link, Result, Store};
use crate::event::undo::Undone;
use crate::event::{Body, Defaults, Event, Moment, parse_json};
use crate::types::time::Time;

const FACTS_PER_PAGE: i64 = 1024;
const LATE_FACTS_PER_PAGE: i64 = 8192;
const LATE_BLOCKS_PER_PAGE: i64 = 128;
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
    head: Head,
    /// The events to leave out. `None` until they have been read.
    undone: Option<Undone>,
    facts: Pages<Event>,
    blocks: Pages<Block>,
    /// Instants that a row still to be read may add to.
    open: BTreeMap<Time, Moment>,
}

impl Store {
    /// If the horizon has moved by the time that they are all read, there may be a gap in them.
    pub fn events(&self, range: Range<Time>, head: Head) -> EventReader {
        EventReader {
            store: self.clone(),
            facts: Pages::from(range.start, FACTS_PER_PAGE),
            blocks: Pages::from(range.start.floor(SPAN), 16),
            range,
            head,
            undone: None,
            open: BTreeMap::new(),
        }
    }

    /// Hands over the events before `time` that were committed after `seq` and by `head`, in any order.
    pub async fn late_events(
        &self,
        seq: i64,
        head: Head,
        time: Time,
        mut take: impl FnMut(Time, Body),
    ) -> Result<()> {
        // Adding zero keeps the planner off the index by time, where it would walk all of history.
        let facts =
            "SELECT seq, id, body FROM facts WHERE seq >= $1 AND seq <= $2 AND time + 0 < $3
                     AND (seq > $1 OR id + 0 > $4) ORDER BY seq, id LIMIT $5";
        let blocks = "SELECT seq, id, first_time, last_time, body FROM probe_blocks
                      WHERE seq >= $1 AND seq <= $2 AND first_time + 0 < $3
                      AND (seq > $1 OR id + 0 > $4) ORDER BY seq, id LIMIT $5";
        let page = |sql: &'static str, (seq, id): (i64, i64), size: i64| {
            query(sql).bind(seq).bind(head.seq).bind(time.millis()).bind(id).bind(size)
        };
        let start = (seq < head.seq).then_some((seq + 1, i64::MIN));
        let undone = if start.is_some() {
            self.undone(&(Time::EPOCH..time), head).await?
        } else {
            Undone::default()
        };
        let mut after = start;
        while let Some(last) = after {
            let rows: Vec<(i64, i64, String)> =
                self.readers.get().await?.all(page(facts, last, LATE_FACTS_PER_PAGE)).await?;
            after = rows.get(LATE_FACTS_PER_PAGE as usize - 1).map(|row| (row.0, row.1));
            for (_, _, body) in rows {
                let event = stored_fact(&body)?;
                if !undone.has(&event) {
                    take(event.time, event.body);
                }
            }
        }
        after = start;
        while let Some(last) = after {
            let rows: Vec<(i64, i64, i64, i64, Vec<u8>)> =
                self.readers.get().await?.all(page(blocks, last, LATE_BLOCKS_PER_PAGE)).await?;
            after = rows.get(LATE_BLOCKS_PER_PAGE as usize - 1).map(|row| (row.0, row.1));
            for (_, _, first, last, body) in rows {
                let events = Block::stored((first, last, body)).events()?;
                events
                    .filter(|event| event.time < time)
                    .for_each(|late| take(late.time, late.body));
            }
        }
        Ok(())
    }
}

impl Store {
    /// The time of the earliest event that was committed or undone after `seq`.
    pub async fn earliest_change(&self, seq: i64, head: Head) -> Result<Time> {
        let undone = self.earliest_undone(seq, head).await?;
        let mut link = self.readers.get().await?;
        let block =
            query("SELECT COALESCE(MIN(first_time + 0), $2) FROM probe_blocks WHERE seq > $1");
        let block = link
            .first(block.bind(seq).bind(Time::END.millis()))
            .await?
            .map(|(time,)| Time::from_millis(time));
        Ok([earliest_fact_since(&mut link, seq).await?, block]
            .into_iter()
            .flatten()
            .fold(undone, Time::min))
    }
}

/// The time of the earliest fact that was committed after `seq`.
pub(super) async fn earliest_fact_since(link: &mut Link, seq: i64) -> Result<Option<Time>> {
    let earliest = query("SELECT COALESCE(MIN(time + 0), -1) FROM facts WHERE seq > $1").bind(seq);
    Ok(link
        .first(earliest)
        .await?
        .filter(|&(time,)| time >= 0)
        .map(|(time,)| Time::from_millis(time)))
}

pub(super) fn stored_fact(body: &str) -> Result<Event> {
    let batch = parse_json(body, &Defaults::default()).ok();
    batch.and_then(|mut batch| batch.events.pop()).ok_or(Error::Corrupt("fact"))
}

impl EventReader {
    /// Also gives the events that have been taken back.
    pub fn with_undone(self) -> Self {
        Self { undone: Some(Undone::default()), ..self }
    }

    pub async fn next(&mut self) -> Result<Option<Moment>> {
        loop {
            while self.facts.needs_page() {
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
            if let Some(fact) = self.facts.rows.pop_front_if(|_| next_fact <= next_block) {
                let mut moment = Moment::at(fact.time);
                moment.add(fact.body);
                self.merge(moment);
            } else if let Some(block) = self.blocks.rows.pop_front() {
                block.unpack()?.into_iter().for_each(|moment| self.merge(moment));
            } else {
                return Ok(None);
            }
        }
    }

    fn merge(&mut self, moment: Moment) {
        match self.open.entry(moment.time) {
            _ if !self.range.contains(&moment.time) => {}
            Entry::Vacant(place) => _ = place.insert(moment),
            Entry::Occupied(known) => known.into_mut().merge(moment),
        }
    }

    async fn read_facts(&mut self) -> Result<()> {
        let page = "SELECT time, id, body FROM facts WHERE (time, id) > ($1, $2) AND time < $3 \
                    AND seq + 0 <= $4 ORDER BY time, id LIMIT $5";
        let undone = match &self.undone {
            Some(undone) => undone,
            None => self.undone.insert(self.store.undone(&self.range, self.head).await?),
        };
        let pages = &mut self.facts;
        let query = query(page)
            .bind(pages.after.0)
            .bind(pages.after.1)
            .bind(self.range.end.millis())
            .bind(self.head.seq);
        let rows: Vec<(i64, i64, String)> =
            self.store.readers.get().await?.all(query.bind(pages.size)).await?;
        pages.more = rows.len() as i64 == pages.size;
        for (time, id, body) in rows {
            pages.after = (time, id);
            let event = stored_fact(&body)?;
            if !undone.has(&event) {
                pages.rows.push_back(event);
            }
        }
        Ok(())
    }

    async fn read_blocks(&mut self) -> Result<()> {
        // Expired probes stay for a moment, until they have all been deleted.
        let page = "SELECT first_time, id, last_time, body FROM probe_blocks
                    WHERE (first_time, id) > ($1, $2) AND first_time < $3 AND last_time >= $4
                    AND seq + 0 <= $5 AND (lasting = 1 OR last_time >= $6)
                    ORDER BY first_time, id LIMIT $7";
        let pages = &mut self.blocks;
        let query = query(page)
            .bind(pages.after.0)
            .bind(pages.after.1)
            .bind(self.range.end.millis())
            .bind(self.range.start.millis())
            .bind(self.head.seq)
            .bind(self.head.expired_before.millis());
        let rows: Vec<(i64, i64, i64, Vec<u8>)> =
            self.store.readers.get().await?.all(query.bind(pages.size)).await?;
        pages.more = rows.len() as i64 == pages.size;
        let bytes: usize = rows.iter().map(|row| row.3.len()).sum();
        pages.size = (PAGE_BYTES * rows.len() / bytes.max(1)).clamp(4, 512) as i64;
        for (first, id, last, body) in rows {
            pages.after = (first, id);
            pages.rows.push_back(Block::stored((first, last, body)));
        }
        Ok(())
    }
}
