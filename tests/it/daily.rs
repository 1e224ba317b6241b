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

fn rotate_sh(folder: &Path, url: &str) -> Process {
    let binaries = Path::new(env!("CARGO_BIN_EXE_burnwatch")).parent().unwrap().display();
    let mut script = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/deploy/rotate.sh"));
    script.arg("./minter").current_dir(folder).process_group(0).stderr(Stdio::null());
    script.env("PATH", format!("{binaries}:{}", std::env::var("PATH").unwrap()));
    Process(script.env("BURNWATCH_URL", url).env("ROTATE_STATE", "state").spawn().unwrap())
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
    let script = |url: &str| rotate_sh(&folder, url);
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
#[ignore = "needs sh and flock"]
async fn the_example_script_gets_past_a_program_that_fails_or_chatters() {
    let daemon = Daemon::start("pools: [{name: news, buffer: 3}]").await;
    let minter = "#!/bin/sh\necho 'Creating...'; echo \"new$4.example\"; [ $4 != 1 ] || echo 'Apply complete!'; [ $4 != 0 ]";
    std::fs::write(daemon.file("minter"), minter).unwrap();
    std::fs::set_permissions(daemon.file("minter"), std::fs::Permissions::from_mode(0o755))
        .unwrap();
    daemon
        .post((0..3).map(|site| json!({"type": "adopt", "unit": unit(site), "site": site})))
        .await;
    daemon.post((0..3).map(|site| json!({"type": "burn", "unit": unit(site)}))).await;
    for _ in 0..2 {
        assert!(!rotate_sh(daemon.folder(), &daemon.url).0.wait().unwrap().success());
        assert_eq!(printed(&daemon, "serving"), "new2.example\n");
    }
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
        (json!({"todo": [], "repairs": [], "retire": []}), json!(0))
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
async fn a_typed_correction_of_a_reserve_keeps_it_from_probers_until_it_is_released() {
    let daemon = Daemon::start("service_discovery: true\npools: [{name: a}, {name: b}]").await;
    printed(&daemon, "send adopt m.example --site radio --pool a");
    printed(&daemon, "send adopt spare.example --reserve --pool a");
    for (flags, shown) in [
        ("--site radio --pool a", false),
        ("--pool b", false),
        ("--pool b --site tv --release", true),
    ] {
        let said = daemon.cli(&format!("send adopt spare.example {flags}")).stderr;
        assert_eq!(String::from_utf8(said).unwrap().contains("stays a reserve"), !shown);
        assert_eq!(daemon.text("/api/v1/targets").await.contains("spare"), shown, "{flags}");
    }
}

#[tokio::test]
async fn no_two_events_share_an_id() {
    let daemon = Daemon::start("").await;
    let send = "send adopt a.example b.example --id ticket-7";
    assert_eq!(
        [printed(&daemon, send), printed(&daemon, send)]
            .map(|said| json_lines(&said)[0]["accepted"].take()),
        [2, 0]
    );

    // The short ids of these two are the same.
    let adopt = |unit| json!({"type": "adopt", "unit": unit, "time": 60});
    daemon.post(["m54953.example", "m100037.example"].map(adopt)).await;
    daemon.post([json!({"type": "undo", "unit": "m54953.example"})]).await;
    assert_eq!(daemon.status().await["live"], 3);

    let event = daemon.get("/api/v1/changes?unit=a.example").await["changes"][0]["event"].take();
    let event = event.as_str().unwrap();
    printed(&daemon, &format!("undo {}", &event[..event.len() - 8]));
    assert_eq!(daemon.status().await["live"], 2);
}

#[tokio::test]
async fn an_undo_that_takes_a_found_block_with_it_says_how_to_bring_that_back() {
    let daemon = Daemon::start("pools: [{name: news}]").await;
    let start = now().floor() - 7200.0;
    let probe = |round: u32| {
        let (time, ok) = (start + 300.0 * f64::from(round), round < 8);
        json!({"type": "probe", "unit": "a.example", "vantage": "v", "ok": ok, "time": time})
    };
    daemon.post([json!({"type": "adopt", "unit": "a.example", "time": start})]).await;
    daemon.post((1..24).map(probe)).await;
    let said = printed(&daemon, "undo a.example");
    let way_back = said.split('`').nth(1).unwrap().trim_start_matches("burnwatch ");
    printed(&daemon, way_back);
    assert!(printed(&daemon, "units --state burned").contains("a.example"), "{said}");
}

#[tokio::test]
async fn an_undo_takes_back_what_was_sent_last_and_its_repeat_nothing() {
    let daemon = Daemon::start("").await;
    daemon.post([event("mint", 1, now() - HOUR)]).await;
    daemon.post([event("burn", 1, now() + 60.0)]).await;
    daemon.post([event("retire", 1, now())]).await;
    let mut said = Vec::new();
    for id in ["a", "a", "b", "c", "c"] {
        let receipt = daemon.post([json!({"type": "undo", "unit": unit(1), "id": id})]).await;
        said.push(receipt["notes"][0].as_str().unwrap().split(' ').nth(3).unwrap().to_owned());
    }
    assert_eq!(said, ["retirement", "an", "burn", "mint", "an"]);
}

#[tokio::test]
async fn a_batch_that_is_refused_for_its_undo_leaves_no_pool_behind() {
    let daemon = Daemon::start("").await;
    daemon.post([json!({"type": "adopt", "unit": unit(1), "pool": "news"})]).await;
    let slip = json!({"type": "mint", "unit": unit(2), "pool": "nwes"});
    let refused = daemon.posting(lines([slip, json!({"type": "undo", "unit": unit(3)})])).send();
    assert_eq!(refused.await.unwrap().status(), 400);
    assert_eq!(daemon.post([event("mint", 2, now())]).await["accepted"], 1);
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
    daemon.post((2..5).map(|number| event("burn", number, now()))).await;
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
async fn a_receiver_hears_of_a_block_however_late_and_of_its_withdrawal() {
    let receiver = Mock::ok().await;
    let config =
        format!("receivers: [{{name: r, kind: webhook, url: '{}', blocks: true}}]", receiver.url);
    let daemon = Daemon::start(&config).await;
    daemon.post((0..9).map(|number| event("adopt", number, now() - 99.0 * HOUR))).await;
    daemon.get("/api/v1/changes").await;
    daemon.flush_to(&receiver).await;
    let told = || {
        let blocks = receiver
            .accepted()
            .into_iter()
            .filter_map(|seen| seen.json()["blocks"].as_array().cloned());
        Vec::from_iter(blocks.flatten().map(|block| block["kind"].clone()))
    };
    daemon.post([event("burn", 0, now() - 50.0 * HOUR)]).await;
    until("the block", async || told() == ["burn"]).await;
    daemon.post([json!({"type": "undo", "unit": unit(0)})]).await;
    until("its withdrawal", async || told() == ["burn", "correction"]).await;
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
    let [mut from_daemon, mut from_files] =
        [printed(&daemon, &format!("{period} --json")), from_files]
            .map(|text| json_lines(&text).remove(0));
    // A daemon knows how things stand now, and files only how they stood at their last event.
    assert!(from_daemon["as_of"].take().as_str() > from_files["as_of"].take().as_str());
    assert_eq!(from_daemon, from_files);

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
