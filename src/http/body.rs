//! Reading a request's body within the limits on size, time and memory.

use std::borrow::Cow;
use std::sync::Arc;

use axum::body::{Body, Bytes, HttpBody};
use axum::http::StatusCode;
use futures_util::StreamExt;
use serde::de::DeserializeOwned;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::{Instant, timeout_at};

use super::error::ApiError;
use crate::event::input::{self, BadText};
use crate::types::limits;

/// Larger bodies are parsed off the threads that serve requests.
pub const INLINE_BYTES: usize = 256 << 10;
const SMALL_BYTES: usize = 4096;
/// So much of a body is taken however full the memory is. The limit on connections bounds that.
const FREE_BYTES: usize = 64 << 10;

/// The memory for bodies that one token may take, or all callers together: one permit for each byte.
pub struct Room(Semaphore);

impl Room {
    pub fn for_everyone() -> Self {
        Self(Semaphore::new(limits::BYTES_IN_FLIGHT))
    }

    pub fn for_one_token() -> Self {
        Self(Semaphore::new(limits::BYTES_IN_FLIGHT / 2))
    }
}

/// A request's share of the memory for bodies.
pub struct Held<'a> {
    rooms: [Option<(&'a Room, Option<SemaphorePermit<'a>>)>; 2],
    free: usize,
}

impl<'a> Held<'a> {
    pub fn new(everyones: &'a Room, own: Option<&'a Room>) -> Self {
        Self { rooms: [own, Some(everyones)].map(|room| Some((room?, None))), free: FREE_BYTES }
    }

    pub fn take(&mut self, bytes: usize) -> Result<(), ApiError> {
        let free = self.free.min(bytes);
        self.free -= free;
        for (room, held) in self.rooms.iter_mut().flatten() {
            let more = (room.0.try_acquire_many((bytes - free) as u32)).map_err(|_| {
                ApiError::unavailable("the daemon is overloaded; nothing was stored")
            })?;
            match held {
                Some(held) => held.merge(more),
                None => *held = Some(more),
            }
        }
        Ok(())
    }
}

/// Undoes gzip, if `bytes` are that. The size that they claim could be a lie, so memory is claimed in
/// growing steps until they fit.
pub async fn inflate(bytes: Vec<u8>, held: &mut Held<'_>) -> Result<Vec<u8>, ApiError> {
    if !input::is_gzip(&bytes) {
        return Ok(bytes);
    }
    let (bytes, mut limit, mut claimed) = (Arc::new(bytes), FREE_BYTES / 4, 0);
    loop {
        held.take(limit - std::mem::replace(&mut claimed, limit))?;
        let packed = bytes.clone();
        let attempt = move || input::inflate(&packed, limit).map(Cow::into_owned);
        match tokio::task::spawn_blocking(attempt).await.map_err(ApiError::internal)? {
            Err(BadText::TooLarge(_)) if limit < limits::BODY_BYTES => limit *= 4,
            Err(bad @ BadText::TooLarge(_)) => {
                let cause = format!("the body is {bad}: split the batch");
                return Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, cause));
            }
            outcome => return outcome.map_err(ApiError::invalid),
        }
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

/// A body that must come at once, in at most `limit` bytes.
pub async fn small(body: Body, limit: usize) -> Result<Bytes, ApiError> {
    let bytes =
        tokio::time::timeout(limits::CLIENT_PATIENCE, axum::body::to_bytes(body, limit)).await;
    bytes.ok().and_then(Result::ok).ok_or_else(|| {
        ApiError::invalid(format!("the body must come at once, in at most {limit} bytes"))
    })
}

/// The body of a request that changes one setting.
pub async fn small_json<T: DeserializeOwned>(body: Body) -> Result<T, ApiError> {
    let bytes = small(body, SMALL_BYTES).await?;
    serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_slice(&bytes))
        .map_err(ApiError::invalid)
}

pub fn too_large() -> ApiError {
    ApiError::new(
        StatusCode::PAYLOAD_TOO_LARGE,
        format!("the body is larger than {} MiB: split the batch", limits::BODY_BYTES >> 20),
    )
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn one_token_cannot_take_everyones_room_and_a_small_body_needs_none() {
        let (everyones, tokens) = (Room::for_everyone(), [(); 3].map(|()| Room::for_one_token()));
        let mut held = Vec::new();
        let mut takes = |token: usize, bytes| {
            let mut own = Held::new(&everyones, Some(&tokens[token]));
            own.take(bytes).map(|()| held.push(own)).is_ok()
        };
        let large = [0, 0, 0, 1, 1, 2].map(|token| takes(token, limits::BODY_BYTES));
        assert_eq!((large, takes(2, 1000)), ([true, true, false, true, true, false], true));
    }

    #[tokio::test]
    async fn a_gzipped_body_is_charged_about_what_it_takes() {
        let room = Room::for_everyone();
        for size in [100, 1 << 20, limits::BODY_BYTES] {
            let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
            packer.write_all(&vec![b' '; size]).unwrap();
            let mut held = Held::new(&room, None);
            assert_eq!(inflate(packer.finish().unwrap(), &mut held).await.unwrap().len(), size);
            assert!(limits::BYTES_IN_FLIGHT - room.0.available_permits() <= size);
        }
    }
}
