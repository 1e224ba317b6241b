//! OONI's Web Connectivity measurements: raw, wrapped in an API reply, or as rows of a listing.

use std::io::BufRead;

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use serde_json::Value;

use crate::event::{Defaults, Event, Probe};
use crate::types::name::{Region, Unit};
use crate::types::time::Time;

const TEST: &str = "web_connectivity";
const CONTROL_VANTAGE: &str = "ooni-control";
const UNKNOWN_COUNTRY: &str = "ZZ";
/// The flag in `x_status` for a name that exists neither for the probe nor for the control. Version
/// 0.4 of the test calls that accessible.
const NO_SUCH_NAME: u64 = 4;

/// The fields of all three forms.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Record {
    pub measurement_uid: Option<String>,
    measurement_start_time: Option<String>,
    test_name: Option<String>,
    input: Value,
    probe_cc: Option<String>,
    probe_asn: Value,
    test_keys: Option<TestKeys>,
    anomaly: Option<bool>,
    confirmed: Option<bool>,
    failure: Option<bool>,
    /// JSON inside a string, and empty if OONI does not have it.
    raw_measurement: Option<String>,
    pub results: Option<Vec<Record>>,
    pub metadata: Metadata,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Metadata {
    pub next_url: Option<String>,
    /// The seconds that the server took.
    pub query_time: Option<f64>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
struct TestKeys {
    blocking: Value,
    accessible: Option<bool>,
    x_status: Value,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Outcome {
    Reachable,
    Blocked,
    DownEverywhere,
    Inconclusive,
    /// A row with no anomaly: reachable, down or inconclusive. Only the raw measurement says which.
    NeedsRaw,
}

impl Record {
    pub fn outcome(&self) -> Result<Outcome> {
        if self.test_name.as_deref().is_some_and(|name| name != TEST) || !self.input.is_string() {
            return Ok(Outcome::Inconclusive);
        }
        if let Some(raw) = self.raw_measurement.as_ref().filter(|raw| !raw.is_empty()) {
            return super::reply::<Self>(raw.as_bytes()).context("raw_measurement")?.outcome();
        }
        Ok(match &self.test_keys {
            Some(TestKeys { blocking: Value::String(_), .. }) => Outcome::Blocked,
            Some(TestKeys { x_status, .. })
                if x_status.as_u64().is_some_and(|flags| flags & NO_SUCH_NAME != 0) =>
            {
                Outcome::DownEverywhere
            }
            Some(TestKeys { blocking: Value::Bool(false), accessible: Some(true), .. }) => {
                Outcome::Reachable
            }
            Some(TestKeys { blocking: Value::Bool(false), accessible: Some(false), .. }) => {
                Outcome::DownEverywhere
            }
            None if self.confirmed == Some(true) => Outcome::Blocked,
            None if self.failure == Some(true) => Outcome::Inconclusive,
            None if self.anomaly == Some(true) => Outcome::Blocked,
            None if self.anomaly == Some(false) => Outcome::NeedsRaw,
            _ => Outcome::Inconclusive,
        })
    }

    /// Whether it is the API's way of saying that it has no such measurement.
    pub fn is_missing(&self) -> bool {
        self.raw_measurement.as_ref().is_none_or(String::is_empty) && self.test_keys.is_none()
    }

    pub fn time(&self) -> Result<Option<Time>> {
        self.measurement_start_time
            .as_deref()
            .map(str::parse)
            .transpose()
            .context("measurement_start_time")
    }

    /// The probes that `outcome` amounts to. Each network is a vantage.
    pub fn events(&self, outcome: Outcome, defaults: &Defaults) -> Result<Vec<Event>> {
        if matches!(outcome, Outcome::Inconclusive | Outcome::NeedsRaw) {
            return Ok(Vec::new());
        }
        let time = self.time()?.or(defaults.time).context("it has no time: give --time")?;
        let region = match self.probe_cc.as_deref() {
            None | Some(UNKNOWN_COUNTRY) if defaults.region.is_some() => defaults.region.clone(),
            country => Some(country.unwrap_or(UNKNOWN_COUNTRY).parse().context("probe_cc")?),
        };
        let network = self
            .probe_asn
            .as_str()
            .map_or_else(|| format!("AS{}", self.probe_asn.as_u64().unwrap_or(0)), String::from);
        let probe = Probe {
            unit: self
                .input
                .as_str()
                .unwrap_or_default()
                .parse::<Unit>()
                .context("input")?
                .without_port(),
            vantage: network.parse().context("probe_asn")?,
            region: region.and_then(Region::specific),
            ok: outcome == Outcome::Reachable,
        };
        let control = Probe {
            vantage: CONTROL_VANTAGE.parse()?,
            region: Some(Region::CONTROL),
            ..probe.clone()
        };
        let probes =
            std::iter::once(probe).chain((outcome == Outcome::DownEverywhere).then_some(control));
        let event = |(probe, suffix): (Probe, &str)| Event {
            id: self.measurement_uid.as_ref().map(|uid| format!("ooni:{uid}{suffix}").into()),
            ..Event::probe(time, probe)
        };
        Ok(probes.zip(["", ":control"]).map(event).collect())
    }
}

/// Reads a file, and gives the number of records that proved nothing.
pub fn read(reader: impl BufRead, defaults: &Defaults, events: &mut Vec<Event>) -> Result<usize> {
    let mut inconclusive = 0;
    let mut seen = std::collections::HashSet::new();
    super::each_record(reader, |mut record: Record| {
        if record.results.is_none()
            && record.raw_measurement.is_none()
            && record.test_name.is_none()
            && record.test_keys.is_none()
        {
            bail!("it is neither a measurement nor a list of them");
        }
        for record in record.results.take().unwrap_or_else(|| vec![record]) {
            if record.measurement_uid.clone().is_none_or(|uid| seen.insert(uid)) {
                let found = record.events(record.outcome()?, defaults)?;
                inconclusive += usize::from(found.is_empty());
                events.extend(found);
            }
        }
        Ok(())
    })?;
    Ok(inconclusive)
}
