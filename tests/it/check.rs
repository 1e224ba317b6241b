//! `burnwatch check` against each way in which a name can fail.

#![cfg(target_os = "linux")]

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::process::Output;
use std::time::Duration;

use futures_util::future::join_all;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::bed::*;
use crate::support::*;

const NAME: &str = "m1.news.example";

struct Scene {
    folder: TempDir,
    bed: Bed,
    way: Way,
}

impl Scene {
    async fn new(rules: &[(&str, Rule)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let bed = Bed::new(folder.path());
        let way = bed.way().await;
        for (name, rule) in rules {
            way.set(
                name,
                match rule {
                    Rule::Reply(status, headers) => {
                        Rule::Reply(*status, headers.replace("PORT", &bed.port.to_string()))
                    }
                    rule => rule.clone(),
                },
            );
        }
        Self { folder, bed, way }
    }

    async fn run(&self, flags: String) -> Output {
        let (folder, arguments) =
            (self.folder.path().to_owned(), format!("check {NAME}:{} {flags}", self.bed.port));
        tokio::task::spawn_blocking(move || run(&folder, &arguments)).await.unwrap()
    }

    async fn json(&self, flags: &str) -> Value {
        let output = self.run(format!("--json {} {flags}", self.way.flags())).await;
        let result: Value =
            serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
        assert_eq!(output.status.code(), Some(if result["ok"] == true { 0 } else { 2 }));
        result
    }

    async fn said(&self, flags: &str) -> String {
        let output = self.run(format!("{} {flags}", self.way.flags())).await;
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    }
}

fn answers(all: &[&[Ipv4Addr]]) -> Rule {
    Rule::Answers(
        all.iter().map(|answer| answer.iter().copied().map(IpAddr::from).collect()).collect(),
    )
}

fn moved_to(url: &str) -> Rule {
    Rule::Reply(302, format!("Location: {url}\r\n"))
}

/// The rules in force, and some words that `check` must then print.
type Case<'a> = (&'a [(&'a str, Rule)], [&'a str; 2]);

async fn expect(cases: &[Case<'_>]) {
    let each = cases.iter().map(async |(rules, words)| {
        let said = Scene::new(rules).await.said("").await;
        assert!(words.iter().all(|words| said.contains(words)), "{rules:?}: {said}");
    });
    join_all(each).await;
}

#[tokio::test]
async fn a_block_of_the_name_asks_for_a_new_name() {
    let advice = "mint a new";
    expect(&[
        (&[(NAME, Rule::Denied { cached: false })], ["at dns, no_such_name", advice]),
        (&[(NAME, answers(&[&[DEAD], &[FIRST]]))], ["at dns, wrong_answer", advice]),
        (&[(NAME, Rule::Reset)], ["at tls, connection_reset", advice]),
        (&[(NAME, Rule::Dropped)], ["at tls, timeout", advice]),
        (
            &[(NAME, Rule::Lingers(Duration::from_secs(120)))],
            ["another name works there, a made-up sibling works", advice],
        ),
        (&[(NAME, Rule::Intercepted)], ["at certificate, unknown_authority", advice]),
    ])
    .await;
}

#[tokio::test]
async fn a_wider_block_asks_for_another_parent_address_or_provider() {
    expect(&[
        (&[("*.news.example", Rule::Reset)], ["a made-up sibling fails", "under another"]),
        (
            &[("*.news.example", answers(&[&[DEAD], &[FIRST]]))],
            ["at dns, wrong_answer", "under another"],
        ),
        (&[(NAME, answers(&[&[DEAD]]))], ["at connect", "Move to another address"]),
        (&[("*", Rule::Reset)], ["another name fails there", "Move to another address"]),
        (&[(NAME, Rule::Freezes(16_000))], ["at body, frozen", "another provider"]),
        (&[(NAME, Rule::Throttled)], ["at body, too_slow", "cut off"]),
    ])
    .await;
}

#[tokio::test]
async fn a_fault_of_the_sites_own_asks_for_a_repair() {
    let blocked = [(NAME, moved_to("https://main.example:PORT/")), ("main.example", Rule::Reset)];
    expect(&[
        (&[(NAME, Rule::Certificate(-91, -1))], ["at certificate, expired", "Renew"]),
        (&[(NAME, Rule::Misnamed)], ["at certificate, wrong_name", "not valid"]),
        (&[(NAME, Rule::Reply(502, String::new()))], ["at http, status_502", "Mend the site"]),
        (&[(NAME, Rule::Reply(403, String::new()))], ["at http, status_403", "turns readers away"]),
        (&[(NAME, moved_to("/again"))], ["at http, bad_redirect", "Mend the site"]),
        (&[(NAME, moved_to("ftp://main.example/"))], ["at http, bad_redirect", "Mend the site"]),
        (&blocked, ["at http, redirect_blocked", "Stop the redirect"]),
    ])
    .await;
}

#[tokio::test]
async fn what_readers_get_past_is_no_failure() {
    let works = "works from here";
    expect(&[
        (&[(NAME, answers(&[&[SECOND]]))], [works, ".2"]),
        (&[(NAME, answers(&[&[DEAD, FIRST]]))], [works, ".1"]),
        (
            &[(NAME, Rule::Answers(vec![vec![Ipv6Addr::LOCALHOST.into(), FIRST.into()]]))],
            [works, ".1"],
        ),
        (&[(NAME, Rule::Reply(403, "cf-mitigated: challenge\r\n".to_owned()))], [works, ""]),
        (&[(NAME, moved_to("https://main.example:PORT/"))], [works, ""]),
        (&[("*", Rule::Reset), (NAME, Rule::Allowed)], [works, ""]),
        (&[(NAME, Rule::Certificate(-85, 5))], [works, "the certificate expires at"]),
        (&[(NAME, Rule::Answers(vec![vec![Ipv6Addr::LOCALHOST.into()]]))], ["not tested", "IPv6"]),
    ])
    .await;
}

#[tokio::test]
async fn the_controls_address_shows_a_forged_answer() {
    let scene = Scene::new(&[(NAME, answers(&[&[DEAD]]))]).await;
    let result = scene.json(&format!("--known-address {}", scene.way.address(FIRST))).await;
    assert_eq!([&result["failed_at"], &result["failure"]], ["dns", "wrong_answer"]);
}

#[tokio::test]
async fn a_private_address_is_never_connected_to() {
    let scene = Scene::new(&[]).await;
    let flags = scene.way.flags().replace("--allow-private", "");
    let by_dns =
        json_lines(&String::from_utf8(scene.run(format!("--json {flags}")).await.stdout).unwrap());
    assert_eq!([&by_dns[0]["failed_at"], &by_dns[0]["failure"]], ["dns", "private_address"]);
    let direct = scene.run(format!("{flags} --connect-to {}", scene.way.address(FIRST))).await;
    assert_eq!((direct.status.code(), scene.way.hellos()), (Some(1), Vec::new()));
}

#[tokio::test]
async fn a_page_must_have_its_text_and_be_long_enough_to_meet_a_freeze() {
    let scene = Scene::new(&[]).await;
    assert_eq!(scene.json("--text news").await["ok"], true);
    assert_eq!(scene.json("--text weather").await["failure"], "text_missing");
    assert!(
        scene.way.hellos().iter().all(|&(_, size)| size < 600),
        "a hello must fit in one packet"
    );

    let small = Scene::new(&[(NAME, Rule::SmallPage)]).await;
    assert_eq!((&small.json("").await["ok"], small.way.requests()), (&true.into(), 16));
}

#[tokio::test]
async fn a_proxy_is_tested_at_its_own_address_under_its_own_server_name() {
    let scene =
        Scene::new(&[(NAME, Rule::Denied { cached: false }), ("cover.example", Rule::Intercepted)])
            .await;
    let at = |ip| format!("--connect-to {} --server-name cover.example", scene.way.address(ip));
    for (by, failed_at) in
        [("tcp", Value::Null), ("tls_unverified", Value::Null), ("tls", "certificate".into())]
    {
        assert_eq!(
            scene.json(&format!("{} --probe-by {by}", at(FIRST))).await["failed_at"],
            failed_at
        );
    }
    assert_eq!(scene.json(&format!("{} --probe-by tcp", at(DEAD))).await["failed_at"], "connect");
    assert!(scene.way.requests() == 0 && !scene.way.has_seen(NAME));
}
