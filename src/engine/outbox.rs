//! Messages that wait for their receivers, and the record of what each has been sent.

use std::collections::BTreeMap;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::store::{Document, Result, SENT, Store};
use crate::types::name::ConfigName;

const BLOCK_CURSORS: &str = "block-cursors";

#[derive(Clone)]
pub struct Outbox(Store);

impl Outbox {
    pub(super) fn new(store: Store) -> Self {
        Self(store)
    }

    /// What has been sent, by receiver.
    pub async fn sent<T: DeserializeOwned>(&self) -> Result<BTreeMap<String, T>> {
        self.0.get(SENT).await
    }

    /// Queues `messages`, given as receiver and body, and in the same commit moves the record of
    /// what has been sent from `before` to `after`. A receiver that has left the record loses its
    /// waiting messages.
    ///
    /// Gives false, and does nothing, if the record is no longer `before`: this replica has been
    /// replaced as leader, and must not say it all again.
    pub async fn add<T: Serialize + DeserializeOwned + PartialEq>(
        &self,
        messages: &[(String, String)],
        before: &BTreeMap<String, T>,
        after: &BTreeMap<String, T>,
    ) -> Result<bool> {
        self.queue(SENT, messages, before, after).await
    }

    /// For each receiver that hears of every block, the last change that it has been sent.
    pub async fn block_cursors(&self) -> Result<BTreeMap<String, i64>> {
        self.0.get(BLOCK_CURSORS).await
    }

    /// Queues messages about blocks, and in the same commit moves the cursors, as [`Self::add`] does.
    pub async fn add_blocks(
        &self,
        messages: &[(String, String)],
        before: &BTreeMap<String, i64>,
        after: &BTreeMap<String, i64>,
    ) -> Result<bool> {
        self.queue(BLOCK_CURSORS, messages, before, after).await
    }

    async fn queue<T: Serialize + DeserializeOwned + PartialEq>(
        &self,
        record: &str,
        messages: &[(String, String)],
        before: &BTreeMap<String, T>,
        after: &BTreeMap<String, T>,
    ) -> Result<bool> {
        let mut tx = self.0.begin().await?;
        if tx.get::<BTreeMap<String, T>>(record).await? != *before {
            return Ok(false);
        }
        for removed in before.keys().filter(|name| record == SENT && !after.contains_key(*name)) {
            tx.discard_messages(removed).await?;
        }
        for (receiver, body) in messages {
            tx.enqueue(receiver, body).await?;
        }
        tx.put(&Document::new(record, after)).await?;
        tx.commit().await.map(|()| true)
    }

    /// How many messages wait for each receiver that has any.
    pub async fn backlog(&self) -> Result<BTreeMap<String, i64>> {
        self.0.backlog().await
    }

    /// The oldest message for `receiver`, with its row.
    pub async fn oldest(&self, receiver: &ConfigName) -> Result<Option<(i64, String)>> {
        self.0.next_message(receiver.as_ref()).await
    }

    pub async fn remove(&self, row: i64) -> Result<()> {
        self.0.remove_message(row).await
    }
}
