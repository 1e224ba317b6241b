//! `POST /api/v1/events`.

use std::sync::Arc;

use axum::body::{Body, HttpBody};
use axum::extract::State;
use axum::http::StatusCode;
use axum::{Extension, Json};
use futures_util::StreamExt;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::{Instant, timeout_at};

use super::App;
use super::access::Key;
use super::error::ApiError;
use crate::config::{Role, Token};
use crate::event::input::{self, BadText};
use crate::event::kept::Kept;
use crate::event::{self, Batch, Defaults, Event, Problem};
use crate::store::{Receipt, Submission};
use crate::types::limits;

/// Larger bodies are parsed off the threads that serve requests.
const INLINE_BYTES: usize = 256 << 10;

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
    let mut held = Held { memory: &api.memory, permit: None };
    let bytes = read(body, &mut held).await?;
    let prober = key.as_ref().map(|key| &key.token).filter(|token| token.role == Role::Probe);
    let defaults = Defaults {
        arrival: Some(api.engine.clock.now()),
        vantage: prober.and_then(|token| token.vantage.clone()),
        region: prober.and_then(|token| token.region.clone()),
        ..Defaults::default()
    };
    let mut batch = if input::is_gzip(&bytes) || bytes.len() > INLINE_BYTES {
        if input::is_gzip(&bytes) {
            held.take(limits::BODY_BYTES)?;
        }
        tokio::task::spawn_blocking(move || parse(bytes, &defaults))
            .await
            .map_err(ApiError::internal)??
    } else {
        parse(bytes, &defaults)?
    };
    let is_record = |event: &Event| matches!(event.as_kept(), Some(Kept::Document { .. }));
    if key.as_ref().is_some_and(|key| key.token.role != Role::Admin)
        && let Some(index) = batch.events.iter().position(is_record)
    {
        let problem = Problem::new("type", "only an admin token may send the records in an export");
        return Err(ApiError::forbidden(batch.blame(index, problem)));
    }
    if let Some(token) = prober {
        confine(&mut batch, token)?;
    }
    Ok(Json(api.engine.ingest.submit(Submission { batch, cursor: None }).await?))
}

/// A request's share of the memory for bodies.
struct Held<'a> {
    memory: &'a Semaphore,
    permit: Option<SemaphorePermit<'a>>,
}

impl Held<'_> {
    fn take(&mut self, bytes: usize) -> Result<(), ApiError> {
        let more = self
            .memory
            .try_acquire_many(bytes as u32)
            .map_err(|_| ApiError::unavailable("the daemon is overloaded; nothing was stored"))?;
        match &mut self.permit {
            Some(permit) => permit.merge(more),
            None => self.permit = Some(more),
        }
        Ok(())
    }
}

/// Memory is claimed as bytes arrive, so a client cannot hold any by merely promising a body.
async fn read(body: Body, held: &mut Held<'_>) -> Result<Vec<u8>, ApiError> {
    let too_large = || {
        ApiError::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the body is larger than {} MiB: split the batch", limits::BODY_BYTES >> 20),
        )
    };
    let promised = usize::try_from(body.size_hint().lower())
        .ok()
        .filter(|&bytes| bytes <= limits::BODY_BYTES)
        .ok_or_else(too_large)?;
    let deadline = Instant::now() + limits::BODY_DEADLINE;
    let (mut chunks, mut bytes) =
        (body.into_data_stream(), Vec::with_capacity(promised.min(INLINE_BYTES)));
    loop {
        let next =
            timeout_at(deadline.min(Instant::now() + limits::CLIENT_PATIENCE), chunks.next()).await;
        let Some(chunk) = next
            .map_err(|_| ApiError::new(StatusCode::REQUEST_TIMEOUT, "the body came too slowly"))?
        else {
            return Ok(bytes);
        };
        let chunk = chunk.map_err(|_| ApiError::invalid("the body was cut short"))?;
        if bytes.len() + chunk.len() > limits::BODY_BYTES {
            return Err(too_large());
        }
        held.take(chunk.len())?;
        bytes.extend_from_slice(&chunk);
    }
}

fn parse(bytes: Vec<u8>, defaults: &Defaults) -> Result<Batch, ApiError> {
    let refuse = |bad: BadText| match bad {
        BadText::TooLarge(_) => ApiError::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the body is {bad}: split the batch"),
        ),
        _ => ApiError::invalid(bad),
    };
    let plain = input::inflate(&bytes, limits::BODY_BYTES).map_err(refuse)?;
    Ok(Batch::parse(&input::decode(&plain).map_err(refuse)?, defaults)?)
}

/// Holds a `probe` token to its own vantage and region. Its ids get a space of their own, so
/// that it can neither learn of others' events through `duplicates` nor pre-empt them.
fn confine(batch: &mut Batch, token: &Token) -> Result<(), ApiError> {
    for (index, event) in batch.events.iter().enumerate() {
        let (field, cause) = match &event.body {
            event::Body::Fact(_) => ("type", "this token may only report probes"),
            event::Body::Probe(probe) if Some(&probe.vantage) != token.vantage.as_ref() => {
                ("vantage", "this token may only report as its own vantage")
            }
            event::Body::Probe(probe)
                if token.region.clone().is_some_and(|own| own.specific() != probe.region) =>
            {
                ("region", "this token may only report for its own region")
            }
            event::Body::Probe(_) => continue,
        };
        return Err(ApiError::forbidden(batch.blame(index, Problem::new(field, cause))));
    }
    let vantage = token.vantage.as_ref().map_or("", AsRef::as_ref);
    for id in batch.events.iter_mut().filter_map(|event| event.id.as_mut()) {
        *id = smol_str::format_smolstr!("\n{vantage}\n{id}");
    }
    Ok(())
}
