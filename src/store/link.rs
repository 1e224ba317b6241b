//! Connections on which every call has a deadline.
//!
//! After a failover or a lost NAT entry, a connection can go silent for good. sqlx's pool would wait
//! on it to hand it back, so this one takes back only those whose last call succeeded.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use sqlx::any::{AnyArguments, AnyConnectOptions, AnyRow};
use sqlx::{Any, AnyConnection, ConnectOptions, Connection, Executor, FromRow};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use super::{Error, Result};

/// A server that takes longer over a ping is taken to have lost the connection.
const PING_DEADLINE: Duration = Duration::from_secs(2);

pub type Query<'q> = sqlx::query::Query<'q, Any, AnyArguments>;

/// How connections are made and used.
#[derive(Clone)]
pub struct Dialing {
    pub options: AnyConnectOptions,
    /// It is run on each new connection.
    pub setup: &'static str,
    pub deadline: Duration,
    /// Whether an idle connection can be lost.
    pub is_remote: bool,
}

#[derive(Clone)]
pub struct Links(Arc<Shared>);

struct Shared {
    dialing: Dialing,
    turns: Arc<Semaphore>,
    idle: Mutex<Vec<AnyConnection>>,
}

/// One connection, for as long as this is held.
pub struct Link {
    /// It is `None` during a call, so a call that fails or is given up takes the connection with it.
    connection: Option<AnyConnection>,
    /// Dropping the connection is also what rolls a transaction back.
    pub(super) in_transaction: bool,
    links: Links,
    _turn: OwnedSemaphorePermit,
}

pub async fn within<T>(
    deadline: Duration,
    call: impl Future<Output = sqlx::Result<T>>,
) -> Result<T> {
    Ok(timeout(deadline, call).await.map_err(|_| Error::NoAnswer(deadline))??)
}

impl Links {
    pub fn new(dialing: Dialing, connections: usize) -> Self {
        let turns = Arc::new(Semaphore::new(connections));
        Self(Arc::new(Shared { dialing, turns, idle: Mutex::default() }))
    }

    fn idle(&self) -> MutexGuard<'_, Vec<AnyConnection>> {
        self.0.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub async fn get(&self) -> Result<Link> {
        let Dialing { ref options, setup, deadline, .. } = self.0.dialing;
        let turn = timeout(deadline, self.0.turns.clone().acquire_owned()).await;
        let turn = turn.ok().and_then(|turn| turn.ok()).ok_or(Error::NoAnswer(deadline))?;
        let connection = match self.still_open().await {
            Some(connection) => connection,
            None => {
                let mut connection = within(deadline, options.connect()).await?;
                within(deadline, connection.execute(setup)).await?;
                connection
            }
        };
        Ok(Link {
            connection: Some(connection),
            in_transaction: false,
            links: self.clone(),
            _turn: turn,
        })
    }

    async fn still_open(&self) -> Option<AnyConnection> {
        let mut connection = self.idle().pop()?;
        if self.0.dialing.is_remote && within(PING_DEADLINE, connection.ping()).await.is_err() {
            // What cut one off has most likely cut off the others.
            self.idle().clear();
            return None;
        }
        Some(connection)
    }

    pub async fn close(&self) {
        let idle = std::mem::take(&mut *self.idle());
        for connection in idle {
            _ = within(PING_DEADLINE, connection.close()).await;
        }
    }
}

impl Link {
    /// Runs a statement to its end, so that all its errors surface.
    pub async fn rows(&mut self, query: Query<'_>) -> Result<Vec<AnyRow>> {
        let mut connection = self.connection.take().ok_or(Error::Dropped)?;
        let rows = within(self.links.0.dialing.deadline, connection.fetch_all(query)).await?;
        self.connection = Some(connection);
        Ok(rows)
    }

    pub async fn all<T: for<'r> FromRow<'r, AnyRow>>(
        &mut self,
        query: Query<'_>,
    ) -> Result<Vec<T>> {
        self.rows(query).await?.iter().map(|row| Ok(T::from_row(row)?)).collect()
    }

    pub async fn first<T: for<'r> FromRow<'r, AnyRow>>(
        &mut self,
        query: Query<'_>,
    ) -> Result<Option<T>> {
        Ok(self.all(query).await?.into_iter().next())
    }

    pub async fn run(&mut self, query: Query<'_>) -> Result<()> {
        self.rows(query).await.map(drop)
    }

    /// Runs statements that take no parameters.
    pub async fn script(&mut self, statements: &'static str) -> Result<()> {
        self.script_rows(statements).await.map(drop)
    }

    pub async fn script_rows(&mut self, statements: &'static str) -> Result<Vec<AnyRow>> {
        let mut connection = self.connection.take().ok_or(Error::Dropped)?;
        let rows = within(self.links.0.dialing.deadline, connection.fetch_all(statements)).await?;
        self.connection = Some(connection);
        Ok(rows)
    }

    /// The connection itself, for work that sets its own deadlines. It does not go back.
    pub fn into_connection(mut self) -> Result<AnyConnection> {
        self.connection.take().ok_or(Error::Dropped)
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.links.idle().extend(self.connection.take().filter(|_| !self.in_transaction));
    }
}
