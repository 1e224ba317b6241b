//! The routes of the operator's day: what to do, what happened, and what matched nothing.

use axum::Json;
use axum::extract::State;

use super::App;
use super::error::{ApiError, Params};
use crate::api::{ChangeQuery, Changes, ReportQuery, TodoList, TodoQuery, UnmatchedNames};
use crate::monitor::PeriodReport;
use crate::store::ChangeFilter;
use crate::types::name::PoolName;
use crate::types::time::Span;

const USUAL_PAGE: u32 = 500;
const LARGEST_PAGE: u32 = 5000;

/// What to release, replace or mint, and what to mend.
///
/// It reflects every acknowledged event, or it is refused. So a script that reports each mint before
/// it asks again replaces nothing twice.
#[utoipa::path(
    get,
    path = "/api/v1/todo",
    params(TodoQuery),
    responses((status = 200, description = "Most urgent first", body = TodoList)),
)]
pub async fn todo(
    State(api): App,
    Params(TodoQuery { pool }): Params<TodoQuery>,
) -> Result<Json<TodoList>, ApiError> {
    let snapshot = api.engine.snapshots.current(pool.as_ref()).await?;
    // An empty list would read as "nothing to do".
    if pool.as_ref().is_some_and(|pool| snapshot.statuses.iter().all(|status| status.pool != *pool))
    {
        return Err(ApiError::not_found("there is no such pool"));
    }
    let is_wanted = |own: &PoolName| pool.as_ref().is_none_or(|pool| own == pool);
    let (mut todo, mut repairs) = (snapshot.todo(), snapshot.repairs());
    todo.retain(|todo| is_wanted(&todo.pool));
    repairs.retain(|repair| is_wanted(&repair.pool));
    let mut retire = snapshot.acknowledged().retirements(&snapshot.statuses, snapshot.time);
    retire.retain(|one| is_wanted(&one.pool));
    Ok(Json(TodoList { todo, repairs, retire }))
}

/// The timeline, in the order that things became known.
///
/// What a late event or an undo revises stays in it, and is followed by a correction.
#[utoipa::path(
    get,
    path = "/api/v1/changes",
    params(ChangeQuery),
    responses((status = 200, description = "Oldest first; empty when there is nothing newer", body = Changes)),
)]
pub async fn changes(
    State(api): App,
    Params(query): Params<ChangeQuery>,
) -> Result<Json<Changes>, ApiError> {
    let ChangeQuery { after, since, pool, unit, limit } = query;
    let after = after.filter(|after| !after.is_empty()).map_or(Ok(0), |after| after.parse::<u32>());
    let after =
        after.map_err(|_| ApiError::invalid("after: is not a cursor from this route"))?.into();
    let snapshot = api.engine.snapshots.current(pool.as_ref()).await?;
    // A port is part of a unit's name only in some pools.
    let unit = unit.map(|unit| {
        snapshot
            .monitor
            .units(Some(&unit), snapshot.time)
            .next()
            .map_or(unit.clone(), |known| known.unit)
    });
    let since = since.map(|since| since.before(api.engine.clock.now()));
    let journal = &api.engine.journal;
    journal.wait_for(&snapshot, pool.as_ref()).await?;
    let filter = ChangeFilter { after, since, pool, unit, only_news: false };
    let page = journal.changes(&filter, limit.unwrap_or(USUAL_PAGE).clamp(1, LARGEST_PAGE)).await;
    let (changes, cursor) = page.map_err(ApiError::internal)?;
    if after > cursor {
        return Err(ApiError::invalid("after: is from another database; start again without it"));
    }
    Ok(Json(Changes { changes, cursor: cursor.to_string() }))
}

/// What happened in a period.
#[utoipa::path(
    get,
    path = "/api/v1/report",
    params(ReportQuery),
    responses((status = 200, description = "For each pool and region", body = PeriodReport)),
)]
pub async fn report(
    State(api): App,
    Params(query): Params<ReportQuery>,
) -> Result<Json<PeriodReport>, ApiError> {
    let now = api.engine.clock.now() + Span::TICK;
    let period = query.period(now).map_err(ApiError::invalid)?;
    let _turn = api.turn().await?;
    let report = api.engine.snapshots.report(period, now, query.include_units).await;
    Ok(Json(query.select(report.map_err(ApiError::internal)?).map_err(ApiError::not_found)?))
}

/// The names in burns, retirements and the newest hour of probes that no pool has.
#[utoipa::path(
    get,
    path = "/api/v1/unmatched",
    responses((status = 200, description = "In the order of their names", body = UnmatchedNames)),
)]
pub async fn unmatched(State(api): App) -> Result<Json<UnmatchedNames>, ApiError> {
    let snapshot = api.engine.snapshots.current(None).await?;
    let _turn = api.turn().await?;
    let unmatched = api.engine.snapshots.unmatched(snapshot).await;
    Ok(Json(UnmatchedNames { unmatched: unmatched.map_err(ApiError::internal)? }))
}
