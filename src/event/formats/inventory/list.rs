//! One version of a list.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, anyhow};
use serde::{Deserialize, Serialize};

use super::{json, lines, urls};
use crate::event::formats::PassedOver;
use crate::types::name::{ProviderName, Site, Unit};

#[derive(Debug, Clone, Copy, PartialEq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum ListFormat {
    /// Bypass Censorship, versions 1 and 2
    Bypass,
    /// The Reporters Without Borders map from origins to hosts
    Rsf,
    /// One host, URL, proxy link or Tor bridge a line, plain or in base64
    Lines,
    /// Every URL in a file of any kind, such as Markdown, HTML, YAML or JSON
    Urls,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct List {
    pub units: BTreeMap<Unit, Entry>,
    /// Sites stay listed while they have no mirror.
    pub sites: BTreeSet<Site>,
    /// A last line with no line end, which may be half written. It is not among `units`.
    pub unfinished: Option<(Unit, Entry)>,
    /// Whether people state its entries' details, so that a change in them is meant.
    pub has_details: bool,
    pub passed_over: PassedOver,
}

/// What a list says of a unit.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub site: Option<Site>,
    pub provider: Option<ProviderName>,
    pub is_reserve: bool,
}

impl List {
    /// With no `format`, the text shows which it is. No error quotes a name.
    pub fn parse(text: &str, format: Option<ListFormat>) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}');
        match format {
            _ if text.trim().is_empty() => Ok(Self::default()),
            Some(ListFormat::Lines) => lines::parse(text),
            Some(ListFormat::Urls) => Ok(urls::parse(text)),
            Some(ListFormat::Bypass | ListFormat::Rsf) => json::parse(text, format),
            None => Self::detect(text).map_err(|cause| {
                if !text.contains("://") && !text.contains(r":\/\/") {
                    return cause;
                }
                anyhow!(
                    "it is no list of a known kind ({cause:#}). To take every URL in it, give \
                     `--format urls`, or `format: urls` for a source"
                )
            }),
        }
    }

    fn detect(text: &str) -> Result<Self> {
        if !text.trim_start().starts_with(['{', '[']) {
            return lines::parse(text);
        }
        // An IPv6 address starts as an array does.
        let first = text.split_whitespace().next().unwrap_or_default();
        if first.parse::<std::net::SocketAddr>().is_ok() {
            lines::parse(text)
        } else {
            json::parse(text, None)
        }
    }

    /// Refuses a list with no units, which is more likely a mishap than the truth.
    pub fn with_units(self) -> Result<Self> {
        if !self.units.is_empty() || self.unfinished.is_some() {
            return Ok(self);
        }
        let more = self.passed_over.summary("entries").map(|more| format!(": {more}"));
        Err(anyhow!("the list has no units{}", more.unwrap_or_default()))
    }

    /// A unit's first entry stands.
    pub(super) fn add(&mut self, unit: Unit, entry: Entry) {
        self.sites.extend(entry.site.clone());
        self.units.entry(unit).or_insert(entry);
    }

    /// The list for a pool that counts hosts, whatever their ports.
    pub fn without_ports(mut self) -> Self {
        let with_ports: Vec<_> = self.units.extract_if(.., |unit, _| unit.has_port()).collect();
        with_ports.into_iter().for_each(|(unit, entry)| self.add(unit.without_port(), entry));
        self.unfinished = self.unfinished.map(|(unit, entry)| (unit.without_port(), entry));
        self
    }

    /// The list, for a version that is known to be whole.
    pub fn finished(mut self) -> Self {
        if let Some((unit, entry)) = self.unfinished.take() {
            self.add(unit, entry);
        }
        self
    }
}
