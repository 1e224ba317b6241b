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
