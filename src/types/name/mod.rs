//! Names, each with its own type and one normal form.

mod suffix;
mod text;
mod unit;

use std::fmt;
use std::str::FromStr;

use icu_normalizer::ComposingNormalizer;
use serde::{Deserialize, Deserializer, Serialize};
use smol_str::{SmolStr, StrExt};

pub use unit::Unit;

const MAX_LABEL_BYTES: usize = 253;

/// Why a name was refused. It never quotes the name, so it is safe to log.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum BadName {
    #[error("is empty")]
    Empty,
    #[error("is longer than {MAX_LABEL_BYTES} bytes")]
    TooLong,
    #[error("holds a control character")]
    Control,
    #[error(
        "is not a region code, such as IR: it may hold only Latin letters, digits, `-` and `_`"
    )]
    NotACode,
    #[error("is not a host name or URL: {0}")]
    NotAHost(&'static str),
}

/// Names that look the same are the same: composed or not, in full-width letters or not.
fn label(text: &str) -> Result<SmolStr, BadName> {
    let plain = text.bytes().all(|byte| byte.is_ascii_graphic());
    let normal = if plain { text.into() } else { ComposingNormalizer::new_nfkc().normalize(text) };
    match normal.trim() {
        "" => Err(BadName::Empty),
        text if text.len() > MAX_LABEL_BYTES => Err(BadName::TooLong),
        text if !plain && text.chars().any(char::is_control) => Err(BadName::Control),
        text => Ok(text.into()),
    }
}

fn region_code(text: &str) -> Result<SmolStr, BadName> {
    match label(text)? {
        code if code.eq_ignore_ascii_case("control") => Ok(Region::CONTROL.0),
        code if code.eq_ignore_ascii_case("all") => Ok(Region::ALL.0),
        code if code.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_ ".contains(&byte)) => {
            Ok(code.to_ascii_uppercase_smolstr())
        }
        _ => Err(BadName::NotACode),
    }
}

macro_rules! names {
    ($($(#[$doc:meta])* $name:ident by $normalise:path;)*) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, utoipa::ToSchema)]
        #[schema(value_type = String)]
        pub struct $name(SmolStr);

        impl AsRef<str> for $name {
            fn as_ref(&self) -> &str {
                &self.0
            }
        }

        impl FromStr for $name {
            type Err = BadName;

            fn from_str(text: &str) -> Result<Self, BadName> {
                $normalise(text).map(Self)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                crate::types::parsed(from)
            }
        }
    )*};
}

names! {
    /// A pool of units.
    PoolName by label;
    /// Where a censor rules, in upper case; or `control` or `all`.
    Region by region_code;
    /// A place that probes are made from.
    VantageName by label;
    /// Who hosts a unit.
    ProviderName by label;
    /// What a unit serves.
    Site by label;
    /// A server whose address is rotated.
    Endpoint by label;
    /// How a probe failed, such as `timeout`.
    Failure by label;
    /// A receiver, source or token in the config.
    ConfigName by label;
}

impl PoolName {
    /// The pool of events that name none, while there is no other.
    pub const DEFAULT: Self = Self(SmolStr::new_inline("default"));
}

impl ConfigName {
    /// What the list of sources calls remote write.
    pub const REMOTE_WRITE: Self = Self(SmolStr::new_inline("/api/v1/write"));
    /// The daemon's own prober, unless it is given another name.
    pub const BUILTIN: Self = Self(SmolStr::new_inline("builtin"));
}

impl VantageName {
    /// The vantage of pushed samples that name none.
    pub const REMOTE_WRITE: Self = Self(SmolStr::new_inline("remote-write"));
}

/// The failures that mean something to the monitor. Any other word is kept and shown.
impl Failure {
    pub const EXPIRED: Self = Self::word("expired");
    /// A transfer stopped after about as many packets as some censors let through to a provider.
    pub const FROZEN: Self = Self::word("frozen");
    pub const REDIRECT_BLOCKED: Self = Self::word("redirect_blocked");
    pub const BAD_REDIRECT: Self = Self::word("bad_redirect");
    pub const BLOCK_PAGE: Self = Self::word("block_page");
    pub const TEXT_MISSING: Self = Self::word("text_missing");

    /// One of the prober's own words.
    pub const fn word(word: &'static str) -> Self {
        Self(SmolStr::new_static(word))
    }

    /// An HTTP status that is no success, from a server with a valid certificate.
    pub fn status(code: u16) -> Self {
        Self(smol_str::format_smolstr!("status_{code}"))
    }

    /// Whether it says that a certificate has expired, in this prober's words or another's.
    pub fn is_expiry(&self) -> bool {
        self.0.contains("expired")
    }

    /// Whether it is something that only the unit's own server can have sent.
    pub fn is_the_servers_answer(&self) -> bool {
        self.0.starts_with("status_") || [Self::BAD_REDIRECT, Self::TEXT_MISSING].contains(self)
    }
}

impl Endpoint {
    /// The name of an endpoint that is known only by where and when it was first seen.
    pub fn first_seen(ip: std::net::IpAddr, time: super::time::Time) -> Self {
        Self(smol_str::format_smolstr!("{ip} {time}"))
    }
}

impl ProviderName {
    pub const UNKNOWN: Self = Self(SmolStr::new_inline("unknown"));
}

impl Region {
    /// Outside any censor.
    pub const CONTROL: Self = Self(SmolStr::new_inline("control"));
    /// Every region but the control, taken as one.
    pub const ALL: Self = Self(SmolStr::new_inline("all"));
    /// Where a visit with no known country is from.
    pub const UNKNOWN: Self = Self(SmolStr::new_inline("ZZ"));

    /// False for the codes that logs give to visitors from Tor, private networks or nobody knows where.
    pub fn is_a_place(&self) -> bool {
        !["ZZ", "XX", "XA", "XD", "XL", "T1", "A1", "A2", "O1", "UNKNOWN", "control"]
            .contains(&&*self.0)
    }

    /// `None` for `all`, which is what an event with no region means.
    pub fn specific(self) -> Option<Self> {
        (self != Self::ALL).then_some(self)
    }
}
