//! Where events are fetched from.

use std::collections::BTreeMap;
use std::fmt;
use std::net::SocketAddr;
use std::path::PathBuf;

use serde::de::value::MapAccessDeserializer;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::headers::Headers;
use super::{Secret, SecretUrl, minutes, seconds};
use crate::event::formats::inventory::{ListFormat, ListReader, Removal, Select, UnitFrom};
use crate::event::formats::samples::{LabelNames, Preset, SampleRules};
use crate::types::name::{ConfigName, PoolName, Region, Unit, VantageName};
use crate::types::time::Span;

#[derive(Debug, Clone, Deserialize)]
#[serde(remote = "Self", tag = "kind", rename_all = "lowercase")]
pub enum Source {
    Inventory(InventorySource),
    Blackbox(BlackboxSource),
    Builtin(BuiltinSource),
    Prometheus(PrometheusSource),
    Ooni(OoniSource),
}

/// A published list of units.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct InventorySource {
    pub name: ConfigName,
    pub path: Option<PathBuf>,
    pub url: Option<SecretUrl>,
    pub token: Option<Secret>,
    #[serde(default)]
    pub headers: Headers,
    pub proxy: Option<SecretUrl>,
    pub format: Option<ListFormat>,
    /// What to take from JSON or YAML of any other format.
    pub select: Option<Select>,
    pub unit_from: Option<UnitFrom>,
    pub pool: Option<PoolName>,
    #[serde(default)]
    pub removal: Removal,
    /// How long a name must be missing to count as removed.
    #[serde(default = "minutes::<15>")]
    pub grace: Span,
    /// The same, when much of the list goes missing at once.
    #[serde(default = "minutes::<360>")]
    pub mass_grace: Span,
    #[serde(default)]
    pub buffer_from_sites: bool,
    /// False for a list of reserves.
    #[serde(default = "yes")]
    pub probe: bool,
    #[serde(default = "minutes::<1>")]
    pub every: Span,
    #[serde(default = "seconds::<30>")]
    pub timeout: Span,
}

impl InventorySource {
    pub fn reader(&self) -> ListReader {
        ListReader { format: self.format, select: self.select.clone(), unit_from: self.unit_from }
    }
}

/// One blackbox_exporter. Its name is the vantage's.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BlackboxSource {
    pub name: ConfigName,
    pub url: SecretUrl,
    pub token: Option<Secret>,
    #[serde(default)]
    pub headers: Headers,
    pub proxy: Option<SecretUrl>,
    pub region: Region,
    /// Empty means every pool that is watched in its region.
    #[serde(default)]
    pub pools: Vec<PoolName>,
    pub module: Option<String>,
    /// What to probe, with `{unit}` for the host.
    pub target: Option<String>,
    pub concurrency: Option<std::num::NonZeroU16>,
    #[serde(default = "minutes::<5>")]
    pub every: Span,
    #[serde(default = "seconds::<15>")]
    pub timeout: Span,
}

/// The daemon's own prober. Its name is the vantage's, and `burnwatch check --help` explains the keys after
/// `every`.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BuiltinSource {
    #[serde(default = "builtin")]
    pub name: ConfigName,
    pub region: Region,
    /// Empty means every pool that is watched in its region.
    #[serde(default)]
    pub pools: Vec<PoolName>,
    #[serde(default = "minutes::<5>")]
    pub every: Span,
    pub timeout: Option<Span>,
    pub resolver: Option<SocketAddr>,
    pub ca_cert: Option<PathBuf>,
    #[serde(default)]
    pub allow_private: bool,
    pub harmless_name: Option<Unit>,
}

/// A success metric in Prometheus. [`SampleRules`] explains the keys that say how to read it.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PrometheusSource {
    pub name: ConfigName,
    pub url: SecretUrl,
    pub token: Option<Secret>,
    #[serde(default)]
    pub headers: Headers,
    pub proxy: Option<SecretUrl>,
    #[serde(default)]
    pub preset: Preset,
    pub metric: Option<String>,
    #[serde(default)]
    pub labels: LabelNames,
    #[serde(default)]
    pub names: BTreeMap<String, Unit>,
    pub vantage: Option<VantageName>,
    pub region: Option<Region>,
    pub check_interval: Option<Span>,
    /// How far back each poll looks again, for samples that reached Prometheus late.
    #[serde(default = "minutes::<20>")]
    pub overlap: Span,
    #[serde(default = "minutes::<1440>")]
    pub backfill: Span,
    #[serde(default = "minutes::<1>")]
    pub every: Span,
    #[serde(default = "seconds::<30>")]
    pub timeout: Span,
}

