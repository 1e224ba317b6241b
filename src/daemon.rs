//! The running daemon. This is wiring only: it starts the tasks, and hands each what it needs.

mod duties;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use self::duties::Duties;
use crate::config::Config;
use crate::engine::{Clock, Engine, Instruments};
use crate::http;
use crate::store::{Access, Store};

const LONGEST_STOP: Duration = Duration::from_secs(8);

pub struct Daemon {
    store: Store,
    config: watch::Sender<Arc<Config>>,
    instruments: Instruments,
    gate: Arc<http::Gate>,
    address: SocketAddr,
    /// The server stops first, so that the requests in hand are still answered.
    stop_serving: CancellationToken,
    stop_working: CancellationToken,
    server: tokio::task::JoinHandle<()>,
    workers: JoinSet<()>,
}

impl Daemon {
    /// Returns once requests are being served.
    pub async fn start(config: Config, clock: Clock) -> Result<Self> {
        config.check_exposure()?;
        let gate = Arc::new(http::Gate::new(&config)?);
        let listener = TcpListener::bind(config.listen)
            .await
            .with_context(|| format!("cannot listen on {}", config.listen))?;
        let address = listener.local_addr()?;
        let store = Store::open(&config.database, Access::Daemon).await?;

        let (config, configs) = watch::channel(Arc::new(config));
        let (stop_serving, stop_working) = (CancellationToken::new(), CancellationToken::new());
        let mut workers = JoinSet::new();
        let render = http::metrics::render_pools;
        let engine =
            Engine::start(&store, configs.clone(), clock, render, &stop_working, &mut workers)
                .await?;
        let duties = Duties { store: store.clone(), engine: engine.clone(), configs };
        workers.spawn(duties.run(stop_working.clone()));

        let Engine {
            clock, health, instruments, ingest, journal, skews, snapshots, silences, ..
        } = engine;
        let handles = http::Handles {
            clock,
            health,
            instruments: instruments.clone(),
            ingest,
            journal,
            skews,
            snapshots,
            silences,
        };
        let server =
            tokio::spawn(http::serve(listener, handles, gate.clone(), stop_serving.clone()));
        Ok(Self {
            store,
            config,
            instruments,
            gate,
            address,
            stop_serving,
            stop_working,
            server,
            workers,
        })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Takes up a new config, or keeps the old one and says why.
    pub fn reload(&self, config: Result<Config>) -> Result<()> {
        let outcome = config.and_then(|config| {
            let old = self.config.borrow().clone();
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
            if config.auth.tokens.iter().any(|token| token.token.is_from_environment) {
                tracing::warn!(
                    "tokens given as {{env: NAME}} keep their old values until a restart"
                );
            }
            self.config.send_replace(Arc::new(config));

            Ok(())
        });
        self.instruments.config_ok.set(outcome.is_ok().into());
        outcome
    }

    /// Returns if a task has died. The daemon must then exit, and not limp on looking healthy.
    pub async fn failed(&mut self) {
        tokio::select! {
            _ = self.workers.join_next() => {}
            _ = &mut self.server => {}
        }
    }

    /// All that was acknowledged is on disk, so a task that is stuck is not waited for.
    pub async fn stop(mut self) {
        self.stop_serving.cancel();
        let in_order = async {
            _ = self.server.await;
            self.stop_working.cancel();
            while self.workers.join_next().await.is_some() {}
            self.store.close().await;
        };
        if tokio::time::timeout(LONGEST_STOP, in_order).await.is_err() {
            tracing::warn!("a task is stuck; stopping without it");
        }
    }
}
