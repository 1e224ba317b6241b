//! Tokens, browsers, TLS and limits.

use std::io::Write;

use reqwest::Method;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::support::*;

const TOKENS: &str = "auth:
  tokens:
    - {token: admin, role: admin}
    - {token: read, role: read}
    - {token: operate, role: operate}
    - {token: metrics, role: metrics}
    - {token: ingest, role: ingest}
    - {token: probe, role: probe, vantage: v, region: IR}
    - {token: slow, role: read, requests_per_second: 2}";

async fn code(request: reqwest::RequestBuilder) -> u16 {
    request.send().await.unwrap().status().as_u16()
}

#[tokio::test]
async fn each_role_reaches_its_own_routes_and_no_others() {
    let daemon = Daemon::start(TOKENS).await;
    for (method, path, allowed) in [
        (Method::GET, "/api/v1/status", "admin read operate"),
        (Method::GET, "/api/v1/units", "admin read operate"),
        (Method::GET, "/api/v1/openapi.json", "admin read operate"),
        (Method::GET, "/metrics", "admin read operate metrics"),
        (Method::POST, "/api/v1/events", "admin ingest probe"),
        (Method::POST, "/api/v1/silences", "admin"),
    ] {
        let request = || {
            daemon.request(method.clone(), path).body(if path.ends_with("silences") {
                r#"{"duration":"1h"}"#
            } else {
                ""
            })
        };
        assert_eq!(
            [code(request()).await, code(request().bearer_auth("admi")).await],
            [401; 2],
            "{path}"
        );
        for token in ["admin", "read", "operate", "metrics", "ingest", "probe"] {
            let got = code(request().bearer_auth(token)).await;
            assert!(
                if allowed.contains(token) { got < 300 } else { got == 403 },
                "{token} got {got} on {path}"
            );
        }
    }
    for open in ["/", "/static/app.js", "/healthz", "/readyz"] {
        assert_eq!(daemon.code(open).await, 200);
    }
}

#[tokio::test]
async fn a_probe_token_speaks_only_for_itself_and_learns_nothing() {
    let daemon = Daemon::start(TOKENS).await;
    let post = async |token: &str, event: Value| {
        let reply = daemon.posting(event.to_string()).bearer_auth(token).send().await.unwrap();
        (reply.status().as_u16(), reply.text().await.unwrap())
    };
    let with = |key: &str, value: &str| {
        let mut event = probe(1, false, 5.0);
        event[key] = value.into();
        event
    };
    assert_eq!(
        post("ingest", json!({"type": "mint", "unit": unit(1), "id": "mint-1"})).await.0,
        200
    );
    for other in [with("vantage", "w"), with("region", "control"), with("type", "burn")] {
        assert_eq!(post("probe", other).await.0, 403);
    }
    let unknown = post("probe", probe(2, false, 1.0)).await;
    assert_eq!(
        [post("probe", probe(1, false, 1.0)).await, post("probe", with("id", "mint-1")).await],
        [unknown.clone(), unknown]
    );
}

#[tokio::test]
async fn a_token_over_its_rate_is_told_when_to_return() {
    let daemon = Daemon::start(TOKENS).await;
    let refused = async || {
        Some(daemon.request(Method::GET, "/metrics").bearer_auth("slow").send().await.unwrap())
            .filter(|reply| reply.status() == 429)
    };
    assert_eq!(eventually("a refusal", refused).await.headers()["retry-after"], "1");
    assert_eq!(code(daemon.request(Method::GET, "/metrics").bearer_auth("read")).await, 200);
}

#[tokio::test]
async fn without_tokens_other_web_pages_can_neither_read_nor_post() {
    let daemon = Daemon::start("auth: {hosts: [burnwatch.example]}").await;
    for (name, value, expected) in [
        ("origin", "https://evil.example", 403),
        ("origin", "null", 403),
        ("host", "evil.example:9718", 403),
        ("sec-fetch-site", "cross-site", 403),
        ("origin", &daemon.url, 200),
        ("host", "localhost:9718", 200),
        ("host", "burnwatch.example", 200),
    ] {
        let requests = [daemon.posting(""), daemon.request(Method::GET, "/api/v1/units")];
        for request in requests {
            assert_eq!(code(request.header(name, value)).await, expected, "{name}: {value}");
        }
    }
    assert!(stderr(daemon.folder(), "serve --listen 0.0.0.0:0").contains("auth.tokens"));
}

