//! From a series' labels to the unit, vantage and region that it is about.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::{Labels, Meaning, Series, Subject, label};
use crate::event::{Outcome, Probe, Traffic, Visits};
use crate::types::hash::stable_hash;
use crate::types::name::{BadName, Region, Unit, VantageName};
use crate::types::time::Span;

/// Uptime Kuma's monitors that check a URL. It keeps both labels on every monitor, and the one that
/// the monitor's type does not use is stale.
const KUMA_URL_TYPES: [&str; 5] =
    ["http", "keyword", "json-query", "real-browser", "websocket-upgrade"];
/// Those that check a host.
const KUMA_HOST_TYPES: [&str; 6] = ["port", "ping", "dns", "smtp", "mqtt", "tailscale-ping"];
/// What Thanos, the Prometheus Operator and Mimir call the label that tells replicas apart.
const REPLICA_LABELS: [&str; 3] = ["replica", "prometheus_replica", "__replica__"];

/// How to read one success metric, or one counter of visits.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct SampleRules {
    pub preset: Preset,
    /// A series selector, in place of the preset's.
    pub metric: Option<String>,
    pub labels: LabelNames,
    /// The unit for each value of the unit label that is not a host itself.
    pub names: BTreeMap<String, Unit>,
    /// For series without the labels.
    pub vantage: Option<VantageName>,
    pub region: Option<Region>,
    /// How often the check runs, where it is scraped more often than that.
    pub check_interval: Option<Span>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Preset {
    #[default]
    #[serde(alias = "blackbox_exporter")]
    Blackbox,
    Gatus,
    UptimeKuma,
    /// Any counter of visits, by host and country.
    Visits,
    Outline,
}

impl Preset {
    /// For a counter of visits, its label for the country, and what it gains with each visit.
    fn counter(self) -> Option<(&'static str, f64)> {
        match self {
            Self::Blackbox | Self::Gatus | Self::UptimeKuma => None,
            Self::Visits => Some(("country", 1.0)),
            // It counts the seconds for which tunnels are open. A user's minutes come and go together.
            Self::Outline => Some(("location", 3600.0)),
        }
    }
}

/// The labels that hold a probe's fields.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct LabelNames {
    pub unit: Option<String>,
    pub vantage: Option<String>,
    pub region: Option<String>,
    /// The one that differs between replicas of a Prometheus.
    pub replica: Option<String>,
}

impl LabelNames {
    fn is_replica(&self, name: &str) -> bool {
        self.replica.as_ref().map_or(REPLICA_LABELS.contains(&name), |chosen| chosen == name)
    }
}

/// Why a series is passed over. It never quotes a label.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum Unusable {
    #[error(
        "its unit label holds no host or URL: set `labels.unit`, or give its host under `names`"
    )]
    Unit,
    #[error("its vantage label {0}")]
    Vantage(BadName),
    #[error("its region label {0}")]
    Region(BadName),
}

impl SampleRules {
    pub fn selector(&self) -> &str {
        self.metric.as_deref().unwrap_or(match self.preset {
            Preset::Blackbox => "probe_success",
            // Its gauge is scraped again and again between checks, but this counts each once.
            Preset::Gatus => "gatus_results_total",
            Preset::UptimeKuma => "monitor_status",
            Preset::Visits => "visits_total",
            Preset::Outline => "shadowsocks_tunnel_time_seconds_per_location",
        })
    }

    /// Within one of these only the first sample counts.
    pub fn check_interval(&self) -> Option<Span> {
        self.check_interval.or((self.preset == Preset::UptimeKuma).then_some(Span::minutes(1)))
    }

    /// `sender` is the vantage if neither a label nor these rules name one.
    pub fn series(&self, labels: &Labels<'_>, sender: &VantageName) -> Result<Series, Unusable> {
        let unit = self.unit(labels).ok_or(Unusable::Unit)?;
        let vantage: VantageName =
            match label(labels, self.labels.vantage.as_deref().unwrap_or("vantage")) {
                Some(name) => name.parse().map_err(Unusable::Vantage)?,
                None => self.vantage.as_ref().unwrap_or(sender).clone(),
            };
        let hashes = |of_replica: bool| {
            let chosen =
                labels.iter().filter(move |(name, _)| self.labels.is_replica(name) == of_replica);
            chosen.map(|(name, value)| stable_hash(&format!("{name}={value}")))
        };
        let key = hashes(false).fold(stable_hash(vantage.as_ref()), u64::wrapping_add);
        let replica_key = hashes(true).reduce(u64::wrapping_add).map(|own| own.wrapping_add(key));
        let subject = match self.preset.counter() {
            Some((country, per_visit)) => {
                let country = label(labels, self.labels.region.as_deref().unwrap_or(country));
                let region = country.map(str::parse).transpose().map_err(Unusable::Region)?;
                let region = region
                    .or(self.region.clone())
                    .and_then(Region::specific)
                    .unwrap_or(Region::UNKNOWN);
                // Each series is a source of its own, so that their gains add up.
                let (source, visits) =
                    (format!("{key:x}").parse().ok(), Visits::Total { total: 0 });
                Subject::Visits { traffic: Traffic { unit, region, source, visits }, per_visit }
            }
            None => self.checks(unit, vantage, labels)?,
        };
        Ok(Series { subject, key, replica_key })
    }

    fn checks(
        &self,
        unit: Unit,
        vantage: VantageName,
        labels: &Labels<'_>,
    ) -> Result<Subject, Unusable> {
        let region = self.region(labels).map_err(Unusable::Region)?.and_then(Region::specific);
        let counted = label(labels, "success").filter(|_| self.preset == Preset::Gatus);
        let meaning = match counted {
            Some(_) => Meaning::Change,
            None => self.check_interval().map_or(Meaning::Each, Meaning::FirstIn),
        };
        let outcome = Outcome::plain(counted == Some("true"));
        Ok(Subject::Checks(Probe { unit, vantage, region, outcome }, meaning))
    }

    fn unit(&self, labels: &Labels<'_>) -> Option<Unit> {
        let host_in = |name: &str| {
            let value = label(labels, name).filter(|value| *value != "null")?;
            self.names.get(value).cloned().or_else(|| value.parse().ok())
        };
        match (&self.labels.unit, self.preset) {
            (Some(chosen), _) => host_in(chosen),
            (None, Preset::Blackbox | Preset::Outline) => host_in("instance"),
            (None, Preset::Visits) => host_in("host"),
            (None, Preset::Gatus) => host_in("name"),
            (None, Preset::UptimeKuma) => match label(labels, "monitor_type") {
                Some(kind) if KUMA_URL_TYPES.contains(&kind) => host_in("monitor_url"),
                Some(kind) if KUMA_HOST_TYPES.contains(&kind) => {
                    let host = host_in("monitor_hostname")?;
                    let port = label(labels, "monitor_port").filter(|_| kind == "port");
                    let with_port = |port| format!("{}:{port}", host.reveal()).parse().ok();
                    Some(port.and_then(with_port).unwrap_or(host))
                }
                Some(_) => None,
                None => host_in("monitor_url").or_else(|| host_in("monitor_hostname")),
            },
        }
    }

    /// A label called `region` often names a data centre. So it counts only if it was asked for, or
    /// if these rules give no region.
    fn region(&self, labels: &Labels<'_>) -> Result<Option<Region>, BadName> {
        let name = self.labels.region.as_deref().or(self.region.is_none().then_some("region"));
        let labelled = name.and_then(|name| label(labels, name)).map(str::parse).transpose()?;
        Ok(labelled.or_else(|| self.region.clone()))
    }
}
