//! The report on a period. Its field names are a contract.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::event::{Cause, FaultKind, Scope};
use crate::monitor::alerts::AlertName;
use crate::monitor::estimate::{Estimate, Totals};
use crate::monitor::history::Point;
use crate::types::name::{PoolName, ProviderName, Region, Site, Unit};
use crate::types::time::Time;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct PeriodReport {
    pub from: Time,
    pub to: Time,
    /// Up to when the period's blocks, suspicions and outages have been followed.
    #[serde(default)]
    pub as_of: Option<Time>,
    /// For a report from files, their last event, if that is before the end of the period.
    #[serde(default)]
    pub records_end: Option<Time>,
    pub pools: Vec<PoolReport>,
}

/// One pool in one region. It names units only if that was asked for.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct PoolReport {
    pub pool: PoolName,
    pub region: Region,
    pub alpha: f64,
    pub session_seconds: f64,
    /// When a unit first served in the period. `null` if none ever had.
    #[serde(default)]
    pub served_from: Option<Time>,
    /// The share of sessions that stayed reachable throughout. With sites, it is their mean.
    pub sessions_kept: Option<f64>,
    pub totals: Totals,
    /// Worst first.
    pub sites: Vec<SiteReport>,
    pub outages: Vec<Outage>,
    pub blocks: Vec<Block>,
    /// They count as neither blocks nor outages. One that was confirmed is a block too.
    #[serde(default)]
    pub suspicions: Vec<SuspectedBlock>,
    /// From the start of a block until another unit took its place, where one has.
    pub median_seconds_to_replace: Option<f64>,
    /// A block that still waits counts with its wait so far.
    pub longest_seconds_to_replace: Option<f64>,
    pub providers: Vec<ProviderReport>,
    /// Those that were firing at some time in the period, most pressing first.
    #[serde(default)]
    pub alerts: Vec<AlertReport>,
    /// β and β* as they were estimated at even steps.
    pub points: Vec<Point>,
    /// Between each two steps, the estimates at which β was furthest past β*, if it was past it.
    #[serde(default)]
    pub peaks: Vec<Point>,
    /// The time in which both β and β* were known.
    #[serde(default)]
    pub seconds_with_frontier: f64,
    #[serde(default)]
    pub seconds_above_frontier: f64,
    /// The share of the time with both figures in which β was past β*.
    pub share_above_frontier: Option<f64>,
}

impl PoolReport {
    pub(super) fn hide_units(&mut self) {
        self.blocks.iter_mut().for_each(|block| block.unit = None);
        self.suspicions.iter_mut().for_each(|suspected| suspected.unit = None);
    }
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct AlertReport {
    pub name: AlertName,
    /// How often it began to fire in the period.
    pub firings: u32,
    /// For how much of the period it was firing.
    pub seconds: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct SiteReport {
    pub site: Site,
    pub sessions_kept: Option<f64>,
    pub outages: usize,
    pub seconds_dark: f64,
}

/// A time with no unit that works, as far as it lies in the period.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Outage {
    /// `null` for a pool without sites.
    pub site: Option<Site>,
    pub from: Time,
    pub to: Time,
    pub seconds: f64,
    /// Whether it still went on at the end of the period.
    pub ongoing: bool,
    /// When it ended, which may be after the period. `null` if it has not.
    #[serde(default)]
    pub ended: Option<Time>,
    /// Why the units in service failed. `null` if there were none.
    #[serde(default)]
    pub fault: Option<FaultKind>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Block {
    pub time: Time,
    pub cause: Cause,
    #[serde(default)]
    pub scope: Scope,
    pub site: Option<Site>,
    pub provider: Option<ProviderName>,
    pub seconds_to_replace: Option<f64>,
    /// For a block with no replacement.
    #[serde(default)]
    pub unreplaced: Option<Unreplaced>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<Unit>,
}

impl Block {
    /// How long it waited, if it has no replacement for that reason.
    pub fn seconds_unreplaced(&self, why: WhyUnreplaced) -> Option<f64> {
        self.unreplaced.filter(|own| own.why == why).map(|own| own.seconds)
    }
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, ToSchema)]
pub struct Unreplaced {
    pub why: WhyUnreplaced,
    /// How long it waited, or has so far.
    pub seconds: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum WhyUnreplaced {
    /// A replacement is still owed.
    Waiting,
    /// The block lifted first.
    Lifted,
    /// The unit was retired, or its site dropped.
    GivenUp,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct SuspectedBlock {
    /// When the block would have begun.
    pub time: Time,
    /// `traffic` or `reported`.
    pub cause: Cause,
    pub site: Option<Site>,
    pub outcome: SuspicionOutcome,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<Unit>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum SuspicionOutcome {
    Confirmed,
    Dismissed,
    /// The unit was taken out of service first.
    Withdrawn,
    Open,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct ProviderReport {
    pub name: ProviderName,
    pub burns: u32,
    pub unit_days: f64,
    pub burns_per_unit_day: Option<Estimate>,
    pub cost_per_live_day: Option<f64>,
}
