//! Asking the resolver that readers on this network use. Nothing is cached, and every answer is seen.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use anyhow::{Context, Result};
use hickory_proto::op::{Message, MessageType, Query, ResponseCode};
use hickory_proto::rr::{Name, RecordType};
use tokio::net::UdpSocket;

use super::socket::{TIMEOUT, failure_of, within};
use crate::prober::network::DnsFailure;
use crate::types::name::{Failure, Unit};
use crate::types::time::Span;

/// About what a question and its answer take.
pub const LOOKUP_BYTES: usize = 300;
const PORT: u16 = 53;
const SYSTEM_SETTINGS: &str = "/etc/resolv.conf";
/// The share of the timeout for which a second answer is awaited.
const SECOND_ANSWER_SHARE: f64 = 0.2;

pub fn parse_server(text: &str) -> Result<SocketAddr, &'static str> {
    text.parse()
        .or_else(|_| text.parse().map(|ip| SocketAddr::new(ip, PORT)))
        .map_err(|_| "must be an address, with a port unless that is 53")
}

pub struct Resolver {
    /// `None` for the system's, which change as a laptop moves from one network to the next.
    server: Option<SocketAddr>,
    timeout: Span,
}

/// A question that has been sent.
struct Asked {
    socket: UdpSocket,
    question: Message,
}

impl Resolver {
    pub fn new(server: Option<SocketAddr>, timeout: Span) -> Result<Self> {
        let resolver = Self { server, timeout };
        resolver
            .servers()
            .first()
            .with_context(|| format!("{SYSTEM_SETTINGS} names no DNS server: give a resolver"))?;
        Ok(resolver)
    }

    fn servers(&self) -> Vec<SocketAddr> {
        let of_system = || {
            let (settings, _odd_lines) = resolv_conf::Config::parse_with_errors(
                &std::fs::read(SYSTEM_SETTINGS).unwrap_or_default(),
            );
            settings
                .nameservers
                .into_iter()
                .map(|server| SocketAddr::new(server.into(), PORT))
                .collect()
        };
        self.server.map_or_else(of_system, |server| vec![server])
    }

    /// IPv6 is asked for only where there is no IPv4, since it is dead on many networks.
    pub async fn first_answer(&self, host: &Unit) -> Result<Vec<IpAddr>, DnsFailure> {
        for kind in [RecordType::A, RecordType::AAAA] {
            let (_, answer) = self.ask(host, kind).await.map_err(DnsFailure::Other)?;
            match (answer.metadata.response_code, addresses(&answer)) {
                (ResponseCode::NoError, found) if found.is_empty() => {}
                (ResponseCode::NoError, found) => return Ok(found),
                (ResponseCode::NXDomain, _) => {
                    return Err(DnsFailure::NoSuchName {
                        is_cached: !answer.authorities.is_empty(),
                    });
                }
                (ResponseCode::Refused, _) => {
                    return Err(DnsFailure::Other(Failure::word("refused")));
                }
                _ => return Err(DnsFailure::Other(Failure::word("server_failure"))),
            }
        }
        Err(DnsFailure::Other(Failure::word("no_address")))
    }

    pub async fn later_answers(&self, host: &Unit) -> Vec<IpAddr> {
        let Ok((asked, _)) = self.ask(host, RecordType::A).await else { return Vec::new() };
        let mut last = Vec::new();
        // Several forged answers may come first, so it is the last that is believed.
        let listen = async {
            while let Ok(answer) = asked.answer().await {
                last = addresses(&answer);
            }
        };
        _ = tokio::time::timeout((self.timeout * SECOND_ANSWER_SHARE).duration(), listen).await;
        last
    }

    /// The first answer of the first server that gives one.
    async fn ask(&self, host: &Unit, kind: RecordType) -> Result<(Asked, Message), Failure> {
        let (servers, mut failure) = (self.servers(), TIMEOUT);
        for &server in &servers {
            let exchange = async {
                let asked = Asked::send(server, host, kind).await?;
                asked.answer().await.map(|answer| (asked, answer))
            };
            match within(self.timeout * (1.0 / servers.len() as f64), exchange).await {
                Ok(answered) => return Ok(answered),
                Err(error) => failure = failure_of(&error),
            }
        }
        Err(failure)
    }
}

impl Asked {
    async fn send(server: SocketAddr, host: &Unit, kind: RecordType) -> io::Result<Self> {
        let mut question = Message::query();
        question.metadata.recursion_desired = true;
        let name = Name::from_ascii(format!("{}.", host.host())).map_err(io::Error::other)?;
        question.add_query(Query::query(name, kind));
        let any: IpAddr = if server.is_ipv4() {
            Ipv4Addr::UNSPECIFIED.into()
        } else {
            Ipv6Addr::UNSPECIFIED.into()
        };
        let socket = UdpSocket::bind((any, 0)).await?;
        socket.connect(server).await?;
        socket.send(&question.to_vec().map_err(io::Error::other)?).await?;
        Ok(Self { socket, question })
    }

    /// The next message that answers this question.
    async fn answer(&self) -> io::Result<Message> {
        let mut packet = vec![0; 1500];
        loop {
            let length = self.socket.recv(&mut packet).await?;
            if let Ok(answer) = Message::from_vec(&packet[..length])
                && answer.metadata.message_type == MessageType::Response
                && (answer.metadata.id, &answer.queries)
                    == (self.question.metadata.id, &self.question.queries)
            {
                return Ok(answer);
            }
        }
    }
}

fn addresses(answer: &Message) -> Vec<IpAddr> {
    answer.answers.iter().filter_map(|record| record.data.ip_addr()).collect()
}
