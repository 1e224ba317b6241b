//! `/api/v1/rotation`: what `burnwatch rotate` works with.

use axum::Json;
use axum::body::Body;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, State};

use super::error::ApiError;
use super::{App, body};
use crate::api::{ClaimRequest, Claims, Outcome, PoolChoice, RotationState, Settled};
use crate::engine::RotationError;
use crate::types::limits;

impl From<RotationError> for ApiError {
    fn from(error: RotationError) -> Self {
        match error {
            RotationError::NoPool | RotationError::NoClaim => Self::not_found(error),
            RotationError::NotCurrent(cause) => cause.into(),
            RotationError::Ingest(cause) => cause.into(),
            RotationError::Store(cause) => Self::internal(cause),
        }
    }
}

/// The items that runners are working on or have failed at, and the brakes that are on.
#[utoipa::path(get, path = "/api/v1/rotation", responses((status = 200, description = "Oldest first", body = RotationState)))]
pub async fn rotation(State(api): App) -> Result<Json<RotationState>, ApiError> {
    Ok(Json(api.engine.rotation.state().await?))
}

/// Claim the most urgent items that nobody is working on, as far as the brakes allow.
#[utoipa::path(
    post,
    path = "/api/v1/rotation/claims",
    request_body = ClaimRequest,
    responses((status = 200, description = "No other runner gets them while they last", body = Claims)),
)]
pub async fn claim(State(api): App, body: Body) -> Result<Json<Claims>, ApiError> {
    let request: ClaimRequest = body::small_json(body).await?;
    if request.lasting > limits::CLAIM_TIME
        || request.most > limits::CLAIMS_AT_ONCE && !request.dry_run
    {
        return Err(ApiError::invalid(format!(
            "a runner may claim at most {} items at once, for {}",
            limits::CLAIMS_AT_ONCE,
            limits::CLAIM_TIME
        )));
    }
    Ok(Json(api.engine.rotation.claim(&request).await?))
}

/// Say what came of a claim. The mint or the release is stored with it.
#[utoipa::path(
    post,
    path = "/api/v1/rotation/claims/{id}",
    params(("id" = u64, Path)),
    request_body = Outcome,
    responses((status = 200, description = "It is on disk", body = Settled)),
)]
pub async fn settle(
    State(api): App,
    id: Result<Path<u64>, PathRejection>,
    body: Body,
) -> Result<Json<Settled>, ApiError> {
    let Path(id) = id.map_err(|_| ApiError::invalid("a claim's id is a whole number"))?;
    let outcome = body::small_json(body).await?;
    // If the runner hangs up between the event and the end of its claim, both must still be stored.
    let settling = tokio::spawn(async move { api.engine.rotation.settle(id, outcome).await });
    Ok(Json(settling.await.map_err(ApiError::internal)??))
}

/// Let no more items be claimed.
#[utoipa::path(post, path = "/api/v1/rotation/pause", request_body = PoolChoice, responses((status = 200, description = "It is paused", body = RotationState)))]
pub async fn pause(State(api): App, body: Body) -> Result<Json<RotationState>, ApiError> {
    let PoolChoice { pool } = body::small_json(body).await?;
    Ok(Json(api.engine.rotation.set_paused(pool.as_ref(), true).await?))
}

/// Lift a pause and the brakes that hold, and let failed items be tried at once.
#[utoipa::path(post, path = "/api/v1/rotation/resume", request_body = PoolChoice, responses((status = 200, description = "It goes on", body = RotationState)))]
pub async fn resume(State(api): App, body: Body) -> Result<Json<RotationState>, ApiError> {
    let PoolChoice { pool } = body::small_json(body).await?;
    Ok(Json(api.engine.rotation.set_paused(pool.as_ref(), false).await?))
}