impl PrometheusSource {
    pub fn rules(&self) -> SampleRules {
        let Self { preset, metric, labels, names, vantage, region, check_interval, .. } =
            self.clone();
        SampleRules { preset, metric, labels, names, vantage, region, check_interval }
    }
}

/// OONI's API.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OoniSource {
    pub name: ConfigName,
    pub url: Option<SecretUrl>,
    #[serde(default)]
    pub headers: Headers,
    pub proxy: Option<SecretUrl>,
    /// The pools whose units OONI is asked about, and so told of.
    pub pools: Vec<PoolName>,
    /// Empty means the pools' own regions.
    #[serde(default)]
    pub regions: Vec<Region>,
    #[serde(default = "minutes::<10080>")]
    pub backfill: Span,
    /// How far back each poll looks again, for late uploads.
    #[serde(default = "minutes::<360>")]
    pub overlap: Span,
    /// The pause between requests.
    #[serde(default = "seconds::<6>")]
    pub pause: Span,
    #[serde(default = "minutes::<30>")]
    pub every: Span,
    #[serde(default = "seconds::<60>")]
    pub timeout: Span,
}

impl Source {
    /// The vantage and the region that its probes are from, as far as the config says.
    pub fn place(&self) -> (&str, Option<&Region>) {
        match self {
            Self::Blackbox(source) => (source.name.as_ref(), Some(&source.region)),
            Self::Builtin(source) => (source.name.as_ref(), Some(&source.region)),
            Self::Prometheus(source) => (
                source.vantage.as_ref().map_or(source.name.as_ref(), AsRef::as_ref),
                source.region.as_ref(),
            ),
            Self::Inventory(_) | Self::Ooni(_) => (self.name().as_ref(), None),
        }
    }

    pub fn name(&self) -> &ConfigName {
        match self {
            Self::Inventory(source) => &source.name,
            Self::Blackbox(source) => &source.name,
            Self::Builtin(source) => &source.name,
            Self::Prometheus(source) => &source.name,
            Self::Ooni(source) => &source.name,
        }
    }

    pub fn kind(&self) -> &'static str {
        match self {
            Self::Inventory(_) => "inventory",
            Self::Blackbox(_) => "blackbox",
            Self::Builtin(_) => "builtin",
            Self::Prometheus(_) => "prometheus",
            Self::Ooni(_) => "ooni",
        }
    }

    /// The timeout, proxy and headers of its HTTP requests, if it makes any.
    pub fn client_settings(&self) -> Option<(Span, Option<&SecretUrl>, &Headers)> {
        match self {
            Self::Inventory(InventorySource { timeout, proxy, headers, .. })
            | Self::Blackbox(BlackboxSource { timeout, proxy, headers, .. })
            | Self::Prometheus(PrometheusSource { timeout, proxy, headers, .. })
            | Self::Ooni(OoniSource { timeout, proxy, headers, .. }) => {
                Some((*timeout, proxy.as_ref(), headers))
            }
            Self::Builtin(_) => None,
        }
    }

    pub fn every(&self) -> Span {
        match self {
            Self::Inventory(source) => source.every,
            Self::Blackbox(source) => source.every,
            // Its probes go on between polls, which only collect them.
            Self::Builtin(source) => (source.every * 0.05).min(Span::seconds(5)),
            Self::Prometheus(source) => source.every,
            Self::Ooni(source) => source.every,
        }
    }
}

/// A tagged enum is read ahead and checked afterwards. Doing that inside a visitor keeps the
/// place of the entry in the error.
impl<'de> Deserialize<'de> for Source {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        struct InPlace;

        impl<'de> Visitor<'de> for InPlace {
            type Value = Source;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a source with a `name` and a `kind`")
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Source, A::Error> {
                Source::deserialize(MapAccessDeserializer::new(map))
            }
        }

        from.deserialize_map(InPlace)
    }
}

const fn yes() -> bool {
    true
}

const fn builtin() -> ConfigName {
    ConfigName::BUILTIN
}
