//! The way in for machines that run `burnwatch vantage`.

use std::net::SocketAddr;

use anyhow::{Result, ensure};
use serde::{Deserialize, Deserializer};

use super::SecretUrl;
use crate::types::time::Span;

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Vantages {
    /// A port of their own, which serves nothing else. Without it, none can join.
    #[serde(deserialize_with = "listen")]
    pub listen: Option<SocketAddr>,
    /// Where they reach that port, directly or through relays that leave TLS alone.
    pub urls: Vec<SecretUrl>,
    /// Where they reach it through a server that has a public certificate, and so sees the names.
    pub fronts: Vec<SecretUrl>,
    /// How often each name is probed.
    pub every: Span,
    /// A vantage that has sent no results for this long gets no more names.
    pub lapse_after: Span,
}

impl Default for Vantages {
    fn default() -> Self {
        Self {
            listen: None,
            urls: Vec::new(),
            fronts: Vec::new(),
            every: Span::minutes(5),
            lapse_after: Span::days(7),
        }
    }
}

fn listen<'de, D: Deserializer<'de>>(from: D) -> Result<Option<SocketAddr>, D::Error> {
    super::listen(from).map(Some)
}

impl Vantages {
    pub(super) fn check(&self) -> Result<()> {
        let mut ways = self.urls.iter().chain(&self.fronts).peekable();
        ensure!(
            self.listen.is_some() == ways.peek().is_some(),
            "needs both `listen`, and the `urls` at which vantages reach it"
        );
        ensure!(
            ways.all(|url| url.expose().scheme() == "https"),
            "each of `urls` and `fronts` must start with https://"
        );
        ensure!(self.every >= Span::seconds(1), "`every` must be at least 1s");
        ensure!(
            self.lapse_after >= self.every * 2.0,
            "`lapse_after` must be at least twice `every`"
        );
        Ok(())
    }
}
