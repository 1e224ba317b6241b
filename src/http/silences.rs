//! `/api/v1/silences`.

use axum::Json;
use axum::body::Body;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, State};
use axum::http::StatusCode;

use super::error::ApiError;
use super::{App, body};
use crate::api::{NewSilence, Silence, Silences};
use crate::engine::SilenceError;
use crate::types::limits;

impl From<SilenceError> for ApiError {
    fn from(error: SilenceError) -> Self {
        match error {
            SilenceError::CoversNothing | SilenceError::TooMany => Self::invalid(error),
            SilenceError::Store(cause) => Self::internal(cause),
        }
    }
}

/// The silences in force.
#[utoipa::path(
    get,
    path = "/api/v1/silences",
    responses((status = 200, description = "Oldest first", body = Silences)),
)]
pub async fn list_silences(State(api): App) -> Result<Json<Silences>, ApiError> {
    let silences = api.engine.silences.active().await.map_err(ApiError::internal)?;
    Ok(Json(Silences { silences }))
}

/// Keep matching alerts from receivers for a while.
#[utoipa::path(
    post,
    path = "/api/v1/silences",
    request_body = NewSilence,
    responses((status = 201, description = "It is in force", body = Silence)),
)]
pub async fn add_silence(
    State(api): App,
    body: Body,
) -> Result<(StatusCode, Json<Silence>), ApiError> {
    let new: NewSilence = body::small_json(body).await?;
    let snapshot = api.engine.snapshots.current_but_for_recomputes(limits::QUERY_PATIENCE).await?;
    let silence = api.engine.silences.add_for(new, &snapshot.statuses).await?;
    Ok((StatusCode::CREATED, Json(silence)))
}

/// End a silence now.
#[utoipa::path(
    delete,
    path = "/api/v1/silences/{id}",
    params(("id" = u64, Path)),
    responses(
        (status = 200, description = "It has ended", body = Silence),
        (status = 404, description = "It is not in force", body = ApiError),
    ),
)]
pub async fn remove_silence(
    State(api): App,
    id: Result<Path<u64>, PathRejection>,
) -> Result<Json<Silence>, ApiError> {
    let Path(id) = id.map_err(|_| ApiError::invalid("a silence's id is a whole number"))?;
    let removed = api.engine.silences.remove(id).await.map_err(ApiError::internal)?;
    removed.map(Json).ok_or_else(|| ApiError::not_found(format!("there is no silence {id}")))
}
