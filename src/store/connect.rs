//! Opening a database, and refusing one that is in use or too new.

use std::fs::{File, OpenOptions, TryLockError};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use sqlx::any::AnyConnectOptions;
use sqlx::migrate::MigrateError;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use sqlx::{ConnectOptions, query};

use super::link::{Dialing, Links};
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
const READERS: usize = 3;
/// It outlasts the wait for a frozen replica's transaction to be ended.
const POSTGRES_DEADLINE: Duration = Duration::from_secs(12);
/// It outlasts the wait for a busy file.
const SQLITE_DEADLINE: Duration = Duration::from_secs(30);
const MIGRATION_DEADLINE: Duration = Duration::from_secs(600);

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

    fn dialing(&self) -> Result<Dialing> {
        let (setup, deadline, is_remote) = match self {
            Self::Sqlite(_) => (SQLITE_SETUP, SQLITE_DEADLINE, false),
            Self::Postgres(url) => {
                check_root_certificate(url)?;
                (POSTGRES_SETUP, POSTGRES_DEADLINE, true)
            }
        };
        Ok(Dialing { options: self.options()?, setup, deadline, is_remote })
    }
}

/// libpq trusts that certificate alone, and checks it from `require` on. The driver checks nothing
/// below `verify-ca`, and adds the public authorities, so there any public certificate would pass.
fn check_root_certificate(url: &Secret) -> Result<()> {
    let is_key = |key: &str| ["sslrootcert", "ssl-root-cert", "ssl-ca"].contains(&key);
    let is_given = url::Url::parse(url.expose())?.query_pairs().any(|(key, _)| is_key(&key))
        || std::env::var_os("PGSSLROOTCERT").is_some();
    let mode = PgConnectOptions::from_str(url.expose())?.get_ssl_mode();
    ensure!(
        !is_given || matches!(mode, PgSslMode::VerifyFull | PgSslMode::Disable),
        "`sslrootcert` is checked only with `sslmode=verify-full`: set that, or leave it out"
    );
    Ok(())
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
            (Location::Postgres(_), _) => None,
        };
        let dialing = location.dialing()?;
        let store = Self {
            writer: Links::new(dialing.clone(), 1),
            readers: Links::new(dialing, READERS),
            location,
            _lock: lock,
        };
        let migrator = migrations::migrator(&store.location);
        let newest = migrator.iter().map(|migration| migration.version).max();
        let found = match access {
            Access::Daemon => {
                let mut connection = store.writer.get().await?.into_connection()?;
                let migrated = tokio::time::timeout(
                    MIGRATION_DEADLINE,
                    migrator.run_direct(None, &mut connection, false),
                );
                match migrated.await.context("its migration did not end")? {
                    Ok(()) => newest,
                    Err(MigrateError::VersionMissing(version)) => Some(version),
                    Err(error) => bail!("{error}"),
                }
            }
            Access::Tool => {
                let latest = query("SELECT MAX(version) FROM _sqlx_migrations");
                store.readers.get().await?.first(latest).await?.and_then(|(version,)| version)
            }
        };
        ensure!(
            found <= newest,
            "it was written by a newer release of burnwatch: upgrade this one"
        );
        ensure!(found == newest, "it is from an older release: start `burnwatch serve` on it once");
        if access == Access::Daemon && store.is_shared() {
            store.check_encoding().await?;
        }
        Ok(store)
    }

    /// In another encoding, every message with a β in it would be refused. Tools can still read it.
    async fn check_encoding(&self) -> Result<()> {
        let setting = query("SELECT current_setting('server_encoding')");
        let (encoding,): (String,) =
            self.readers.get().await?.first(setting).await?.unwrap_or_default();
        ensure!(
            ["UTF8", "SQL_ASCII"].contains(&encoding.as_str()),
            "its encoding is {encoding}, and burnwatch needs UTF8: create a database with \
             `createdb --encoding=UTF8 --template=template0`, and move there with `burnwatch export`"
        );
        Ok(())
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
