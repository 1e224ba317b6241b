//! `GET /api/v1/plan`.

use std::time::Instant;

use axum::Json;
use axum::extract::State;

use super::App;
use super::error::{ApiError, Params};
use super::queries::only;
use crate::api::PlanQuery;
use crate::model::InvalidParameter;
use crate::model::plan::Plan;
use crate::monitor::Status;
use crate::types::limits;

/// What it would take to meet α, from a pool's estimates and any what-if figures.
#[utoipa::path(
    get,
    path = "/api/v1/plan",
    params(PlanQuery),
    responses(
        (status = 200, description = "The plan", body = Plan),
        (status = 400, description = "A parameter is impossible or missing", body = ApiError),
    ),
)]
pub async fn plan(
    State(api): App,
    Params(query): Params<PlanQuery>,
) -> Result<Json<Plan>, ApiError> {
    let snapshot = api.engine.snapshots.current(query.pool.as_ref()).await?;
    let status = match only(&snapshot.statuses, query.pool.as_ref(), query.region.as_ref()) {
        Err(_) if query.pool.is_none() && query.burn_rate.is_some() => None,
        found => Some(found?),
    };
    let base = status.and_then(|status| snapshot.monitor.question(status, &snapshot.settings));
    let spelt_as_parameter = |bad: InvalidParameter| {
        ApiError::invalid(bad.to_string().replacen(bad.name(), &bad.name().replace('-', "_"), 1))
    };
    let question = query.question(base).map_err(spelt_as_parameter)?;
    let turn = api.turn().await?;
    let in_time = move || {
        // A plan goes on when its caller has left, and keeps the turn until it ends.
        let _turn = turn;
        let started = Instant::now();
        question.plan_unless(|| started.elapsed() > limits::PLAN_TIME)
    };
    let plan = tokio::task::spawn_blocking(in_time).await;
    let mut plan = plan.map_err(ApiError::internal)?.ok_or_else(|| {
        ApiError::invalid(
            "this plan takes too long: try a smaller buffer, or `burnwatch plan` with no daemon",
        )
    })?;
    plan.advice
        .splice(..0, status.into_iter().flat_map(Status::doubts_about_plans).map(str::to_owned));
    Ok(Json(plan))
}
