//! How a prober is to reach a unit that is not a plain website.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::types::name::Unit;

/// How far a probe must get for the unit to work.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    ToSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum ProbeBy {
    /// A page is fetched.
    #[default]
    Https,
    /// A TLS handshake ends with a valid certificate.
    Tls,
    /// A TLS handshake ends, with any certificate.
    TlsUnverified,
    /// The port takes a connection.
    Tcp,
}

impl ProbeBy {
    pub const NAMES: [(&str, Self); 4] = [
        ("https", Self::Https),
        ("tls", Self::Tls),
        ("tls_unverified", Self::TlsUnverified),
        ("tcp", Self::Tcp),
    ];
}

impl std::str::FromStr for ProbeBy {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.replace('-', "_");
        let found = Self::NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(&text));
        found.map(|&(_, by)| by).ok_or("must be https, tls, tls_unverified or tcp")
    }
}

/// What a unit's listings have said of how to probe it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Approach {
    pub probe_by: Option<ProbeBy>,
    pub connect_to: Option<Unit>,
    pub server_name: Option<Unit>,
}

impl Approach {
    /// Takes what a later `listing` says, and keeps the rest.
    pub fn update(&mut self, listing: &super::Listing) {
        self.probe_by = listing.probe_by.or(self.probe_by);
        self.connect_to = listing.connect_to.clone().or(self.connect_to.take());
        self.server_name = listing.server_name.clone().or(self.server_name.take());
    }
}
