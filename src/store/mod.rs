//! Storage: one body of SQL for SQLite and PostgreSQL.
//!
//! The events are the truth, and all else about the monitor can be made again from them. Every
//! write begins by taking the one row of `log`, so commits have one order even across replicas.

mod admission;
mod append;
mod backup;
mod block;
mod checkpoints;
mod connect;
mod documents;
mod duplicates;
mod leader;
mod migrations;
mod outbox;
mod read;
mod rows;

use std::sync::Arc;

use sqlx::{Any, AnyPool};

pub use self::append::{Appender, Receipt, Submission};
pub use self::block::SPAN as BLOCK_SPAN;
pub use self::checkpoints::Checkpoint;
pub use self::connect::Access;
pub use self::documents::Document;
use crate::config::Location;
use crate::types::time::Time;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Database(#[from] DatabaseError),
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
    writer: AnyPool,
    readers: AnyPool,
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
    sql: sqlx::Transaction<'static, Any>,
    head: Head,
}

impl Store {
    pub async fn head(&self) -> Result<Head> {
        let (seq, expired_before) =
            sqlx::query_as("SELECT seq, horizon FROM log").fetch_one(&self.readers).await?;
        Ok(Head { seq, expired_before: Time::from_millis(expired_before) })
    }

    pub async fn begin(&self) -> Result<Transaction> {
        self.begin_with(0).await
    }

    async fn begin_with(&self, commits: i64) -> Result<Transaction> {
        let mut sql = self.writer.begin().await?;
        let take =
            sqlx::query_as("UPDATE log SET seq = seq + $1 RETURNING seq, horizon").bind(commits);
        // Reading to the end lets the statement finish, so that its errors surface here.
        let (seq, expired_before) =
            take.fetch_all(&mut *sql).await?.pop().ok_or(Error::Corrupt("log"))?;
        Ok(Transaction {
            sql,
            head: Head { seq, expired_before: Time::from_millis(expired_before) },
        })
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
    pub async fn commit(self) -> Result<()> {
        Ok(self.sql.commit().await?)
    }
}

#[cfg(test)]
mod tests;
