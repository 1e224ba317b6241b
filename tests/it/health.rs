//! Green means working.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rustix::process::{Resource, Rlimit, prlimit};
use serde_json::json;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::faults::incident;
use crate::postgres::Server;
use crate::support::*;

/// The word that makes the relay fall silent.
const CUT: &str = "cut-here.example";

/// Passes connections on, and gives its port and a count that is odd while it is silent. Adding one
/// to that mends it, but only for connections that are made from then on.
async fn relay(port: u16) -> (u16, Arc<AtomicUsize>) {
    async fn pump(
        mut from: impl AsyncRead + Unpin,
        mut to: impl AsyncWrite + Unpin,
        cuts: Arc<AtomicUsize>,
        born: usize,
    ) {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = from.read(&mut buffer).await {
            if String::from_utf8_lossy(&buffer[..length]).contains(CUT) {
                cuts.fetch_or(1, Ordering::SeqCst);
            }
            if cuts.load(Ordering::SeqCst) != born || born % 2 == 1 {
                return std::future::pending().await;
            }
            _ = to.write_all(&buffer[..length]).await;
        }
    }
    let (listener, cuts) =
        (TcpListener::bind("127.0.0.1:0").await.unwrap(), Arc::new(AtomicUsize::new(0)));
    let own = (listener.local_addr().unwrap().port(), cuts.clone());
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let server = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
            let ((a, b), (c, d), born) =
                (client.into_split(), server.into_split(), cuts.load(Ordering::SeqCst));
            tokio::spawn(pump(a, d, cuts.clone(), born));
            tokio::spawn(pump(c, b, cuts.clone(), born));
        }
    });
    own
}

