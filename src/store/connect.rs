//! Opening a database, and refusing one that is in use or too new.

use std::fs::{File, OpenOptions, TryLockError};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use sqlx::any::{AnyConnectOptions, AnyPoolOptions};
use sqlx::migrate::MigrateError;
use sqlx::{AnyPool, ConnectOptions, Executor};

use super::{Store, migrations};
use crate::config::{Location, Secret};

/// A commit returns once it is on disk. Readers, a backup among them, never block the writer.
const SQLITE_SETUP: &str = "
    PRAGMA busy_timeout = 15000;
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA journal_size_limit = 67108864;
    PRAGMA cache_size = -1024;";
/// A replica that freezes in a transaction must not hold the log for the others.
const POSTGRES_SETUP: &str = "
    SET client_min_messages = warning;
    SET idle_in_transaction_session_timeout = '10s';
    SET lock_timeout = '30s';
    SELECT set_config('synchronous_commit', 'on', false) WHERE \
                              current_setting('synchronous_commit') = 'off';";
const READERS: u32 = 3;
const CONNECT_PATIENCE: Duration = Duration::from_secs(5);
const WRITE_PATIENCE: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Access {
    /// Creates and migrates it, and keeps other daemons off a SQLite file.
    Daemon,
    /// Reads an existing one, beside its daemon or not.
    Tool,
}

impl Location {
    pub(super) fn options(&self) -> Result<AnyConnectOptions, sqlx::Error> {
        sqlx::any::install_default_drivers();
        let url = match self {
            Self::Postgres(url) => url.expose().to_owned(),
            Self::Sqlite(path) => {
                let path = std::path::absolute(path)?;
                let url = url::Url::from_file_path(&path)
                    .map_err(|()| std::io::Error::other("not a usable path"))?;
                format!("sqlite://{}", url.path())
            }
        };
        Ok(AnyConnectOptions::from_str(&url)?.disable_statement_logging())
    }

    fn pool(&self, connections: u32, patience: Duration) -> Result<AnyPool> {
        let is_remote = matches!(self, Self::Postgres(_));
        let setup = if is_remote { POSTGRES_SETUP } else { SQLITE_SETUP };
        let pool = AnyPoolOptions::new()
            .max_connections(connections)
            .acquire_timeout(patience)
            .test_before_acquire(is_remote)
            .after_connect(move |connection, _| {
                Box::pin(async move { connection.execute(setup).await.map(drop) })
            });
        Ok(pool.connect_lazy_with(self.options()?))
    }
}

impl Store {
    pub async fn open(database: &Secret, access: Access) -> Result<Self> {
        let location = Location::of(database)?;
        let place = match &location {
            Location::Sqlite(path) => path.display().to_string(),
            Location::Postgres(_) => "the PostgreSQL database".to_owned(),
        };
        Self::open_at(location, access).await.with_context(|| format!("cannot open {place}"))
    }

    pub(super) async fn open_at(location: Location, access: Access) -> Result<Self> {
        let lock = match (&location, access) {
            (Location::Sqlite(path), Access::Daemon) => Some(Arc::new(claim(path)?)),
            (Location::Sqlite(path), Access::Tool) => std::fs::metadata(path).map(|_| None)?,
            (Location::Postgres(_), _) => {
                // A pool would hide the cause behind its time-out.
                let options = location.options()?;
                tokio::time::timeout(WRITE_PATIENCE, options.connect())
                    .await
                    .context("no answer")?
                    .map_err(super::Error::from)?;
                None
            }
        };
        let store = Self {
            writer: location.pool(1, WRITE_PATIENCE)?,
            readers: location.pool(READERS, CONNECT_PATIENCE)?,
            location,
            _lock: lock,
        };
        let migrator = migrations::migrator(&store.location);
        let newest = migrator.iter().map(|migration| migration.version).max();
        let found = match access {
            Access::Daemon => match migrator.run(&store.writer).await {
                Ok(()) => newest,
                Err(MigrateError::VersionMissing(version)) => Some(version),
                Err(error) => bail!("{error}"),
            },
            Access::Tool => sqlx::query_scalar("SELECT MAX(version) FROM _sqlx_migrations")
                .fetch_one(&store.readers)
                .await
                .map_err(super::Error::from)?,
        };
        ensure!(
            found <= newest,
            "it was written by a newer release of burnwatch: upgrade this one"
        );
        ensure!(found == newest, "it is from an older release: start `burnwatch serve` on it once");
        Ok(store)
    }
}

/// Creates the file for its owner alone, and locks out other daemons. SQLite gives its side files
/// the mode of the main one. The lock is on a file of its own, because closing any handle on
/// the database would drop SQLite's locks.
fn claim(path: &Path) -> Result<File> {
    if !path.exists() {
        private().open(path)?;
    }
    let beside = |suffix: &str| {
        path.canonicalize().map(|real| PathBuf::from(format!("{}{suffix}", real.display())))
    };
    let lock = private().open(beside(".lock")?)?;
    match lock.try_lock() {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => bail!("another burnwatch daemon is using it"),
        Err(TryLockError::Error(error)) => return Err(error.into()),
    }
    #[cfg(unix)]
    for file in ["", "-wal", "-shm"].into_iter().flat_map(beside).filter(|file| file.is_file()) {
        use std::os::unix::fs::PermissionsExt;
        if let Err(error) = std::fs::set_permissions(&file, std::fs::Permissions::from_mode(0o600))
        {
            tracing::warn!(file = %file.display(), %error, "cannot make the database private");
        }
    }
    Ok(lock)
}

/// Opens or creates a file that only its owner can read.
fn private() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.write(true).create(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
}
