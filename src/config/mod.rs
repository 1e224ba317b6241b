//! The config file. Everything has a default, and an unknown key is an error.

mod arrival;
mod auth;
mod check;
mod database;
mod headers;
mod part;
mod receiver;
mod redact;
mod secret;
mod source;
mod vantages;

use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};

pub use self::arrival::{assign_pools, drop_ports};
pub use self::auth::{Auth, Role, Token};
pub use self::database::Location;
pub use self::part::{Entrance, Storage, load_part, load_settings};
pub use self::receiver::{Receiver, ReceiverKind};
pub use self::secret::{Secret, SecretUrl};
pub use self::source::{
    BlackboxSource, BuiltinSource, InventorySource, OoniSource, PrometheusSource, Source,
};
pub use self::vantages::Vantages;
use crate::event::formats::samples::SampleRules;
use crate::monitor::settings::{PoolSettings, Settings};
use crate::types::name::{PoolName, Unit};
use crate::types::time::Span;

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Config {
    #[serde(deserialize_with = "listen")]
    pub listen: SocketAddr,
    pub database: Secret,
    pub evaluate_every: Span,
    /// Where people reach the page, for links in notifications.
    pub external_url: Option<String>,
    pub canaries: Vec<Unit>,
    pub pools: Vec<PoolSettings>,
    /// Pools whose events are kept, but no longer looked at.
    pub closed_pools: Vec<PoolName>,
    pub sources: Vec<Source>,
    pub vantages: Vantages,
    /// How to read the metrics that are pushed, besides blackbox_exporter's.
    pub remote_write: Vec<SampleRules>,
    /// Whether `/api/v1/targets` is served.
    pub service_discovery: bool,
    pub receivers: Vec<Receiver>,
    pub heartbeat: Option<Heartbeat>,
    pub auth: Auth,
    pub tls: Option<Tls>,
    pub retention: Retention,
    pub log: Log,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 9718).into(),
            database: Secret::new("sqlite://burnwatch.db"),
            evaluate_every: Span::seconds(15),
            external_url: None,
            canaries: Vec::new(),
            pools: Vec::new(),
            closed_pools: Vec::new(),
            sources: Vec::new(),
            vantages: Vantages::default(),
            remote_write: Vec::new(),
            service_discovery: false,
            receivers: Vec::new(),
            heartbeat: None,
            auth: Auth::default(),
            tls: None,
            retention: Retention::default(),
            log: Log::default(),
        }
    }
}

/// A dead-man's switch, which raises the alarm when these requests stop.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Heartbeat {
    pub url: SecretUrl,
    #[serde(default = "minutes::<1>")]
    pub every: Span,
    pub proxy: Option<SecretUrl>,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tls {
    pub cert: PathBuf,
    pub key: PathBuf,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Retention {
    /// How long raw probes are kept, counted back from the newest. It is also how late one may be.
    pub probes: Span,
    pub sweep_every: Span,
}

impl Default for Retention {
    fn default() -> Self {
        Self { probes: Span::days(14), sweep_every: Span::hours(1) }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Log {
    pub format: LogFormat,
    pub level: LogLevel,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogLevel {
    Error,
    Warn,
    #[default]
    Info,
    Debug,
}

impl Config {
    /// Reads and checks a file, or gives the defaults.
    pub fn load(path: Option<&Path>) -> anyhow::Result<Self> {
        let Some(path) = path else { return Ok(Self::default()) };
        let load = || Self::parse(&crate::event::input::read(path)?);
        load().with_context(|| path.display().to_string())
    }

    pub fn parse(text: &str) -> anyhow::Result<Self> {
        let config: Option<Self> = from_yaml(text)?;
        let config = config.unwrap_or_default();
        config.check()?;
        Ok(config)
    }

    pub fn settings(&self) -> Settings {
        Settings {
            canaries: self.canaries.iter().map(Unit::without_port).collect(),
            canary_targets: self.canaries.clone(),
            pools: self.pools.clone(),
            closed_pools: self.closed_pools.clone(),
            closed_rules: Default::default(),
        }
    }
}

fn from_yaml<T: DeserializeOwned>(text: &str) -> anyhow::Result<T> {
    serde_yaml::from_str(text).map_err(|error| anyhow!(redact::redacted(&error)))
}

/// An address to listen on: `host:port`, or `:port` for every interface.
pub fn parse_listen(text: &str) -> Result<SocketAddr, String> {
    let text = text.trim();
    let resolved = match text.split_once(':') {
        Some(("", port)) if !port.contains(':') => format!("0.0.0.0:{port}").parse().ok(),
        Some(("localhost", _)) => text.to_socket_addrs().ok().and_then(Iterator::min),
        _ => text.parse().ok(),
    };
    resolved.ok_or_else(|| format!("`{text}` is not an address and port, such as 127.0.0.1:9718"))
}

fn listen<'de, D: Deserializer<'de>>(from: D) -> Result<SocketAddr, D::Error> {
    struct Listen(SocketAddr);

    impl std::str::FromStr for Listen {
        type Err = String;

        fn from_str(text: &str) -> Result<Self, String> {
            parse_listen(text).map(Self)
        }
    }

    crate::types::parsed(from).map(|Listen(address)| address)
}

const fn minutes<const N: i64>() -> Span {
    Span::minutes(N)
}

const fn seconds<const N: i64>() -> Span {
    Span::seconds(N)
}

#[cfg(test)]
mod tests;
