//! The operator's day: the to-do list, the timeline, corrections and the report.

use std::collections::BTreeSet;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use reqwest::Method;
use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::{Value, json};

use crate::support::*;

fn printed(daemon: &Daemon, arguments: &str) -> String {
    stdout(daemon.folder(), &format!("{arguments} --url {}", daemon.url))
}

/// It makes a name, notes what that was for, and dawdles so that a kill can find the name unreported.
const MINTER: &str = r#"#!/bin/sh
name=new-$$-$(date +%N).example
echo "$name" && echo "$1 $3" >> made
sleep 0.05
"#;

#[tokio::test]
#[ignore = "needs sh and flock"]
async fn the_example_script_replaces_each_block_exactly_once_through_restarts() {
    let mut daemon = Daemon::start("pools: [{name: news, buffer: 6}]").await;
    let folder = daemon.folder().to_owned();
    std::fs::write(folder.join("minter"), MINTER).unwrap();
    std::fs::set_permissions(folder.join("minter"), std::fs::Permissions::from_mode(0o755))
        .unwrap();
    let script = |url: &str| {
        let binaries = Path::new(env!("CARGO_BIN_EXE_burnwatch")).parent().unwrap().display();
        let mut script = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/deploy/rotate.sh"));
        script.arg("./minter").current_dir(&folder).process_group(0).stderr(Stdio::null());
        script.env("PATH", format!("{binaries}:{}", std::env::var("PATH").unwrap()));
        Process(script.env("BURNWATCH_URL", url).env("ROTATE_STATE", "state").spawn().unwrap())
    };
    daemon
        .post(
            (0..6).map(|number| json!({"type": "adopt", "unit": unit(number), "site": number % 3})),
        )
        .await;

    let (mut random, mut blocked, mut unreported) =
        (rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1), Vec::new(), 0);
    for round in 0..24 {
        let live = daemon.get("/api/v1/units?state=live").await["units"].take();
        let live = live.as_array().unwrap();
        let victim = live[random.random_range(0..live.len())]["unit"].as_str().unwrap();
        blocked.push(format!("replace {victim}"));
        daemon.post([json!({"type": "burn", "unit": victim})]).await;

        let mut running = script(&daemon.url);
        if round % 3 == 0 {
            assert!(running.0.wait().unwrap().success());
            continue;
        }
        let made =
            || std::fs::read_to_string(folder.join("made")).unwrap_or_default().lines().count();
        let before = made();
        until("a name to be made", async || {
            made() > before || running.0.try_wait().unwrap().is_some()
        })
        .await;
        tokio::time::sleep(Duration::from_millis(random.random_range(0..60))).await;
        if round % 3 == 1 {
            daemon.restart().await;
        }
        _ = kill_process_group(Pid::from_child(&running.0), Signal::KILL);
        running.0.wait().unwrap();
        unreported +=
            usize::from(folder.join("state/name").metadata().is_ok_and(|name| name.len() > 0));
        assert!(script(&daemon.url).0.wait().unwrap().success());
    }
    let made = std::fs::read_to_string(folder.join("made")).unwrap();
    assert_eq!(made.lines().collect::<Vec<_>>(), blocked);
    assert!(unreported > 0, "no kill came between making a name and reporting it");
    let status = daemon.status().await;
    assert_eq!(
        json!([status["live"], status["totals"]["mints"], status["sites_uncovered"]]),
        json!([6, 24, 0])
    );
}

#[tokio::test]
async fn a_mistake_is_listed_logged_and_undone() {
    let daemon = Daemon::start("pools: [{name: news, buffer: 3}]").await;
    std::fs::write(daemon.file("mirrors.txt"), "a.example\nb.example\nc.example\n").unwrap();
    printed(&daemon, "send adopt mirrors.txt --provider alder");
    let cursor = daemon.get("/api/v1/changes").await["cursor"].take();
    printed(&daemon, "send burn b.example");
    assert!(
        printed(&daemon, "todo --tsv").starts_with("replace\tnews\tb.example\t-\talder\tall\t20")
    );
    assert_eq!(printed(&daemon, "units --state burned").lines().count(), 2);
    assert!(printed(&daemon, "log --since 12h").contains("b.example was blocked"));

    assert!(printed(&daemon, "undo b.example").starts_with("Took back the burn"));
    assert_eq!(
        (daemon.get("/api/v1/todo").await, daemon.status().await["totals"]["burns"].take()),
        (json!({"todo": []}), json!(0))
    );
    let after =
        daemon.get(&format!("/api/v1/changes?after={}", cursor.as_str().unwrap())).await["changes"]
            .take();
    let (burn, undo, withdrawal) = (&after[0], &after[1], &after[2]);
    assert_eq!(
        (&undo["undoes"], &withdrawal["withdraws"]),
        (&burn["event"], &burn["id"]),
        "{after}"
    );

    let slip = daemon.post([json!({"type": "mint", "unit": "d.example", "pool": "nwes"})]).await;
    assert!(slip["notes"][0].as_str().unwrap().contains("did you mean `news`"));
    let event = daemon.get("/api/v1/changes?pool=nwes").await["changes"][0]["event"].take();
    printed(&daemon, &format!("undo {}", event.as_str().unwrap()));
    assert_eq!(daemon.get("/api/v1/status").await["pools"].as_array().unwrap().len(), 1);

    let warning =
        |name| String::from_utf8(daemon.cli(&format!("send burn {name}")).stderr).unwrap();
    assert_eq!(warning("a.example"), "");
    assert!(warning("typo.example").starts_with("No pool has typo.example"));
    daemon.post([probe(7, true, now())]).await;
    let unmatched = printed(&daemon, "units --unmatched");
    assert!(unmatched.contains("typo.example") && unmatched.contains(&unit(7)), "{unmatched}");
}

