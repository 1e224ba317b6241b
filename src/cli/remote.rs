//! The flags that say where a daemon is, and the sum of its receipts.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use reqwest::Certificate;
use url::Url;

use super::ConfigFile;
use crate::api::client::Trust;
use crate::api::{Connection, tls};
use crate::config::{Entrance, Secret, SecretUrl, load_part};
use crate::store::Receipt;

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

impl Remote {
    pub fn is_given(&self) -> bool {
        self.url.is_some()
    }

    pub fn connect(&self) -> Result<Connection> {
        // A broken config must not stand in the way of a command that has no need of it.
        let is_needed = self.url.is_none() || self.token.is_none();
        let entrance: Entrance = load_part(self.config.config.as_deref().filter(|_| is_needed))?;
        let url = self.url.clone().unwrap_or_else(|| entrance.url());
        let url = if url.contains("://") { url } else { format!("http://{url}") };
        let url = SecretUrl::parse(&url).map_err(|cause| anyhow!("--url {cause}"))?;
        let token = match &self.token {
            Some(token) => Some(Secret::new(token)),
            None if entrance.is_at(url.expose()) => entrance.admin_token()?,
            None => None,
        };
        let trust = self.trust(&entrance, url.expose())?;
        Connection::new(url, token, trust)
    }

    /// The daemon's certificate is for the name that others reach it by. So on its own host it is known by
    /// having the certificate in its config, unless `--ca-cert` can vouch for it.
    fn trust(&self, entrance: &Entrance, url: &Url) -> Result<Trust> {
        let read =
            |path: &PathBuf| -> Result<_> { Ok(Certificate::from_pem(&std::fs::read(path)?)?) };
        let given = self.ca_cert.as_ref().map(read).transpose().context("--ca-cert")?;
        if let Some(own) = entrance.certificate_at(url)
            && let Some(is_for_host) = tls::is_for_host(own, url.host_str().unwrap_or_default())
            && !(is_for_host && given.is_some())
        {
            return Ok(Trust::Only(own.to_owned()));
        }
        Ok(given.map_or(Trust::System, Trust::Also))
    }
}

/// Adds one batch's receipt to the `total`, which keeps each note once.
pub fn add_receipt(total: &mut Receipt, receipt: Receipt) {
    total.accepted += receipt.accepted;
    total.duplicates += receipt.duplicates;
    total.expired += receipt.expired;
    for note in receipt.notes {
        if !total.notes.contains(&note) {
            total.notes.push(note);
        }
    }
}
