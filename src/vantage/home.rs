//! The ways from a vantage to its daemon.

use std::sync::Arc;

use anyhow::Result;
use reqwest::{Client, Proxy, RequestBuilder, StatusCode, redirect};
use tokio_rustls::rustls::ClientConfig;

use crate::api::client::{self, RequestError};
use crate::api::tls::{Pinned, bundled_roots, provider};
use crate::api::{Names, NamesQuery, Ticket};
use crate::config::SecretUrl;
use crate::prober::Wire;
use crate::types::time::Span;

const TIMEOUT: Span = Span::seconds(20);
/// About what a connection and a request take besides their bodies.
const EXCHANGE_BYTES: usize = 3500;

#[derive(Debug, thiserror::Error)]
pub enum Trouble {
    #[error("the daemon does not know this ticket: it has been revoked")]
    Revoked,
    #[error(
        "this vantage was silent for too long: it gets no names until `burnwatch vantage renew` is run on the server"
    )]
    Lapsed,
    #[error("the daemon refuses the request: {0}")]
    Refused(String),
    #[error("cannot reach the daemon, so results wait on disk: {0}")]
    Unreachable(RequestError),
}

pub struct Home {
    /// The one that worked last comes first.
    ways: Vec<(Client, SecretUrl)>,
    token: String,
    wire: Arc<Wire>,
}

impl Home {
    pub fn new(ticket: &Ticket, proxy: Option<&SecretUrl>, wire: Arc<Wire>) -> Result<Self> {
        let pinned = Pinned::Fingerprint(ticket.certificate).config()?;
        let public = ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()?
            .with_root_certificates(bundled_roots())
            .with_no_client_auth();
        let mut ways = Vec::new();
        for (tls, urls) in [(pinned, &ticket.urls), (public, &ticket.fronts)] {
            // Each exchange has a connection of its own, since some censors freeze one that has carried much.
            let mut builder = Client::builder()
                .tls_backend_preconfigured(tls)
                .https_only(true)
                .no_proxy()
                .redirect(redirect::Policy::none())
                .pool_max_idle_per_host(0)
                .timeout(TIMEOUT.duration());
            if let Some(proxy) = proxy {
                builder = builder.proxy(Proxy::all(proxy.expose().clone())?);
            }
            let client = builder.build()?;
            for url in urls {
                ways.push((client.clone(), SecretUrl::parse(url).map_err(anyhow::Error::msg)?));
            }
        }
        Ok(Self { ways, token: ticket.bearer(), wire })
    }

    pub async fn send(&mut self, parcel: Vec<u8>) -> Result<(), Trouble> {
        let request = |client: &Client, base: &SecretUrl| {
            client.post(base.join(&["results"])).body(parcel.clone())
        };
        self.ask::<crate::store::Receipt>(parcel.len(), request).await.map(drop)
    }

    pub async fn names(&mut self, query: &NamesQuery) -> Result<Names, Trouble> {
        self.ask(0, |client, base| client.get(base.join(&["names"])).query(query)).await
    }

    /// Tries each way until the daemon itself has answered. Any other reply may be from a front.
    async fn ask<T: serde::de::DeserializeOwned>(
        &mut self,
        body_bytes: usize,
        request: impl Fn(&Client, &SecretUrl) -> RequestBuilder,
    ) -> Result<T, Trouble> {
        let mut trouble = Trouble::Unreachable(RequestError::new("the ticket has no URL"));
        for _ in 0..self.ways.len() {
            let (client, base) = &self.ways[0];
            let reply = client::fetch(request(client, base).bearer_auth(&self.token)).await;
            self.wire.charge(EXCHANGE_BYTES + body_bytes + reply.as_ref().map_or(0, Vec::len));
            trouble = match reply.map(|body| serde_json::from_slice(&body)) {
                Ok(Ok(reply)) => return Ok(reply),
                Ok(Err(_)) => {
                    Trouble::Unreachable(RequestError::new("the reply is not from burnwatch"))
                }
                Err(failure) => {
                    let said: serde_json::Value =
                        serde_json::from_slice(&failure.body).unwrap_or_default();
                    match (failure.status, said["error"].as_str()) {
                        (Some(StatusCode::UNAUTHORIZED), _) if failure.body.is_empty() => {
                            return Err(Trouble::Revoked);
                        }
                        (Some(StatusCode::FORBIDDEN), Some(_)) if body_bytes == 0 => {
                            return Err(Trouble::Lapsed);
                        }
                        (Some(StatusCode::BAD_REQUEST | StatusCode::FORBIDDEN), Some(cause)) => {
                            return Err(Trouble::Refused(cause.to_owned()));
                        }
                        _ => Trouble::Unreachable(failure),
                    }
                }
            };
            self.ways.rotate_left(1);
        }
        Err(trouble)
    }
}
