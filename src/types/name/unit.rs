//! The name of a unit: the secret that the censor wants.

use std::fmt;
use std::net::Ipv6Addr;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize};

use super::text::Text;
use super::{BadName, MAX_LABEL_BYTES};

/// The longest URL that a unit may come as.
const MAX_INPUT_BYTES: usize = 4096;

/// A lower-case ASCII host, with its port if one was given.
///
/// It has no `Display`, and its `Debug` is blank, so it cannot slip into a log or a message.
/// Code that means to show it calls [`Unit::reveal`].
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, utoipa::ToSchema)]
#[schema(value_type = String)]
pub struct Unit(pub(super) Text);

impl Unit {
    pub fn reveal(&self) -> &str {
        &self.0
    }

    /// The host, and the port if it has one.
    pub(super) fn parts(&self) -> (&str, Option<&str>) {
        match self.0.rsplit_once(':') {
            Some((host, port)) if !port.ends_with(']') => (host, Some(port)),
            _ => (&self.0, None),
        }
    }

    /// The host alone, which is as secret as the whole.
    pub fn host(&self) -> &str {
        self.parts().0
    }

    pub fn port(&self) -> Option<u16> {
        self.parts().1?.parse().ok()
    }

    #[inline]
    pub fn has_port(&self) -> bool {
        self.0.as_bytes().last().is_some_and(u8::is_ascii_digit) && self.parts().1.is_some()
    }

    pub fn with_port(&self, port: u16) -> Self {
        Self(format!("{}:{port}", self.host()).into())
    }

    pub fn without_port(&self) -> Self {
        if self.has_port() { Self(self.parts().0.into()) } else { self.clone() }
    }

    /// Takes a unit, or `*.parent` for every unit under a name.
    pub fn or_pattern(text: &str) -> Result<Self, BadName> {
        match text.trim().strip_prefix("*.") {
            Some(parent) => Ok(Self(format!("*.{}", parent.parse::<Self>()?.parts().0).into())),
            None => text.parse(),
        }
    }

    pub fn is_pattern(&self) -> bool {
        self.0.starts_with('*')
    }

    /// Whether this is a pattern that `unit` is under.
    pub fn covers(&self, unit: &Self) -> bool {
        self.0.strip_prefix('*').is_some_and(|suffix| unit.parts().0.ends_with(suffix))
    }
}

impl FromStr for Unit {
    type Err = BadName;

    /// Takes a host or a URL, with or without a port, in any case, in Unicode or punycode.
    fn from_str(text: &str) -> Result<Self, BadName> {
        if check(text).is_ok() {
            return Ok(Self(text.into()));
        }
        if text.len() > MAX_INPUT_BYTES {
            return Err(BadName::TooLong);
        }
        // Text copied from right-to-left pages carries invisible direction marks.
        let text = text.trim_matches(|c: char| {
            c.is_whitespace()
                || matches!(c, '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{feff}')
        });
        let authority = authority(text);
        if let Ok(address) = authority.parse::<Ipv6Addr>() {
            return Ok(Self(format!("[{address}]").into()));
        }
        let (host, port) = match authority.rsplit_once(':').filter(|(_, port)| !port.ends_with(']'))
        {
            Some((host, "")) => (host, None),
            Some((host, port)) => (
                host,
                Some(
                    port.parse::<u16>()
                        .map_err(|_| BadName::NotAHost("its port is not a number"))?,
                ),
            ),
            None => (authority, None),
        };
        let host = normal_host(host)?;
        Ok(Self(match port {
            Some(port) => format!("{host}:{port}").into(),
            None => host.into(),
        }))
    }
}

fn normal_host(host: &str) -> Result<String, BadName> {
    if check(host).is_ok() {
        return Ok(host.to_owned());
    }
    let bracketed = host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    if let Some(Ok(address)) = bracketed.map(str::parse::<Ipv6Addr>) {
        return Ok(format!("[{address}]"));
    }
    let host = idna::domain_to_ascii(host)
        .map_err(|_| BadName::NotAHost("it is not a valid international name"))?;
    let host = host.strip_suffix('.').unwrap_or(&host);
    check(host).map(|()| host.to_owned())
}

