//! A consistent copy of either kind of database, as a SQLite file, taken while it is in use.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use futures_util::{StreamExt, TryFutureExt, TryStreamExt};
use sqlx::any::AnyRow;
use sqlx::{AssertSqlSafe, Row};

use super::link::within;
use super::rows::{self, Cell};
use super::{Access, Location, Store};

const PAGE_DEADLINE: Duration = Duration::from_secs(60);
const TABLES: [&str; 11] = [
    "log (seq, horizon, closed)",
    "facts (id, seq, time, body, evidence)",
    "probe_blocks (id, seq, first_time, last_time, body, lasting)",
    "identities (hash, expires, subject)",
    "undone (event, time, seq)",
    "probe_ids (seq, part, expires, hashes)",
    "changes (id, pool, unit, confirmed, stands, news, body)",
    "names (kind, name, used)",
    "checkpoints (time, version, state, seq)",
    "documents (name, body)",
    "outbox (id, receiver, body, yields)",
];

impl Store {
    /// The file appears whole or not at all, and never replaces another.
    pub async fn backup(&self, path: &Path) -> Result<()> {
        ensure!(!path.exists(), "it exists already");
        let folder = std::path::absolute(path)?.parent().context("it is no file name")?.to_owned();
        let scratch = tempfile::Builder::new().prefix(".burnwatch-backup").tempdir_in(&folder)?;
        let draft = scratch.path().join("draft.db");
        let copy = Self::open_at(Location::Sqlite(draft.clone()), Access::Daemon).await?;

        let begin = if self.is_shared() {
            "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL \
             idle_in_transaction_session_timeout = 0"
        } else {
            "BEGIN"
        };
        let mut from = self.readers.get().await?;
        from.script(begin).await?;
        let mut from = from.into_connection()?;
        let mut to = copy.begin().await?;
        to.link.script("DELETE FROM log").await?;
        for target in TABLES {
            let (table, columns) =
                target.trim_end_matches(')').split_once(" (").unwrap_or_default();
            let mut pages = sqlx::query(AssertSqlSafe(format!("SELECT {columns} FROM {table}")))
                .fetch(&mut from)
                .try_chunks(64)
                .boxed();
            while let Some(page) =
                within(PAGE_DEADLINE, pages.try_next().map_err(|failed| failed.1)).await?
            {
                rows::insert(
                    &mut to.link,
                    target,
                    "",
                    page.iter().map(cells).collect::<Result<_, _>>()?,
                )
                .await?;
            }
        }
        to.commit().await?;
        copy.writer.get().await?.script("PRAGMA wal_checkpoint(TRUNCATE)").await?;
        copy.close().await;
        std::fs::rename(draft, path)?;
        #[cfg(unix)]
        std::fs::File::open(folder)?.sync_all()?;
        Ok(())
    }
}

fn cells(row: &AnyRow) -> Result<Vec<Cell>, sqlx::Error> {
    let cell = |column| {
        (row.try_get(column).map(Cell::Number))
            .or_else(|_| row.try_get(column).map(Cell::Text))
            .or_else(|_| row.try_get(column).map(Cell::Bytes))
    };
    (0..row.len()).map(cell).collect()
}
