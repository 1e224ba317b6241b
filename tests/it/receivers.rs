//! Each kind of receiver, against a local server that enforces its service's documented rules.

use std::time::Duration;

use axum::http::{Method, StatusCode};
use axum::response::IntoResponse;
use hmac::{KeyInit, Mac};
use serde_json::{Value, json};

use crate::support::*;

const POOL: &str = "<!channel> *@everyone* [x](y) &é😀";

/// A server that answers 400 to whatever breaks `rules`.
async fn strict(rules: fn(&Seen, &Value) -> bool) -> Mock {
    Mock::new(
        move |seen| {
            if rules(seen, &seen.json()) { StatusCode::OK } else { StatusCode::BAD_REQUEST }
        },
    )
    .await
}

fn fits(text: &Value, characters: usize) -> bool {
    text.as_str().is_some_and(|text| (1..=characters).contains(&text.encode_utf16().count()))
}

/// Empties a pool in so many regions that the message is too long for any chat, and refills it.
/// Gives the first and last requests.
async fn incident(server: &Mock, receiver: &str, requests_per_message: usize) -> [Seen; 2] {
    let regions: Vec<_> = (0..60).map(|region| format!("{region}-{}", "_".repeat(60))).collect();
    let config = format!(
        "pools: [{}]\nreceivers: [{{name: chat, {}}}]",
        json!({"name": POOL, "regions": regions}),
        receiver.replace("URL", &server.url)
    );
    let daemon = Daemon::start(&config).await;
    daemon.post([event("adopt", 1, now() - 2.0), event("burn", 1, now() - 1.0)]).await;
    server.wait_for(requests_per_message).await;
    daemon.post([event("mint", 2, now())]).await;
    let seen = server.wait_for(2 * requests_per_message).await;
    assert!(
        server.requests().len() == seen.len()
            && seen.iter().all(|seen| !seen.body.contains("secret"))
    );
    [seen[0].clone(), seen[seen.len() - 1].clone()]
}

#[tokio::test]
async fn slack_gets_escaped_text_at_its_pace() {
    let server = strict(|_, body| {
        let bare = body["text"]
            .as_str()
            .unwrap()
            .replace("&amp;", "")
            .replace("&lt;", "")
            .replace("&gt;", "");
        fits(&body["text"], 4000)
            && !bare.contains(['<', '>', '&'])
            && ["mrkdwn", "unfurl_links", "unfurl_media"].iter().all(|flag| body[flag] == false)
    });
    let [firing, resolved] = incident(&server.await, "kind: slack, url: 'URL'", 1).await;
    assert!(
        firing.body.contains("&lt;!channel&gt;")
            && resolved.body.contains("RESOLVED PoolEmpty")
            && resolved.at - firing.at >= Duration::from_secs(1)
    );
}

#[tokio::test]
async fn discord_gets_no_markup_mentions_or_previews() {
    let server = strict(|seen, body| {
        fits(&body["content"], 2000)
            && body["allowed_mentions"] == json!({"parse": []})
            && body["flags"] == 4
            && seen.parameters()["wait"] == "true"
            && seen.uri.path().ends_with("/api/v10/webhooks/1/a")
    });
    let [firing, _] =
        incident(&server.await, "kind: discord, url: 'URL/api/webhooks/1/a'", 1).await;
    assert!(firing.json()["content"].as_str().unwrap().contains(r"\*\@everyone\* \[x\](y)"));
}

#[tokio::test]
async fn telegram_gets_plain_text() {
    let server = strict(|seen, body| {
        let plain =
            body["parse_mode"].is_null() && body["link_preview_options"]["is_disabled"] == true;
        seen.uri == "/bot1:a/sendMessage"
            && body["chat_id"] == "-100"
            && fits(&body["text"], 4096)
            && plain
    });
    let [firing, _] =
        incident(&server.await, "kind: telegram, url: 'URL', token: '1:a', chat_id: -100", 1).await;
    let body = firing.json();
    let text = body["text"].as_str().unwrap();
    let before = text.split_once("@everyone").unwrap().0.encode_utf16().count();
    assert!(text.contains(POOL));
    assert_eq!(body["entities"], json!([{"type": "code", "offset": before, "length": 9}]));
}

