//! Who may do what.

use std::num::NonZeroU32;

use serde::Deserialize;

use super::Secret;
use crate::types::name::{Region, VantageName};

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Auth {
    pub tokens: Vec<Token>,
    /// Allows listening beyond loopback with no tokens.
    pub allow_unauthenticated: bool,
    /// Without tokens: the names that this daemon is reached by, besides addresses and `localhost`.
    pub hosts: Vec<String>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Token {
    pub token: Secret,
    pub role: Role,
    /// Whose it is, which the timeline gives for what they do from the page.
    pub name: Option<String>,
    /// The one vantage that a `probe` token reports as.
    pub vantage: Option<VantageName>,
    /// The one region that it reports for.
    pub region: Option<Region>,
    pub requests_per_second: Option<NonZeroU32>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Admin,
    Read,
    /// All that `Read` may, and the page's actions.
    Operate,
    /// Only `/metrics`, which names no unit.
    Metrics,
    Ingest,
    Probe,
    /// Only counts of visits, which is all that a web server needs to send.
    Traffic,
    /// What `burnwatch rotate` needs. It cannot lift a brake.
    Rotate,
    /// Only the names that serve.
    Publish,
}

impl Token {
    pub fn rate_limit(&self) -> u32 {
        let default = if self.role == Role::Probe { 500 } else { 20_000 };
        self.requests_per_second.map_or(default, NonZeroU32::get)
    }
}
