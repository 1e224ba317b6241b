//! Gzip, for the replies that the page asks for.

use std::io::Write;

use axum::body::{Body, Bytes, to_bytes};
use axum::extract::Request;
use axum::http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_LENGTH, VARY};
use axum::http::{HeaderMap, HeaderValue};
use axum::middleware::Next;
use axum::response::Response;
use flate2::Compression;
use flate2::write::GzEncoder;

use super::error::ApiError;

/// A smaller reply fits into one packet as it is.
const LEAST_BYTES: usize = 1024;

/// Compresses the reply for a caller that takes gzip.
///
/// It is not for a route that gives units' names beside text from a vantage: by the reply's length,
/// whoever has seized that could test guesses at the names.
pub async fn compress(request: Request, next: Next) -> Result<Response, ApiError> {
    let is_wanted = takes_gzip(request.headers());
    let (mut head, body) = next.run(request).await.into_parts();
    head.headers.insert(VARY, HeaderValue::from_static("accept-encoding"));
    let mut bytes = to_bytes(body, usize::MAX).await.map_err(ApiError::internal)?;
    if is_wanted && bytes.len() >= LEAST_BYTES {
        let packed = tokio::task::spawn_blocking(move || gzip(&bytes)).await;
        bytes = packed.map_err(ApiError::internal)?.map_err(ApiError::internal)?;
        head.headers.insert(CONTENT_ENCODING, HeaderValue::from_static("gzip"));
        head.headers.remove(CONTENT_LENGTH);
    }
    Ok(Response::from_parts(head, Body::from(bytes)))
}

fn gzip(bytes: &[u8]) -> std::io::Result<Bytes> {
    let mut packer = GzEncoder::new(Vec::new(), Compression::default());
    packer.write_all(bytes)?;
    packer.finish().map(Bytes::from)
}

fn takes_gzip(headers: &HeaderMap) -> bool {
    let lists = headers.get_all(ACCEPT_ENCODING).iter().filter_map(|list| list.to_str().ok());
    lists.flat_map(|list| list.split(',')).any(|offer| {
        let (coding, weight) = offer.split_once(';').unwrap_or((offer, ""));
        let weight = weight.trim().strip_prefix("q=").and_then(|weight| weight.parse().ok());
        coding.trim().eq_ignore_ascii_case("gzip") && weight != Some(0.0_f32)
    })
}
