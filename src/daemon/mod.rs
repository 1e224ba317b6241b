//! The running daemon: the tasks around the monitor, and what they share.
//!
//! ```text
//! sources, HTTP ─► ingest ─► store ─► engine ─► snapshot ─► metrics, API, page
//!                                                   └─────► outbox ─► receivers
//! ```

mod clock;
mod duties;
mod engine;
mod fold;
mod health;
mod ingest;
mod retention;
mod snapshot;

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use tokio::net::TcpListener;
use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

pub use self::clock::Clock;
pub use self::health::{Fault, Health, PeerHealth};
pub use self::ingest::{Ingest, Rejection};
pub use self::snapshot::Snapshot;
use crate::config::Config;
use crate::http;
use crate::http::metrics::Instruments;
use crate::store::{Access, Store};

/// What every task and request can reach.
pub struct Shared {
    pub store: Store,
    pub clock: Clock,
    pub ingest: Ingest,
    pub health: Health,
    pub instruments: Instruments,
    config: watch::Sender<Arc<Config>>,
    snapshot: watch::Sender<Arc<Snapshot>>,
    /// Wakes the engine.
    changed: Notify,
}

impl Shared {
    pub fn config(&self) -> Arc<Config> {
        self.config.borrow().clone()
    }
}

pub struct Daemon {
    shared: Arc<Shared>,
    gate: Arc<http::Gate>,
    address: SocketAddr,
    /// The server stops first, so that the requests in hand are still answered.
    stop_serving: CancellationToken,
    stop_working: CancellationToken,
    server: tokio::task::JoinHandle<()>,
    workers: JoinSet<()>,
}

impl Daemon {
    /// Returns once the stored state has been recovered and requests are being served.
    pub async fn start(config: Config) -> Result<Self> {
        config.check_exposure()?;
        let gate = Arc::new(http::Gate::new(&config)?);
        let listener = TcpListener::bind(config.listen)
            .await
            .with_context(|| format!("cannot listen on {}", config.listen))?;
        let address = listener.local_addr()?;
        let store = Store::open(&config.database, Access::Daemon).await?;

        let config = Arc::new(config);
        let (ingest, submissions) = Ingest::new();
        let shared = Arc::new(Shared {
            store,
            clock: Clock::new(),
            ingest,
            health: Health::default(),
            instruments: Instruments::new()?,
            snapshot: watch::Sender::new(Arc::new(Snapshot::empty(&config))),
            config: watch::Sender::new(config),
            changed: Notify::new(),
        });
        let (stop_serving, stop_working) = (CancellationToken::new(), CancellationToken::new());
        let mut workers = JoinSet::new();
        engine::start(shared.clone(), stop_working.clone(), &mut workers)
            .await
            .context("cannot recover the stored state")?;
        workers.spawn(ingest::write(shared.clone(), submissions, stop_working.clone()));
        workers.spawn(duties::run(shared.clone(), stop_working.clone()));
        let server =
            tokio::spawn(http::serve(listener, shared.clone(), gate.clone(), stop_serving.clone()));
        Ok(Self { shared, gate, address, stop_serving, stop_working, server, workers })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Takes up a new config, or keeps the old one and says why.
    pub fn reload(&self, config: Result<Config>) -> Result<()> {
        let outcome = config.and_then(|config| {
            let old = self.shared.config();
            let fixed = [
                ("listen", config.listen != old.listen),
                ("database", config.database.expose() != old.database.expose()),
                ("tls", config.tls.is_some() != old.tls.is_some()),
                ("log", config.log != old.log),
            ];
            if let Some((key, _)) = fixed.iter().find(|(_, changed)| *changed) {
                bail!("this change to `{key}` takes a restart");
            }
            config.check_exposure()?;
            self.gate.reload(&config)?;
            self.shared.config.send_replace(Arc::new(config));
            self.shared.changed.notify_one();
            Ok(())
        });
        self.shared.instruments.config_ok.set(outcome.is_ok().into());
        outcome
    }

    /// Returns if a task has died. The daemon must then exit, and not limp on looking healthy.
    pub async fn failed(&mut self) {
        self.workers.join_next().await;
    }

    pub async fn stop(mut self) {
        self.stop_serving.cancel();
        _ = self.server.await;
        self.stop_working.cancel();
        while self.workers.join_next().await.is_some() {}
        self.shared.store.close().await;
    }
}
