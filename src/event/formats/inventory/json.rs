//! The lists that are published as JSON.

use anyhow::{Result, anyhow, bail};
use serde::Deserialize;
use serde_json::Value;

use super::{Entry, List, ListFormat};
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

pub fn parse(text: &str, format: Option<ListFormat>) -> Result<List> {
    if format != Some(ListFormat::Rsf)
        && text.trim_start().starts_with('{')
        && let Ok(Bypass { sites }) = serde_json::from_str(text)
    {
        return Ok(from_bypass(&sites));
    }
    let document: Value = crate::event::formats::reply(text.as_bytes())?;
    let (mut list, content) = (List::default(), document.get("sites").unwrap_or(&document));
    match (format, content) {
        (None | Some(ListFormat::Bypass), Value::Array(sites))
            if sites.iter().all(Value::is_object)
                && let Ok(sites) = Vec::deserialize(content) =>
        {
            list = from_bypass(&sites);
        }
        (None | Some(ListFormat::Rsf), Value::Object(origins))
            if origins.values().all(Value::is_array) =>
        {
            for (origin, hosts) in origins {
                add_site(&mut list, Some(origin), items(hosts));
            }
        }
        (None, Value::Array(hosts)) if hosts.iter().all(Value::is_string) => {
            add_site(&mut list, None, hosts.iter());
        }
        _ => bail!("the JSON is neither a Bypass Censorship list nor a map from origins to hosts"),
    }
    Ok(list)
}

fn from_bypass(sites: &[BypassSite]) -> List {
    let is_rotated = |entry: &&Alternative| {
        let kind = entry.r#type.as_str().unwrap_or_default().trim();
        ROTATED.iter().any(|rotated| rotated.eq_ignore_ascii_case(kind))
    };
    let mut list = List::default();
    for site in sites {
        let entries = site.available_alternatives.iter().flatten().flatten();
        let hosts = entries.clone().filter(is_rotated).map(|entry| &entry.url);
        add_site(&mut list, site.main_domain.as_str(), hosts.chain(items(&site.available_mirrors)));
        for _ in entries.filter(|entry| !is_rotated(entry)) {
            list.passed_over.add("its type is neither `mirror` nor `proxy`");
        }
    }
    list
}

/// Published lists have blank and broken entries, and one must not hold up all the others.
fn add_site<'a>(list: &mut List, origin: Option<&str>, hosts: impl Iterator<Item = &'a Value>) {
    let site: Option<Site> = origin.and_then(|origin| {
        let host = origin.parse::<Unit>().map(|host| host.without_port());
        host.as_ref().map_or(origin, Unit::reveal).parse().ok()
    });
    list.sites.extend(site.clone());
    for host in hosts {
        let unit = match host.as_str() {
            Some(text) => super::link::proxy(text)
                .unwrap_or_else(|| text.parse().map_err(|cause| anyhow!("its host {cause}"))),
            None => Err(anyhow!("it has no host")),
        };
        match unit {
            Ok(unit) => list.add(unit, Entry { site: site.clone(), ..Entry::default() }),
            Err(cause) => list.passed_over.add(cause),
        }
    }
}

fn items(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}
