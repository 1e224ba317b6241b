//! The replies that name units.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::monitor::{UnitReport, UnitState};
use crate::types::name::{PoolName, ProviderName, Region, Site, Unit};
use crate::types::time::Time;

#[derive(Default, Serialize, Deserialize, IntoParams, clap::Args)]
pub struct UnitQuery {
    /// One unit, as a host or URL
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub unit: Option<Unit>,
    /// Only this pool
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub pool: Option<PoolName>,
    /// Only this region
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub region: Option<Region>,
    /// Only those that are live, degraded, burned or retired
    #[arg(long, value_parser = unit_state)]
    #[param(inline)]
    pub state: Option<UnitState>,
    /// Only this site's
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub site: Option<Site>,
    /// Only this provider's
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub provider: Option<ProviderName>,
    /// Only reserves, or with `false` only the others
    #[arg(long, value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    pub reserve: Option<bool>,
    /// Only those that no vantage probes, or with `false` only the others
    #[arg(long, value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    pub unprobed: Option<bool>,
    /// Only those that may be blocked, or with `false` only the others
    #[arg(long, value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    pub suspected: Option<bool>,
    /// Only those with too few visits to judge, or with `false` only the others
    #[arg(long, value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    pub unjudged: Option<bool>,
}

fn unit_state(text: &str) -> Result<UnitState, &'static str> {
    serde_json::from_value(text.to_lowercase().into())
        .map_err(|_| "must be live, degraded, burned or retired")
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Units {
    pub units: Vec<UnitReport>,
}

/// A parameter that was passed over could hand a prober another region's names, so none is.
#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
pub struct TargetQuery {
    #[param(value_type = Option<String>)]
    pub pool: Option<PoolName>,
    #[param(value_type = Option<String>)]
    pub region: Option<Region>,
}

#[derive(Serialize, ToSchema)]
pub struct TargetGroup {
    pub targets: Vec<Unit>,
    pub labels: BTreeMap<&'static str, String>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct UnmatchedNames {
    pub unmatched: Vec<Unmatched>,
}

/// A name that events have been about, but that no pool has minted or adopted.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Unmatched {
    pub unit: Unit,
    pub named_by: Mention,
    pub since: Time,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mention {
    /// A burn or a retirement, which waits for the mint.
    Loss,
    Probe,
    Traffic,
}
