//! The report on a period. Its field names are a contract.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::event::Cause;
use crate::monitor::estimate::Totals;
use crate::monitor::{Estimate, Point};
use crate::types::name::{PoolName, ProviderName, Region, Site, Unit};
use crate::types::time::Time;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct PeriodReport {
    pub from: Time,
    pub to: Time,
    pub pools: Vec<PoolReport>,
}

/// One pool in one region. It names units only if that was asked for.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct PoolReport {
    pub pool: PoolName,
    pub region: Region,
    pub alpha: f64,
    pub session_seconds: f64,
    /// The share of sessions that stayed reachable throughout. With sites, it is their mean.
    pub sessions_kept: Option<f64>,
    pub totals: Totals,
    /// Worst first.
    pub sites: Vec<SiteReport>,
    pub outages: Vec<Outage>,
    pub blocks: Vec<Block>,
    /// From the start of a block to the mint that took the unit's place.
    pub median_seconds_to_replace: Option<f64>,
    pub longest_seconds_to_replace: Option<f64>,
    pub providers: Vec<ProviderReport>,
    /// β and β* as they were estimated at even steps.
    pub points: Vec<Point>,
    /// The share of those steps with both figures at which β was past β*.
    pub share_above_frontier: Option<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct SiteReport {
    pub site: Site,
    pub sessions_kept: Option<f64>,
    pub outages: usize,
    pub seconds_dark: f64,
}

/// A time with no unit that serves, as far as it lies in the period.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Outage {
    /// `null` for a pool without sites.
    pub site: Option<Site>,
    pub from: Time,
    pub to: Time,
    pub seconds: f64,
    /// Whether it still went on at the end of the period.
    pub ongoing: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Block {
    pub time: Time,
    pub cause: Cause,
    pub site: Option<Site>,
    pub provider: Option<ProviderName>,
    pub seconds_to_replace: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<Unit>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct ProviderReport {
    pub name: ProviderName,
    pub burns: u32,
    pub unit_days: f64,
    pub burns_per_unit_day: Option<Estimate>,
    pub cost_per_live_day: Option<f64>,
}
