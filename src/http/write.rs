//! `POST /api/v1/write`: Prometheus remote write.
//!
//! An agent sends a request again after a 5xx and drops it after a 400, so no fault of the
//! daemon's own may give a 4xx.

use std::sync::Arc;

use axum::Extension;
use axum::body::Body;
use axum::extract::State;
use axum::http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use axum::http::{HeaderMap, StatusCode};

use super::access::Key;
use super::body::{self, Held, INLINE_BYTES};
use super::error::ApiError;
use super::pushed::Push;
use super::{Api, App};
use crate::engine::IngestError;
use crate::event;
use crate::event::formats::remote_write;
use crate::store::Submission;
use crate::types::limits;
use crate::types::time::Span;
use crate::types::words::counted;

/// A sender's probes are checked for names and regions that match nothing at most this often,
/// unless it brings new series.
const CHECK_EVERY: Span = Span::seconds(1);
/// One request holds only some of the series, so a warning outlasts the requests that lack its cause.
const WARNINGS_LAST: Span = Span::minutes(15);

/// Store the probes in a Prometheus remote-write 1.0 request.
///
/// Each sample of `probe_success` is a probe, and `remote_write` in the config can name more
/// metrics. All others are skipped. Sending a request again is harmless.
#[utoipa::path(
    post, path = "/api/v1/write",
    request_body(content = String, content_type = "application/x-protobuf"),
    responses(
        (status = 204, description = "The probes are on disk"),
        (status = 400, description = "The request is bad: do not send it again", body = ApiError),
        (status = 413, description = "The body is over 16 MiB once decompressed", body = ApiError),
        (status = 415, description = "It is not version 1.0 with Snappy", body = ApiError),
        (status = 503, description = "Send it again after Retry-After", body = ApiError),
    )
)]
pub async fn write(
    State(api): App,
    Extension(key): Extension<Option<Arc<Key>>>,
    headers: HeaderMap,
    body: Body,
) -> Result<StatusCode, ApiError> {
    let mut held = Held::new(&api.memory);
    let bytes = body::read(body, &mut held).await.map_err(ApiError::retried_if_broken_off)?;
    // A newer agent falls back to 1.0 when it gets this refusal, so it is no failure.
    check_version(&headers)?;
    let outcome = store(&api, key.as_deref(), bytes, &mut held).await;
    let error = outcome.as_ref().err().map(|error| error.message().to_owned());
    api.engine.health.pushes.record(error);
    outcome.map(|()| StatusCode::NO_CONTENT)
}

fn check_version(headers: &HeaderMap) -> Result<(), ApiError> {
    let header = |name| headers.get(name).map(|value| value.to_str().unwrap_or("?"));
    let message = header(CONTENT_TYPE).and_then(|media| Some(media.split_once("proto=")?.1));
    if header(CONTENT_ENCODING).is_none_or(|encoding| encoding.eq_ignore_ascii_case("snappy"))
        && message.is_none_or(|name| name.trim_matches('"').starts_with("prometheus.WriteRequest"))
    {
        return Ok(());
    }
    let cause = "only remote write 1.0 is taken: prometheus.WriteRequest, compressed with Snappy";
    Err(ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, cause))
}

async fn store(
    api: &Api,
    key: Option<&Key>,
    bytes: Vec<u8>,
    held: &mut Held<'_>,
) -> Result<(), ApiError> {
    let length = remote_write::plain_length(&bytes)?;
    if length > limits::BODY_BYTES {
        return Err(body::too_large());
    }
    held.take(length)?;
    let (engine, shared) = (&api.engine, api.gate.sender(key.and_then(Key::prober)));
    let (sender, now) = (shared.clone().read_owned().await, engine.clock.now());
    let is_due = now - sender.checked >= CHECK_EVERY;
    // The lock ends with the reading, so that requests can share a commit.
    let read = move || { sender }.read(&bytes, now);
    let Push { batch, latest, unusable, misdated, new_series } = if length > INLINE_BYTES {
        tokio::task::spawn_blocking(read).await.map_err(ApiError::internal)??
    } else {
        read()?
    };
    if is_due || !new_series.is_empty() {
        let mut sender = shared.write().await;
        sender.checked = now;
        sender.learn(new_series);
        drop(sender);
        let probes = batch.bodies().filter_map(event::Body::as_probe);
        let mut warnings = engine.snapshots.latest().unheard(probes);
        warnings.extend(unusable.map(|cause| format!("a series is passed over: {cause}")));
        engine.health.pushes.warn(warnings, WARNINGS_LAST);
    }

    if batch.size() > 0 {
        let submission = Submission { batch, cursor: None };
        let receipt = engine.ingest.submit(submission).await.map_err(|error| match error {
            // A line number would mean nothing to the sender.
            IngestError::Invalid(bad) => ApiError::invalid(bad.problem),
            IngestError::Busy | IngestError::Unavailable => error.into(),
        })?;
        engine.health.pushes.count(|stored| stored + receipt.accepted);
    }
    if !latest.is_empty() {
        shared.write().await.remember(latest);
    }
    if misdated > 0 {
        return Err(ApiError::invalid(format!(
            "{} dated more than {} ahead, or before 1970, could not be stored: check the sender's \
             clock. The rest are stored",
            counted(misdated, "sample"),
            limits::CLOCK_SKEW
        )));
    }
    Ok(())
}
