//! Storage: one body of SQL for SQLite and PostgreSQL.
//!
//! The events are the truth, and all else about the monitor can be made again from them. Every
//! write begins by taking the one row of `log`, so commits have one order even across replicas.

mod actions;
mod admission;
mod append;
mod backup;
mod block;
mod bookmark;
mod changes;
mod checkpoints;
mod connect;
mod documents;
mod duplicates;
mod expiry;
mod first_release;
mod identities;
mod leader;
mod link;
mod migrations;
mod outbox;
mod probe_ids;
mod read;
mod rows;
mod undo;

use std::sync::Arc;
use std::time::Duration;

use sqlx::{FromRow, query};

pub use self::actions::ActionKind;
pub use self::admission::Admission;
pub use self::append::{Appender, Receipt, Submission};
#[cfg(any(test, feature = "fuzz"))]
pub use self::block::Block;
pub use self::block::SPAN as BLOCK_SPAN;
pub use self::bookmark::Bookmark;
pub use self::changes::{Change, ChangeFilter, Kind};
pub use self::checkpoints::Checkpoint;
pub use self::connect::Access;
pub use self::documents::{
    CURSORS, Document, GIVEN, POOL_RULES, ROSTER, ROTATION, Replacement, SENT, SILENCES,
    VANTAGE_KEYS, is_portable,
};
pub use self::first_release::{FIRST_RELEASE_VERSION, kept_in_first_release};
use self::link::{Link, Links};
use crate::config::Location;
use crate::types::time::Time;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Database(#[from] DatabaseError),
    #[error("the database gave no answer in {} s", .0.as_secs())]
    NoAnswer(Duration),
    #[error("the connection was dropped after a failure")]
    Dropped,
    #[error("the database holds a {0} that cannot be read")]
    Corrupt(&'static str),
}

/// sqlx's errors repeat their cause in their text, so this has no source of its own.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct DatabaseError(String);

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        DatabaseError(error.to_string()).into()
    }
}

#[derive(Clone)]
pub struct Store {
    /// One connection, so that a process's writers queue here and not in the database.
    writer: Links,
    readers: Links,
    location: Location,
    /// Held for as long as a daemon has a SQLite file.
    _lock: Option<Arc<std::fs::File>>,
}

/// Where the log stands.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Head {
    /// The number of the last commit of events.
    pub seq: i64,
    /// Probes before this have expired. Its column is `horizon`.
    pub expired_before: Time,
}

/// A write transaction that holds the log.
pub struct Transaction {
    link: Link,
    head: Head,
    /// Probes before this are no longer taken. It runs ahead of their expiry.
    closed_before: Time,
}

impl Store {
    pub async fn head(&self) -> Result<Head> {
        let head = self.readers.get().await?.first(query("SELECT seq, horizon FROM log")).await?;
        let (seq, expired_before) = head.ok_or(Error::Corrupt("log"))?;
        Ok(Head { seq, expired_before: Time::from_millis(expired_before) })
    }

    pub async fn begin(&self) -> Result<Transaction> {
        self.begin_with("BEGIN; UPDATE log SET seq = seq RETURNING seq, horizon, closed").await
    }

    /// Begins a transaction that counts as a commit of events.
    async fn begin_events(&self) -> Result<Transaction> {
        self.begin_with("BEGIN; UPDATE log SET seq = seq + 1 RETURNING seq, horizon, closed").await
    }

    /// Both statements go in one call, since a call costs more than either.
    async fn begin_with(&self, statements: &'static str) -> Result<Transaction> {
        let mut link = self.writer.get().await?;
        link.in_transaction = true;
        let rows = link.script_rows(statements).await?;
        let (seq, expired_before, closed_before) =
            FromRow::from_row(rows.first().ok_or(Error::Corrupt("log"))?)?;
        let head = Head { seq, expired_before: Time::from_millis(expired_before) };
        Ok(Transaction { link, head, closed_before: Time::from_millis(closed_before) })
    }

    /// Whether other processes may write to it.
    pub fn is_shared(&self) -> bool {
        matches!(self.location, Location::Postgres(_))
    }

    pub async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}

impl Transaction {
    pub async fn commit(mut self) -> Result<()> {
        self.link.script("COMMIT").await?;
        self.link.in_transaction = false;
        Ok(())
    }
}

#[cfg(test)]
mod tests;
