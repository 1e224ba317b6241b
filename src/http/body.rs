//! Reading a request's body within the limits on size, time and memory.

use axum::body::{Body, HttpBody};
use axum::http::StatusCode;
use futures_util::StreamExt;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::{Instant, timeout_at};

use super::error::ApiError;
use crate::types::limits;

/// Larger bodies are parsed off the threads that serve requests.
pub const INLINE_BYTES: usize = 256 << 10;

/// A request's share of the memory for bodies.
pub struct Held<'a> {
    memory: &'a Semaphore,
    permit: Option<SemaphorePermit<'a>>,
}

impl<'a> Held<'a> {
    pub fn new(memory: &'a Semaphore) -> Self {
        Self { memory, permit: None }
    }

    pub fn take(&mut self, bytes: usize) -> Result<(), ApiError> {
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
pub async fn read(body: Body, held: &mut Held<'_>) -> Result<Vec<u8>, ApiError> {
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

pub fn too_large() -> ApiError {
    ApiError::new(
        StatusCode::PAYLOAD_TOO_LARGE,
        format!("the body is larger than {} MiB: split the batch", limits::BODY_BYTES >> 20),
    )
}
