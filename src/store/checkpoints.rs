//! Saved states of the monitor, and the expiry of the probes behind one.
//!
//! A stored checkpoint is always true: appending an event deletes the ones after it, and one
//! that an event has overtaken is never saved.

use super::read::earliest_since;
use super::{Head, Result, Store, Transaction};
use crate::event::Event;
use crate::types::thin::most_redundant;
use crate::types::time::Time;

const MAX_CHECKPOINTS: usize = 16;

pub struct Checkpoint {
    /// It reflects the events before this time.
    pub time: Time,
    /// What it was computed with. One of another version is of no use.
    pub version: String,
    pub state: Vec<u8>,
}

impl Store {
    /// The latest checkpoint of `version` that is no later than `time`.
    pub async fn checkpoint(&self, version: &str, time: Time) -> Result<Option<Checkpoint>> {
        let latest = "SELECT time, state FROM checkpoints WHERE time <= $1 AND version = $2 ORDER \
                      BY time DESC LIMIT 1";
        let row = sqlx::query_as(latest)
            .bind(time.millis())
            .bind(version)
            .fetch_optional(&self.readers)
            .await?;
        Ok(row.map(|(time, state)| Checkpoint {
            time: Time::from_millis(time),
            version: version.to_owned(),
            state,
        }))
    }

    /// Saves a checkpoint that was computed from the log as it stood at `head`, if it is still true.
    pub async fn save_checkpoint(&self, checkpoint: Checkpoint, head: Head) -> Result<()> {
        let mut tx = self.begin().await?;
        if tx.checkpoint(checkpoint, head).await? { tx.commit().await } else { Ok(()) }
    }

    /// Replaces the probes before a checkpoint with the `findings` that they led to. False if
    /// events before it have arrived since `head`, so that it must be tried again.
    pub async fn expire(
        &self,
        checkpoint: Checkpoint,
        findings: &[Event],
        head: Head,
    ) -> Result<bool> {
        let expired_before = checkpoint.time.millis();
        let mut tx = self.begin().await?;
        if !tx.checkpoint(checkpoint, head).await? {
            return Ok(false);
        }
        // They go in as commit 0, so that no running monitor reads them: each has found them itself.
        tx.insert_facts(0, &findings.iter().collect::<Vec<_>>()).await?;
        for statement in [
            "UPDATE log SET horizon = $1",
            "DELETE FROM probe_blocks WHERE first_time < $1",
            "DELETE FROM identities WHERE expires < $1",
            "DELETE FROM checkpoints WHERE time < $1",
        ] {
            sqlx::query(statement).bind(expired_before).execute(&mut *tx.sql).await?;
        }
        tx.commit().await.map(|()| true)
    }
}

impl Transaction {
    async fn checkpoint(&mut self, checkpoint: Checkpoint, head: Head) -> Result<bool> {
        let Checkpoint { time, version, state } = checkpoint;
        if head.expired_before != self.head.expired_before
            || time < head.expired_before
            || earliest_since(&mut *self.sql, head.seq).await? < time
        {
            return Ok(false);
        }
        let replace = sqlx::query("DELETE FROM checkpoints WHERE time = $1 OR version <> $2");
        replace.bind(time.millis()).bind(&version).execute(&mut *self.sql).await?;
        let insert =
            sqlx::query("INSERT INTO checkpoints (time, version, state) VALUES ($1, $2, $3)");
        insert.bind(time.millis()).bind(&version).bind(state).execute(&mut *self.sql).await?;

        let times: Vec<i64> = sqlx::query_scalar("SELECT time FROM checkpoints ORDER BY time")
            .fetch_all(&mut *self.sql)
            .await?;
        let redundant = most_redundant(times.iter().copied().map(Time::from_millis))
            .filter(|_| times.len() > MAX_CHECKPOINTS);
        if let Some(index) = redundant {
            sqlx::query("DELETE FROM checkpoints WHERE time = $1")
                .bind(times[index])
                .execute(&mut *self.sql)
                .await?;
        }
        Ok(true)
    }
}
