//! Censored Planet's Hyperquack (v1, v2, v2-raw) and Satellite (v1, v2) rows.

use std::io::BufRead;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::event::{Defaults, Event, Probe};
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
const HOST: &[&str] = &["/Keyword", "/test_url", "/domain", "/query"];
const VANTAGE: &[&str] = &["/Server", "/vp", "/server_ip", "/resolver"];
const COUNTRY: &[&str] = &["/location/country_code", "/server_country"];
const TIME: &[&str] = &["/start_time", "/Results/0/StartTime", "/response/0/start_time"];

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
    let blocked = SIGNAL.iter().find_map(|&(key, value)| Some(row[key].as_bool()? == value));
    let (blocked, host) =
        blocked.zip(text(HOST)).context("it is not a Hyperquack or Satellite row")?;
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
    let probe = Probe {
        unit: host.parse::<Unit>().context("its host")?.without_port(),
        vantage: text(VANTAGE).unwrap_or("censored-planet").parse().context("its vantage")?,
        region: region.and_then(Region::specific),
        ok: !blocked,
    };
    Ok(Some(Event::probe(time, probe)))
}

/// RFC 3339, or Go's "2021-04-25 15:37:16.85 -0400 EDT m=+13035.1". Whole seconds are kept.
fn time(text: &str) -> Result<Time> {
    let up_to_offset: Vec<_> = text.split_whitespace().take(3).collect();
    Ok(up_to_offset.join(" ").parse::<Time>().context("its time")?.floor(Span::seconds(1)))
}
