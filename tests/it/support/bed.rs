//! A country on loopback: a resolver, a censor, and the sites behind them.
//!
//! Each [`Way`] is a resolver and a port on several loopback addresses. What it does to a name can be set,
//! so one way can be a censored country and another the control's view of the same sites.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use hickory_proto::op::{Message, ResponseCode};
use hickory_proto::rr::rdata::{A, AAAA, SOA};
use hickory_proto::rr::{Name, RData, Record, RecordType};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair, date_time_ymd};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream, UdpSocket};
use tokio::task::{AbortHandle, JoinSet};
use tokio_rustls::LazyConfigAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::aws_lc_rs::default_provider;
use tokio_rustls::rustls::pki_types::{PrivatePkcs8KeyDer, UnixTime};
use tokio_rustls::rustls::server::Acceptor;

/// The sites are at the first two addresses. Nothing listens at [`DEAD`].
pub const FIRST: Ipv4Addr = Ipv4Addr::new(127, 0, 0, 1);
pub const SECOND: Ipv4Addr = Ipv4Addr::new(127, 0, 0, 2);
pub const DEAD: Ipv4Addr = Ipv4Addr::new(127, 0, 0, 3);
pub const PAGE_TEXT: &str = "Today's news";
const PAGE_BYTES: usize = 100_000;

/// What is done to a name, or with `*.parent` or `*`, to many.
#[derive(Clone, Debug, PartialEq)]
pub enum Rule {
    /// The resolver says that it does not exist, with or without saying for how long that holds.
    Denied {
        cached: bool,
    },
    /// The resolver gives these answers, one after the other.
    Answers(Vec<Vec<IpAddr>>),
    Reset,
    /// The hello gets no answer.
    Dropped,
    /// A reset, after which the address resets every name for this long.
    Lingers(Duration),
    /// The transfer stops after this many bytes.
    Freezes(usize),
    Throttled,
    /// Someone answers in its place, with a certificate from another authority.
    Intercepted,
    /// Its certificate runs from and until so many days from now.
    Certificate(i64, i64),
    Misnamed,
    /// The site answers with this status and these headers.
    Reply(u16, String),
    SmallPage,
    /// It overrides a wider rule.
    Allowed,
}

struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    fn new(name: &str) -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(rcgen::DnType::CommonName, name);
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    fn server(&self, name: &str, days: (i64, i64)) -> Arc<ServerConfig> {
        let (key, mut params) =
            (KeyPair::generate().unwrap(), CertificateParams::new([name.to_owned()]).unwrap());
        let day = |days: i64| {
            date_time_ymd(1970, 1, 1)
                + Duration::from_secs((UnixTime::now().as_secs() as i64 + days * 86_400) as u64)
        };
        (params.not_before, params.not_after) = (day(days.0), day(days.1));
        let chain = vec![params.signed_by(&key, &self.0).unwrap().der().clone()];
        let key = PrivatePkcs8KeyDer::from(key.serialize_der()).into();
        Arc::new(
            ServerConfig::builder_with_provider(default_provider().into())
                .with_safe_default_protocol_versions()
                .unwrap()
                .with_no_client_auth()
                .with_single_cert(chain, key)
                .unwrap(),
        )
    }
}

/// The port and the authority that several ways share.
pub struct Bed {
    pub port: u16,
    authority: Arc<Authority>,
    /// Each way has a block of loopback addresses.
    ways: Mutex<u8>,
    _reserved: std::net::TcpListener,
}

pub struct Way {
    pub resolver: SocketAddr,
    block: u8,
    state: Arc<State>,
    sites: HashMap<IpAddr, AbortHandle>,
    _tasks: JoinSet<()>,
}

struct State {
    authority: Arc<Authority>,
    rules: Mutex<HashMap<String, Rule>>,
    shut_until: Mutex<HashMap<IpAddr, Instant>>,
    hellos: Mutex<Vec<(String, usize)>>,
    requests: Mutex<usize>,
}