#[tokio::test]
async fn it_serves_tls_with_the_configured_certificate() {
    let folder = tempfile::tempdir().unwrap();
    let issued = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    std::fs::write(folder.path().join("cert.pem"), issued.cert.pem()).unwrap();
    std::fs::write(folder.path().join("key.pem"), issued.signing_key.serialize_pem()).unwrap();
    let daemon = Daemon::start_in(folder, "tls: {cert: cert.pem, key: key.pem}").await;
    assert!(
        daemon.url.starts_with("https://")
            && daemon.cli("send mint a.example --ca-cert cert.pem").status.success()
    );
    assert!(!daemon.cli("send mint a.example --retries 0").status.success());
}

#[tokio::test]
async fn on_its_own_host_it_is_known_by_the_certificate_in_its_config() {
    let folder = tempfile::tempdir().unwrap();
    let issue = |folder: &std::path::Path| {
        let issued = rcgen::generate_simple_self_signed(["burnwatch.example".to_owned()]).unwrap();
        std::fs::write(folder.join("cert.pem"), issued.cert.pem()).unwrap();
        std::fs::write(folder.join("key.pem"), issued.signing_key.serialize_pem()).unwrap();
    };
    issue(folder.path());
    let tls = "tls: {cert: cert.pem, key: key.pem}";
    let daemon = Daemon::start_in(folder, &format!("{tls}\n{TOKENS}")).await;
    let (_, port) = daemon.url.rsplit_once(':').unwrap();
    std::fs::write(daemon.file("open.yaml"), format!("listen: 0.0.0.0:{port}\n{tls}\n{TOKENS}"))
        .unwrap();
    for flags in ["", "--ca-cert cert.pem"] {
        stdout(daemon.folder(), &format!("send mint a.example --config open.yaml {flags}"));
    }
    let status = run(daemon.folder(), "status --json --config open.yaml").stdout;
    assert_eq!(serde_json::from_slice::<Value>(&status).unwrap()["pools"][0]["live"], 1);

    issue(daemon.folder());
    assert!(stderr(daemon.folder(), "status --config open.yaml").contains("reload the daemon"));
}

#[tokio::test]
async fn bodies_names_and_plans_have_their_limits() {
    const LIMIT: usize = 16 << 20;
    let daemon = Daemon::start("").await;
    let zipped = |length| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(&vec![b' '; length]).unwrap();
        encoder.finish().unwrap()
    };
    let pools = lines((0..1001).map(|pool| json!({"type": "buffer", "size": 1, "pool": pool})));
    let long_name =
        json!({"type": "mint", "unit": "a.example", "site": "s".repeat(254)}).to_string();
    for (body, expected) in [
        (vec![b' '; LIMIT], 200),
        (vec![b' '; LIMIT + 1], 413),
        (zipped(LIMIT), 200),
        (zipped(LIMIT + 1), 413),
        (pools.into(), 400),
        (long_name.into(), 400),
    ] {
        assert_eq!(code(daemon.posting(body)).await, expected);
    }
    assert_eq!(daemon.code("/api/v1/plan?burn_rate=1/day&buffer=10000&burst=5000").await, 400);

    daemon.post((0..20_000).map(|unit| event("burn", unit, 1.0))).await;
    daemon.status().await;
    assert_eq!(code(daemon.posting(event("burn", 20_001, 1.0).to_string())).await, 400);
    daemon.post([event("mint", 20_001, 0.0), event("burn", 20_001, 1.0)]).await;
}

#[tokio::test]
async fn slow_clients_are_cut_off_and_a_flood_of_bodies_is_shed() {
    let daemon = Daemon::start("").await;
    let talk = async |head: &str, body: usize| {
        let mut stream =
            tokio::net::TcpStream::connect(daemon.url.trim_start_matches("http://")).await.unwrap();
        stream.write_all(&[head.as_bytes(), &vec![b' '; body]].concat()).await.unwrap();
        let mut reply = String::new();
        _ = stream.read_to_string(&mut reply).await;
        reply.to_lowercase()
    };
    let unfinished =
        "POST /api/v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: 16000000\r\n\r\n";
    let (idle, bodies) = tokio::join!(
        talk("GET /metr", 0),
        futures_util::future::join_all((0..5).map(|_| talk(unfinished, 15_000_000)))
    );
    assert!(!idle.contains(" 200 "));
    assert!(
        bodies.iter().any(|reply| reply.contains(" 503 ") && reply.contains("retry-after"))
            && bodies.iter().any(|reply| reply.contains(" 408 ")),
        "{bodies:?}"
    );
    daemon.post([event("mint", 1, 0.0)]).await;
}
