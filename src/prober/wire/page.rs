//! Fetching enough of a page to show that transfers get through.

use std::error::Error;
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use http_body_util::{BodyExt, Empty};
use hyper::body::{Bytes, Incoming};
use hyper::client::conn::http1::{self, SendRequest};
use hyper::header::{ACCEPT, HOST, LOCATION, USER_AGENT};
use hyper::{Method, Request, Response};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use url::{Position, Url};

use super::socket::{TIMEOUT, failure_of, within};
use crate::event::Stage;
use crate::prober::network::Miss;
use crate::types::name::Failure;
use crate::types::time::Span;

/// Some censors let the first 25 or so packets through, so less than this proves nothing.
const ENOUGH_BYTES: usize = 64 << 10;
/// The page's text is looked for within this.
const MOST_BYTES: usize = 512 << 10;
/// A small page is fetched up to this many times on one connection, which makes enough packets.
const MOST_REQUESTS: usize = 16;
/// A transfer that stops after so many bytes at the socket has met such a censor.
const FREEZES_AFTER: Range<usize> = 4 << 10..40 << 10;
/// The whole transfer may take this many timeouts.
const TRANSFER_TIMEOUTS: f64 = 3.0;
const READ_BUFFER_BYTES: usize = 32 << 10;
const AGENT: &str = "Mozilla/5.0 (compatible; burnwatch)";

pub enum Page {
    Fetched,
    Moved(Url),
}

#[derive(Clone, Copy)]
pub struct Fetch<'a> {
    pub text: Option<&'a str>,
    pub in_full: bool,
    pub timeout: Span,
}

/// How far a transfer has got.
#[derive(Default)]
struct Progress {
    replies: usize,
    bytes: usize,
}

impl Fetch<'_> {
    /// `received` counts the bytes at the socket under `stream`.
    pub async fn get(
        self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        received: &AtomicUsize,
        url: &Url,
    ) -> Result<Page, Miss> {
        let before = received.load(Ordering::Relaxed);
        let mut builder = http1::Builder::new();
        let opening = builder.max_buf_size(READ_BUFFER_BYTES).handshake(TokioIo::new(stream));
        let (sender, connection) = opening
            .await
            .map_err(|error| Miss::Failed(Stage::Http, failure_of(&io_error(error))))?;
        let mut progress = Progress::default();
        let driven = async {
            _ = connection.await;
            std::future::pending().await
        };
        let outcome = tokio::select! {
            outcome = self.transfer(sender, url, &mut progress) => outcome,
            () = tokio::time::sleep((self.timeout * TRANSFER_TIMEOUTS).duration()) => return Err(Miss::Failed(Stage::Body, Failure::word("too_slow"))),
            never = driven => never,
        };
        outcome.unwrap_or_else(|error| {
            let bytes = received.load(Ordering::Relaxed) - before;
            let has_met_a_limit =
                FREEZES_AFTER.contains(&bytes) || progress.replies > 2 && bytes < FREEZES_AFTER.end;
            Err(match failure_of(&error) {
                failure if failure == TIMEOUT && has_met_a_limit => {
                    Miss::Failed(Stage::Body, Failure::FROZEN)
                }
                failure if progress.replies == 0 => Miss::Failed(Stage::Http, failure),
                failure => Miss::Failed(Stage::Body, failure),
            })
        })
    }

    /// The outer error is the network's, and the inner one the server's.
    async fn transfer(
        self,
        mut sender: SendRequest<Empty<Bytes>>,
        url: &Url,
        progress: &mut Progress,
    ) -> io::Result<Result<Page, Miss>> {
        let reply = self.request(&mut sender, url).await?;
        progress.replies = 1;
        let refusal = |stage, failure| {
            // Without TLS, the answer could be the censor's.
            Ok(Err(Miss::Failed(
                stage,
                if url.scheme() == "https" { failure } else { Failure::REDIRECT_BLOCKED },
            )))
        };
        if reply.status().is_redirection() {
            let target = reply
                .headers()
                .get(LOCATION)
                .and_then(|target| url.join(target.to_str().ok()?).ok());
            let target = target.filter(|target| ["http", "https"].contains(&target.scheme()));
            return Ok(target
                .map(Page::Moved)
                .ok_or(Miss::Failed(Stage::Http, Failure::BAD_REDIRECT)));
        }
        // A CDN that asks for proof of a browser has been reached, and lets readers through.
        let is_challenge =
            ["cf-mitigated", "x-amzn-waf-action", "x-vercel-mitigated"].iter().any(|name| {
                reply
                    .headers()
                    .get(*name)
                    .is_some_and(|value| value == "challenge" || value == "captcha")
            });
        if !reply.status().is_success() && !is_challenge {
            return refusal(Stage::Http, Failure::status(reply.status().as_u16()));
        }
        if !self.in_full {
            return Ok(Ok(Page::Fetched));
        }
        if !self.read(reply.into_body(), self.text.filter(|_| !is_challenge), progress).await? {
            return refusal(Stage::Body, Failure::TEXT_MISSING);
        }
        while progress.bytes < ENOUGH_BYTES && progress.replies < MOST_REQUESTS {
            match self.request(&mut sender, url).await {
                Ok(reply) => self.read(reply.into_body(), None, progress).await?,
                Err(error) if error.kind() == io::ErrorKind::TimedOut => return Err(error),
                // A server may close a connection between two requests.
                Err(_) => break,
            };
            progress.replies += 1;
        }
        Ok(Ok(Page::Fetched))
    }

    async fn request(
        self,
        sender: &mut SendRequest<Empty<Bytes>>,
        url: &Url,
    ) -> io::Result<Response<Incoming>> {
        let request = Request::builder()
            .method(if self.in_full { Method::GET } else { Method::HEAD })
            .uri(&url[Position::BeforePath..Position::AfterQuery])
            .header(HOST, &url[Position::BeforeHost..Position::AfterPort])
            .header(USER_AGENT, AGENT)
            .header(ACCEPT, "*/*")
            .body(Empty::new())
            .map_err(io::Error::other)?;
        within(self.timeout, async {
            sender.ready().await.map_err(io_error)?;
            sender.send_request(request).await.map_err(io_error)
        })
        .await
    }

    /// Reads until the transfer has been long enough and `text` is found. False if it never is.
    async fn read(
        self,
        mut body: Incoming,
        mut text: Option<&str>,
        progress: &mut Progress,
    ) -> io::Result<bool> {
        let mut recent = Vec::new();
        while progress.bytes < if text.is_some() { MOST_BYTES } else { ENOUGH_BYTES } {
            let next =
                within(self.timeout, async { body.frame().await.transpose().map_err(io_error) });
            let Some(frame) = next.await? else { break };
            let chunk = frame.into_data().unwrap_or_default();
            progress.bytes += chunk.len();
            text = text.filter(|text| {
                recent.drain(..recent.len().saturating_sub(text.len()));
                recent.extend_from_slice(&chunk);
                memchr::memmem::find(&recent, text.as_bytes()).is_none()
            });
        }
        Ok(text.is_none())
    }
}

fn io_error(error: hyper::Error) -> io::Error {
    let causes = std::iter::successors(error.source(), |&cause| cause.source());
    let kind =
        causes.filter_map(|cause| cause.downcast_ref::<io::Error>()).map(io::Error::kind).last();
    kind.unwrap_or(if error.is_parse() {
        io::ErrorKind::InvalidData
    } else {
        io::ErrorKind::UnexpectedEof
    })
    .into()
}
