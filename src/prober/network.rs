//! All that a prober can do to the world.

use std::net::{IpAddr, SocketAddr};

use crate::event::Stage;
use crate::monitor::Assignment;
use crate::types::name::{Failure, Unit};
use crate::types::time::{Span, Time};

pub trait Network {
    fn now(&self) -> Time;

    async fn sleep(&self, span: Span);

    /// Whether the prober may connect to `ip` at all.
    fn may_reach(&self, ip: IpAddr) -> bool;

    /// The addresses in the first answer, which is the one that readers get. There is at least one.
    async fn resolve(&self, host: &Unit) -> Result<Vec<IpAddr>, DnsFailure>;

    /// The addresses in answers after the first. A forged answer is often followed by the true one.
    async fn later_answers(&self, host: &Unit) -> Vec<IpAddr>;

    /// Makes one connection.
    async fn attempt(&self, address: SocketAddr, ask: Ask<'_>) -> Result<Reached, Miss>;
}

/// What a connection is to show.
#[derive(Clone, Copy)]
pub enum Ask<'a> {
    /// That a TLS hello with this name gets an answer, even a refusal.
    AnyAnswer(&'a Unit),
    /// That the unit works. Unless `in_full`, only the head of its page is fetched.
    Unit { assignment: &'a Assignment, in_full: bool },
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Reached {
    /// When the certificate expires, if it should have been renewed by now.
    pub certificate_expires: Option<Time>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Miss {
    Failed(Stage, Failure),
    /// The test could not be run from this machine, which is not the same as failing it.
    Untested(&'static str),
}

#[derive(Debug, Clone, PartialEq)]
pub enum DnsFailure {
    /// `is_cached` if the answer says for how long that may be remembered, as a true one does.
    NoSuchName {
        is_cached: bool,
    },
    Other(Failure),
}
