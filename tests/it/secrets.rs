//! Where secrets and other people's text may go.

use std::process::Stdio;

use reqwest::Method;
use serde_json::json;

use crate::support::*;

/// Runs the command off this thread, which has to serve the mocks.
async fn finish(mut command: std::process::Command) -> std::process::Output {
    tokio::task::spawn_blocking(move || command.output().unwrap()).await.unwrap()
}

#[tokio::test]
async fn the_configs_token_goes_only_to_its_address_and_no_other_secret_is_needed() {
    let (own, other, folder) = (Mock::ok().await, Mock::ok().await, tempfile::tempdir().unwrap());
    let config = format!(
        "listen: {}\nreceivers: [{{name: r, kind: slack, url: {{env: UNSET}}}}]\n\
         auth: {{tokens: [{{token: {{file: gone}}, role: read}}, {{token: hunter2, role: admin}}]}}",
        own.url.trim_start_matches("http://")
    );
    std::fs::write(folder.path().join("config.yaml"), config).unwrap();
    for flags in [vec![], vec!["--url", &own.url], vec!["--url", &other.url]] {
        let mut status = command(folder.path());
        status.args(["status", "--config", "config.yaml"]).args(flags);
        finish(status).await;
    }
    let tokens = |mock: &Mock| -> Vec<String> {
        mock.requests().iter().map(|seen| seen.header("authorization").to_owned()).collect()
    };
    assert_eq!(tokens(&own), ["Bearer hunter2"; 2]);
    assert_eq!(tokens(&other), [""]);
}

#[tokio::test]
async fn a_plain_request_goes_through_the_http_proxy_and_never_the_https_one() {
    let (secure, plain, folder) =
        (Mock::ok().await, Mock::ok().await, tempfile::tempdir().unwrap());
    let mut status = command(folder.path());
    status.args(["status", "--url", "http://daemon.example"]);
    status.env("HTTPS_PROXY", &secure.url).env("HTTP_PROXY", &plain.url);
    finish(status).await;
    assert_eq!((secure.requests().len(), plain.requests().len()), (0, 1));
}

#[tokio::test]
async fn a_silences_comment_stays_text_and_a_bad_id_is_refused_in_json() {
    let daemon = Daemon::start("").await;
    let silence = json!({"duration": "1h", "comment": "a\r\u{1b}[2K\n2: b\u{202e}"});
    daemon.request(Method::POST, "/api/v1/silences").json(&silence).send().await.unwrap();
    let listed = String::from_utf8(daemon.cli("silence list").stdout).unwrap();
    assert!(listed.ends_with("(a\\u000d\\u001b[2K\\n2: b\\u202e)\n"), "{listed}");

    let reply = daemon.request(Method::DELETE, "/api/v1/silences/abc").send().await.unwrap();
    assert_eq!(reply.status(), 400);
    assert!(reply.json::<serde_json::Value>().await.unwrap()["error"].is_string());
}

#[tokio::test]
async fn a_closed_pipe_does_not_hide_a_critical_status() {
    let daemon = Daemon::start("").await;
    daemon.post([event("adopt", 1, now() - 9.0), event("burn", 1, now() - 1.0)]).await;
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut status = command(daemon.folder());
    status.args(["status", "--url", &daemon.url]).stdout(Stdio::from(writer));
    assert_eq!(status.status().unwrap().code(), Some(2));
}

#[tokio::test]
async fn a_slip_in_a_query_is_refused_and_shows_no_names() {
    let daemon = Daemon::start("service_discovery: true").await;
    daemon.post([event("adopt", 1, now())]).await;
    for (query, code) in [
        ("targets?region=IR", 200),
        ("targets?regoin=IR", 400),
        ("targets?vantage=v", 400),
        ("units?Region=IR", 400),
        ("units?country=IR", 400),
        ("units?sites[]=x", 400),
        ("status?pol=a", 400),
        ("history?regions=IR", 400),
        ("status?t=1&_=2", 200),
    ] {
        assert_eq!(daemon.code(&format!("/api/v1/{query}")).await, code, "{query}");
    }
}
