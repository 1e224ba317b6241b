//! Outgoing HTTP. URLs hold tokens and unit names, so no error from here has one in it.

use std::path::PathBuf;
use std::time::Duration;

use reqwest::header::{ACCEPT, HeaderMap, RETRY_AFTER, USER_AGENT};
use reqwest::{
    Certificate, Client, ClientBuilder, NoProxy, Proxy, RequestBuilder, StatusCode, redirect,
};

use super::tls::Pinned;
use crate::config::{Secret, SecretUrl};
use crate::types::limits;
use crate::types::system_time;
use crate::types::time::{Span, Time};

/// No server can make a sender wait longer than this.
const LONGEST_WAIT: Span = Span::hours(1);
const MAX_REDIRECTS: usize = 5;

#[derive(Debug, Clone, thiserror::Error)]
#[error("{message}")]
pub struct RequestError {
    message: String,
    /// `None` if there was no reply.
    pub status: Option<StatusCode>,
    pub retry_after: Option<Duration>,
    /// The reply's body. It may echo the request, so it is not part of the message.
    pub body: Vec<u8>,
}

impl RequestError {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), status: None, retry_after: None, body: Vec::new() }
    }

    pub fn because(self, reason: &str) -> Self {
        Self { message: format!("{}: {reason}", self.message), ..self }
    }
}

impl From<reqwest::Error> for RequestError {
    fn from(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let root =
            std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source())
                .last();
        let cause = root.map_or_else(String::new, ToString::to_string);
        Self::new(match () {
            () if error.is_timeout() => "timed out".to_owned(),
            // These name the host.
            () if cause.contains("not valid for name") => {
                "its certificate is for another name".to_owned()
            }
            () if error.is_connect() => format!("cannot connect: {cause}"),
            () => cause,
        })
    }
}

/// The servers that a client believes.
#[derive(Default)]
pub enum Trust {
    #[default]
    System,
    /// Also those whose certificate is this one, or is signed by it.
    Also(Certificate),
    /// Only the one whose certificate is in this file.
    Only(PathBuf),
}

/// How a client is set up.
#[derive(Default)]
pub struct Route<'a> {
    pub proxy: Option<&'a SecretUrl>,
    pub trust: Trust,
    /// A redirect turns a POST into a GET, and takes a query to a host that nobody chose.
    pub follow_redirects: bool,
    /// Sent with every request.
    pub headers: Option<&'a HeaderMap>,
}

impl Route<'_> {
    fn redirects(&self) -> redirect::Policy {
        let mut names = self.headers.into_iter().flat_map(HeaderMap::keys);
        let may_hold_secrets = names.any(|name| name != USER_AGENT && name != ACCEPT);
        if !self.follow_redirects {
            return redirect::Policy::none();
        }
        redirect::Policy::custom(move |attempt| {
            let leaves =
                attempt.previous().iter().any(|url| url.origin() != attempt.url().origin());
            if leaves && may_hold_secrets {
                attempt.error("it redirects to another host, which must not be sent its `headers`")
            } else {
                redirect::Policy::limited(MAX_REDIRECTS).redirect(attempt)
            }
        })
    }
}

pub fn build(timeout: Span, route: Route<'_>) -> Result<Client, RequestError> {
    let builder = || -> Result<_, RequestError> {
        let builder = Client::builder()
            .user_agent(concat!("burnwatch/", env!("CARGO_PKG_VERSION")))
            .timeout(timeout.duration())
            .referer(false)
            .default_headers(route.headers.cloned().unwrap_or_default())
            .redirect(route.redirects());
        let proxies = match route.proxy {
            Some(proxy) => vec![Proxy::all(proxy.expose().clone())?],
            None => proxies(|name| std::env::var(name).ok())?,
        };
        Ok(proxies.into_iter().fold(builder.no_proxy(), ClientBuilder::proxy))
    };
    let own = match &route.trust {
        Trust::System => None,
        Trust::Also(certificate) => Some(certificate.clone()),
        Trust::Only(file) => {
            let tls = Pinned::File(file.clone())
                .config()
                .map_err(|error| RequestError::new(error.to_string()))?;
            return Ok(builder()?.tls_backend_preconfigured(tls).build()?);
        }
    };
    // A host with no CA certificates can still use plain HTTP.
    match builder()?.tls_certs_merge(own.clone()).build() {
        Ok(client) => Ok(client),
        Err(_) => Ok(builder()?.tls_certs_only(own).build()?),
    }
}

/// The proxies in the usual variables, each for its own scheme. Loopback never goes through one.
fn proxies(environment: impl Fn(&str) -> Option<String>) -> reqwest::Result<Vec<Proxy>> {
    let variable = |name: &str| {
        environment(name)
            .or_else(|| environment(&name.to_uppercase()))
            .filter(|value| !value.is_empty())
    };
    let exempt = format!("localhost,127.0.0.0/8,::1,{}", variable("no_proxy").unwrap_or_default());
    let proxies = [
        variable("https_proxy").map(Proxy::https),
        variable("http_proxy").map(Proxy::http),
        variable("all_proxy").map(Proxy::all),
    ];
    proxies
        .into_iter()
        .flatten()
        .map(|proxy| Ok(proxy?.no_proxy(NoProxy::from_string(&exempt))))
        .collect()
}

pub fn with_token(request: RequestBuilder, token: Option<&Secret>) -> RequestBuilder {
    match token {
        Some(token) => request.bearer_auth(token.expose()),
        None => request,
    }
}

/// Sends a request and reads a successful reply.
pub async fn fetch(request: RequestBuilder) -> Result<Vec<u8>, RequestError> {
    let mut response = request.send().await?;
    let status = response.status();
    let header =
        response.headers().get(RETRY_AFTER).and_then(|value| seconds_to_wait(value.to_str().ok()?));
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        body.extend_from_slice(&chunk);
        if body.len() > limits::REPLY_BYTES {
            return Err(RequestError::new(format!(
                "the reply is larger than {} MiB",
                limits::REPLY_BYTES >> 20
            )));
        }
    }
    if status.is_success() {
        return Ok(body);
    }
    let retry_after = header
        .or_else(|| wait_in_body(&body))
        .map(|seconds| Span::from_secs(seconds).min(LONGEST_WAIT).duration());
    Err(RequestError { message: format!("HTTP {status}"), status: Some(status), retry_after, body })
}

fn seconds_to_wait(header: &str) -> Option<f64> {
    let until = || {
        chrono::DateTime::parse_from_rfc2822(header)
            .ok()
            .map(|date| Time::from_millis(date.timestamp_millis()))
    };
    header.trim().parse().ok().or_else(|| Some((until()? - system_time()).as_secs()))
}

/// Where Discord, Telegram and Matrix put it.
fn wait_in_body(body: &[u8]) -> Option<f64> {
    let body: serde_json::Value = serde_json::from_slice(body).ok()?;
    (body["retry_after"].as_f64().or(body["parameters"]["retry_after"].as_f64()))
        .or(body["retry_after_ms"].as_f64().map(|millis| millis / 1e3))
}