impl Bed {
    /// Writes its authority's certificate to `ca.pem` in `folder`.
    pub fn new(folder: &Path) -> Self {
        let (authority, reserved) =
            (Authority::new("the bed's"), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
        std::fs::write(folder.join("ca.pem"), authority.0.pem()).unwrap();
        Self {
            port: reserved.local_addr().unwrap().port(),
            authority: authority.into(),
            ways: Mutex::new(0),
            _reserved: reserved,
        }
    }

    pub async fn way(&self) -> Way {
        let block = {
            let mut ways = self.ways.lock().unwrap();
            *ways += 1;
            *ways
        };
        Way::new(self, [FIRST, SECOND].map(|ip| in_block(ip.into(), block)), FIRST.into(), block)
            .await
    }

    /// A way whose resolver and sites are both at an address that this machine has, such as a namespace's.
    pub async fn way_at(&self, ip: IpAddr) -> Way {
        Way::new(self, [ip], ip, 0).await
    }
}

/// Where `ip` is for the way with this `block`. Ways differ only in their addresses, as a CDN's edges do.
fn in_block(ip: IpAddr, block: u8) -> IpAddr {
    match ip {
        IpAddr::V4(ip) if ip.is_loopback() => [127, 0, block, ip.octets()[3]].into(),
        _ => ip,
    }
}

impl Way {
    async fn new<const N: usize>(
        bed: &Bed,
        sites: [IpAddr; N],
        resolver: IpAddr,
        block: u8,
    ) -> Self {
        let state = Arc::new(State {
            authority: bed.authority.clone(),
            rules: Mutex::default(),
            shut_until: Mutex::default(),
            hellos: Mutex::default(),
            requests: Mutex::default(),
        });
        let (mut tasks, socket) = (JoinSet::new(), UdpSocket::bind((resolver, 0)).await.unwrap());
        let mut listening = HashMap::new();
        for ip in sites {
            let (listener, state) =
                (TcpListener::bind((ip, bed.port)).await.unwrap(), state.clone());
            let task = tasks.spawn(async move {
                let mut connections = JoinSet::new();
                while let Ok((stream, _)) = listener.accept().await {
                    while connections.try_join_next().is_some() {}
                    connections.spawn(state.clone().serve(stream, ip));
                }
            });
            listening.insert(ip, task);
        }
        let resolver = socket.local_addr().unwrap();
        tasks.spawn(state.clone().resolve(socket, sites[0], block));
        Self { resolver, block, state, sites: listening, _tasks: tasks }
    }

    pub fn set(&self, name: &str, rule: Rule) {
        self.state.rules.lock().unwrap().insert(name.to_owned(), rule);
    }

    /// From now on the address takes no connection.
    pub fn close(&self, ip: Ipv4Addr) {
        self.sites[&self.address(ip)].abort();
    }

    pub fn address(&self, ip: Ipv4Addr) -> IpAddr {
        in_block(ip.into(), self.block)
    }

    /// The flags that keep a prober to this way.
    pub fn flags(&self) -> String {
        format!(
            "--resolver {} --ca-cert ca.pem --allow-private --timeout 2s --harmless-name harmless.example",
            self.resolver
        )
    }

    /// The name and the size of each hello so far.
    pub fn hellos(&self) -> Vec<(String, usize)> {
        self.state.hellos.lock().unwrap().clone()
    }

    pub fn has_seen(&self, name: &str) -> bool {
        self.hellos().iter().any(|(seen, _)| seen == name)
    }

    pub fn requests(&self) -> usize {
        *self.state.requests.lock().unwrap()
    }
}

impl State {
    fn rule(&self, name: &str) -> Rule {
        let (rules, parent) =
            (self.rules.lock().unwrap(), name.split_once('.').map_or("", |(_, parent)| parent));
        [name, &format!("*.{parent}"), "*"]
            .iter()
            .find_map(|pattern| rules.get(*pattern).cloned())
            .unwrap_or(Rule::Allowed)
    }

