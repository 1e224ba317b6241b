//! The real network.

mod dns;
mod page;
mod public;
mod socket;
mod tls;

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering};

use anyhow::Result;
use url::Url;

use self::dns::Resolver;
use self::page::{Fetch, Page};
use self::socket::Socket;
use self::tls::Tls;
use super::network::{Ask, DnsFailure, Miss, Network, Reached};
use crate::event::{ProbeBy, Stage};
use crate::monitor::Assignment;
use crate::types::name::{Failure, Unit};
use crate::types::system_time;
use crate::types::time::{Span, Time};

const USUAL_TIMEOUT: Span = Span::seconds(10);
const MOST_REDIRECTS: usize = 5;
/// A clock that is off by less than this is left alone, since the reply that shows it took time too.
const NOTABLE_SKEW: Span = Span::seconds(3);

/// How a prober uses its machine's network. The daemon has no say in a vantage's.
#[derive(Debug, Clone, Default, clap::Args)]
pub struct WireOptions {
    /// How long each step of a probe may take [default: 10s]
    #[arg(long, value_name = "DURATION")]
    pub timeout: Option<Span>,
    /// The DNS server to ask [default: the system's]
    #[arg(long, env = "BURNWATCH_RESOLVER", value_name = "IP:PORT", value_parser = dns::parse_server)]
    pub resolver: Option<SocketAddr>,
    /// Trust this authority for the names' certificates too, in PEM
    #[arg(long, value_name = "FILE")]
    pub ca_cert: Option<PathBuf>,
    /// Connect to private addresses too
    #[arg(long)]
    pub allow_private: bool,
    /// A name that no censor blocks, to send to an address where a unit fails [default: example.com]
    #[arg(long, value_name = "NAME")]
    pub harmless_name: Option<Unit>,
}

/// The system's clock, corrected by the daemon's. A wrong one would fail every certificate.
#[derive(Debug, Default)]
struct Clock {
    ahead_millis: AtomicI64,
}

impl Clock {
    fn now(&self) -> Time {
        system_time() - Span::millis(self.ahead_millis.load(Ordering::Relaxed))
    }
}

pub struct Wire {
    resolver: Resolver,
    tls: Tls,
    timeout: Span,
    allow_private: bool,
    harmless_name: Unit,
    clock: Arc<Clock>,
    bytes: Arc<AtomicU64>,
}

impl Wire {
    pub fn new(options: &WireOptions) -> Result<Self> {
        let (clock, timeout) =
            (Arc::new(Clock::default()), options.timeout.unwrap_or(USUAL_TIMEOUT));
        Ok(Self {
            resolver: Resolver::new(options.resolver, timeout)?,
            tls: Tls::new(options.ca_cert.as_deref(), clock.clone())?,
            timeout,
            allow_private: options.allow_private,
            harmless_name: options
                .harmless_name
                .clone()
                .map_or_else(|| "example.com".parse(), Ok)?,
            clock,
            bytes: Arc::default(),
        })
    }

    pub fn harmless_name(&self) -> Unit {
        self.harmless_name.clone()
    }

    pub fn set_clock(&self, now: Time) {
        if (self.now() - now).max(now - self.now()) > NOTABLE_SKEW {
            self.clock.ahead_millis.store(system_time().millis() - now.millis(), Ordering::Relaxed);
        }
    }

    /// Counts bytes that were spent elsewhere against the same budget.
    pub fn charge(&self, bytes: usize) {
        self.bytes.fetch_add(bytes as u64, Ordering::Relaxed);
    }

    /// The bytes that have been sent and received since the last call.
    pub(super) fn take_bytes(&self) -> u64 {
        self.bytes.swap(0, Ordering::Relaxed)
    }

    async fn connect(&self, address: SocketAddr) -> Result<Socket, Miss> {
        if !self.may_reach(address.ip()) {
            return Err(Miss::Untested("its address is private"));
        }
        Socket::connect(address, self.timeout, self.bytes.clone()).await
    }

