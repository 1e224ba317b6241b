//! Saved states of the monitor.
//!
//! Each is true of the log as it stood after one commit. Whoever reads one must look for events
//! before its time that have been committed since.

use sqlx::query;

use super::{Head, Result, Store, Transaction};
use crate::types::thin::most_redundant;
use crate::types::time::Time;

const MAX_CHECKPOINTS: usize = 20;

pub struct Checkpoint {
    /// It reflects the events before this time.
    pub time: Time,
    /// And of those, the ones up to this commit.
    pub seq: i64,
    /// What it was computed with. One of another version is of no use.
    pub version: String,
    pub state: Vec<u8>,
}

impl Store {
    /// The latest checkpoint that is no later than `time`, reflects no commit after `head`, and whose
    /// version starts with `version`.
    pub async fn checkpoint(
        &self,
        version: &str,
        time: Time,
        head: Head,
    ) -> Result<Option<Checkpoint>> {
        let latest = "SELECT time, seq, version, state FROM checkpoints
                      WHERE time <= $1 AND seq <= $2 AND version LIKE $3 ORDER BY time DESC LIMIT 1";
        let latest = query(latest).bind(time.millis()).bind(head.seq).bind(format!("{version}%"));
        let row = self.readers.get().await?.first(latest).await?;
        Ok(row.map(|(time, seq, version, state)| Checkpoint {
            time: Time::from_millis(time),
            seq,
            version,
            state,
        }))
    }

    pub async fn checkpoint_times(&self) -> Result<Vec<Time>> {
        times(&mut self.readers.get().await?).await
    }

    /// Saves a checkpoint that was computed from the log as it stood at `head`, unless probes have
    /// expired since.
    pub async fn save_checkpoint(&self, checkpoint: Checkpoint, head: Head) -> Result<()> {
        let mut tx = self.begin().await?;
        if head.expired_before == tx.head.expired_before {
            tx.checkpoint(checkpoint).await?;
        }
        tx.commit().await
    }
}

async fn times(link: &mut super::Link) -> Result<Vec<Time>> {
    let times = link.all(query("SELECT time FROM checkpoints ORDER BY time")).await?;
    Ok(times.into_iter().map(|(time,)| Time::from_millis(time)).collect())
}

impl Transaction {
    pub(super) async fn checkpoint(&mut self, checkpoint: Checkpoint) -> Result<()> {
        let Checkpoint { time, seq, version, state } = checkpoint;
        let replace = query("DELETE FROM checkpoints WHERE time = $1 OR version <> $2");
        self.link.run(replace.bind(time.millis()).bind(&version)).await?;
        let insert =
            query("INSERT INTO checkpoints (time, seq, version, state) VALUES ($1, $2, $3, $4)");
        self.link.run(insert.bind(time.millis()).bind(seq).bind(&version).bind(state)).await?;

        // The next expiry starts from the one at the horizon.
        let mut times = times(&mut self.link).await?;
        times.retain(|&time| time != self.head.expired_before);
        let redundant =
            most_redundant(times.iter().copied()).filter(|_| times.len() > MAX_CHECKPOINTS);
        if let Some(index) = redundant {
            self.link
                .run(query("DELETE FROM checkpoints WHERE time = $1").bind(times[index].millis()))
                .await?;
        }
        Ok(())
    }
}
