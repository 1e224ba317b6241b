//! Who gets in: tokens, roles and rates, or with no tokens, only what is not another site's page.

use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::time::Instant;

use anyhow::Context;
use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};

use super::App;
use super::body::Room;
use super::error::ApiError;
use super::pushed::{Senders, SharedSender};
use crate::config::{Config, Role, Tls, Token};
use crate::event::{Probe, Problem};
use crate::http::page;
use crate::types::name::{Region, VantageName};

const HEADERS: [(header::HeaderName, &str); 4] = [
    (header::CACHE_CONTROL, "no-store"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::REFERRER_POLICY, "no-referrer"),
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; \
         frame-ancestors 'none'",
    ),
];

/// The rules in force. A reload replaces them whole.
pub struct Gate(RwLock<Arc<AccessRules>>);

struct AccessRules {
    keys: Vec<Arc<Key>>,
    hosts: Vec<String>,
    /// Whether it listens beyond loopback.
    exposed: bool,
    tls: Option<TlsAcceptor>,
    service_discovery: bool,
    senders: Senders,
}

/// A token, as the handlers see it.
pub struct Key {
    /// Digests have one length, so comparing them does not give away a token's.
    digest: [u8; 32],
    pub token: Token,
    pub room: Room,
    /// The requests that it has in hand, and when.
    allowance: Mutex<(f64, Instant)>,
}

/// Who has sent a request.
#[derive(Serialize, utoipa::ToSchema)]
pub struct Caller {
    /// What the timeline calls them.
    pub name: String,
    /// Whether they may use `/api/v1/actions`.
    may_act: bool,
}

impl Caller {
    /// With no key, the daemon has no tokens, and anyone who reaches it may do anything.
    pub fn of(key: Option<&Key>) -> Self {
        let token = key.map(|key| &key.token);
        let (unnamed, may_act) = match token.map(|token| token.role) {
            None => ("someone", true),
            Some(Role::Admin) => ("an admin", true),
            Some(Role::Operate) => ("an operator", true),
            Some(_) => ("a reader", false),
        };
        let name = token.and_then(|token| token.name.as_deref()).unwrap_or(unnamed);
        Self { name: name.to_owned(), may_act }
    }
}

impl Gate {
    pub fn new(config: &Config) -> anyhow::Result<Self> {
        Ok(Self(RwLock::new(Arc::new(AccessRules::new(config)?))))
    }

    pub fn reload(&self, config: &Config) -> anyhow::Result<()> {
        let rules = Arc::new(AccessRules::new(config)?);
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = rules;
        Ok(())
    }

    pub(super) fn tls(&self) -> Option<TlsAcceptor> {
        self.rules().tls.clone()
    }

    pub(super) fn serves_targets(&self) -> bool {
        self.rules().service_discovery
    }

    /// What is known of the series that this `probe` token pushes, or that all other callers do.
    pub(super) fn sender(&self, prober: Option<&Token>) -> SharedSender {
        self.rules().senders.get(prober)
    }

    fn rules(&self) -> Arc<AccessRules> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

impl AccessRules {
    fn new(config: &Config) -> anyhow::Result<Self> {
        let key = |token: &Token| {
            let allowance = Mutex::new((token.rate_limit().into(), Instant::now()));
            Arc::new(Key {
                digest: Sha256::digest(token.token.expose()).into(),
                token: token.clone(),
                room: Room::for_one_token(),
                allowance,
            })
        };
        Ok(Self {
            keys: config.auth.tokens.iter().map(key).collect(),
            hosts: config.auth.hosts.clone(),
            exposed: !config.listen.ip().is_loopback(),
            tls: config.tls.as_ref().map(acceptor).transpose()?,
            service_discovery: config.service_discovery,
            senders: Senders::new(config),
        })
    }

    /// Gives the caller's key, if it takes one.
    fn admit(&self, request: &Request) -> Result<Option<Arc<Key>>, ApiError> {
        let path = request.uri().path();
        if matches!(path, "/healthz" | "/readyz")
            || page::FILES.iter().any(|file| file.path == path)
        {
            return Ok(None);
        }
        if self.keys.is_empty() {
            return self.check_browser(request.headers()).map(|()| None);
        }
        let key = self.key(request.headers()).ok_or_else(|| {
            ApiError::new(StatusCode::UNAUTHORIZED, "a valid bearer token is needed")
        })?;
        if !key.spend() {
            return Err(ApiError::new(
                StatusCode::TOO_MANY_REQUESTS,
                format!("this token may make {} requests a second", key.token.rate_limit()),
            ));
        }
        let reads = matches!(*request.method(), Method::GET | Method::HEAD);
        let allowed = match key.token.role {
            Role::Admin => true,
            Role::Read => reads,
            Role::Operate => reads || path == "/api/v1/actions",
            Role::Rotate => {
                matches!(path, "/api/v1/rotation" | "/api/v1/serving")
                    || path.starts_with("/api/v1/rotation/claims")
            }
            Role::Publish => path == "/api/v1/serving",
            Role::Metrics => path == "/metrics",
            Role::Traffic => path == "/api/v1/events",
            Role::Ingest | Role::Probe => matches!(path, "/api/v1/events" | "/api/v1/write"),
        };
        if allowed {
            Ok(Some(key))
        } else {
            Err(ApiError::forbidden("this token's role does not allow that"))
        }
    }

