//! Recognising probes by their ids.
//!
//! An index row for each would cost ten times what the probe does. So a commit stores its ids' hashes
//! side by side, and the appender keeps them all in memory. Once that is full, further ids get index
//! rows after all, as those of facts do.

use sqlx::query;

use super::identities::Identity;
use super::rows::{self, Cell};
use super::{Link, Result, Transaction};
use crate::types::time::Time;

/// At eight bytes each.
const CAPACITY: usize = 16_000_000;
/// The first bits of a hash choose its shard.
const SHARD_BITS: u32 = 16;
const IDS_PER_ROW: usize = 4096;
const ROWS_PER_PAGE: usize = 256;
const INDEXED_PER_PAGE: usize = 8192;

pub struct ProbeIds {
    /// Each is sorted. That takes half the memory of a hash table, and never doubles at once.
    shards: Vec<Vec<u64>>,
    room: usize,
    /// The last row that has been read or written.
    last_row: (i64, i64),
    /// The horizon when it was loaded.
    expired_before: Time,
    unsaved: Vec<(u64, Time)>,
}

pub enum Claim {
    New,
    Duplicate,
    /// It is not among those in memory, and the index must be asked.
    Unknown,
}

fn short(identity: &[u8]) -> u64 {
    identity.first_chunk().copied().map_or(0, u64::from_be_bytes)
}

impl ProbeIds {
    /// Brings those that are `known` up to date, or reads them afresh if some may have expired.
    pub async fn load(known: Option<Self>, tx: &mut Transaction) -> Result<Self> {
        let expired_before = tx.head.expired_before;
        let mut ids = match known.filter(|known| known.expired_before == expired_before) {
            Some(known) if known.last_row.0 + 1 >= tx.head.seq => return Ok(known),
            Some(known) => known,
            None => Self::indexed(&mut tx.link, expired_before).await?,
        };
        let page = "SELECT seq, part, hashes FROM probe_ids WHERE (seq, part) > ($1, $2)
                    AND expires + 0 >= $3 ORDER BY seq, part LIMIT $4";
        loop {
            let page = query(page).bind(ids.last_row.0).bind(ids.last_row.1);
            let page = page.bind(expired_before.millis()).bind(ROWS_PER_PAGE as i64);
            let rows: Vec<(i64, i64, Vec<u8>)> = tx.link.all(page).await?;
            for (seq, part, hashes) in &rows {
                hashes.chunks(size_of::<u64>()).for_each(|hash| _ = ids.insert(short(hash)));
                ids.last_row = (*seq, *part);
            }
            if rows.len() < ROWS_PER_PAGE {
                return Ok(ids);
            }
        }
    }

    /// Those that have index rows, as far as there is room.
    async fn indexed(link: &mut Link, expired_before: Time) -> Result<Self> {
        let shards = vec![Vec::new(); 1 << SHARD_BITS];
        let mut ids =
            Self { shards, room: CAPACITY, last_row: (0, 0), expired_before, unsaved: Vec::new() };
        let page = "SELECT expires, hash FROM identities WHERE (expires, hash) > ($1, $2)
                    AND expires < $3 ORDER BY expires, hash LIMIT $4";
        let mut after = Some((expired_before.millis(), Vec::new()));
        while let Some((expires, hash)) = after.filter(|_| ids.room > 0) {
            let page = query(page).bind(expires).bind(hash).bind(Time::END.millis());
            let rows: Vec<(i64, Vec<u8>)> = link.all(page.bind(INDEXED_PER_PAGE as i64)).await?;
            rows.iter().for_each(|(_, hash)| _ = ids.insert(short(hash)));
            after = rows.into_iter().nth(INDEXED_PER_PAGE - 1);
        }
        Ok(ids)
    }

    fn shard(&mut self, hash: u64) -> &mut Vec<u64> {
        &mut self.shards[(hash >> (u64::BITS - SHARD_BITS)) as usize]
    }

    /// True if it is new.
    fn insert(&mut self, hash: u64) -> bool {
        let shard = self.shard(hash);
        let Err(place) = shard.binary_search(&hash) else { return false };
        if shard.len() == shard.capacity() {
            shard.reserve_exact(4 + shard.len() / 8);
        }
        shard.insert(place, hash);
        self.room = self.room.saturating_sub(1);
        true
    }

    pub fn claim(&mut self, identity: &Identity, time: Time) -> Claim {
        let hash = short(identity);
        if self.room == 0 {
            let is_held = self.shard(hash).binary_search(&hash).is_ok();
            return if is_held { Claim::Duplicate } else { Claim::Unknown };
        }
        if !self.insert(hash) {
            return Claim::Duplicate;
        }
        self.unsaved.push((hash, time));
        Claim::New
    }

    pub async fn save(&mut self, tx: &mut Transaction) -> Result<()> {
        let (seq, unsaved) = (tx.head.seq, std::mem::take(&mut self.unsaved));
        let row = |(ids, part): (&[(u64, Time)], i64)| {
            let expires = ids.iter().map(|(_, time)| time.millis()).max().unwrap_or_default();
            let hashes = ids.iter().flat_map(|(hash, _)| hash.to_be_bytes()).collect();
            vec![Cell::Number(seq), Cell::Number(part), Cell::Number(expires), Cell::Bytes(hashes)]
        };
        let rows = unsaved.chunks(IDS_PER_ROW).zip(0..).map(row).collect();
        self.last_row = (seq, i64::MAX);
        rows::insert(&mut tx.link, "probe_ids (seq, part, expires, hashes)", "", rows)
            .await
            .map(drop)
    }

    #[cfg(test)]
    pub fn fill(&mut self) {
        self.room = 0;
    }
}