#[tokio::test]
async fn an_alert_that_was_sent_stays_in_the_timeline_when_a_late_event_takes_it_back() {
    let receiver = Mock::ok().await;
    let daemon = Daemon::start(&receiver.as_receiver()).await;
    daemon.post([event("adopt", 1, now() - 600.0), event("burn", 1, now() - 60.0)]).await;
    receiver.wait_for(1).await;
    daemon.post([event("mint", 2, now() - 300.0)]).await;
    let changes = daemon.get("/api/v1/changes").await["changes"].take();
    let alerts = changes.as_array().unwrap().iter().filter(|change| change["name"] == "PoolEmpty");
    assert_eq!(Vec::from_iter(alerts.map(|change| &change["kind"])), ["alert", "correction"]);
}

#[tokio::test]
async fn a_burst_is_one_message_that_names_units_only_on_request_and_history_is_none() {
    let (plain, named) = (Mock::ok().await, Mock::ok().await);
    let daemon = Daemon::start(&format!(
        "receivers:\n- {{name: plain, kind: webhook, url: '{}', blocks: true, min_severity: critical}}\n\
         - {{name: named, kind: webhook, url: '{}', blocks: true, min_severity: critical, include_units: true}}",
        plain.url, named.url
    ))
    .await;
    let adopt = |number| json!({"type": "adopt", "unit": unit(number), "site": "farsi", "time": now() - 99.0 * HOUR});
    daemon
        .post(
            (0..20)
                .map(adopt)
                .chain([event("burn", 0, now() - 50.0 * HOUR), event("burn", 1, now() - HOUR)]),
        )
        .await;
    daemon.get("/api/v1/changes").await;
    for number in 2..5 {
        daemon.post([event("burn", number, now())]).await;
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
    let news = async |mock: &Mock| {
        let is_news = |body: &Value| body["blocks"].is_array();
        eventually("the news", async || mock.accepted().iter().map(Seen::json).find(is_news)).await
    };
    let (plain, named) = (news(&plain).await, news(&named).await);
    assert_eq!(named["units"], json!([unit(2), unit(3), unit(4)]));
    assert_eq!(
        (plain["blocks"].as_array().unwrap().len(), &plain["blocks"][0]["site"]),
        (3, &json!("farsi"))
    );
    assert_eq!(daemon.log().matches("a unit was blocked").count(), 3);
    for text in
        [plain.to_string(), daemon.log(), daemon.text("/metrics").await, printed(&daemon, "report")]
    {
        assert!(!text.contains("secret"), "{text}");
    }
}

#[tokio::test]
async fn probe_and_metrics_tokens_can_read_none_of_it() {
    let tokens =
        "[{token: p, role: probe, vantage: v}, {token: m, role: metrics}, {token: r, role: read}]";
    let daemon = Daemon::start(&format!("auth: {{tokens: {tokens}}}")).await;
    for route in ["todo", "changes", "report", "unmatched"] {
        let code = async |token| {
            daemon
                .request(Method::GET, &format!("/api/v1/{route}"))
                .bearer_auth(token)
                .send()
                .await
                .unwrap()
                .status()
                .as_u16()
        };
        assert_eq!([code("p").await, code("m").await, code("r").await], [403, 403, 200], "{route}");
    }
}

#[tokio::test]
async fn a_report_is_the_same_from_a_daemon_and_from_files_and_says_when_the_target_was_missed() {
    let daemon = Daemon::start("").await;
    stdout(
        daemon.folder(),
        "simulate --events events --beta 1.3 --duration 10d --start 2024-01-01",
    );
    printed(&daemon, "send events");
    let period = "report --from 2024-01-03 --to 2024-01-08";
    let from_files = stdout(daemon.folder(), &format!("{period} events --json --html report.html"));
    assert_eq!(printed(&daemon, &format!("{period} --json")), from_files);

    let html = std::fs::read_to_string(daemon.file("report.html")).unwrap();
    for text in [&html, &printed(&daemon, period)] {
        assert!(
            text.contains("misses the target of 95%")
                && text.contains("Outages")
                && !text.contains(".example"),
            "{text}"
        );
    }
    let tags: BTreeSet<_> =
        html.split('<').filter_map(|rest| rest.split([' ', '>']).next()).collect();
    assert!(tags.contains("svg") && !tags.contains("script") && !tags.contains("link"));
    assert!(printed(&daemon, &format!("{period} --include-units")).contains(".example"));
}
