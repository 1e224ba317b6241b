//! OONI's Web Connectivity measurements: raw, wrapped in an API reply, or as rows of a listing.

use std::io::BufRead;

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use serde_json::Value;

use crate::event::{Defaults, Diagnosis, Event, Outcome, Probe, Stage};
use crate::types::name::{Failure, Region, Unit};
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
pub struct Measurement {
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
    pub results: Option<Vec<Measurement>>,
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
    dns_experiment_failure: Value,
    http_experiment_failure: Value,
    tcp_connect: Option<Vec<Connection>>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
struct Connection {
    ip: Option<String>,
    status: ConnectionStatus,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
struct ConnectionStatus {
    blocked: Option<bool>,
    failure: Value,
}

impl TestKeys {
    fn diagnosis(&self) -> Diagnosis {
        // What follows a colon is free text, which may hold the name.
        let word = |failure: &Value| failure.as_str()?.split(':').next()?.parse::<Failure>().ok();
        let at =
            |stage, failure| Diagnosis { failed_at: Some(stage), failure, ..Diagnosis::default() };
        let of_fetch = word(&self.http_experiment_failure);
        match self.blocking.as_str() {
            Some("dns") => at(Stage::Dns, word(&self.dns_experiment_failure)),
            Some("tcp_ip") => {
                let blocked =
                    self.tcp_connect.iter().flatten().find(|one| one.status.blocked == Some(true));
                let ip = blocked.and_then(|one| one.ip.as_ref()?.parse().ok());
                // OONI gives this verdict only where DNS agrees with its control's.
                Diagnosis {
                    ip,
                    other_name_ok: Some(false),
                    ..at(Stage::Connect, blocked.and_then(|one| word(&one.status.failure)))
                }
            }
            Some("http-diff") => at(Stage::Http, Some(Failure::BLOCK_PAGE)),
            _ if of_fetch.as_ref().is_some_and(|failure| {
                failure.as_ref().starts_with("ssl_") && failure.as_ref() != "ssl_failed_handshake"
            }) =>
            {
                at(Stage::Certificate, of_fetch)
            }
            Some("http-failure") => at(Stage::Http, of_fetch),
            _ => Diagnosis::default(),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Verdict {
    Reachable,
    Blocked,
    DownEverywhere,
    Inconclusive,
    /// A row with no anomaly: reachable, down or inconclusive. Only the raw measurement says which.
    NeedsRaw,
}

impl Measurement {
    pub fn verdict(&self) -> Result<Verdict> {
        if self.test_name.as_deref().is_some_and(|name| name != TEST) || !self.input.is_string() {
            return Ok(Verdict::Inconclusive);
        }
        if let Some(raw) = self.raw_measurement.as_ref().filter(|raw| !raw.is_empty()) {
            return super::reply::<Self>(raw.as_bytes()).context("raw_measurement")?.verdict();
        }
        Ok(match &self.test_keys {
            Some(TestKeys { blocking: Value::String(_), .. }) => Verdict::Blocked,
            Some(TestKeys { x_status, .. })
                if x_status.as_u64().is_some_and(|flags| flags & NO_SUCH_NAME != 0) =>
            {
                Verdict::DownEverywhere
            }
            Some(TestKeys { blocking: Value::Bool(false), accessible: Some(true), .. }) => {
                Verdict::Reachable
            }
            Some(TestKeys { blocking: Value::Bool(false), accessible: Some(false), .. }) => {
                Verdict::DownEverywhere
            }
            None if self.confirmed == Some(true) => Verdict::Blocked,
            None if self.failure == Some(true) => Verdict::Inconclusive,
            None if self.anomaly == Some(true) => Verdict::Blocked,
            None if self.anomaly == Some(false) => Verdict::NeedsRaw,
            _ => Verdict::Inconclusive,
        })
    }

    /// At which step a measurement that failed did so. A row of a listing does not say.
    fn diagnosis(&self) -> Diagnosis {
        let raw =
            self.raw_measurement.as_ref().and_then(|raw| super::reply::<Self>(raw.as_bytes()).ok());
        raw.as_ref().unwrap_or(self).test_keys.as_ref().map(TestKeys::diagnosis).unwrap_or_default()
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

    /// The probes that `verdict` amounts to. Each network is a vantage.
    pub fn events(&self, verdict: Verdict, defaults: &Defaults) -> Result<Vec<Event>> {
        if matches!(verdict, Verdict::Inconclusive | Verdict::NeedsRaw) {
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
            outcome: if verdict == Verdict::Reachable {
                Outcome::plain(true)
            } else {
                Outcome::new(false, self.diagnosis())
            },
        };
        let control = Probe {
            vantage: CONTROL_VANTAGE.parse()?,
            region: Some(Region::CONTROL),
            ..probe.clone()
        };
        let probes =
            std::iter::once(probe).chain((verdict == Verdict::DownEverywhere).then_some(control));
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
    super::each_record(reader, |mut record: Measurement| {
        if record.results.is_none()
            && record.raw_measurement.is_none()
            && record.test_name.is_none()
            && record.test_keys.is_none()
        {
            bail!("it is neither a measurement nor a list of them");
        }
        for record in record.results.take().unwrap_or_else(|| vec![record]) {
            if record.measurement_uid.clone().is_none_or(|uid| seen.insert(uid)) {
                let found = record.events(record.verdict()?, defaults)?;
                inconclusive += usize::from(found.is_empty());
                events.extend(found);
            }
        }
        Ok(())
    })?;
    Ok(inconclusive)
}
