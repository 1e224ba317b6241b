//! Routes that read a snapshot.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::error::{ApiError, Params};
use super::{App, Handles};
use crate::engine::{NotCurrent, PeerHealth, Snapshot, VantageClock};
use crate::monitor::{Point, Status, UnitReport, UnitState};
use crate::types::limits;
use crate::types::name::{PoolName, ProviderName, Region, Site, Unit};
use crate::types::time::When;
use crate::types::words::listed;

#[derive(Deserialize, IntoParams)]
pub struct StatusQuery {
    /// A past time, as RFC 3339, as Unix seconds, or as how long ago, such as 12h.
    #[param(value_type = Option<String>)]
    at: Option<When>,
    #[param(value_type = Option<String>)]
    pool: Option<PoolName>,
    #[param(value_type = Option<String>)]
    region: Option<Region>,
}

#[derive(Default, Serialize, Deserialize, ToSchema)]
pub struct Statuses {
    pub pools: Vec<Status>,
    /// Absent where there are none, on a replica that does not lead, and for a past time.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sources: Vec<PeerHealth>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub receivers: Vec<PeerHealth>,
    /// The vantages that have reported to this replica.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub vantages: Vec<VantageClock>,
    /// Why the figures may lack acknowledged events. Absent when they are known not to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stale: Option<String>,
}

fn matches<T: PartialEq>(wanted: Option<&T>, value: &T) -> bool {
    wanted.is_none_or(|wanted| wanted == value)
}

/// The statuses of a pool in a region. One that is left out stands for all.
pub fn matching<'a>(
    statuses: &'a [Status],
    pool: Option<&PoolName>,
    region: Option<&Region>,
) -> impl Iterator<Item = &'a Status> {
    statuses
        .iter()
        .filter(move |status| matches(pool, &status.pool) && matches(region, &status.region))
}

/// The one status that a pool and region pick out. Either may be left out if that leaves no doubt.
pub fn only<'a>(
    statuses: &'a [Status],
    pool: Option<&PoolName>,
    region: Option<&Region>,
) -> Result<&'a Status, ApiError> {
    let found: Vec<_> = matching(statuses, pool, region).collect();
    let choices = || {
        listed(found.iter().take(10).map(|status| format!("{} in {}", status.pool, status.region)))
    };
    match found[..] {
        [status] => Ok(status),
        [] => Err(ApiError::not_found("there is no such pool and region")),
        _ => Err(ApiError::invalid(format!("give a `pool` and `region`: there are {}", choices()))),
    }
}

/// The latest snapshot, and all of a status reply but its pools.
pub(super) async fn present(
    engine: &Handles,
    pool: Option<&PoolName>,
) -> Result<(Arc<Snapshot>, Statuses), ApiError> {
    let (snapshot, stale) = match engine.snapshots.current(pool).await {
        // The last figures are of most use just when the database fails.
        Err(cause @ NotCurrent::DatabaseFails) if !engine.snapshots.latest().is_incomplete() => {
            (engine.snapshots.latest(), Some(cause.to_string()))
        }
        current => (current?, None),
    };
    let (sources, receivers) = (engine.health.inputs(), engine.health.receivers.list());
    let vantages = engine.skews.list();
    Ok((snapshot, Statuses { pools: Vec::new(), sources, receivers, vantages, stale }))
}

/// The status of each pool in each region.
#[utoipa::path(
    get,
    path = "/api/v1/status",
    params(StatusQuery),
    responses((status = 200, description = "Now, or at the given time", body = Statuses)),
)]
pub async fn status(
    State(api): App,
    Params(query): Params<StatusQuery>,
) -> Result<Json<Statuses>, ApiError> {
    let engine = &api.engine;
    let (snapshot, rest) = match &query.at {
        None => present(engine, query.pool.as_ref()).await?,
        Some(when) => {
            let time = when.before(engine.clock.now());
            if time > engine.clock.now() + limits::CLOCK_SKEW {
                return Err(ApiError::invalid("at: is in the future"));
            }
            let snapshots = engine.snapshots.clone();
            let past = api.solve(async move { snapshots.at(time).await }).await?;
            (Arc::new(past.map_err(ApiError::internal)?), Statuses::default())
        }
    };
    let pools = matching(&snapshot.statuses, query.pool.as_ref(), query.region.as_ref());
    Ok(Json(Statuses { pools: pools.cloned().collect(), ..rest }))
}

#[derive(Deserialize, IntoParams)]
pub struct PoolQuery {
    #[param(value_type = Option<String>)]
    pool: Option<PoolName>,
    #[param(value_type = Option<String>)]
    region: Option<Region>,
}