    /// Compares with every key, so that the time taken says nothing.
    fn key(&self, headers: &HeaderMap) -> Option<Arc<Key>> {
        let digest = Sha256::digest(bearer(headers)?);
        let found = self.keys.iter().fold(None, |found, key| {
            if key.digest.ct_eq(&digest).into() { Some(key) } else { found }
        });
        found.cloned()
    }

    /// Another site's page gives itself away by its Origin, or by its Host if it has pointed its
    /// own name at this address.
    fn check_browser(&self, headers: &HeaderMap) -> Result<(), ApiError> {
        let text =
            |name| headers.get(name).map(|value: &HeaderValue| value.to_str().unwrap_or("?"));
        let host = text("host");
        if !host.is_none_or(|host| {
            host.parse().is_ok_and(|authority: Authority| self.is_own_name(authority.host()))
        }) {
            return Err(ApiError::forbidden(
                "this Host is not known: add it to `auth.hosts`, or set up tokens",
            ));
        }
        let own_origin = text("origin").is_none_or(|origin| {
            origin.split_once("://").map(|(_, rest)| rest) == host && host.is_some()
        });
        let own_site = matches!(text("sec-fetch-site"), None | Some("same-origin" | "none"));
        if own_origin && own_site {
            Ok(())
        } else {
            Err(ApiError::forbidden("requests from other web pages are refused"))
        }
    }

    /// Nobody else can own an address, `localhost`, or a container's dotless name.
    fn is_own_name(&self, host: &str) -> bool {
        host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || host.eq_ignore_ascii_case("localhost")
            || self.exposed && !host.contains('.')
            || self.hosts.iter().any(|own| own.eq_ignore_ascii_case(host))
    }
}

pub fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token.trim())
}

/// Holds a `probe` token to its own vantage and region.
pub fn check_own(
    probe: &Probe,
    vantage: Option<&VantageName>,
    region: Option<&Region>,
) -> Result<(), Problem> {
    if Some(&probe.vantage) != vantage {
        return Err(Problem::new("vantage", "this token may only report as its own vantage"));
    }
    if region.cloned().is_some_and(|own| own.specific() != probe.region) {
        return Err(Problem::new("region", "this token may only report for its own region"));
    }
    Ok(())
}

impl Key {
    /// Its token, if that has the role `probe`.
    pub fn prober(&self) -> Option<&Token> {
        Some(&self.token).filter(|token| token.role == Role::Probe)
    }

    /// A token bucket that holds one second's worth.
    fn spend(&self) -> bool {
        let rate = f64::from(self.token.rate_limit());
        let mut allowance = self.allowance.lock().unwrap_or_else(PoisonError::into_inner);
        let now = Instant::now();
        let in_hand = (allowance.0 + (now - allowance.1).as_secs_f64() * rate).min(rate);
        *allowance = (if in_hand >= 1.0 { in_hand - 1.0 } else { in_hand }, now);
        in_hand >= 1.0
    }
}

fn acceptor(Tls { cert, key }: &Tls) -> anyhow::Result<TlsAcceptor> {
    let chain = CertificateDer::pem_file_iter(cert)
        .and_then(Iterator::collect)
        .with_context(|| format!("tls.cert: {}", cert.display()))?;
    let key =
        PrivateKeyDer::from_pem_file(key).with_context(|| format!("tls.key: {}", key.display()))?;
    acceptor_with(chain, key)
}

pub fn acceptor_with(
    chain: Vec<CertificateDer<'static>>,
    key: PrivateKeyDer<'static>,
) -> anyhow::Result<TlsAcceptor> {
    let config =
        ServerConfig::builder_with_provider(Arc::new(crypto::aws_lc_rs::default_provider()))
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_single_cert(chain, key)
            .context("tls")?;
    Ok(Arc::new(config).into())
}

pub async fn guard(State(api): App, mut request: Request, next: Next) -> Response {
    let admitted = api.gate.rules().admit(&request);
    let mut response = match admitted {
        Ok(key) => {
            request.extensions_mut().insert(key);
            next.run(request).await
        }
        Err(error) => error.into_response(),
    };
    if !response.status().is_success() {
        api.engine.instruments.refusals.with_label_values(&[response.status().as_str()]).inc();
    }
    response
        .headers_mut()
        .extend(HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