/// The host and port of a URL.
fn authority(text: &str) -> &str {
    let is_scheme =
        |word: &str| word.chars().all(|c| c.is_ascii_alphanumeric() || "+-".contains(c));
    let rest = match text.split_once("://") {
        Some((scheme, rest)) if is_scheme(scheme) => rest,
        _ => text.strip_prefix("//").unwrap_or(text),
    };
    let authority = rest.split(['/', '\\', '?', '#']).next().unwrap_or(rest);
    authority.rsplit('@').next().unwrap_or(authority)
}

/// Whether `host` is in normal form. Every probe comes through here, so it has no branch per byte.
fn check(host: &str) -> Result<(), BadName> {
    const MAX_LABEL: usize = 63;
    let bytes = host.as_bytes();
    let allowed = |byte: &u8| {
        byte.is_ascii_lowercase()
            | byte.is_ascii_digit()
            | (*byte == b'-')
            | (*byte == b'.')
            | (*byte == b'_')
    };
    let two_dots = || {
        bytes
            .iter()
            .zip(&bytes[1..])
            .fold(false, |found, (a, b)| found | ((*a == b'.') & (*b == b'.')))
    };
    let cause = match bytes.len() {
        0 => return Err(BadName::Empty),
        length if length > MAX_LABEL_BYTES => return Err(BadName::TooLong),
        _ if !bytes.iter().fold(true, |all, byte| all & allowed(byte)) => {
            if host.contains(' ') {
                "it holds a space"
            } else {
                "it holds a character that no host name can"
            }
        }
        _ if host.starts_with('.') || host.ends_with('.') || two_dots() => "it has an empty label",
        length if length > MAX_LABEL && host.split('.').any(|label| label.len() > MAX_LABEL) => {
            "a label is longer than 63 bytes"
        }
        _ => return Ok(()),
    };
    Err(BadName::NotAHost(cause))
}

impl fmt::Debug for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Unit(..)")
    }
}

impl<'de> Deserialize<'de> for Unit {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        struct OrPattern(Unit);

        impl FromStr for OrPattern {
            type Err = BadName;

            fn from_str(text: &str) -> Result<Self, BadName> {
                Unit::or_pattern(text).map(Self)
            }
        }

        crate::types::parsed(from).map(|OrPattern(unit)| unit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn normal(text: &str) -> String {
        text.parse::<Unit>().unwrap().without_port().reveal().to_owned()
    }

    #[test]
    fn every_spelling_gives_the_same_host() {
        for text in [
            "xn--bcher-kva.example",
            "Bücher.Example.",
            " https://user:pw@BÜCHER.example:8443/a/b?c=d#e ",
            "bücher.example/next?to=https://other.example",
            "\u{200e}bücher。example:443",
            "vless://xn--BCHER-kva.example",
        ] {
            assert_eq!(normal(text), "xn--bcher-kva.example", "{text}");
        }
        assert_eq!(normal("https://[2001:DB8:0::1]:443/"), normal("2001:db8::1"));
        assert_eq!(normal("192.0.2.7:80"), "192.0.2.7");
    }

    #[test]
    fn a_port_is_kept_and_reads_back() {
        for (text, name) in [
            ("https://A.example:08443/x", "a.example:8443"),
            ("[2001:DB8::1]:443", "[2001:db8::1]:443"),
            ("a.example:", "a.example"),
        ] {
            assert_eq!(
                [text, name].map(|text| text.parse::<Unit>().unwrap().0.to_string()),
                [name; 2]
            );
        }
    }

    #[test]
    fn what_is_no_host_is_refused_without_being_quoted() {
        for text in [
            "",
            "https://",
            "secret name.example",
            "secret..example",
            "*.secret.example",
            "secret.example:x",
        ] {
            assert!(!text.parse::<Unit>().unwrap_err().to_string().contains("secret"), "{text}");
        }
    }

    #[test]
    fn debug_output_keeps_the_secret() {
        assert!(!format!("{:?}", "secret.example".parse::<Unit>()).contains("secret"));
    }
}
