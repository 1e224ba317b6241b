//! Messages that wait for their receivers, and the record of what each has been sent.

use std::collections::BTreeMap;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::store::{Document, Result, SENT, Store};
use crate::types::name::ConfigName;
use crate::types::time::Time;

const BLOCK_CURSORS: &str = "block-cursors";
const BLOCK_PACES: &str = "block-paces";

/// How far the receivers that hear of every block have been told, by their names.
#[derive(Clone, PartialEq)]
pub struct BlocksTold {
    /// The last change that each has been sent.
    pub cursors: BTreeMap<String, i64>,
    /// The time until which each one's messages so far have used up its allowance.
    pub spent_until: BTreeMap<String, Time>,
}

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
        let mut tx = self.0.begin().await?;
        if tx.get::<BTreeMap<String, T>>(SENT).await? != *before {
            return Ok(false);
        }
        for removed in before.keys().filter(|name| !after.contains_key(*name)) {
            tx.discard_messages(removed).await?;
        }
        for (receiver, body) in messages {
            tx.enqueue(receiver, body, false).await?;
        }
        tx.put(&Document::new(SENT, after)).await?;
        tx.commit().await.map(|()| true)
    }

    pub async fn blocks_told(&self) -> Result<BlocksTold> {
        Ok(BlocksTold {
            cursors: self.0.get(BLOCK_CURSORS).await?,
            spent_until: self.0.get(BLOCK_PACES).await?,
        })
    }

    /// Queues messages about blocks, which yield to alerts, and in the same commit moves the cursors.
    /// Gives false, and does nothing, if those are no longer as they were `before`.
    pub async fn add_blocks(
        &self,
        messages: &[(String, String)],
        before: &BlocksTold,
        after: &BlocksTold,
    ) -> Result<bool> {
        let mut tx = self.0.begin().await?;
        if tx.get::<BTreeMap<String, i64>>(BLOCK_CURSORS).await? != before.cursors {
            return Ok(false);
        }
        for (receiver, body) in messages {
            tx.enqueue(receiver, body, true).await?;
        }
        tx.put(&Document::new(BLOCK_CURSORS, &after.cursors)).await?;
        tx.put(&Document::new(BLOCK_PACES, &after.spent_until)).await?;
        tx.commit().await.map(|()| true)
    }

    /// How many messages wait for each receiver that has any.
    pub async fn backlog(&self) -> Result<BTreeMap<String, i64>> {
        self.0.backlog().await
    }

    /// The next message for `receiver`, with its row. Alerts go before news of blocks.
    pub async fn next(&self, receiver: &ConfigName) -> Result<Option<(i64, String)>> {
        self.0.next_message(receiver.as_ref()).await
    }

    pub async fn remove(&self, row: i64) -> Result<()> {
        self.0.remove_message(row).await
    }
}
