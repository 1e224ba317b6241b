//! Values that must not reach a log: written in place, or as `{env: NAME}` or `{file: PATH}`.

use std::fmt;
use std::path::Path;

use secrecy::{ExposeSecret, SecretString};
use serde::de::{Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use url::Url;

use super::redact::is_variable_name;

#[derive(Debug, Clone)]
pub struct Secret {
    text: SecretString,
    /// Whether it is from the environment, which a running process cannot see change.
    pub is_from_environment: bool,
}

impl Secret {
    pub fn new(text: &str) -> Self {
        Self { text: text.trim().into(), is_from_environment: false }
    }

    pub fn expose(&self) -> &str {
        self.text.expose_secret()
    }
}

/// A URL that may hold a token in any of its parts.
#[derive(Clone)]
pub struct SecretUrl(Url);

impl SecretUrl {
    pub fn parse(text: &str) -> Result<Self, String> {
        match Url::parse(text.trim()) {
            Ok(url)
                if ["http", "https", "socks5", "socks5h"].contains(&url.scheme())
                    && url.has_host() =>
            {
                Ok(Self(url))
            }
            Ok(_) | Err(url::ParseError::RelativeUrlWithoutBase) => {
                Err("must start with http:// or https://".to_owned())
            }
            Err(cause) => Err(format!("is not a URL: {cause}")),
        }
    }

    pub fn expose(&self) -> &Url {
        &self.0
    }

    /// This URL with `segments` added to its path, unless it ends in them already.
    pub fn join(&self, segments: &[&str]) -> Url {
        let mut url = self.0.clone();
        if !url.path().ends_with(&format!("/{}", segments.join("/")))
            && let Ok(mut path) = url.path_segments_mut()
        {
            path.pop_if_empty().extend(segments);
        }
        url
    }
}

impl fmt::Debug for SecretUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SecretUrl(..)")
    }
}

/// Finds the text, and makes a `T` of it. It also gives whether that is from the environment.
struct Lookup<T>(fn(&str) -> Result<T, String>);

impl<'de, T> Visitor<'de> for Lookup<T> {
    type Value = (T, bool);

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text, {env: NAME} or {file: PATH}")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Self::Value, E> {
        if text.trim().is_empty() {
            return Err(E::custom("is empty"));
        }
        if text.starts_with("${") && text.ends_with('}') {
            return Err(E::custom("variables are not expanded: write {env: NAME}"));
        }
        Ok((self.0(text).map_err(E::custom)?, false))
    }

    fn visit_u64<E: Error>(self, _: u64) -> Result<Self::Value, E> {
        self.visit_f64(0.0)
    }

    fn visit_u128<E: Error>(self, _: u128) -> Result<Self::Value, E> {
        self.visit_f64(0.0)
    }

    fn visit_i64<E: Error>(self, _: i64) -> Result<Self::Value, E> {
        self.visit_f64(0.0)
    }

    fn visit_f64<E: Error>(self, _: f64) -> Result<Self::Value, E> {
        Err(E::custom("reads as a number: put it in quotes"))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let (first, second) =
            (map.next_entry::<String, String>()?, map.next_entry::<String, String>()?);
        let text = match (first.as_ref().map(|(kind, place)| (kind.as_str(), place)), second) {
            (Some(("env", name)), None) => std::env::var(name).map_err(|_| {
                if is_variable_name(name) {
                    format!("the environment variable {name} is not set")
                } else {
                    "names an environment variable that is not set".to_owned()
                }
            }),
            (Some(("file", path)), None) => crate::event::input::read(Path::new(path))
                .map_err(|error| format!("cannot read its file: {error}")),
            _ => Err("must be text, {env: NAME} or {file: PATH}".to_owned()),
        };
        let (value, _) = self.visit_str(&text.map_err(A::Error::custom)?)?;
        Ok((value, first.is_some_and(|(kind, _)| kind == "env")))
    }
}

impl<'de> Deserialize<'de> for Secret {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let (secret, is_from_environment) =
            from.deserialize_any(Lookup(|text| Ok(Self::new(text))))?;
        Ok(Self { is_from_environment, ..secret })
    }
}

impl<'de> Deserialize<'de> for SecretUrl {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Ok(from.deserialize_any(Lookup(Self::parse))?.0)
    }
}
