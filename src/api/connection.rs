//! Talking to a running daemon.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use reqwest::{Client, Method, RequestBuilder, StatusCode};
use serde::de::DeserializeOwned;

use super::client::{self, RequestError, Route, Trust};
use crate::config::{Secret, SecretUrl};
use crate::event::Event;
use crate::store::Receipt;
use crate::types::time::Span;

const FIRST_RETRY: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(30);

pub struct Connection {
    client: Client,
    pub base: SecretUrl,
    pub token: Option<Secret>,
}

impl Connection {
    pub fn new(base: SecretUrl, token: Option<Secret>, trust: Trust) -> Result<Self> {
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
        serde_json::from_str(&self.text(request).await?).context("the reply is not from burnwatch")
    }

    pub async fn text(&self, request: RequestBuilder) -> Result<String> {
        let body = client::fetch(request).await.map_err(|failure| self.explain(&failure))?;
        String::from_utf8(body).context("the reply is not from burnwatch")
    }

    fn explain(&self, failure: &RequestError) -> anyhow::Error {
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

    /// Sends events, and tries again while the daemon is away or busy.
    pub async fn post(&self, events: &[Event], retries: u32) -> Result<Receipt> {
        let body: String = events.iter().map(|event| event.to_json() + "\n").collect();
        let mut pauses =
            std::iter::successors(Some(FIRST_RETRY), |pause| Some((*pause * 2).min(LONGEST_RETRY)))
                .take(retries as usize);
        loop {
            let failure =
                match client::fetch(self.request(Method::POST, &["events"]).body(body.clone()))
                    .await
                {
                    Ok(reply) => {
                        return serde_json::from_slice(&reply)
                            .context("the reply is not from burnwatch");
                    }
                    Err(failure) => failure,
                };
            let passing = failure.status.is_none_or(|status| {
                status.is_server_error()
                    || [StatusCode::TOO_MANY_REQUESTS, StatusCode::REQUEST_TIMEOUT]
                        .contains(&status)
            });
            match pauses.next().filter(|_| passing) {
                Some(pause) => {
                    tokio::time::sleep(failure.retry_after.unwrap_or_default().max(pause)).await
                }
                None => return Err(self.explain(&failure)),
            }
        }
    }
}
