//! `POST /api/v1/write`: Prometheus remote write.
//!
//! An agent sends a request again after a 5xx and drops it after a 400, so no fault of the
//! daemon's own may give a 4xx. vmagent also sends it again after a 403, for ever and ahead of all
//! later ones, so a fault in a series must give a 400.

use std::sync::Arc;

use axum::Extension;
use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use axum::http::{HeaderMap, StatusCode};

use super::access::Key;
use super::body::{self, Held, INLINE_BYTES};
use super::error::ApiError;
use super::push_health::{MEMORY, PushHealth, Trouble};
use super::pushed::{Push, SharedSender};
use super::{Api, App};
use crate::engine::IngestError;
use crate::event;
use crate::event::formats::remote_write;
use crate::store::Submission;
use crate::types::limits;
use crate::types::time::{Span, Time};

/// A sender's probes are checked for names and regions that match nothing at most this often,
/// unless it brings new series.
const CHECK_EVERY: Span = Span::seconds(1);

/// Store the probes in a Prometheus remote-write 1.0 request.
///
/// Each sample of `probe_success` is a probe, and `remote_write` in the config can name more
/// metrics. All others are skipped. Sending a request again is harmless.
#[utoipa::path(
    post, path = "/api/v1/write",
    request_body(content = String, content_type = "application/x-protobuf"),
    responses(
        (status = 204, description = "The probes are on disk"),
        (status = 400, description = "Do not send it again. If only some series are bad, the rest are stored", body = ApiError),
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
    let mut held = Held::new(&api.room, key.as_ref().map(|key| &key.room));
    let bytes = body::read(body, &mut held).await.map_err(ApiError::retried_if_broken_off)?;
    let vantage = key.as_ref().and_then(|key| key.prober()?.vantage.as_ref());
    let health = PushHealth { peer: &api.engine.health.pushes, vantage };
    let outcome = match check_version(&headers) {
        Ok(()) => store(&api, key.as_deref(), bytes, &mut held, &health).await,
        Err(trouble) => {
            health.warn(&trouble);
            Err(ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, trouble))
        }
    };
    health.record(outcome.as_ref().copied());
    outcome.map(|_| StatusCode::NO_CONTENT)
}

fn check_version(headers: &HeaderMap) -> Result<(), Trouble> {
    let header = |name| headers.get(name).map(|value| value.to_str().unwrap_or("?"));
    let message = header(CONTENT_TYPE).and_then(|media| Some(media.split_once("proto=")?.1));
    if message.is_some_and(|name| !name.trim_matches('"').starts_with("prometheus.WriteRequest")) {
        return Err(Trouble::Version);
    }
    if header(CONTENT_ENCODING).is_some_and(|encoding| !encoding.eq_ignore_ascii_case("snappy")) {
        return Err(Trouble::Compression);
    }
    Ok(())
}

/// Stores a request's probes. Gives whether its sender has pushed any of late.
async fn store(
    api: &Api,
    key: Option<&Key>,
    bytes: Vec<u8>,
    held: &mut Held<'_>,
    health: &PushHealth<'_>,
) -> Result<bool, ApiError> {
    let length = remote_write::plain_length(&bytes)?;
    if length > limits::BODY_BYTES {
        return Err(body::too_large());
    }
    held.take(length)?;
    let (engine, shared) = (&api.engine, api.gate.sender(key.and_then(Key::prober)));
    let (bytes, now) = (Bytes::from(bytes), engine.clock.now());
    let since_probes = now - shared.read().await.checked;
    let mut push = read(&shared, bytes.clone(), length, now).await?;
    // Where samples are judged by earlier ones, two replicas' requests must not both take a probe for
    // new. So such a request is read again in its turn.
    let mut _turn = None;
    if !push.latest.is_empty() {
        let turn = shared.read().await.turn.clone();
        _turn = Some(turn.lock_owned().await);
        push = read(&shared, bytes, length, now).await?;
    }
    push.troubles().for_each(|trouble| health.warn(&trouble));

    let has_probes = push.has_probes();
    let Push { batch, latest, refusal, new_series, .. } = push;
    let is_due = has_probes && since_probes >= CHECK_EVERY;
    if is_due || !new_series.is_empty() {
        let mut sender = shared.write().await;
        sender.learn(new_series);
        if has_probes {
            sender.checked = now;
            health.note_probes();
        }
        drop(sender);
        let probes = batch.bodies().filter_map(event::Body::as_probe);
        health.peer.warn(engine.snapshots.latest().unheard(probes), MEMORY);
    }

    if batch.size() > 0 {
        let submission = Submission { batch, cursor: None };
        let receipt = engine.ingest.submit(submission).await.map_err(|error| match error {
            // A line number would mean nothing to the sender.
            IngestError::Invalid(bad) => ApiError::invalid(bad.problem),
            IngestError::Busy | IngestError::Unavailable => error.into(),
        })?;
        health.peer.count(|stored| stored + receipt.accepted);
    }
    if !latest.is_empty() {
        shared.write().await.remember(latest);
    }
    let is_probing = has_probes || since_probes < MEMORY;
    refusal.map_or(Ok(is_probing), |trouble| Err(ApiError::invalid(trouble)))
}

/// Reads a body that is `length` bytes long once decompressed.
async fn read(
    sender: &SharedSender,
    bytes: Bytes,
    length: usize,
    now: Time,
) -> Result<Push, ApiError> {
    let sender = sender.clone().read_owned().await;
    // The lock ends with the reading, so that requests can share a commit.
    let read = move || { sender }.read(&bytes, now);
    if length > INLINE_BYTES {
        tokio::task::spawn_blocking(read).await.map_err(ApiError::internal)?
    } else {
        read()
    }
}
