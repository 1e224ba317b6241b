//! `serve`, `check-config` and `test-alert`.

use std::io::Write;
use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::ConfigFile;
use super::database::Database;
use super::output::{Out, escaped_stderr, note};
use crate::config::{Config, InventorySource, Log, LogFormat, LogLevel, Source, parse_listen};
use crate::daemon::Daemon;
use crate::engine::Clock;
use crate::http::Gate;
use crate::notify;
use crate::types::name::{ConfigName, PoolName};
use crate::types::system_time;
use crate::types::words::{counted, listed};

#[derive(clap::Args)]
pub struct Serve {
    #[command(flatten)]
    database: Database,
    /// The address to listen on, in place of the config's
    #[arg(long, env = "BURNWATCH_LISTEN", value_name = "ADDRESS", value_parser = parse_listen)]
    listen: Option<SocketAddr>,
    /// The format of logs, in place of the config's
    #[arg(long, env = "BURNWATCH_LOG_FORMAT", value_name = "FORMAT")]
    log_format: Option<LogFormat>,
}

impl Serve {
    fn config(&self) -> Result<Config> {
        let mut config = self.database.config()?;
        config.listen = self.listen.unwrap_or(config.listen);
        config.log.format = self.log_format.unwrap_or(config.log.format);
        Ok(config)
    }

    pub async fn run(self) -> Result<()> {
        let mut signals = Signals::new()?;
        let config = self.config()?;
        start_logging(&config.log);
        let scheme = if config.tls.is_some() { "https" } else { "http" };
        let mut daemon = tokio::select! {
            daemon = Daemon::start(config, Clock::wall()) => daemon?,
            () = signals.stop() => return Ok(()),
        };
        tracing::info!(
            url = %format_args!("{scheme}://{}/", daemon.address()),
            version = env!("CARGO_PKG_VERSION"),
            "listening",
        );
        loop {
            let signal = tokio::select! {
                signal = signals.next() => signal,
                () = daemon.failed() => bail!("a task of the daemon has stopped"),
            };
            match signal {
                Signal::Stop => break,
                Signal::Reload => match daemon.reload(self.config()) {
                    Ok(()) => tracing::info!("reloaded the config"),
                    Err(error) => {
                        tracing::error!(error = format!("{error:#}"), "kept the old config")
                    }
                },
            }
        }
        daemon.stop().await;
        tracing::info!("stopped");
        Ok(())
    }
}

/// Libraries log URLs, which hold secrets, so only `RUST_LOG` can turn theirs on.
pub fn start_logging(log: &Log) {
    log_with(log, std::env::var("RUST_LOG").ok().and_then(|targets| targets.parse().ok()));
}

/// For a vantage, where no variable may put a name in the log.
pub fn start_logging_own_lines(log: &Log) {
    log_with(log, None);
}

fn log_with(log: &Log, asked: Option<Targets>) {
    let level = match log.level {
        LogLevel::Error => LevelFilter::ERROR,
        LogLevel::Warn => LevelFilter::WARN,
        LogLevel::Info => LevelFilter::INFO,
        LogLevel::Debug => LevelFilter::DEBUG,
    };
    let filter = asked.unwrap_or_else(|| Targets::new().with_target("burnwatch", level));
    let logs = tracing_subscriber::registry().with(filter);
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(escaped_stderr)
        .with_ansi(false)
        .with_target(false)
        .log_internal_errors(false);
    match log.format {
        LogFormat::Text => logs.with(lines).init(),
        LogFormat::Json => logs.with(lines.json().flatten_event(true)).init(),
    }
}

#[derive(PartialEq)]
pub enum Signal {
    Stop,
    Reload,
}

pub struct Signals {
    #[cfg(unix)]
    streams: [tokio::signal::unix::Signal; 4],
}

impl Signals {
    #[cfg(unix)]
    pub fn new() -> Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        /// Sent on passing a file-size limit. Catching it turns death into a failed write.
        const SIGXFSZ: i32 = 25;
        let [hangup, terminate, interrupt, file_size] = [
            SignalKind::hangup(),
            SignalKind::terminate(),
            SignalKind::interrupt(),
            SignalKind::from_raw(SIGXFSZ),
        ]
        .map(signal);
        Ok(Self { streams: [hangup?, terminate?, interrupt?, file_size?] })
    }

    #[cfg(unix)]
    async fn next(&mut self) -> Signal {
        let [hangup, terminate, interrupt, _] = &mut self.streams;
        tokio::select! {
            _ = hangup.recv() => Signal::Reload,
            _ = terminate.recv() => Signal::Stop,
            _ = interrupt.recv() => Signal::Stop,
        }
    }

    #[cfg(not(unix))]
    pub fn new() -> Result<Self> {
        Ok(Self {})
    }

    #[cfg(not(unix))]
    async fn next(&mut self) -> Signal {
        _ = tokio::signal::ctrl_c().await;
        Signal::Stop
    }

    pub async fn stop(&mut self) {
        while self.next().await != Signal::Stop {}
    }
}

#[derive(clap::Args)]
pub struct CheckConfig {
    /// The config file
    file: Option<PathBuf>,
    #[command(flatten)]
    config: ConfigFile,
}

impl CheckConfig {
    pub fn run(self, out: &mut Out) -> Result<()> {
        let path = self.file.or(self.config.config).context("name the config file to check")?;
        let config = Config::load(Some(&path))?;
        config
            .check_exposure()
            .and_then(|()| Gate::new(&config))
            .with_context(|| path.display().to_string())?;
        for source in &config.sources {
            if let Source::Inventory(InventorySource { path: Some(list), .. }) = source
                && !list.is_file()
            {
                note(format_args!(
                    "warning: source {}: {} is not there",
                    source.name(),
                    list.display()
                ));
            }
        }
        let counts = [
            ("pool", config.pools.len()),
            ("source", config.sources.len()),
            ("receiver", config.receivers.len()),
            ("token", config.auth.tokens.len()),
        ];
        writeln!(
            out,
            "{} is valid: {}.",
            path.display(),
            listed(counts.map(|(noun, count)| counted(count as u64, noun)))
        )?;
        Ok(())
    }
}

#[derive(clap::Args)]
pub struct TestAlert {
    #[command(flatten)]
    config: ConfigFile,
    /// Only this receiver
    #[arg(long)]
    receiver: Option<ConfigName>,
}

impl TestAlert {
    pub async fn run(self, out: &mut Out) -> Result<()> {
        let Config { mut receivers, pools, .. } = self.config.load()?;
        ensure!(!receivers.is_empty(), "there are no receivers: give a --config that has some");
        let names = listed(receivers.iter().map(|receiver| &receiver.name));
        receivers
            .retain(|receiver| self.receiver.as_ref().is_none_or(|name| *name == receiver.name));
        ensure!(!receivers.is_empty(), "--receiver must be one of {names}");
        let pool = pools.first().map_or(PoolName::DEFAULT, |pool| pool.name.clone());
        let now = system_time();
        let attempts = receivers.iter().map(|receiver| notify::send_test(receiver, &pool, now));
        let outcomes = futures_util::future::join_all(attempts).await;
        for (receiver, outcome) in receivers.iter().zip(&outcomes) {
            writeln!(
                out,
                "{}: {}",
                receiver.name,
                outcome.as_ref().map_or_else(ToString::to_string, String::clone)
            )?;
        }
        out.flush()?;
        ensure!(outcomes.iter().all(Result::is_ok), "not every receiver took the test");
        Ok(())
    }
}
