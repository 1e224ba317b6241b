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
use tokio_util::sync::CancellationToken;

use super::{Gate, Handles};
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
    let mut connections = JoinSet::new();
    while let Some(accepted) = stop.run_until_cancelled(timeout(PULSE, listener.accept())).await {
        health.http.expect_within(PULSE * 10);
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
                connections.spawn(connection(stream, router.clone(), gate.clone(), stop.clone()));
                None
            }
            Ok(Err(error)) => {
                sleep(Duration::from_millis(100)).await;
                Some(error.to_string())
            }
            Err(_nobody_came) => None,
        };
        health.http.note(
            &trouble.or(is_full.then(|| "there are too many".to_owned())).map_or(Ok(()), Err),
        );
    }
    drop(listener);
    _ = timeout(DRAIN, connections.join_all()).await;
}

async fn connection(
    mut stream: TcpStream,
    router: Router,
    gate: Arc<Gate>,
    stop: CancellationToken,
) {
    _ = stream.set_nodelay(true);
    match gate.tls() {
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
