//! A TCP connection whose bytes are counted.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpSocket, TcpStream};

use crate::event::Stage;
use crate::prober::network::Miss;
use crate::types::name::Failure;
use crate::types::time::Span;

pub const TIMEOUT: Failure = Failure::word("timeout");
/// A small window keeps a server from sending much that will never be read.
const WINDOW_BYTES: u32 = 32 << 10;
/// The packets that open and close a connection.
const OPENING_BYTES: u64 = 500;
/// Headers and acknowledgements add about one byte in this many.
const OVERHEAD: usize = 14;

pub struct Socket {
    stream: TcpStream,
    bytes: Arc<AtomicU64>,
    /// The bytes that have come on this connection. TLS shows none of a record until it has all of it.
    pub received: Arc<AtomicUsize>,
}

impl Socket {
    pub async fn connect(
        address: SocketAddr,
        timeout: Span,
        bytes: Arc<AtomicU64>,
    ) -> Result<Self, Miss> {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() };
        let socket = socket.map_err(|_| Miss::Untested("this machine cannot open a socket"))?;
        _ = socket.set_recv_buffer_size(WINDOW_BYTES);
        bytes.fetch_add(OPENING_BYTES, Ordering::Relaxed);
        let stream =
            within(timeout, socket.connect(address)).await.map_err(|error| match error.kind() {
                ErrorKind::NetworkUnreachable
                | ErrorKind::NetworkDown
                | ErrorKind::AddrNotAvailable
                    if address.is_ipv6() =>
                {
                    Miss::Untested("this machine has no IPv6")
                }
                _ => Miss::Failed(Stage::Connect, failure_of(&error)),
            })?;
        _ = stream.set_nodelay(true);
        Ok(Self { stream, bytes, received: Arc::default() })
    }

    fn count(&self, bytes: usize) {
        self.bytes.fetch_add((bytes + bytes / OVERHEAD) as u64, Ordering::Relaxed);
    }
}

/// Gives `step` so long, and then fails it as timed out.
pub async fn within<T>(timeout: Span, step: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    tokio::time::timeout(timeout.duration(), step).await?
}

pub fn failure_of(error: &io::Error) -> Failure {
    Failure::word(match error.kind() {
        ErrorKind::TimedOut => return TIMEOUT,
        ErrorKind::ConnectionRefused => "connection_refused",
        ErrorKind::ConnectionReset | ErrorKind::ConnectionAborted | ErrorKind::BrokenPipe => {
            "connection_reset"
        }
        ErrorKind::UnexpectedEof => "connection_closed",
        ErrorKind::HostUnreachable | ErrorKind::NetworkUnreachable => "unreachable",
        _ => "protocol_error",
    })
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
        let received = buffer.filled().len() - before;
        self.count(received);
        self.received.fetch_add(received, Ordering::Relaxed);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = ready!(Pin::new(&mut self.stream).poll_write(context, bytes))?;
        self.count(written);
        Poll::Ready(Ok(written))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