#[tokio::test]
#[ignore = "needs PostgreSQL's pg_ctl on the PATH"]
async fn a_connection_that_goes_silent_is_seen_and_dropped() {
    let (server, receiver, heartbeat) = (Server::start(), Mock::ok().await, Mock::ok().await);
    let (port, cuts) = relay(server.port).await;
    let mut daemon = Daemon::start(&format!(
        "{}heartbeat: {{url: '{}', every: 100ms}}\n\
         database: postgres://postgres@127.0.0.1:{port}/postgres?sslmode=disable",
        receiver.as_receiver(),
        heartbeat.url
    ))
    .await;
    heartbeat.wait_for(1).await;
    let cut =
        || tokio::spawn(daemon.posting(json!({"type": "retire", "unit": CUT}).to_string()).send());
    let hanging = cut();
    until("readiness to fail", async || {
        daemon.metric(r#"burnwatch_task_up{task="ingest"}"#).await == Some(0.0)
    })
    .await;
    assert_eq!(daemon.code("/readyz").await, 503);
    assert_eq!(hanging.await.unwrap().unwrap().status(), 503);

    cuts.fetch_add(1, Ordering::SeqCst);
    until("the daemon to recover", async || daemon.code("/readyz").await == 200).await;
    assert_eq!(daemon.posting(incident(1)).send().await.unwrap().status(), 200);
    receiver.wait_for(1).await;
    let _hanging = cut();
    until("the relay to fall silent", async || cuts.load(Ordering::SeqCst) % 2 == 1).await;
    assert!(daemon.terminate().await);
}

#[tokio::test]
#[ignore = "needs PostgreSQL's pg_ctl on the PATH"]
async fn a_database_that_cannot_hold_beta_is_refused_at_start() {
    let server = Server::with("--encoding=LATIN1 --locale=C");
    let serve = format!(
        "serve --listen 127.0.0.1:0 --database postgres://postgres@127.0.0.1:{}/postgres",
        server.port
    );
    assert!(stderr(&std::env::temp_dir(), &serve).contains("its encoding is LATIN1"));
}

#[tokio::test]
#[ignore = "waits a minute for the next repeat to Alertmanager"]
async fn alertmanager_is_reminded_while_the_database_fails() {
    let alertmanager = Mock::ok().await;
    let daemon = Daemon::start(&format!(
        "receivers: [{{name: a, kind: alertmanager, url: '{}'}}]",
        alertmanager.url
    ))
    .await;
    daemon.posting(incident(1)).send().await.unwrap();
    alertmanager.wait_for(1).await;
    until("the outbox to be empty", async || {
        daemon.metric(r#"burnwatch_receiver_pending_messages{receiver="a"}"#).await == Some(0.0)
    })
    .await;
    prlimit(Some(daemon.pid()), Resource::Fsize, Rlimit { current: Some(4096), maximum: None })
        .unwrap();
    let repeated = alertmanager.wait_for(2).await[1].json();
    assert_eq!(repeated[0]["labels"]["alertname"], "PoolEmpty");
    until("readiness to fail", async || daemon.code("/readyz").await == 503).await;
}

#[tokio::test]
async fn a_slow_clock_is_shown_and_holds_up_neither_alerts_nor_expiry() {
    let receiver = Mock::ok().await;
    let daemon =
        Daemon::start(&(receiver.as_receiver() + "retention: {probes: 1h, sweep_every: 100ms}"))
            .await;
    daemon.post([event("adopt", 1, now() - 9.0 * HOUR), probe(1, true, now() - 8.0 * HOUR)]).await;
    daemon.post([event("burn", 1, now())]).await;
    until("the alert and the sweep", async || {
        daemon.post((0..100).map(|unit| probe(unit + 2, true, now() - 3.0 * HOUR))).await;
        !receiver.states("PoolEmpty").is_empty() && daemon.log().contains("expired old")
    })
    .await;
    let skew = daemon.get("/api/v1/status").await["vantages"][0]["skew_seconds"].as_f64().unwrap();
    assert!((-3.1 * HOUR..-2.9 * HOUR).contains(&skew), "{skew}");
}

#[tokio::test]
async fn the_limit_on_unknown_names_holds_within_a_batch_and_wears_off() {
    let daemon = Daemon::start("").await;
    let burns =
        |units: std::ops::Range<usize>, time| lines(units.map(|unit| event("burn", unit, time)));
    let code = async |body| daemon.posting(body).send().await.unwrap().status().as_u16();
    assert_eq!(code(burns(0..20_001, 1e9)).await, 400);
    assert_eq!(code(burns(0..20_000, 1e9)).await, 200);
    daemon.status().await;
    assert_eq!(
        [code(burns(30_000..30_001, 1e9)).await, code(burns(30_000..30_001, now())).await],
        [400, 200]
    );
}

#[tokio::test]
async fn a_plan_that_would_take_long_is_refused() {
    let daemon = Daemon::start("").await;
    let refusal =
        daemon.get("/api/v1/plan?burn_rate=9/day&buffer=10000&burst=100&session=1000d").await;
    assert_eq!(
        refusal["error"],
        "burst times the buffer must be at most 100000 for sessions of over a day"
    );
}

#[tokio::test]
async fn a_block_that_cannot_enter_the_timeline_fails_readiness_and_is_announced_once_it_can() {
    use sqlx::{Connection, SqliteConnection};
    let receiver = Mock::ok().await;
    let daemon = Daemon::start(&receiver.as_receiver().replace("url:", "blocks: true, url:")).await;
    daemon.post([1, 2].map(|number| event("adopt", number, now() - 60.0))).await;
    daemon.flush_to(&receiver).await;
    let mut database =
        SqliteConnection::connect(daemon.file("burnwatch.db").to_str().unwrap()).await.unwrap();
    let refuse =
        "CREATE TRIGGER refuse BEFORE INSERT ON changes BEGIN SELECT RAISE(FAIL, 'no'); END";
    sqlx::raw_sql(refuse).execute(&mut database).await.unwrap();
    daemon.post([event("burn", 1, now())]).await;
    until("readiness to fail", async || daemon.code("/readyz").await == 503).await;
    assert!(daemon.text("/readyz").await.contains("timeline"));

    sqlx::raw_sql("DROP TRIGGER refuse").execute(&mut database).await.unwrap();
    let is_the_block = |seen: &Seen| seen.json()["blocks"][0]["kind"] == "burn";
    until("the block", async || receiver.accepted().iter().any(is_the_block)).await;
    until("readiness", async || daemon.code("/readyz").await == 200).await;
}
