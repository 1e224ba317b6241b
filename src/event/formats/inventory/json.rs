//! The lists of mirrors that are published as JSON.

use anyhow::{Context, anyhow};
use serde::Deserialize;
use serde_json::Value;

use super::server::Server;
use super::{Entry, List, ListFormat, link};
use crate::types::name::{Site, Unit};

/// Bypass Censorship's types of entry that are rotated.
const ROTATED: [&str; 2] = ["mirror", "proxy"];

/// Only what is needed of a Bypass Censorship list, which has thousands of versions to read.
#[derive(Deserialize)]
struct Bypass {
    sites: Vec<BypassSite>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct BypassSite {
    main_domain: Value,
    available_alternatives: Option<Vec<Option<Alternative>>>,
    /// Version 1 has these instead.
    available_mirrors: Value,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Alternative {
    r#type: Value,
    url: Value,
}

impl BypassSite {
    /// Any object reads as a site, with every field left out.
    fn is_one(&self) -> bool {
        !self.main_domain.is_null()
            || self.available_alternatives.is_some()
            || !self.available_mirrors.is_null()
    }
}

/// Reads a Bypass Censorship list without building all of its JSON. False if `text` is none.
pub fn read_bypass_quickly(list: &mut List, text: &str) -> bool {
    text.trim_start().starts_with('{')
        && serde_json::from_str(text).is_ok_and(|Bypass { sites }| read_bypass(list, &sites))
}

/// False if `document` is not in this `format`, or with none, in any that is known here.
pub fn read(list: &mut List, document: &Value, format: Option<ListFormat>) -> bool {
    let content = document.get("sites").unwrap_or(document);
    let lists_hosts = |hosts: &Value| {
        hosts.is_array() && (format.is_some() || !items(hosts).any(Value::is_object))
    };
    match (format, content) {
        (None | Some(ListFormat::Bypass), Value::Array(sites))
            if sites.iter().all(Value::is_object) =>
        {
            return Vec::deserialize(content).is_ok_and(|sites| read_bypass(list, &sites));
        }
        (None | Some(ListFormat::Rsf), Value::Object(origins))
            if origins.values().all(lists_hosts) =>
        {
            for (origin, hosts) in origins {
                add_site(list, Some(origin), items(hosts));
            }
        }
        (None, Value::Array(hosts)) if hosts.iter().any(Value::is_string) => {
            add_site(list, None, hosts.iter());
        }
        _ => return false,
    }
    true
}

fn read_bypass(list: &mut List, sites: &[BypassSite]) -> bool {
    if !sites.is_empty() && !sites.iter().any(BypassSite::is_one) {
        return false;
    }
    let is_rotated = |entry: &&Alternative| {
        let kind = entry.r#type.as_str().unwrap_or_default().trim();
        ROTATED.iter().any(|rotated| rotated.eq_ignore_ascii_case(kind))
    };
    for site in sites {
        let entries = site.available_alternatives.iter().flatten().flatten();
        let hosts = entries.clone().filter(is_rotated).map(|entry| &entry.url);
        add_site(list, site.main_domain.as_str(), hosts.chain(items(&site.available_mirrors)));
        for _ in entries.filter(|entry| !is_rotated(entry)) {
            list.passed_over.add("its type is neither `mirror` nor `proxy`");
        }
    }
    true
}

/// Published lists have blank and broken entries, and one must not hold up all the others.
fn add_site<'a>(list: &mut List, origin: Option<&str>, hosts: impl Iterator<Item = &'a Value>) {
    let site: Option<Site> = origin.and_then(|origin| {
        let host = origin.parse::<Unit>().map(|host| host.without_port());
        host.as_ref().map_or(origin, Unit::reveal).parse().ok()
    });
    list.sites.extend(site.clone());
    for host in hosts {
        let server = match host.as_str() {
            Some(text) => {
                link::proxy(text).unwrap_or_else(|| Server::plain(text).context("its host"))
            }
            None => Err(anyhow!("it has no host")),
        };
        match server {
            Ok(server) => {
                let unit = list.unit_of(server);
                list.add(unit, Entry { site: site.clone(), ..Entry::default() });
            }
            Err(cause) => list.passed_over.add(cause),
        }
    }
}

fn items(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}
