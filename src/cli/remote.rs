//! Talking to a running daemon.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use reqwest::{Certificate, Client, Method, RequestBuilder, StatusCode};
use serde::de::DeserializeOwned;

use super::ConfigFile;
use crate::config::{Entrance, Secret, SecretUrl, load_part};
use crate::http::client::{self, RequestError, Route};
use crate::types::time::Span;

#[derive(clap::Args)]
#[command(next_help_heading = "Daemon")]
pub struct Remote {
    /// The daemon's address [default: the config's, or http://127.0.0.1:9718]
    #[arg(long, env = "BURNWATCH_URL", hide_env_values = true)]
    url: Option<String>,
    /// A bearer token [default: the config's admin token, but only for the config's address]
    #[arg(long, env = "BURNWATCH_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// A certificate to trust, in PEM
    #[arg(long, env = "BURNWATCH_CA_CERT", value_name = "FILE")]
    ca_cert: Option<PathBuf>,
    #[command(flatten)]
    pub(super) config: ConfigFile,
}

pub struct Connection {
    client: Client,
    base: SecretUrl,
    token: Option<Secret>,
}

impl Remote {
    pub fn is_given(&self) -> bool {
        self.url.is_some()
    }

    pub fn connect(&self) -> Result<Connection> {
        // A broken config must not stand in the way of a command that has no need of it.
        let is_needed = self.url.is_none() || self.token.is_none();
        let entrance: Entrance = load_part(self.config.config.as_deref().filter(|_| is_needed))?;
        let certificate =
            |path: &PathBuf| -> Result<_> { Ok(Certificate::from_pem(&std::fs::read(path)?)?) };
        let trust = self.ca_cert.as_ref().map(certificate).transpose().context("--ca-cert")?;
        let url = self.url.clone().unwrap_or_else(|| entrance.url());
        let url = if url.contains("://") { url } else { format!("http://{url}") };
        let mut daemon = Connection::new(&url, self.token.as_deref().map(Secret::new), trust)?;
        if daemon.token.is_none() && entrance.is_at(daemon.base.expose()) {
            daemon.token = entrance.admin_token()?;
        }
        Ok(daemon)
    }
}

impl Connection {
    pub fn new(url: &str, token: Option<Secret>, trust: Option<Certificate>) -> Result<Self> {
        let base = SecretUrl::parse(url).map_err(|cause| anyhow!("--url {cause}"))?;
        Ok(Self {
            client: client::build(Span::minutes(2), Route { trust, ..Route::default() })?,
            base,
            token,
        })
    }

    /// A request for `/api/v1/{route}`.
    pub fn request(&self, method: Method, route: &[&str]) -> RequestBuilder {
        client::with_token(
            self.client.request(method, self.base.join(&[&["api", "v1"], route].concat())),
            self.token.as_ref(),
        )
    }

    pub async fn ask<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T> {
        let body = client::fetch(request).await.map_err(|failure| self.explain(&failure))?;
        serde_json::from_slice(&body).context("the reply is not from burnwatch")
    }

    pub fn explain(&self, failure: &RequestError) -> anyhow::Error {
        let said: serde_json::Value = serde_json::from_slice(&failure.body).unwrap_or_default();
        match (failure.status, said["error"].as_str()) {
            (Some(StatusCode::UNAUTHORIZED), _) if self.token.is_none() => {
                anyhow!("the daemon needs a token: give --token ({failure})")
            }
            (Some(_), Some(error)) => anyhow!("{error} ({failure})"),
            (Some(_), None) => anyhow!("the daemon answered {failure}"),
            (None, _) => anyhow!(
                "no daemon answers at {}: {failure}",
                self.base.expose().origin().ascii_serialization()
            ),
        }
    }
}
