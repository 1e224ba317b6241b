//! The entries that a JSONPath picks out of any JSON or YAML.

use std::str::FromStr;

use anyhow::{Result, anyhow, ensure};
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use serde_json_path::JsonPath;

use super::document::items;
use super::server::Server;
use super::{List, clients, link};

/// A JSONPath, as RFC 9535 defines it.
#[derive(Debug, Clone)]
pub struct Select(JsonPath);

impl Select {
    /// Each value that it picks is a host, a URL, a link or a config's proxy, or an array of those.
    pub(super) fn add_servers(&self, list: &mut List, document: &Value) -> Result<()> {
        let picked = self.0.query(document);
        ensure!(!picked.is_empty(), "the JSONPath matches nothing");
        for value in picked.into_iter().flat_map(items) {
            match value.as_str().map(str::trim) {
                Some(text) => list.take(link::proxy(text).unwrap_or_else(|| Server::plain(text))),
                None if clients::is_config(value) => clients::add_servers(list, value),
                None => {
                    list.take(Err(anyhow!("it is not text: end the JSONPath at the host's key")))
                }
            }
        }
        Ok(())
    }
}

impl FromStr for Select {
    type Err = String;

    /// The parser's own message is left out, since it may quote a name in a filter.
    fn from_str(text: &str) -> Result<Self, String> {
        JsonPath::parse(text.trim()).map(Self).map_err(|error| {
            format!(
                "is not a JSONPath, such as $.items[*].host: see character {}",
                error.position() + 1
            )
        })
    }
}

impl<'de> Deserialize<'de> for Select {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        crate::types::parsed(from)
    }
}
