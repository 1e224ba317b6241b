//! Routes that read a snapshot.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Json;
use axum::extract::State;

use super::error::{ApiError, Params};
use super::{App, Handles};
use crate::api::{
    History, HistoryQuery, StatusQuery, Statuses, TargetGroup, TargetQuery, UnitQuery, Units,
};
use crate::engine::{NotCurrent, Snapshot};
use crate::monitor::{Status, UnitReport};
use crate::types::limits;
use crate::types::name::{PoolName, Region};
use crate::types::words::listed;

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
            let _turn = api.turn().await?;
            let past = engine.snapshots.at(time).await;
            (Arc::new(past.map_err(ApiError::internal)?), Statuses::default())
        }
    };
    let pools = matching(&snapshot.statuses, query.pool.as_ref(), query.region.as_ref());
    Ok(Json(Statuses { pools: pools.cloned().collect(), ..rest }))
}

/// β against β* over the life of one pool or a part of it, sparser further back.
#[utoipa::path(
    get,
    path = "/api/v1/history",
    params(HistoryQuery),
    responses((status = 200, description = "Oldest first", body = History)),
)]
pub async fn history(
    State(api): App,
    Params(query): Params<HistoryQuery>,
) -> Result<Json<History>, ApiError> {
    let (engine, now) = (&api.engine, api.engine.clock.now());
    let [from, to] = [query.from, query.to].map(|when| when.map(|when| when.before(now)));
    if from.zip(to).is_some_and(|(from, to)| from >= to) {
        return Err(ApiError::invalid("from: must be before `to`"));
    }
    let current = engine.snapshots.current(query.pool.as_ref()).await?;
    let Status { pool, region, .. } =
        only(&current.statuses, query.pool.as_ref(), query.region.as_ref())?;
    // The monitor thins its points as they age, so those of a past time come from going back to it.
    let then = match to.filter(|&to| to < current.time) {
        None => current.clone(),
        Some(to) => {
            let _turn = api.turn().await?;
            Arc::new(engine.snapshots.at(to).await.map_err(ApiError::internal)?)
        }
    };
    let mut points: Vec<_> = matching(&then.statuses, Some(pool), Some(region))
        .flat_map(|status| then.monitor.history(status, &then.settings))
        .collect();
    points.drain(..points.partition_point(|point| Some(point.time) <= from).saturating_sub(1));
    Ok(Json(History { points }))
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
            && matches(query.unprobed.as_ref(), &report.unprobed)
            && matches(query.suspected.as_ref(), &report.suspicion.is_some())
            && matches(query.unjudged.as_ref(), &report.is_unjudged())
            && (query.site.is_none() || query.site == report.site)
            && (query.provider.is_none() || query.provider == report.provider)
    };
    Ok(Json(Units {
        units: snapshot.monitor.units(query.unit.as_ref(), snapshot.time).filter(wanted).collect(),
    }))
}

/// The canaries and the units worth probing, as Prometheus HTTP service discovery.
///
/// Served only with `service_discovery: true`. Reserves are never listed.
#[utoipa::path(
    get,
    path = "/api/v1/targets",
    params(TargetQuery),
    responses(
        (status = 200, description = "One group for each pool", body = Vec<TargetGroup>),
        (status = 404, description = "It is off", body = ApiError),
    ),
)]
pub async fn targets(
    State(api): App,
    Params(query): Params<TargetQuery>,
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