    async fn try_unit(
        &self,
        address: SocketAddr,
        assignment: &Assignment,
        in_full: bool,
    ) -> Result<Reached, Miss> {
        let (socket, name) = (self.connect(address).await?, assignment.name());
        match assignment.by {
            ProbeBy::Tcp => Ok(Reached::default()),
            ProbeBy::TlsUnverified => {
                self.tls.greet(socket, name, self.timeout).await.map(|()| Reached::default())
            }
            ProbeBy::Tls => Ok(self.tls.secure(socket, name, self.timeout).await?.1),
            ProbeBy::Https => {
                let received = socket.received.clone();
                let (stream, reached) = self.tls.secure(socket, name, self.timeout).await?;
                let url = format!(
                    "https://{}:{}{}",
                    name.host(),
                    address.port(),
                    assignment.path.as_deref().unwrap_or("/")
                );
                let url = Url::parse(&url).map_err(|_| Miss::Untested("its path is not valid"))?;
                let fetch =
                    Fetch { text: assignment.text.as_deref(), in_full, timeout: self.timeout };
                let page = fetch.get(stream, &received, &url).await?;
                self.follow(page, (url, address), fetch).await.map(|()| reached)
            }
        }
    }

    /// Follows redirects from the unit's `own` URL and address.
    async fn follow(
        &self,
        mut page: Page,
        own: (Url, SocketAddr),
        fetch: Fetch<'_>,
    ) -> Result<(), Miss> {
        for _ in 0..=MOST_REDIRECTS {
            let Page::Moved(url) = page else { return Ok(()) };
            let is_own = url.origin() == own.0.origin();
            page = self.get(&url, is_own.then_some(own.1), fetch).await.map_err(
                |miss| match miss {
                    Miss::Failed(stage, _) if stage < Stage::Http && !is_own => {
                        Miss::Failed(Stage::Http, Failure::REDIRECT_BLOCKED)
                    }
                    miss => miss,
                },
            )?;
        }
        Err(Miss::Failed(Stage::Http, Failure::BAD_REDIRECT))
    }

    async fn get(
        &self,
        url: &Url,
        known: Option<SocketAddr>,
        fetch: Fetch<'_>,
    ) -> Result<Page, Miss> {
        let host = url.host_str().and_then(|host| host.parse::<Unit>().ok());
        let (host, port) = host
            .zip(url.port_or_known_default())
            .ok_or(Miss::Failed(Stage::Http, Failure::BAD_REDIRECT))?;
        let addresses = match known.map(|address| address.ip()).or(host.address()) {
            Some(ip) => vec![ip],
            None => self.resolve(&host).await.unwrap_or_default(),
        };
        let ip = addresses.into_iter().find(|&ip| self.may_reach(ip));
        let socket = self
            .connect(SocketAddr::new(
                ip.ok_or(Miss::Failed(Stage::Dns, Failure::BAD_REDIRECT))?,
                port,
            ))
            .await?;
        let received = socket.received.clone();
        if url.scheme() == "https" {
            fetch.get(self.tls.secure(socket, &host, self.timeout).await?.0, &received, url).await
        } else {
            fetch.get(socket, &received, url).await
        }
    }
}

impl Network for Wire {
    fn now(&self) -> Time {
        self.clock.now()
    }

    async fn sleep(&self, span: Span) {
        tokio::time::sleep(span.max(Span::ZERO).duration()).await;
    }

    fn may_reach(&self, ip: IpAddr) -> bool {
        self.allow_private || public::is_public(ip)
    }

    async fn resolve(&self, host: &Unit) -> Result<Vec<IpAddr>, DnsFailure> {
        self.charge(dns::LOOKUP_BYTES);
        self.resolver.first_answer(host).await
    }

    async fn later_answers(&self, host: &Unit) -> Vec<IpAddr> {
        self.charge(dns::LOOKUP_BYTES);
        self.resolver.later_answers(host).await
    }

    async fn attempt(&self, address: SocketAddr, ask: Ask<'_>) -> Result<Reached, Miss> {
        match ask {
            Ask::Unit { assignment, in_full } => self.try_unit(address, assignment, in_full).await,
            Ask::AnyAnswer(name) => {
                match self.tls.greet(self.connect(address).await?, name, self.timeout).await {
                    Err(Miss::Failed(_, failure)) if failure == tls::REFUSED => {
                        Ok(Reached::default())
                    }
                    outcome => outcome.map(|()| Reached::default()),
                }
            }
        }
    }
}
