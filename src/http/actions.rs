//! `POST /api/v1/actions`.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::Serialize;
use utoipa::ToSchema;

use super::access::{Caller, Key};
use super::error::ApiError;
use super::{App, body};
use crate::api::ActionRequest;
use crate::engine::ActionError;

const LONGEST_KEY: usize = 64;

#[derive(Serialize, ToSchema)]
pub struct Acted {
    /// Whether an earlier request had the same key, so that this one did nothing.
    repeated: bool,
}

impl From<ActionError> for ApiError {
    fn from(error: ActionError) -> Self {
        match error {
            ActionError::Refused(cause) => Self::new(StatusCode::CONFLICT, cause),
            ActionError::NotCurrent(cause) => cause.into(),
            ActionError::Ingest(cause) => cause.into(),
            ActionError::Rotation(cause) => cause.into(),
            ActionError::Silence(cause) => cause.into(),
            ActionError::Timeline(cause) => cause.into(),
            ActionError::Store(cause) => Self::internal(cause),
        }
    }
}

/// Do one thing to a pool, and have the timeline say who did it.
#[utoipa::path(
    post,
    path = "/api/v1/actions",
    request_body = ActionRequest,
    responses(
        (status = 200, description = "It is on disk", body = Acted),
        (status = 409, description = "It does not fit how things stand", body = ApiError),
    ),
)]
pub async fn act(
    State(api): App,
    Extension(key): Extension<Option<Arc<Key>>>,
    body: Body,
) -> Result<Json<Acted>, ApiError> {
    let request: ActionRequest = body::small_json(body).await?;
    if !(1..=LONGEST_KEY).contains(&request.key.len()) || request.key.contains(char::is_control) {
        return Err(ApiError::invalid(format!("key: must be 1 to {LONGEST_KEY} bytes of text")));
    }
    let by = Caller::of(key.as_deref()).name;
    // If the caller hangs up between the deed and its entry in the timeline, both must still be stored.
    let acting = tokio::spawn(async move { api.engine.actions.take(request, by).await });
    Ok(Json(Acted { repeated: !acting.await.map_err(ApiError::internal)?? }))
}