#[tokio::test]
async fn matrix_gets_a_new_transaction_for_each_message() {
    let server = strict(|seen, body| {
        let route = seen.method == Method::PUT
            && seen
                .uri
                .path()
                .starts_with("/_matrix/client/v3/rooms/!r:matrix.example/send/m.room.message/");
        route
            && seen.header("authorization") == "Bearer t"
            && seen.body.len() < 60_000
            && body["format"].is_null()
            && body["m.mentions"] == json!({})
    });
    let [firing, resolved] =
        incident(&server.await, "kind: matrix, url: 'URL', token: t, room: '!r:matrix.example'", 1)
            .await;
    assert!(
        firing.uri != resolved.uri
            && firing.uri.path().ends_with(firing.header("x-burnwatch-delivery"))
    );
}

#[tokio::test]
async fn ntfy_gets_json_at_its_root_within_its_bytes() {
    let server = strict(|seen, body| {
        seen.uri == "/"
            && body["topic"] == "my-topic"
            && body["message"].as_str().unwrap().len() <= 4096
    });
    let [firing, resolved] = incident(&server.await, "kind: ntfy, url: 'URL/my-topic'", 1).await;
    assert_eq!([&firing.json()["priority"], &resolved.json()["priority"]], [5, 3]);
}

#[tokio::test]
async fn pagerduty_resolves_under_the_key_that_it_triggered() {
    let server = strict(|seen, body| {
        let payload = &body["payload"];
        let trigger = body["event_action"] == "trigger"
            && fits(&payload["summary"], 1024)
            && payload["severity"] == "critical"
            && payload["source"].is_string();
        seen.uri == "/v2/enqueue"
            && body["routing_key"] == "k"
            && fits(&body["dedup_key"], 255)
            && (trigger || body["event_action"] == "resolve")
    })
    .await;
    incident(&server, "kind: pagerduty, url: 'URL', token: k", 60).await;
    let keys: Vec<_> =
        server.accepted().iter().map(|seen| seen.json()["dedup_key"].to_string()).collect();
    assert!(keys[..60] == keys[60..] && keys[0] != keys[1]);
}

async fn empty_pool(config: &str) -> Daemon {
    let daemon = Daemon::start(config).await;
    daemon.post([event("adopt", 1, now() - 2.0), event("burn", 1, now() - 1.0)]).await;
    daemon
}

#[tokio::test]
async fn a_webhook_can_be_signed_proxied_and_told_the_names() {
    let proxy = Mock::ok().await;
    let receiver = format!(
        "{{name: a, kind: webhook, url: 'http://hooks.example/in', proxy: '{}', hmac_secret: key, \
         include_units: true}}",
        proxy.url
    );
    let _daemon = empty_pool(&format!("receivers: [{receiver}]")).await;
    let seen = &proxy.wait_for(1).await[0];
    let signature = hmac::Hmac::<sha2::Sha256>::new_from_slice(b"key")
        .unwrap()
        .chain_update(&seen.body)
        .finalize()
        .into_bytes();
    assert_eq!(
        (seen.uri.to_string().as_str(), seen.header("x-burnwatch-signature")),
        ("http://hooks.example/in", &*format!("sha256={}", hex::encode(signature)))
    );
    assert_eq!(seen.json()["commonAnnotations"]["burned_units"], unit(1));
}

#[tokio::test]
async fn a_socks_proxy_is_given_the_name_to_resolve() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    let proxy = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let receiver = format!(
        "{{name: a, kind: webhook, url: 'http://hooks.example/', proxy: 'socks5h://{}'}}",
        proxy.local_addr().unwrap()
    );
    let _daemon = empty_pool(&format!("receivers: [{receiver}]")).await;
    let (mut stream, _) = proxy.accept().await.unwrap();
    let (mut greeting, mut request) = ([0; 3], [0; 20]);
    stream.read_exact(&mut greeting).await.unwrap();
    stream.write_all(&[5, 0]).await.unwrap();
    stream.read_exact(&mut request).await.unwrap();
    assert_eq!(&request[5..18], b"hooks.example");
}

