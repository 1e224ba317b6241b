//! The parts of a config that tools read. They need none of its other secrets.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use url::{Host, Url};

use super::redact::redacted;
use super::{Config, Role, Secret};
use crate::monitor::settings::{PoolSettings, Settings};
use crate::types::name::{PoolName, Unit};

/// Reads the keys that `T` has from a config file, or gives their defaults.
pub fn load_part<T: DeserializeOwned + Default>(path: Option<&Path>) -> Result<T> {
    let Some(path) = path else { return Ok(T::default()) };
    let load = || super::from_yaml::<Option<T>>(&crate::event::input::read(path)?);
    Ok(load().with_context(|| path.display().to_string())?.unwrap_or_default())
}

/// Reads and checks what a config file tells the monitor, or gives the defaults.
pub fn load_settings(path: Option<&Path>) -> Result<Settings> {
    let Watched { canaries, pools, closed_pools, .. } = load_part(path)?;
    let config = Config { canaries, pools, closed_pools, ..Config::default() };
    if let Some(path) = path {
        config.check().with_context(|| path.display().to_string())?;
    }
    Ok(config.settings())
}

/// What the monitor watches. Every other key is listed too, so that a misspelt `pools` is refused
/// rather than replaced by the defaults.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
struct Watched {
    listen: IgnoredAny,
    database: IgnoredAny,
    evaluate_every: IgnoredAny,
    external_url: IgnoredAny,
    canaries: Vec<Unit>,
    pools: Vec<PoolSettings>,
    closed_pools: Vec<PoolName>,
    sources: IgnoredAny,
    vantages: IgnoredAny,
    remote_write: IgnoredAny,
    service_discovery: IgnoredAny,
    receivers: IgnoredAny,
    heartbeat: IgnoredAny,
    auth: IgnoredAny,
    tls: IgnoredAny,
    retention: IgnoredAny,
    log: IgnoredAny,
}

/// Where the events are stored.
#[derive(Deserialize)]
#[serde(default)]
pub struct Storage {
    pub database: Secret,
}

impl Default for Storage {
    fn default() -> Self {
        Self { database: Config::default().database }
    }
}

/// How the daemon is reached.
#[derive(Deserialize)]
#[serde(default)]
pub struct Entrance {
    #[serde(deserialize_with = "super::listen")]
    listen: SocketAddr,
    tls: Option<Certified>,
    external_url: Option<String>,
    auth: Tokens,
}

#[derive(Deserialize)]
struct Certified {
    cert: Option<PathBuf>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Tokens {
    tokens: Vec<UnreadToken>,
}

#[derive(Deserialize)]
struct UnreadToken {
    token: serde_yaml::Value,
    role: Role,
}

impl Default for Entrance {
    fn default() -> Self {
        Self {
            listen: Config::default().listen,
            tls: None,
            external_url: None,
            auth: Tokens::default(),
        }
    }
}

impl Entrance {
    fn scheme(&self) -> &'static str {
        if self.tls.is_some() { "https" } else { "http" }
    }

    /// The daemon's address from its own host.
    pub fn url(&self) -> String {
        if self.listen.ip().is_unspecified() {
            format!("{}://127.0.0.1:{}", self.scheme(), self.listen.port())
        } else {
            format!("{}://{}", self.scheme(), self.listen)
        }
    }

    /// Whether `url` leads to this daemon, and so may be sent its token.
    pub fn is_at(&self, url: &Url) -> bool {
        self.listens_at(url)
            || self.external_url.as_ref().is_some_and(|known| has_origin(url, known))
    }

    /// The file with the certificate that is shown at `url`, if the daemon itself listens there.
    pub fn certificate_at(&self, url: &Url) -> Option<&Path> {
        self.tls.as_ref()?.cert.as_deref().filter(|_| self.listens_at(url))
    }

    fn listens_at(&self, url: &Url) -> bool {
        let is_local = self.listen.ip().is_unspecified() || self.listen.ip().is_loopback();
        let by_name = is_local
            && url.host() == Some(Host::Domain("localhost"))
            && (url.scheme(), url.port_or_known_default())
                == (self.scheme(), Some(self.listen.port()));
        by_name || has_origin(url, &self.url())
    }

    pub fn admin_token(&self) -> Result<Option<Secret>> {
        let admin = self.auth.tokens.iter().find(|token| token.role == Role::Admin);
        let read = admin.map(|admin| Secret::deserialize(&admin.token)).transpose();
        read.map_err(|error| anyhow::anyhow!("the config's admin token: {}", redacted(&error)))
    }
}

fn has_origin(url: &Url, known: &str) -> bool {
    Url::parse(known).is_ok_and(|known| known.origin() == url.origin())
}
