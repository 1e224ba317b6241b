//! Joining a vantage, and what it is told once it has joined.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::tls::Fingerprint;
use crate::monitor::{Assignment, Suspect};
use crate::types::name::{PoolName, Region, Unit, VantageName};
use crate::types::time::{Span, Time};

/// It names the format too.
const TICKET_PREFIX: &str = "bw1_";

/// All that a vantage needs, as one word. Vantages keep these, so the format cannot change.
#[derive(Clone, Serialize, Deserialize)]
pub struct Ticket {
    /// Where the daemon's own certificate answers.
    pub urls: Vec<String>,
    /// Where another server answers for it, with a certificate from a public authority.
    pub fronts: Vec<String>,
    pub certificate: Fingerprint,
    /// What results are sealed with.
    pub public_key: Vec<u8>,
    pub token: [u8; 24],
}

impl Ticket {
    /// The token as a request carries it.
    pub fn bearer(&self) -> String {
        BASE64_URL_SAFE_NO_PAD.encode(self.token)
    }
}

impl fmt::Display for Ticket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bytes = postcard::to_stdvec(self).map_err(|_| fmt::Error)?;
        write!(f, "{TICKET_PREFIX}{}", BASE64_URL_SAFE_NO_PAD.encode(bytes))
    }
}

impl FromStr for Ticket {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        // A chat may have broken it over several lines.
        let text: String = text.split_whitespace().collect();
        let bytes = text
            .strip_prefix(TICKET_PREFIX)
            .and_then(|rest| BASE64_URL_SAFE_NO_PAD.decode(rest).ok());
        let ticket = bytes.and_then(|bytes| postcard::from_bytes::<Self>(&bytes).ok());
        ticket
            .filter(|ticket| ticket.urls.len() + ticket.fronts.len() > 0)
            .ok_or("the ticket is not whole: copy all of what `burnwatch vantage add` printed")
    }
}

/// What a vantage may be told. Databases hold these.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct NewVantage {
    pub name: VantageName,
    pub region: Region,
    /// Empty means every pool that is watched in its region.
    #[serde(default)]
    pub pools: Vec<PoolName>,
    /// The share of those pools' names that it is given, if not all.
    #[serde(default)]
    pub share: Option<f64>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Joined {
    /// It is shown only this once.
    pub ticket: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Membership {
    Active,
    /// It was silent for too long. Its results are still taken, but it gets no names until it is renewed.
    Lapsed,
    Revoked,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Member {
    #[serde(flatten)]
    pub rights: NewVantage,
    pub state: Membership,
    pub added: Time,
    /// When it last sent results, to within some minutes.
    pub last_heard: Option<Time>,
    /// Each name that it was given, and when that first was. It is only in the reply about one vantage.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<BTreeMap<String, Time>>)]
    pub given: Option<BTreeMap<Unit, Time>>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Members {
    pub vantages: Vec<Member>,
}

#[derive(Default, Serialize, Deserialize, IntoParams)]
pub struct NamesQuery {
    /// The version of the list that the vantage has in whole.
    pub known: Option<u64>,
    /// How many names of a newer one it has so far.
    #[serde(default)]
    pub skip: usize,
}

/// One page of what a vantage is to probe.
#[derive(Serialize, Deserialize)]
pub struct Names {
    pub now: Time,
    pub every: Span,
    pub lapse_after: Span,
    pub version: u64,
    /// Empty if the vantage has this version.
    pub names: Vec<Assignment>,
    pub has_more: bool,
    /// They come only with the reply that has no names.
    pub suspects: Vec<Suspect>,
}
