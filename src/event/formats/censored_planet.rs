//! Censored Planet's Hyperquack (v1, v2, v2-raw) and Satellite (v1, v2, v2.2-raw) rows.

use std::io::BufRead;
use std::net::IpAddr;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::event::{Defaults, Event, Outcome, Probe};
use crate::types::name::{Region, Unit};
use crate::types::time::{Span, Time};

/// A row proves nothing if any of these has this value.
const DISCARD: [(&str, bool); 7] = [
    ("FailSanity", true),
    ("controls_failed", true),
    ("domain_is_control", true),
    ("excluded", true),
    ("passed_liveness", false),
    ("passed_control", false),
    ("in_control_group", false),
];
/// The first of these that a row has says whether it was blocked, by having this value.
const SIGNAL: [(&str, bool); 4] = [
    ("Blocked", true),
    ("anomaly", true),
    ("no_response_in_measurement_matches_template", true),
    ("passed", false),
];
const HOST: &[&str] = &["/Keyword", "/domain", "/test_url", "/query"];
const VANTAGE: &[&str] = &["/Server", "/vp", "/server_ip", "/resolver", "/resolver_ip"];
const COUNTRY: &[&str] = &["/location/country_code", "/server_country", "/resolver_country"];
const TIME: &[&str] = &["/start_time", "/Results/0/StartTime", "/response/0/start_time"];
/// The DNS response code for a name that does not exist.
const NO_SUCH_NAME: i64 = 3;

/// Reads a file, and gives the number of rows that proved nothing.
pub fn read(reader: impl BufRead, defaults: &Defaults, events: &mut Vec<Event>) -> Result<usize> {
    let mut inconclusive = 0;
    super::each_record(reader, |row: Value| {
        match event(&row, defaults)? {
            Some(event) => events.push(event),
            None => inconclusive += 1,
        }
        Ok(())
    })?;
    Ok(inconclusive)
}

fn event(row: &Value, defaults: &Defaults) -> Result<Option<Event>> {
    if DISCARD.iter().any(|&(key, value)| row[key] == value) {
        return Ok(None);
    }
    let text = |places: &[&str]| {
        places.iter().find_map(|place| row.pointer(place)?.as_str().filter(|text| !text.is_empty()))
    };
    let stated = SIGNAL.iter().find_map(|&(key, value)| Some(row[key].as_bool()? == value));
    let host = (text(HOST).filter(|_| stated.is_some() || row["resolver_ip"].is_string()))
        .context("it is not a Hyperquack or Satellite row")?;
    let unit = host.parse::<Unit>().context("its host")?.without_port();
    let Some(blocked) = stated.or_else(|| judge_answers(row, &unit)) else { return Ok(None) };
    let time = text(TIME)
        .map(time)
        .transpose()?
        .or(defaults.time)
        .context("it has no time: give --time")?;
    let region = text(COUNTRY)
        .map(str::parse)
        .transpose()
        .context("its country")?
        .or_else(|| defaults.region.clone());
    let region = if row["resolver_is_trusted"] == true { Some(Region::CONTROL) } else { region };
    let probe = Probe {
        unit,
        vantage: text(VANTAGE).unwrap_or("censored-planet").parse().context("its vantage")?,
        region: region.and_then(Region::specific),
        outcome: Outcome::plain(!blocked),
    };
    Ok(Some(Event::probe(time, probe)))
}

/// Whether a raw Satellite row shows a block. Such a row has no verdict, and an ordinary address may
/// be the site's or a block page's, so many show nothing.
fn judge_answers(row: &Value, unit: &Unit) -> Option<bool> {
    let answers = one_or_many(&row["answers"]);
    let is_genuine = |answer: &Value| {
        let names = ["https_tls_cert_common_name", "https_tls_cert_alternative_names"];
        let mut names = (names.iter().flat_map(|key| one_or_many(&answer[key])))
            .filter_map(Value::as_str)
            .flat_map(|names| names.split([',', ' ']))
            .filter_map(|name| Unit::or_pattern(name).ok());
        let mut matches = answer["matches_control"].as_object().into_iter().flatten();
        row["resolver_is_trusted"] == true
            || matches.any(|(_, matched)| *matched == true)
            || names.any(|name| name == *unit || name.covers(unit))
    };
    let leads_nowhere = |answer: &Value| match answer["ip"].as_str().map(str::parse) {
        Some(Ok(IpAddr::V4(ip))) => ip.is_private() || ip.is_loopback() || ip.is_unspecified(),
        Some(Ok(IpAddr::V6(ip))) => ip.is_unique_local() || ip.is_loopback() || ip.is_unspecified(),
        Some(Err(_)) | None => false,
    };
    if row["received_rcode"] == NO_SUCH_NAME
        || !answers.is_empty() && answers.iter().all(leads_nowhere)
    {
        return Some(true);
    }
    answers.iter().any(is_genuine).then_some(false)
}

fn one_or_many(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(items) => items,
        one => std::slice::from_ref(one),
    }
}

/// RFC 3339, or Go's "2021-04-25 15:37:16.85 -0400 EDT m=+13035.1". Whole seconds are kept.
fn time(text: &str) -> Result<Time> {
    let up_to_offset: Vec<_> = text.split_whitespace().take(3).collect();
    Ok(up_to_offset.join(" ").parse::<Time>().context("its time")?.floor(Span::seconds(1)))
}