    async fn resolve(self: Arc<Self>, socket: UdpSocket, usual: IpAddr, block: u8) {
        let mut packet = [0; 512];
        while let Ok((length, asker)) = socket.recv_from(&mut packet).await {
            let mut reply = Message::from_vec(&packet[..length]).unwrap().into_response();
            let (name, kind) = (reply.queries[0].name().clone(), reply.queries[0].query_type());
            let answers = match self.rule(name.to_ascii().trim_end_matches('.')) {
                Rule::Answers(answers) => answers,
                Rule::Denied { cached } => {
                    let zone = RData::SOA(SOA::new(Name::root(), Name::root(), 1, 1, 1, 1, 900));
                    reply
                        .authorities
                        .extend(cached.then(|| Record::from_rdata(Name::root(), 900, zone)));
                    reply.metadata.response_code = ResponseCode::NXDomain;
                    vec![Vec::new()]
                }
                _ => vec![vec![usual]],
            };
            for answer in answers {
                let data = answer.into_iter().filter_map(|ip| match (in_block(ip, block), kind) {
                    (IpAddr::V4(ip), RecordType::A) => Some(RData::A(A(ip))),
                    (IpAddr::V6(ip), RecordType::AAAA) => Some(RData::AAAA(AAAA(ip))),
                    _ => None,
                });
                reply.answers =
                    data.map(|data| Record::from_rdata(name.clone(), 60, data)).collect();
                _ = socket.send_to(&reply.to_vec().unwrap(), asker).await;
            }
        }
    }

    async fn serve(self: Arc<Self>, stream: TcpStream, ip: IpAddr) -> std::io::Result<()> {
        let size = stream.peek(&mut [0; 4096]).await?;
        stream.set_nodelay(true)?;
        let hello = LazyConfigAcceptor::new(Acceptor::default(), stream).await?;
        let name = hello.client_hello().server_name().map_or(ip.to_string(), String::from);
        self.hellos.lock().unwrap().push((name.clone(), size));
        let is_shut =
            self.shut_until.lock().unwrap().get(&ip).is_some_and(|&until| Instant::now() < until);
        let rule = if is_shut { Rule::Reset } else { self.rule(&name) };
        let tls = match rule {
            Rule::Reset | Rule::Lingers(_) => {
                if let Rule::Lingers(time) = rule {
                    self.shut_until.lock().unwrap().insert(ip, Instant::now() + time);
                }
                return hello.io.set_zero_linger();
            }
            Rule::Dropped => return hang().await,
            Rule::Intercepted => Authority::new("the state's").server(&name, (-1, 89)),
            Rule::Certificate(from, until) => self.authority.server(&name, (from, until)),
            Rule::Misnamed => self.authority.server("another.example", (-1, 89)),
            _ => self.authority.server(&name, (-1, 89)),
        };
        let (mut stream, mut sent) = (BufReader::new(hello.into_stream(tls).await?), 0);
        loop {
            let mut request = String::new();
            while !request.ends_with("\r\n\r\n") {
                if stream.read_line(&mut request).await? == 0 {
                    return Ok(());
                }
            }
            *self.requests.lock().unwrap() += 1;
            let (status, headers) = if let Rule::Reply(status, headers) = &rule {
                (*status, headers.as_str())
            } else {
                (200, "")
            };
            let page =
                " ".repeat(if rule == Rule::SmallPage { 500 } else { PAGE_BYTES }) + PAGE_TEXT;
            stream
                .write_all(
                    format!(
                        "HTTP/1.1 {status} X\r\n{headers}Content-Length: {}\r\n\r\n",
                        page.len()
                    )
                    .as_bytes(),
                )
                .await?;
            for chunk in page.as_bytes().chunks(8000).filter(|_| request.starts_with("GET")) {
                match rule {
                    Rule::Freezes(after) if sent >= after => return hang().await,
                    Rule::Throttled => tokio::time::sleep(Duration::from_secs(1)).await,
                    _ => {}
                }
                stream.write_all(chunk).await?;
                stream.flush().await?;
                sent += chunk.len();
            }
            stream.flush().await?;
        }
    }
}

async fn hang() -> std::io::Result<()> {
    tokio::time::sleep(Duration::from_secs(60)).await;
    Ok(())
}
