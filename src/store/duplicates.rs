//! Recognising probes and address events that have no id and were sent before.
//!
//! They are stored in blocks, so no index can do it. The recent ones are remembered by hash,
//! and for older ones the blocks of their time are read back.

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use foldhash::HashSet;
use foldhash::quality::RandomState;
use sqlx::query;

use super::append::Novelty;
use super::block::{Block, Row, SPAN};
use super::read::stored_fact;
use super::{Link, Result};
use crate::event::{Body, Event};
use crate::types::time::{Span, Time};

const REMEMBERED: usize = 300_000;
const BLOCKS_PER_PAGE: i64 = 256;
const BUCKET: Span = Span::seconds(1);

pub struct SeenProbes {
    /// Every stored probe from this time on is in `buckets`.
    complete_from: Time,
    /// Before that time, a bucket is complete if it is there.
    buckets: BTreeMap<Time, HashSet<u64>>,
    /// Hashes and buckets held, where a bucket counts as much as it costs.
    size: usize,
    hasher: RandomState,
}

impl SeenProbes {
    const BUCKET_COST: usize = 8;

    pub async fn load(link: &mut Link) -> Result<Self> {
        // Blocks that begin in an earlier hour also end in it.
        let newest = "SELECT COALESCE(MAX(last_time), -1000) FROM probe_blocks
                      WHERE first_time >= (SELECT MAX(first_time) FROM probe_blocks) - 3600000";
        let (block,): (i64,) = link.first(query(newest)).await?.unwrap_or_default();
        let (fact,): (i64,) = link
            .first(query("SELECT COALESCE(MAX(time), -1000) FROM facts"))
            .await?
            .unwrap_or_default();
        let newest = Time::from_millis(block.max(fact));
        Ok(Self {
            complete_from: newest.floor(BUCKET) + BUCKET,
            buckets: BTreeMap::new(),
            size: 0,
            hasher: RandomState::default(),
        })
    }

    /// Makes sure that the stored probes from the times of these events are known.
    pub async fn recall(&mut self, link: &mut Link, events: &[(Time, &Body)]) -> Result<()> {
        let unknown = |bucket: &Time| !self.buckets.contains_key(bucket);
        let older = events
            .iter()
            .filter(|(time, body)| *time < self.complete_from && Row::of(body).is_some());
        let mut wanted: Vec<Time> =
            older.map(|(time, _)| time.floor(BUCKET)).filter(unknown).collect();
        wanted.sort_unstable();
        wanted.dedup();
        for hour in wanted.chunk_by(|a, b| a.floor(SPAN) == b.floor(SPAN)) {
            self.recall_hour(link, hour).await?;
        }
        Ok(())
    }

    async fn recall_hour(&mut self, link: &mut Link, buckets: &[Time]) -> Result<()> {
        let (from, until) = (buckets[0], buckets[buckets.len() - 1] + BUCKET);
        let mut remember = |event: Event| {
            if buckets.binary_search(&event.time.floor(BUCKET)).is_ok() {
                self.insert(&[(event.time, &event.body)], &mut [Novelty::New]);
            }
        };
        let overlapping = "SELECT id, first_time, last_time, body FROM probe_blocks
                           WHERE (first_time, id) > ($1, $2) AND first_time < $3 AND last_time >= $4
                           ORDER BY first_time, id LIMIT $5";
        let mut after = Some((from.floor(SPAN).millis(), i64::MIN));
        while let Some((time, id)) = after {
            let page =
                query(overlapping).bind(time).bind(id).bind(until.millis()).bind(from.millis());
            let rows: Vec<(i64, i64, i64, Vec<u8>)> = link.all(page.bind(BLOCKS_PER_PAGE)).await?;
            after = rows.get(BLOCKS_PER_PAGE as usize - 1).map(|row| (row.1, row.0));
            for (_, first, last, body) in rows {
                Block::stored((first, last, body)).events()?.for_each(&mut remember);
            }
        }
        // Schema 1 stored address events one by one.
        let addresses = r#"SELECT body FROM facts WHERE time >= $1 AND time < $2 AND body LIKE '{"type":"address"%'"#;
        for (body,) in
            link.all::<(String,)>(query(addresses).bind(from.millis()).bind(until.millis())).await?
        {
            remember(stored_fact(&body)?);
        }
        Ok(())
    }

    /// Takes the events that are new so far, and marks those that it has seen. Their times must
    /// have been recalled.
    pub fn insert(&mut self, events: &[(Time, &Body)], novelties: &mut [Novelty]) {
        let mut novelties = novelties.iter_mut();
        for run in events.chunk_by(|a, b| a.0 == b.0 || a.0.floor(BUCKET) == b.0.floor(BUCKET)) {
            let mut open = run.iter().zip(&mut novelties).filter_map(|(&(time, body), novelty)| {
                Some((
                    self.hasher
                        .hash_one((time, Row::of(body).filter(|_| *novelty == Novelty::New)?)),
                    novelty,
                ))
            });
            // A bucket that is there counts as complete, so none is made for other events.
            let Some(first) = open.next() else { continue };
            let bucket = self.buckets.entry(run[0].0.floor(BUCKET)).or_insert_with(|| {
                self.size += Self::BUCKET_COST;
                HashSet::default()
            });
            bucket.reserve(run.len());
            for (hash, novelty) in std::iter::once(first).chain(open) {
                if bucket.insert(hash) {
                    self.size += 1;
                } else {
                    *novelty = Novelty::Duplicate;
                }
            }
        }
    }

    /// Forgets the oldest buckets, down to the bound.
    pub fn trim(&mut self) {
        while self.size > REMEMBERED
            && let Some((time, bucket)) = self.buckets.pop_first()
        {
            self.size -= bucket.len() + Self::BUCKET_COST;
            self.complete_from = self.complete_from.max(time + BUCKET);
        }
    }
}
