//! Messages that wait for their receivers.

use std::collections::BTreeMap;

use sqlx::query;

use super::{Result, Store, Transaction};

impl Store {
    /// The next message for `receiver`, with its row: the oldest of those that do not yield, if any.
    pub async fn next_message(&self, receiver: &str) -> Result<Option<(i64, String)>> {
        let oldest = "SELECT id, body FROM outbox WHERE receiver = $1 ORDER BY yields, id LIMIT 1";
        self.readers.get().await?.first(query(oldest).bind(receiver)).await
    }

    pub async fn remove_message(&self, row: i64) -> Result<()> {
        self.writer.get().await?.run(query("DELETE FROM outbox WHERE id = $1").bind(row)).await
    }

    /// How many messages wait for each receiver that has any.
    pub async fn backlog(&self) -> Result<BTreeMap<String, i64>> {
        let counts = query("SELECT receiver, COUNT(*) FROM outbox GROUP BY receiver");
        Ok(self.readers.get().await?.all(counts).await?.into_iter().collect())
    }
}

impl Transaction {
    /// Queues a message. One that `yields` lets all those that do not go first.
    pub async fn enqueue(&mut self, receiver: &str, body: &str, yields: bool) -> Result<()> {
        let insert = query("INSERT INTO outbox (receiver, body, yields) VALUES ($1, $2, $3)");
        self.link.run(insert.bind(receiver).bind(body).bind(i64::from(yields))).await
    }

    pub async fn discard_messages(&mut self, receiver: &str) -> Result<()> {
        self.link.run(query("DELETE FROM outbox WHERE receiver = $1").bind(receiver)).await
    }
}
