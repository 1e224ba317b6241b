//! `/api/v1/silences`.

use axum::Json;
use axum::body::Body;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};

use super::App;
use super::error::ApiError;
use super::queries::matching;
use crate::engine::{NewSilence, Silence};
use crate::types::limits;

const BODY_BYTES: usize = 4096;

#[derive(Serialize, Deserialize, utoipa::ToSchema)]
pub struct Silences {
    pub silences: Vec<Silence>,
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
    let bytes =
        tokio::time::timeout(limits::CLIENT_PATIENCE, axum::body::to_bytes(body, BODY_BYTES)).await;
    let bytes = bytes.ok().and_then(Result::ok).ok_or_else(|| {
        ApiError::invalid(format!("the body must come at once, in at most {BODY_BYTES} bytes"))
    })?;
    let new: NewSilence =
        serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_slice(&bytes))
            .map_err(ApiError::invalid)?;
    let snapshot = api.engine.snapshots.current_but_for_recomputes(limits::QUERY_PATIENCE).await?;
    let covers_some =
        matching(&snapshot.statuses, new.pool.as_ref(), new.region.as_ref()).next().is_some();
    if !covers_some && (new.pool.is_some() || new.region.is_some()) {
        return Err(ApiError::invalid("there is no such pool and region"));
    }
    if list_silences(State(api.clone())).await?.silences.len() >= limits::SILENCES {
        return Err(ApiError::invalid(format!(
            "the limit of {} silences is reached",
            limits::SILENCES
        )));
    }
    let silence = api.engine.silences.add(new).await.map_err(ApiError::internal)?;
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
