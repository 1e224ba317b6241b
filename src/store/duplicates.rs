//! Recognising probes that have no id and were sent before.
//!
//! Probes are stored in blocks, so no index can do it. The recent ones are remembered by hash,
//! and for older ones the blocks of their time are read back.

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use foldhash::HashSet;
use foldhash::quality::RandomState;
use futures_util::TryStreamExt;
use sqlx::AnyConnection;

use super::Result;
use super::block::{Block, SPAN};
use crate::event::{Event, Probe};
use crate::types::time::{Span, Time};

const REMEMBERED: usize = 300_000;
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

    pub async fn load(connection: &mut AnyConnection) -> Result<Self> {
        // Blocks that begin in an earlier hour also end in it.
        let newest = "SELECT COALESCE(MAX(last_time), -1000) FROM probe_blocks
                      WHERE first_time >= (SELECT MAX(first_time) FROM probe_blocks) - 3600000";
        let newest = Time::from_millis(sqlx::query_scalar(newest).fetch_one(connection).await?);
        Ok(Self {
            complete_from: newest.floor(BUCKET) + BUCKET,
            buckets: BTreeMap::new(),
            size: 0,
            hasher: RandomState::default(),
        })
    }

    /// Makes sure that the stored probes from the times of these events are known.
    pub async fn recall(
        &mut self,
        connection: &mut AnyConnection,
        events: &[&Event],
    ) -> Result<()> {
        let unknown = |bucket: &Time| !self.buckets.contains_key(bucket);
        let older = events
            .iter()
            .filter(|event| event.time < self.complete_from && event.as_fact().is_none());
        let mut wanted: Vec<Time> =
            older.map(|event| event.time.floor(BUCKET)).filter(unknown).collect();
        wanted.sort_unstable();
        wanted.dedup();
        for hour in wanted.chunk_by(|a, b| a.floor(SPAN) == b.floor(SPAN)) {
            let (first, last) = (hour[0], hour[hour.len() - 1] + BUCKET);
            let overlapping = "SELECT first_time, last_time, body FROM probe_blocks WHERE \
                               first_time >= $1 AND first_time < $2 AND last_time >= $3";
            let query = sqlx::query_as(overlapping)
                .bind(first.floor(SPAN).millis())
                .bind(last.millis())
                .bind(first.millis());
            let mut rows = query.fetch(&mut *connection);
            while let Some((first, last, body)) = rows.try_next().await? {
                Block { first: Time::from_millis(first), last: Time::from_millis(last), body }
                    .unpack(|time, probe| {
                        if hour.binary_search(&time.floor(BUCKET)).is_ok() {
                            self.insert(time, &probe);
                        }
                    })?;
            }
        }
        Ok(())
    }

    /// True if the probe is new. Its time must have been recalled.
    pub fn insert(&mut self, time: Time, probe: &Probe) -> bool {
        let bucket = self.buckets.entry(time.floor(BUCKET)).or_insert_with(|| {
            self.size += Self::BUCKET_COST;
            HashSet::default()
        });
        let new = bucket.insert(self.hasher.hash_one((time, probe)));
        self.size += usize::from(new);
        new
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
