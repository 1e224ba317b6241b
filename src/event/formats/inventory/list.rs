//! One version of a list.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use serde_json::Value;

use crate::types::name::{Site, Unit};

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ListFormat {
    /// Bypass Censorship, versions 1 and 2.
    Bypass,
    /// The Reporters Without Borders map from origins to hosts.
    Rsf,
    /// One host or URL a line.
    Lines,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct List {
    pub units: BTreeMap<Unit, Option<Site>>,
    /// Sites stay listed while they have no mirror.
    pub sites: BTreeSet<Site>,
    /// A last line with no line end, which may be half written. It is not among `units`.
    pub unfinished: Option<Unit>,
}

impl List {
    /// With no `format`, the text shows which it is. No error quotes a name.
    pub fn parse(text: &str, format: Option<ListFormat>) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}');
        let is_json = text.trim_start().starts_with(['{', '[']);
        if text.trim().is_empty()
            || format == Some(ListFormat::Lines)
            || format.is_none() && !is_json
        {
            return Self::from_lines(text);
        }
        let document: Value = crate::event::formats::reply(text.as_bytes())?;
        let mut list = Self::default();
        match (format, document.get("sites").unwrap_or(&document)) {
            (None | Some(ListFormat::Bypass), Value::Array(sites))
                if sites.iter().all(Value::is_object) =>
            {
                for site in sites {
                    let rotating = items(&site["available_alternatives"])
                        .filter(|other| other["type"] == "mirror")
                        .map(|mirror| &mirror["url"]);
                    list.add(
                        site["main_domain"].as_str(),
                        rotating.chain(items(&site["available_mirrors"])),
                    );
                }
            }
            (None | Some(ListFormat::Rsf), Value::Object(origins))
                if origins.values().all(Value::is_array) =>
            {
                origins.iter().for_each(|(origin, hosts)| list.add(Some(origin), items(hosts)));
            }
            (None, Value::Array(hosts)) if hosts.iter().all(Value::is_string) => {
                list.add(None, hosts.iter())
            }
            _ => bail!(
                "the JSON is neither a Bypass Censorship list nor a map from origins to hosts"
            ),
        }
        Ok(list)
    }

    /// Published lists have blank and broken entries, and one must not hold up all the others.
    fn add<'a>(&mut self, origin: Option<&str>, hosts: impl Iterator<Item = &'a Value>) {
        let site: Option<Site> = origin.and_then(|origin| {
            origin
                .parse::<Unit>()
                .map(|host| host.without_port())
                .as_ref()
                .map_or(origin, Unit::reveal)
                .parse()
                .ok()
        });
        self.sites.extend(site.clone());
        for unit in hosts.filter_map(|host| host.as_str()?.parse().ok()) {
            self.units.entry(unit).or_insert_with(|| site.clone());
        }
    }

    fn from_lines(text: &str) -> Result<Self> {
        let mut list = Self::default();
        let text = text.replace("\r\n", "\n");
        for (line, number) in text.split_inclusive(['\n', '\r']).zip(1..) {
            let entry = line
                .split(" #")
                .flat_map(|part| part.split("\t#"))
                .next()
                .unwrap_or(line)
                .trim()
                .trim_matches('"');
            if entry.is_empty() || entry.starts_with('#') {
                continue;
            }
            let unit: Unit = entry.parse().with_context(|| format!("line {number}"))?;
            if !unit.reveal().contains(['.', ':']) {
                bail!(
                    "line {number}: it is a single word, not a host name: start a comment with #"
                );
            }
            if line.ends_with(['\n', '\r']) {
                list.units.insert(unit, None);
            } else {
                list.unfinished = Some(unit);
            }
        }
        Ok(list)
    }

    /// The list for a pool that counts hosts, whatever their ports.
    pub fn without_ports(self) -> Self {
        let mut units = BTreeMap::new();
        for (unit, site) in self.units {
            units.entry(unit.without_port()).or_insert(site);
        }
        Self {
            units,
            sites: self.sites,
            unfinished: self.unfinished.map(|unit| unit.without_port()),
        }
    }

    /// The list, for a version that is known to be whole.
    pub fn finished(mut self) -> Self {
        self.units.extend(self.unfinished.take().map(|unit| (unit, None)));
        self
    }
}

fn items(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}
