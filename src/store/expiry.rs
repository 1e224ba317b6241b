//! Replacing old probes with what they proved.
//!
//! It goes in three steps: the stretch is closed to further probes, the horizon is moved together
//! with the conclusions, and the rows behind it are deleted a few at a time.

use std::ops::Range;

use sqlx::query;

use super::block::{Block, SPAN};
use super::read::earliest_fact_since;
use super::{Checkpoint, Head, Result, Store, Transaction};
use crate::event::Event;
use crate::types::time::Time;

/// Rows that are deleted in one go. It keeps each call far within its deadline.
const ROWS_AT_ONCE: i64 = 2000;

impl Store {
    /// The times of the oldest block past the horizon and, to within an hour, of the newest.
    pub async fn block_times(&self, head: Head) -> Result<Option<(Time, Time)>> {
        let ends = "SELECT COALESCE((SELECT MIN(first_time) FROM probe_blocks WHERE first_time >= $1), -1),
                           COALESCE((SELECT MAX(first_time) FROM probe_blocks), -1)";
        let ends =
            self.readers.get().await?.first(query(ends).bind(head.expired_before.millis())).await?;
        Ok(ends
            .filter(|&(oldest, _)| oldest >= 0)
            .map(|(oldest, newest)| (Time::from_millis(oldest), Time::from_millis(newest))))
    }

    /// Takes no more probes from before `time`. Gives the time that it is now closed before, which
    /// is later if an earlier expiry was cut short.
    pub async fn close_before(&self, time: Time) -> Result<Time> {
        let mut tx = self.begin().await?;
        let time = time.max(tx.closed_before);
        tx.link.run(query("UPDATE log SET closed = $1").bind(time.millis())).await?;
        tx.commit().await.map(|()| time)
    }

    /// Moves the horizon to a checkpoint that was computed from `head`, and stores the events that
    /// are `kept` of the probes before it. False if another replica has moved it since.
    pub async fn expire(&self, checkpoint: Checkpoint, kept: &[Event], head: Head) -> Result<bool> {
        let horizon = checkpoint.time;
        let mut tx = self.begin_events().await?;
        if tx.head.expired_before != head.expired_before {
            return Ok(false);
        }
        // They go in as commit 0, which no running monitor reads: each has found them itself. That
        // holds unless a late fact has changed what the probes prove since they were worked out.
        let overtaken =
            earliest_fact_since(&mut tx.link, head.seq).await?.is_some_and(|time| time < horizon);
        let seq = if overtaken { tx.head.seq } else { 0 };
        for statement in [
            "UPDATE log SET horizon = $1",
            "DELETE FROM facts WHERE evidence = 1 AND time < $1",
            // What these have missed can no longer be found out.
            "DELETE FROM checkpoints WHERE EXISTS (SELECT 1 FROM probe_blocks AS late
             WHERE late.seq > checkpoints.seq AND late.first_time + 0 < checkpoints.time AND late.first_time + 0 < $1
             AND late.lasting = 0)",
        ] {
            tx.link.run(query(statement).bind(horizon.millis())).await?;
        }
        tx.insert_facts(seq, &kept.iter().collect::<Vec<_>>()).await?;
        tx.merge_address_blocks(head.expired_before..horizon).await?;
        tx.head.expired_before = horizon;
        tx.checkpoint(checkpoint).await?;
        tx.commit().await.map(|()| true)
    }

    /// Deletes the probes behind the horizon, and their identities.
    pub async fn delete_expired(&self) -> Result<()> {
        let horizon = self.head().await?.expired_before.millis();
        let blocks = "DELETE FROM probe_blocks WHERE id IN (SELECT id FROM probe_blocks
                      WHERE first_time < $1 AND lasting = 0 LIMIT $2) RETURNING 1";
        let identities = "DELETE FROM identities WHERE hash IN (SELECT hash FROM identities
                          WHERE expires < $1 LIMIT $2) RETURNING 1";
        let ids = "DELETE FROM probe_ids WHERE (seq, part) IN (SELECT seq, part FROM probe_ids
                   WHERE expires < $1 LIMIT $2) RETURNING 1";
        for statement in [blocks, identities, ids] {
            let some = || query(statement).bind(horizon).bind(ROWS_AT_ONCE);
            while !self.writer.get().await?.rows(some()).await?.is_empty() {}
        }
        Ok(())
    }

    /// Releases the regions, providers and vantages that no event has used since `time`.
    pub async fn release_names(&self, time: Time) -> Result<()> {
        let any = query("SELECT used FROM names WHERE kind <> 'pool' AND used <= $1 LIMIT 1");
        if self.readers.get().await?.rows(any.bind(time.millis())).await?.is_empty() {
            return Ok(());
        }
        // As a commit of its own, it makes every appender read the names again.
        let mut tx = self.begin_events().await?;
        tx.link
            .run(query("DELETE FROM names WHERE kind <> 'pool' AND used <= $1").bind(time.millis()))
            .await?;
        tx.commit().await
    }

    /// Stores the events that are `kept` of a checkpoint, and deletes it, unless it has gone already.
    pub async fn trade_checkpoint(&self, checkpoint: &Checkpoint, kept: &[Event]) -> Result<()> {
        let mut tx = self.begin().await?;
        let delete = query("DELETE FROM checkpoints WHERE version = $1 RETURNING time")
            .bind(&checkpoint.version);
        if !tx.link.rows(delete).await?.is_empty() {
            tx.insert_facts(0, &kept.iter().collect::<Vec<_>>()).await?;
        }
        tx.commit().await
    }
}

impl Transaction {
    /// Address events that came a few at a time are packed by the hour, since they are kept for good.
    async fn merge_address_blocks(&mut self, range: Range<Time>) -> Result<()> {
        let scattered = "SELECT MIN(first_time) FROM probe_blocks WHERE lasting = 1 AND first_time >= $1 AND first_time < $2
                         GROUP BY first_time / 3600000 HAVING COUNT(*) > 1";
        let take =
            "DELETE FROM probe_blocks WHERE lasting = 1 AND first_time >= $1 AND first_time < $2
                    RETURNING seq, first_time, last_time, body";
        let hours = query(scattered).bind(range.start.millis()).bind(range.end.millis());
        for (time,) in self.link.all(hours).await? {
            let hour = Time::from_millis(time).floor(SPAN);
            let (mut events, mut latest) = (Vec::new(), 0);
            for (seq, first, last, body) in
                self.link.all(query(take).bind(hour.millis()).bind((hour + SPAN).millis())).await?
            {
                latest = latest.max(seq);
                events.extend(Block::stored((first, last, body)).events()?);
            }
            let blocks =
                Block::pack(events.iter().map(|event| (event.time, &event.body)).collect());
            self.insert_blocks(latest, blocks).await?;
        }
        Ok(())
    }
}