#[tokio::test]
async fn retry_after_is_obeyed_and_a_dead_receiver_delays_no_other() {
    let dead = Mock::new(|_| Mock::HANG).await;
    let busy = Mock::new(|seen| match seen.number {
        0 => (StatusCode::TOO_MANY_REQUESTS, [("retry-after", "2")]).into_response(),
        1 => (StatusCode::TOO_MANY_REQUESTS, r#"{"parameters":{"retry_after":2}}"#).into_response(),
        _ => "ok".into_response(),
    })
    .await;
    let _daemon = empty_pool(&format!(
        "receivers: [{{name: a, kind: webhook, url: '{}', timeout: 1h}}, {{name: b, kind: \
         webhook, url: '{}'}}]",
        dead.url, busy.url
    ))
    .await;
    busy.wait_for(1).await;
    assert!(
        busy.requests().windows(2).all(|pair| pair[1].at - pair[0].at >= Duration::from_secs(2))
    );
    assert_eq!(dead.requests().len(), 1);
}

#[tokio::test]
async fn a_silence_survives_a_restart_and_the_heartbeat_goes_on() {
    let (receiver, switch) = (Mock::ok().await, Mock::ok().await);
    let mut daemon = Daemon::start(&format!(
        "{}heartbeat: {{url: '{}', every: 100ms}}",
        receiver.as_receiver(),
        switch.url
    ))
    .await;
    assert!(daemon.cli("silence add --for 1h --alert poolempty").status.success());
    daemon.post([event("adopt", 1, now() - 2.0), event("burn", 1, now() - 1.0)]).await;
    daemon.restart().await;
    switch.wait_for(switch.requests().len() + 8).await;
    assert!(receiver.requests().is_empty());
    assert!(daemon.cli("silence list").stdout.starts_with(b"Silence 1 holds back PoolEmpty until"));
    assert!(daemon.cli("silence remove 1").status.success());
    receiver.wait_for(1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn test_alert_reports_on_each_receiver() {
    let (good, bad, folder) = (
        Mock::ok().await,
        Mock::new(|_| StatusCode::FORBIDDEN).await,
        tempfile::tempdir().unwrap(),
    );
    let config = format!(
        "receivers: [{{name: good, kind: webhook, url: '{}'}}, {{name: bad, kind: slack, url: \
         '{}/hunter2'}}]",
        good.url, bad.url
    );
    std::fs::write(folder.path().join("c"), config).unwrap();
    let output = run(folder.path(), "test-alert --config c");
    assert_eq!(
        (output.status.code(), &output.stdout[..]),
        (Some(1), &b"good: delivered\nbad: HTTP 403 Forbidden\n"[..])
    );
    assert_eq!(good.states("TestAlert"), ["firing", "resolved"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_chats_refusal_is_given_with_its_cause_and_never_with_a_name() {
    let telegram = "telegram, token: t, chat_id: 1";
    for (kind, reply, expected) in [
        (
            "discord",
            json!({"code": 220_001}),
            ": the webhook is in a forum channel: add `?thread_id=`",
        ),
        (
            "discord",
            json!({"code": 50_035, "message": "Invalid Form Body"}),
            ": Invalid Form Body\n",
        ),
        (
            telegram,
            json!({"description": "Bad Request: chat not found"}),
            ": chat not found: check `chat_id`",
        ),
        (telegram, json!({"description": "Bad Request: TOPIC_CLOSED"}), ": TOPIC_CLOSED\n"),
        (telegram, json!({"description": "Bad Request: wrong URL secret.example"}), "\n"),
    ] {
        let server = Mock::new(move |_| (StatusCode::BAD_REQUEST, reply.to_string())).await;
        let folder = tempfile::tempdir().unwrap();
        let config = format!("receivers: [{{name: chat, url: '{}', kind: {kind}}}]", server.url);
        std::fs::write(folder.path().join("c"), config).unwrap();
        let said = String::from_utf8(run(folder.path(), "test-alert --config c").stdout).unwrap();
        assert!(said.starts_with(&format!("chat: HTTP 400 Bad Request{expected}")), "{said}");
    }
}
