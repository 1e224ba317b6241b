//! `POST /api/v1/events`.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::{Extension, Json};

use super::App;
use super::access::{self, Key};
use super::body::{self, Held, INLINE_BYTES};
use super::error::ApiError;
use crate::config::Role;
use crate::event::input;
use crate::event::kept::Kept;
use crate::event::{self, Batch, Defaults, Event, Problem};
use crate::store::{Receipt, Submission};
use crate::types::name::{Region, VantageName};

/// Store events.
///
/// The body is one JSON object, an array, JSON Lines or CSV, whatever its content type, and may be
/// gzipped. The reply comes once the batch is on disk. Sending an event again is harmless.
#[utoipa::path(
    post, path = "/api/v1/events",
    request_body(
        content = String,
        content_type = "application/x-ndjson",
        example = json!({"type": "mint", "unit": "m1.example"}),
    ),
    responses(
        (status = 200, description = "The batch is on disk", body = Receipt),
        (status = 400, description = "An event is bad, and nothing was stored", body = ApiError),
        (status = 413, description = "The body is over 16 MiB", body = ApiError),
        (status = 503, description = "Send it again after Retry-After", body = ApiError),
    )
)]
pub async fn post_events(
    State(api): App,
    Extension(key): Extension<Option<Arc<Key>>>,
    body: Body,
) -> Result<Json<Receipt>, ApiError> {
    let mut held = Held::new(&api.room, key.as_ref().map(|key| &key.room));
    let bytes = body::inflate(body::read(body, &mut held).await?, &mut held).await?;
    let prober = key.as_ref().and_then(|key| key.prober());
    let defaults = Defaults {
        arrival: Some(api.engine.clock.now()),
        vantage: prober.and_then(|token| token.vantage.clone()),
        region: prober.and_then(|token| token.region.clone()),
        ..Defaults::default()
    };
    let mut batch = if bytes.len() > INLINE_BYTES {
        tokio::task::spawn_blocking(move || parse(&bytes, &defaults))
            .await
            .map_err(ApiError::internal)??
    } else {
        parse(&bytes, &defaults)?
    };
    let is_record = |event: &Event| matches!(event.as_kept(), Some(Kept::Document { .. }));
    if key.as_ref().is_some_and(|key| key.token.role != Role::Admin)
        && let Some(index) = batch.events.iter().position(is_record)
    {
        let problem = Problem::new("type", "only an admin token may send the records in an export");
        return Err(ApiError::forbidden(batch.blame(index, problem)));
    }
    // Its ids could pre-empt other senders' events.
    let is_foreign = |event: &Event| event.body.as_traffic().is_none() || event.id.is_some();
    if key.as_ref().is_some_and(|key| key.token.role == Role::Traffic)
        && let Some(index) = batch.events.iter().position(is_foreign)
    {
        let problem = Problem::new("type", "this token may only report traffic, with no `id`");
        return Err(ApiError::forbidden(batch.blame(index, problem)));
    }
    if let Some(token) = prober {
        confine(&mut batch, token.vantage.as_ref(), token.region.as_ref())?;
    }
    Ok(Json(api.engine.ingest.submit(Submission { batch, cursor: None }).await?))
}

pub(super) fn parse(bytes: &[u8], defaults: &Defaults) -> Result<Batch, ApiError> {
    Ok(Batch::parse(&input::decode(bytes).map_err(ApiError::invalid)?, defaults)?)
}

/// Holds a `probe` token to its own vantage and region. Its ids get a space of their own, so
/// that it can neither learn of others' events through `duplicates` nor pre-empt them.
pub(super) fn confine(
    batch: &mut Batch,
    vantage: Option<&VantageName>,
    region: Option<&Region>,
) -> Result<(), ApiError> {
    for (index, event) in batch.events.iter().enumerate() {
        let problem = match &event.body {
            event::Body::Fact(_) | event::Body::Traffic(_) => {
                Err(Problem::new("type", "this token may only report probes"))
            }
            event::Body::Probe(probe) => access::check_own(probe, vantage, region),
        };
        problem.map_err(|problem| ApiError::forbidden(batch.blame(index, problem)))?;
    }
    let vantage = vantage.map_or("", AsRef::as_ref);
    for id in batch.events.iter_mut().filter_map(|event| event.id.as_mut()) {
        *id = smol_str::format_smolstr!("\n{vantage}\n{id}");
    }
    Ok(())
}
