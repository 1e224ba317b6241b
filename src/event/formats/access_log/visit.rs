//! What a visit is: a request that shows that a reader can reach a name.

use std::net::{IpAddr, SocketAddr};

use super::country::{self, Countries};
use super::fields::{Field, FieldNames, Values};
use super::time;
use crate::types::limits;
use crate::types::name::{Region, Unit};
use crate::types::time::Time;

/// What the user has said about the logs.
#[derive(Default)]
pub struct Rules {
    pub names: FieldNames,
    /// The hosts and patterns to count. With none, every domain name is counted.
    pub hosts: Vec<Unit>,
    pub keep_ports: bool,
    pub count_redirects: bool,
    /// For lines that have no country.
    pub countries: Option<Countries>,
    /// For lines that have no country even then.
    pub region: Option<Region>,
}

pub enum Request<'a> {
    Visit(Visit<'a>),
    NoVisit(NoVisit),
}

pub struct Visit<'a> {
    pub time: Time,
    pub unit: Unit,
    pub region: Option<Region>,
    pub visitor: Option<Visitor<'a>>,
}

#[derive(Hash)]
pub enum Visitor<'a> {
    Address(IpAddr),
    /// What a log has in place of the address, such as its hash.
    Alias(&'a str),
}

/// Why a request is no visit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum NoVisit {
    /// It got a 4xx or no reply, as scanners do, and as readers do whom a CDN turns away.
    Refused,
    /// A redirect from plain HTTP still works where the name is blocked in TLS.
    Redirected,
    OtherHost,
    InTheFuture,
}

/// Why a line cannot be read.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum BadLine {
    #[error("it is too long")]
    TooLong,
    #[error(
        "it is neither a JSON object nor a row under a `#Fields:` line; the usual `combined` format \
         has no host, so have the server log JSON"
    )]
    UnknownFormat,
    #[error("it is not one whole JSON object")]
    NotJson,
    #[error("it does not have the columns of the `#Fields:` line, with tabs between them")]
    WrongColumns,
    #[error("it has no {0}: log that, or name its field with --fields {0}=NAME")]
    Missing(&'static str),
    #[error("its time is neither like 2026-01-31T12:00:00Z nor a Unix time")]
    Time,
    #[error("its status is not a number")]
    Status,
}

impl Rules {
    pub fn judge<'a>(&self, values: &'a Values<'_>, now: Time) -> Result<Request<'a>, BadLine> {
        let time = values.get(Field::Time).ok_or(BadLine::Missing("time"))?;
        let time = time::parse(time, values.get(Field::Date)).ok_or(BadLine::Time)?;
        if !values.has(Field::Host) {
            return Err(BadLine::Missing("host"));
        }
        // Tools that hold all numbers as floats write 200.0.
        let status = values.get(Field::Status).map(|code| code.trim_end_matches(".0").parse());
        let status = status.transpose().map_err(|_| BadLine::Status)?;
        if let Some(why) = status.and_then(|code| self.fault(code)) {
            return Ok(Request::NoVisit(why));
        }
        if time > now + limits::CLOCK_SKEW {
            return Ok(Request::NoVisit(NoVisit::InTheFuture));
        }
        let Some(unit) = values.get(Field::Host).and_then(|host| self.unit(host)) else {
            return Ok(Request::NoVisit(NoVisit::OtherHost));
        };
        let visitor = values.get(Field::Ip).map(Visitor::new);
        let region = (values.get(Field::Country).and_then(country::with_code))
            .or_else(|| self.countries.as_ref()?.of(visitor.as_ref()?.address()?))
            .or_else(|| self.region.clone());
        Ok(Request::Visit(Visit { time, unit, region, visitor }))
    }

    /// Why a reply with this status shows no visit. A server's error does show one: the reader got
    /// through, and a fault at one edge of a CDN must not look like a block in the country near it.
    fn fault(&self, status: u16) -> Option<NoVisit> {
        match status {
            100..300 | 304 | 500..600 => None,
            300..400 => (!self.count_redirects).then_some(NoVisit::Redirected),
            _ => Some(NoVisit::Refused),
        }
    }

    /// The unit that a Host header names, if it is one to count. Anyone can send any header.
    fn unit(&self, host: &str) -> Option<Unit> {
        let unit: Unit = host.parse().ok()?;
        let is_counted = if self.hosts.is_empty() {
            let ending = unit.host().rsplit_once('.').map(|(_, ending)| ending);
            ending.is_some_and(|ending| ending.starts_with(char::is_alphabetic))
        } else {
            self.hosts.iter().any(|wanted| wanted.host() == unit.host() || wanted.covers(&unit))
        };
        is_counted.then(|| if self.keep_ports { unit } else { unit.without_port() })
    }
}

impl<'a> Visitor<'a> {
    /// Takes an address with or without a port, or the first of a list as in X-Forwarded-For.
    fn new(text: &'a str) -> Self {
        let first = text.split_once(',').map_or(text, |(first, _)| first.trim_end());
        let ip = first.parse().or_else(|_| first.parse().map(|socket: SocketAddr| socket.ip()));
        ip.map_or(Self::Alias(first), |ip: IpAddr| Self::Address(ip.to_canonical()))
    }

    fn address(&self) -> Option<IpAddr> {
        match self {
            Self::Address(ip) => Some(*ip),
            Self::Alias(_) => None,
        }
    }
}
