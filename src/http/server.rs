//! Accepting connections, with bounds on how many there are and how slow they may be.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_io_timeout::TimeoutStream;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;

use super::{Gate, Handles, VantagePort};
use crate::engine::{Health, Task};
use crate::types::limits;

/// How long the requests in hand get at shutdown.
const DRAIN: Duration = Duration::from_secs(3);
/// How often the task shows that it is alive while nobody connects.
const PULSE: Duration = Duration::from_secs(1);
const LINGER: Duration = Duration::from_secs(2);
const READ_BUFFER: usize = 128 << 10;
const FULL: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\n\
    Retry-After: 1\r\nContent-Length: 0\r\nConnection: close\r\n\r\n";

pub async fn serve(
    listener: TcpListener,
    engine: Handles,
    gate: Arc<Gate>,
    stop: CancellationToken,
) {
    let health = engine.health.clone();
    let router = super::router(engine, gate.clone());
    accept(listener, router, || gate.tls(), &health.http, stop).await;
}

pub async fn serve_vantages(
    listener: TcpListener,
    port: VantagePort,
    health: Arc<Health>,
    stop: CancellationToken,
) {
    accept(listener, port.router, || Some(port.tls.clone()), &health.vantage_port, stop).await;
}

/// `tls` is asked for each connection, since a reload can change the certificate.
async fn accept(
    listener: TcpListener,
    router: Router,
    tls: impl Fn() -> Option<TlsAcceptor>,
    task: &Task,
    stop: CancellationToken,
) {
    let mut connections = JoinSet::new();
    while let Some(accepted) = stop.run_until_cancelled(timeout(PULSE, listener.accept())).await {
        task.expect_within(PULSE * 10);
        while connections.try_join_next().is_some() {}
        let is_full = connections.len() >= limits::CONNECTIONS;
        let trouble = match accepted {
            Ok(Ok((stream, _))) if is_full => {
                _ = stream
                    .into_std()
                    .and_then(|mut stream| std::io::Write::write(&mut stream, FULL));
                None
            }
            Ok(Ok((stream, _))) => {
                connections.spawn(connection(stream, router.clone(), tls(), stop.clone()));
                None
            }
            Ok(Err(error)) => {
                sleep(Duration::from_millis(100)).await;
                Some(error.to_string())
            }
            Err(_nobody_came) => None,
        };
        task.note(
            &trouble.or(is_full.then(|| "there are too many".to_owned())).map_or(Ok(()), Err),
        );
    }
    drop(listener);
    _ = timeout(DRAIN, connections.join_all()).await;
}

async fn connection(
    mut stream: TcpStream,
    router: Router,
    tls: Option<TlsAcceptor>,
    stop: CancellationToken,
) {
    _ = stream.set_nodelay(true);
    match tls {
        None => answer_requests(&mut stream, router, &stop).await,
        Some(tls) => {
            if let Ok(Ok(secured)) = timeout(limits::CLIENT_PATIENCE, tls.accept(&mut stream)).await
            {
                answer_requests(secured, router, &stop).await;
            }
        }
    }
    // Closing on a body that is still arriving would reset the connection, and lose the refusal.
    let linger = async {
        _ = stream.shutdown().await;
        let mut discarded = vec![0; 16 << 10];
        while stream.read(&mut discarded).await.is_ok_and(|bytes| bytes > 0) {}
    };
    stop.run_until_cancelled(timeout(LINGER, linger)).await;
}

async fn answer_requests(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    router: Router,
    stop: &CancellationToken,
) {
    // A client that has stopped reading would otherwise keep its whole reply in memory.
    let mut stream = TimeoutStream::new(stream);
    stream.set_write_timeout(Some(limits::CLIENT_PATIENCE));
    let stream = pin!(stream);
    let mut connection = pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(limits::CLIENT_PATIENCE)
            .max_buf_size(READ_BUFFER)
            .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router))
    );
    if stop
        .run_until_cancelled(timeout(limits::CONNECTION_AGE, connection.as_mut()))
        .await
        .is_none_or(|ended| ended.is_err())
    {
        connection.as_mut().graceful_shutdown();
        _ = timeout(limits::BODY_DEADLINE, connection).await;
    }
}

#[cfg(test)]
mod tests {
    use axum::routing::get;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_client_that_stops_reading_is_dropped() {
        let (mut client, server) = tokio::io::duplex(1024);
        client.write_all(b"GET / HTTP/1.1\r\n\r\n").await.unwrap();
        let router = Router::new().route("/", get(async || "a".repeat(1 << 20)));
        let started = tokio::time::Instant::now();
        answer_requests(server, router, &CancellationToken::new()).await;
        assert_eq!(started.elapsed().as_secs(), limits::CLIENT_PATIENCE.as_secs());
    }
}
