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
    /// The servers stop first, so that the requests in hand are still answered.
    stop_serving: CancellationToken,
    stop_working: CancellationToken,
    servers: JoinSet<()>,
    workers: JoinSet<()>,
}

impl Daemon {
    /// Returns once requests are being served.
    pub async fn start(config: Config, clock: Clock) -> Result<Self> {
        config.check_exposure()?;
        let gate = Arc::new(http::Gate::new(&config)?);
        let bind = async |address| {
            TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))
        };
        let listener = bind(config.listen).await?;
        let for_vantages = match config.vantages.listen {
            Some(address) => Some(bind(address).await?),
            None => None,
        };
        let address = listener.local_addr()?;
        let store = Store::open(&config.database, Access::Daemon).await?;

        let (config, configs) = watch::channel(Arc::new(config));
        let (stop_serving, stop_working) = (CancellationToken::new(), CancellationToken::new());
        let mut workers = JoinSet::new();
        let render = http::metrics::render_pools;
        let engine =
            Engine::start(&store, configs.clone(), clock, render, &stop_working, &mut workers)
                .await?;
        let duties =
            Duties { store: store.clone(), engine: engine.clone(), configs: configs.clone() };
        workers.spawn(duties.run(stop_working.clone()));

        let Engine {
            actions,
            clock,
            health,
            instruments,
            ingest,
            journal,
            skews,
            snapshots,
            silences,
            roster,
            rotation,
            ..
        } = engine;
        let handles = http::Handles {
            actions,
            configs,
            roster,
            rotation,
            clock,
            health,
            instruments: instruments.clone(),
            ingest,
            journal,
            skews,
            snapshots,
            silences,
        };
        let mut servers = JoinSet::new();
        if let Some(listener) = for_vantages {
            let port = http::VantagePort::new(handles.clone()).await?;
            servers.spawn(http::serve_vantages(
                listener,
                port,
                handles.health.clone(),
                stop_serving.clone(),
            ));
        }
        servers.spawn(http::serve(listener, handles, gate.clone(), stop_serving.clone()));
        Ok(Self {
            store,
            config,
            instruments,
            gate,
            address,
            stop_serving,
            stop_working,
            servers,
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
                ("vantages.listen", config.vantages.listen != old.vantages.listen),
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
            _ = self.servers.join_next() => {}
        }
    }

    /// All that was acknowledged is on disk, so a task that is stuck is not waited for.
    pub async fn stop(mut self) {
        self.stop_serving.cancel();
        let in_order = async {
            while self.servers.join_next().await.is_some() {}
            self.stop_working.cancel();
            while self.workers.join_next().await.is_some() {}
            self.store.close().await;
        };
        if tokio::time::timeout(LONGEST_STOP, in_order).await.is_err() {
            tracing::warn!("a task is stuck; stopping without it");
        }
    }
}
