//! Why a unit fails, and what mends it.

use core::net::IpAddr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::types::time::Time;

/// What the censor has blocked in order to burn a unit.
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
#[serde(rename_all = "lowercase")]
pub enum Scope {
    /// The name alone.
    Name,
    /// Every name under the domain above it.
    Parent,
    /// The address that the unit is.
    Address,
    /// Transfers from its provider.
    Provider,
    #[default]
    Unknown,
}

impl Scope {
    pub const ALL: [Self; 5] =
        [Self::Name, Self::Parent, Self::Address, Self::Provider, Self::Unknown];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Name => "name",
            Self::Parent => "parent",
            Self::Address => "address",
            Self::Provider => "provider",
            Self::Unknown => "unknown",
        }
    }

    pub fn is_unknown(&self) -> bool {
        *self == Self::Unknown
    }

    pub fn known(self) -> Option<Self> {
        (!self.is_unknown()).then_some(self)
    }

    /// What was found, and what to do about it.
    pub fn advice(self) -> &'static str {
        match self {
            Self::Name => "The name is blocked: mint a new one.",
            Self::Parent => {
                "Its whole parent domain is blocked: mint under another, or on another platform."
            }
            Self::Address => "The address is blocked: get a new one.",
            Self::Provider => "Transfers from its provider are cut off: mint at another provider.",
            Self::Unknown => "Mint a new unit in its place.",
        }
    }
}

/// Why a unit that is not burned serves nobody. A new name mends none of these.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum FaultKind {
    /// Its address fails in the region under any name.
    AddressBlocked,
    CertificateExpired,
    /// Its certificate is for another name, or from an unknown authority.
    CertificateInvalid,
    /// It fails from outside the region too, or its own server turns readers away.
    SiteDown,
    /// It sends readers on to another host, which is blocked.
    RedirectBlocked,
}

impl FaultKind {
    pub const ALL: [Self; 5] = [
        Self::AddressBlocked,
        Self::CertificateExpired,
        Self::CertificateInvalid,
        Self::SiteDown,
        Self::RedirectBlocked,
    ];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::AddressBlocked => "address_blocked",
            Self::CertificateExpired => "certificate_expired",
            Self::CertificateInvalid => "certificate_invalid",
            Self::SiteDown => "site_down",
            Self::RedirectBlocked => "redirect_blocked",
        }
    }

    /// What follows "fails because".
    pub fn reason(self) -> &'static str {
        match self {
            Self::AddressBlocked => "the address is blocked",
            Self::CertificateExpired => "the certificate has expired",
            Self::CertificateInvalid => "the certificate is not valid",
            Self::SiteDown => "the site is down, or turns readers away",
            Self::RedirectBlocked => "the site redirects to a blocked host",
        }
    }

    pub fn advice(self) -> &'static str {
        match self {
            Self::AddressBlocked => {
                "Move to another address: new names on this one would fail too."
            }
            Self::CertificateExpired => "Renew the certificate.",
            Self::CertificateInvalid => "Get a certificate for the name from a public authority.",
            Self::SiteDown => "Mend the site or its server: this is not the censor's doing.",
            Self::RedirectBlocked => "Stop the redirect: a new name would lead to the same host.",
        }
    }
}

/// A fault that the probes have proved. Databases hold these.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Fault {
    pub kind: FaultKind,
    /// The address at which it failed, if the probes said.
    pub ip: Option<IpAddr>,
}

/// What probes that reach a unit have found of its server. Databases hold these.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Hosting {
    /// Its address, unless that differs from probe to probe.
    pub ip: Option<IpAddr>,
    /// When its certificate expires, if that is soon.
    pub certificate_expires: Option<Time>,
}
