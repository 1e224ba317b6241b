//! The routes of the operator's day: what to do, what happened, and what matched nothing.

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::App;
use super::error::{ApiError, Params};
use crate::engine::Unmatched;
use crate::monitor::{PeriodReport, Todo};
use crate::store::{Change, ChangeFilter};
use crate::types::name::{PoolName, Unit};
use crate::types::time::{Span, Time, When};

const USUAL_PAGE: u32 = 500;
const LARGEST_PAGE: u32 = 5000;
const USUAL_PERIOD: Span = Span::days(30);

#[derive(Default, Serialize, Deserialize, IntoParams, clap::Args)]
#[serde(deny_unknown_fields)]
pub struct TodoQuery {
    /// Only this pool
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub pool: Option<PoolName>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct TodoList {
    pub todo: Vec<Todo>,
}

/// What to release, replace or mint.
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
    let mut todo = snapshot.monitor.todo();
    todo.retain(|todo| pool.as_ref().is_none_or(|pool| todo.pool == *pool));
    Ok(Json(TodoList { todo }))
}

#[derive(Clone, Default, Serialize, Deserialize, IntoParams, clap::Args)]
#[serde(deny_unknown_fields)]
pub struct ChangeQuery {
    /// Only what came after this cursor
    #[arg(long, value_name = "CURSOR")]
    pub after: Option<String>,
    /// Only what was confirmed since this time, or within this long, such as 12h
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    #[param(value_type = Option<String>)]
    pub since: Option<When>,
    /// Only this pool
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub pool: Option<PoolName>,
    /// Only this unit
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub unit: Option<Unit>,
    /// The most changes to give, up to 5000 [default: 500 from the API, and all from the command]
    #[arg(long)]
    pub limit: Option<u32>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Changes {
    pub changes: Vec<Change>,
    /// Give it as `after` to get what follows.
    pub cursor: String,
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
    journal.catch_up(&snapshot).await.map_err(ApiError::internal)?;
    let filter = ChangeFilter { after, since, pool, unit, only_news: false };
    let page = journal.changes(&filter, limit.unwrap_or(USUAL_PAGE).clamp(1, LARGEST_PAGE)).await;
    let (changes, cursor) = page.map_err(ApiError::internal)?;
    if after > cursor {
        return Err(ApiError::invalid("after: is from another database; start again without it"));
    }
    Ok(Json(Changes { changes, cursor: cursor.to_string() }))
}

#[derive(Default, Serialize, Deserialize, IntoParams, clap::Args)]
#[serde(deny_unknown_fields)]
pub struct ReportQuery {
    /// The start of the period, as a time or how long ago [default: 30 days before its end]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    #[param(value_type = Option<String>)]
    pub from: Option<When>,
    /// Its end, which is not part of it [default: now, or the last event in the files]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    #[param(value_type = Option<String>)]
    pub to: Option<When>,
    /// Only this pool
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub pool: Option<PoolName>,
    /// Name the units that were blocked
    #[arg(long)]
    #[serde(default)]
    pub include_units: bool,
}

impl ReportQuery {
    pub fn period(&self, now: Time) -> Result<std::ops::Range<Time>, String> {
        let to = self.to.map_or(now, |to| to.before(now));
        let from =
            self.from.map_or(When::Ago(USUAL_PERIOD).before(to.min(now)), |from| from.before(now));
        if from < to.min(now) {
            Ok(from..to)
        } else {
            Err(format!("the period must start before {}", to.min(now)))
        }
    }

    pub fn select(&self, mut report: PeriodReport) -> Result<PeriodReport, &'static str> {
        report.pools.retain(|one| self.pool.as_ref().is_none_or(|pool| one.pool == *pool));
        if report.pools.is_empty() && self.pool.is_some() {
            Err("there is no such pool in that period")
        } else {
            Ok(report)
        }
    }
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
    let (snapshots, now, include_units) =
        (api.engine.snapshots.clone(), api.engine.clock.now() + Span::TICK, query.include_units);
    let period = query.period(now).map_err(ApiError::invalid)?;
    let report =
        api.solve(async move { snapshots.report(period, now, include_units).await }).await?;
    Ok(Json(query.select(report.map_err(ApiError::internal)?).map_err(ApiError::not_found)?))
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct UnmatchedNames {
    pub unmatched: Vec<Unmatched>,
}

/// The names in burns, retirements and the newest hour of probes that no pool has.
#[utoipa::path(
    get,
    path = "/api/v1/unmatched",
    responses((status = 200, description = "In the order of their names", body = UnmatchedNames)),
)]
pub async fn unmatched(State(api): App) -> Result<Json<UnmatchedNames>, ApiError> {
    let snapshots = api.engine.snapshots.clone();
    let snapshot = snapshots.current(None).await?;
    let unmatched = api.solve(async move { snapshots.unmatched(snapshot).await }).await?;
    Ok(Json(UnmatchedNames { unmatched: unmatched.map_err(ApiError::internal)? }))
}