#[derive(Serialize, ToSchema)]
pub struct History {
    points: Vec<Point>,
}

/// β against β* over the life of one pool, sparser further back.
#[utoipa::path(
    get,
    path = "/api/v1/history",
    params(PoolQuery),
    responses((status = 200, description = "Oldest first", body = History)),
)]
pub async fn history(
    State(api): App,
    Params(query): Params<PoolQuery>,
) -> Result<Json<History>, ApiError> {
    let snapshot = api.engine.snapshots.current(query.pool.as_ref()).await?;
    let status = only(&snapshot.statuses, query.pool.as_ref(), query.region.as_ref())?;
    Ok(Json(History { points: snapshot.monitor.history(status, &snapshot.settings) }))
}

#[derive(Default, Serialize, Deserialize, IntoParams, clap::Args)]
pub struct UnitQuery {
    /// One unit, as a host or URL
    #[arg(long)]
    #[param(value_type = Option<String>)]
    unit: Option<Unit>,
    /// Only this pool
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pool: Option<PoolName>,
    /// Only this region
    #[arg(long)]
    #[param(value_type = Option<String>)]
    region: Option<Region>,
    /// Only those that are live, degraded, burned or retired
    #[arg(long, value_parser = unit_state)]
    #[param(inline)]
    state: Option<UnitState>,
    /// Only this site's
    #[arg(long)]
    #[param(value_type = Option<String>)]
    site: Option<Site>,
    /// Only this provider's
    #[arg(long)]
    #[param(value_type = Option<String>)]
    provider: Option<ProviderName>,
    /// Only reserves, or with `false` only the others
    #[arg(long, value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    reserve: Option<bool>,
}

fn unit_state(text: &str) -> Result<UnitState, &'static str> {
    serde_json::from_value(text.to_lowercase().into())
        .map_err(|_| "must be live, degraded, burned or retired")
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Units {
    pub units: Vec<UnitReport>,
}

/// Each unit's state in each region, with the evidence for it.
#[utoipa::path(
    get,
    path = "/api/v1/units",
    params(UnitQuery),
    responses((status = 200, description = "In order of going into service", body = Units)),
)]
pub async fn units(
    State(api): App,
    Params(query): Params<UnitQuery>,
) -> Result<Json<Units>, ApiError> {
    let snapshot = api.engine.snapshots.current(query.pool.as_ref()).await?;
    let wanted = |report: &UnitReport| {
        matches(query.pool.as_ref(), &report.pool)
            && matches(query.region.as_ref(), &report.region)
            && matches(query.state.as_ref(), &report.state)
            && matches(query.reserve.as_ref(), &report.reserve)
            && (query.site.is_none() || query.site == report.site)
            && (query.provider.is_none() || query.provider == report.provider)
    };
    Ok(Json(Units {
        units: snapshot.monitor.units(query.unit.as_ref(), snapshot.time).filter(wanted).collect(),
    }))
}

#[derive(Serialize, ToSchema)]
pub struct TargetGroup {
    targets: Vec<Unit>,
    labels: BTreeMap<&'static str, String>,
}

/// The canaries and the units worth probing, as Prometheus HTTP service discovery.
///
/// Served only with `service_discovery: true`. Reserves are never listed.
#[utoipa::path(
    get,
    path = "/api/v1/targets",
    params(PoolQuery),
    responses(
        (status = 200, description = "One group for each pool", body = Vec<TargetGroup>),
        (status = 404, description = "It is off", body = ApiError),
    ),
)]
pub async fn targets(
    State(api): App,
    Params(query): Params<PoolQuery>,
) -> Result<Json<Vec<TargetGroup>>, ApiError> {
    if !api.gate.serves_targets() {
        return Err(ApiError::not_found(
            "this puts unit names into Prometheus, so it is off: set `service_discovery: true`",
        ));
    }
    // Prometheus keeps the targets that it has if this fails.
    let snapshot = api.engine.snapshots.current(query.pool.as_ref()).await?;
    let mut groups = BTreeMap::from([(None, snapshot.settings.canaries.clone())]);
    for target in snapshot.targets(query.pool.as_slice(), query.region.as_ref()) {
        groups.entry(Some(target.pool)).or_default().push(target.host);
    }
    let group = |(pool, targets): (Option<PoolName>, _)| TargetGroup {
        targets,
        labels: pool.map(|pool| ("pool", pool.to_string())).into_iter().collect(),
    };
    Ok(Json(groups.into_iter().map(group).filter(|group| !group.targets.is_empty()).collect()))
}
