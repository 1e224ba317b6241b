//! `burnwatch rotate` and `serving`, with real processes.

use std::collections::BTreeSet;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::*;

/// It notes each name that it makes, with the item that it was for. A line of `before` can stop it first.
fn write_minter(daemon: &Daemon, before: &str) {
    let script = format!(
        r#"#!/bin/sh
item=$(cat)
case $item in *'"release"'*) echo "$item" >> released; exit;; esac
parent=${{PARENT:-fresh$$.example}}
{before}
echo "{{\"name\": \"n$$.$parent\", \"item\": $item}}" >> made
printf 'Creating...\r50%%\n{{"unit": "n%s.%s", "provider": "alder"}}\n\n' $$ "$parent"
"#
    );
    std::fs::write(daemon.file("minter"), script).unwrap();
    std::fs::set_permissions(daemon.file("minter"), std::fs::Permissions::from_mode(0o755))
        .unwrap();
}

fn made(daemon: &Daemon) -> Vec<Value> {
    json_lines(&std::fs::read_to_string(daemon.file("made")).unwrap_or_default())
}

fn runner(daemon: &Daemon, flags: &str) -> Process {
    let mut command = command(daemon.folder());
    command.args(
        format!("rotate --url {} --every 100ms {flags} -- ./minter", daemon.url).split_whitespace(),
    );
    Process(command.stderr(Stdio::null()).spawn().unwrap())
}

/// What `rotate --once` prints, and whether it succeeded.
fn once(daemon: &Daemon, flags: &str) -> (String, bool) {
    let output = run(
        daemon.folder(),
        &format!("rotate --once --every 50ms --url {} {flags} -- ./minter", daemon.url),
    );
    (String::from_utf8([output.stdout, output.stderr].concat()).unwrap(), output.status.success())
}

fn say(daemon: &Daemon, arguments: &str) -> String {
    stdout(daemon.folder(), &format!("{arguments} --url {}", daemon.url))
}

fn mirror(number: usize) -> String {
    format!("m{number}.old.example")
}

async fn with_sites(sites: usize, config: &str) -> Daemon {
    let daemon = Daemon::start(config).await;
    daemon.post((0..sites).map(|site| json!({"type": "adopt", "unit": mirror(site), "site": site, "time": now() - 60.0}))).await;
    daemon
}

fn burn(unit: &str) -> Value {
    json!({"type": "burn", "unit": unit})
}

#[tokio::test]
async fn two_runners_replace_each_block_exactly_once_through_kills_and_no_site_waits_for_another() {
    let mut daemon =
        with_sites(12, "pools: [{name: news, buffer: 12, rotation: {mints_per_hour: 1000}}]").await;
    daemon.keep_port();
    // Site 0 always fails after printing a name, and site 1 hangs. The others are slow, and are sometimes killed.
    write_minter(
        &daemon,
        r#"case $item in *'"site":"0"'*) echo ghost.example; exit 1;; *'"site":"1"'*) sleep 600;; esac
sleep 0.1; [ $(($$ % 5)) != 0 ] || kill -9 0"#,
    );
    let start =
        |daemon: &Daemon, number: usize| runner(daemon, &format!("--state r{number} --timeout 3s"));
    let (mut runners, mut random) = (
        vec![start(&daemon, 0), start(&daemon, 1)],
        rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1),
    );
    daemon.post([0, 1].map(|site| burn(&mirror(site)))).await;

    let mut blocked = BTreeSet::new();
    for round in 0..12 {
        let serving = say(&daemon, "serving");
        let victims: Vec<_> =
            serving.lines().filter(|_| random.random_bool(0.4)).map(String::from).collect();
        daemon.post(victims.iter().map(|unit| burn(unit))).await;
        blocked.extend(victims);
        tokio::time::sleep(Duration::from_millis(random.random_range(50..350))).await;
        if round % 3 == 2 {
            daemon.restart().await;
        } else {
            drop(runners.remove(round % 3));
            runners.insert(round % 3, start(&daemon, round % 3));
        }
    }
    until("the other sites to be served", async || {
        say(&daemon, "rotate resume");
        tokio::time::sleep(Duration::from_millis(300)).await;
        daemon.status().await["uncovered_sites"] == json!(["0", "1"])
    })
    .await;
    let mut replaced: Vec<_> = made(&daemon)
        .iter()
        .map(|made| made["item"]["unit"].as_str().unwrap().to_owned())
        .collect();
    replaced.sort();
    assert!(blocked.len() > 15 && replaced.iter().eq(&blocked), "{replaced:?} for {blocked:?}");
    assert_eq!(daemon.status().await["totals"]["mints"], blocked.len());
    until("both failures to be shown", async || {
        ["exited with 1", "took longer than 3 seconds"]
            .iter()
            .all(|words| say(&daemon, "rotate status").contains(words))
    })
    .await;
    say(&daemon, "rotate pause");
    until("the last program to end", async || !say(&daemon, "rotate status").contains("under way"))
        .await;
}

#[tokio::test]
async fn minting_under_a_blocked_parent_is_stopped_until_an_operator_says_to_go_on() {
    let daemon = with_sites(60, "pools: [{name: news, buffer: 60}]").await;
    write_minter(&daemon, "parent=old.example");
    daemon.post([burn("*.old.example")]).await;
    let (said, succeeded) = once(&daemon, "");
    assert!(!succeeded && (1..=12).contains(&made(&daemon).len()), "{said}");
    assert_eq!(
        [&made(&daemon)[0]["item"]["scope"], &made(&daemon)[0]["item"]["cause"]],
        ["parent", "reported"]
    );
    let alerts = daemon.status().await["alert_details"].take();
    let alert = alerts
        .as_array()
        .unwrap()
        .iter()
        .find(|alert| alert["name"] == "RotationHeld")
        .unwrap()
        .to_string();
    assert!(
        alert.contains("parent domain that is blocked") && alert.contains("rotate resume"),
        "{alert}"
    );

    let before = made(&daemon).len();
    write_minter(&daemon, "");
    say(&daemon, "rotate resume");
    let (said, _) = once(&daemon, "");
    assert!(
        made(&daemon).len() == before + 10
            && said.contains("10 names have been made within the hour"),
        "{said}"
    );
}

#[tokio::test]
async fn a_dry_run_a_pause_and_a_spent_quota_make_nothing() {
    let daemon =
        with_sites(5, "pools: [{name: news, buffer: 5, minter: {quota: 3/week refilling}}]").await;
    write_minter(&daemon, "");
    daemon.post((0..5).map(|site| burn(&mirror(site)))).await;
    let planned = say(&daemon, "rotate --dry-run");
    assert!(
        planned.matches("replace").count() == 3 && planned.contains("quota is used up"),
        "{planned}"
    );
    say(&daemon, "rotate pause");
    assert!(once(&daemon, "").0.contains("paused") && made(&daemon).is_empty());
    assert_eq!(daemon.metric(r#"burnwatch_todo_items{pool="news",region="all"}"#).await, Some(5.0));

    say(&daemon, "rotate resume");
    assert!(once(&daemon, "").0.contains("quota is used up") && made(&daemon).len() == 3);
    assert_eq!(say(&daemon, "todo --retire").matches("replaced").count(), 3);
}

#[tokio::test]
async fn a_name_that_is_not_new_is_a_failure() {
    let daemon = with_sites(3, "pools: [{name: news, buffer: 3}]").await;
    daemon.post([0, 1].map(|site| burn(&mirror(site)))).await;
    for (name, done) in [
        (mirror(2), "0 items done, 2 failed"),
        ("same.example".to_owned(), "1 item done, 1 failed"),
    ] {
        write_minter(&daemon, &format!("echo {name}; exit"));
        say(&daemon, "rotate resume");
        let (said, _) = once(&daemon, "");
        assert!(said.contains(done) && said.contains("not new"), "{said}");
    }
}

#[tokio::test]
async fn a_name_whose_mint_was_undone_can_be_made_again() {
    let daemon = with_sites(1, "pools: [{name: news, buffer: 1}]").await;
    daemon.post([burn(&mirror(0))]).await;
    write_minter(&daemon, "echo same.example; exit");
    assert!(once(&daemon, "").1);
    say(&daemon, "undo same.example");
    assert!(once(&daemon, "").1);
    assert_eq!(say(&daemon, "serving"), "same.example\n");
}

#[tokio::test]
async fn a_spare_from_a_fast_clock_is_released_once() {
    let daemon = with_sites(1, "pools: [{name: news, buffer: 2}]").await;
    let spare = json!({"type": "mint", "unit": "s.example", "probe": false, "time": now() + 300.0});
    daemon.post([spare, burn(&mirror(0))]).await;
    write_minter(&daemon, "");
    assert!(once(&daemon, "").1);
    assert_eq!(std::fs::read_to_string(daemon.file("released")).unwrap().lines().count(), 1);
    assert_eq!((made(&daemon).len(), say(&daemon, "serving")), (1, "s.example\n".to_owned()));
}

#[tokio::test]
async fn a_spare_that_is_retired_during_its_release_stays_retired() {
    let daemon = with_sites(1, "pools: [{name: news, buffer: 2}]").await;
    let spare = json!({"type": "adopt", "unit": "s.example", "probe": false, "time": now() - 9.0});
    daemon.post([spare, burn(&mirror(0))]).await;
    let program = format!(
        "#!/bin/sh\ngrep -q release && {} send retire s.example --url {}\n",
        env!("CARGO_BIN_EXE_burnwatch"),
        daemon.url
    );
    write_minter(&daemon, "");
    std::fs::write(daemon.file("minter"), program).unwrap();
    assert!(once(&daemon, "").0.contains("burned or retired meanwhile"));
    assert_eq!(say(&daemon, "serving"), "");
}

#[tokio::test]
async fn a_name_is_verified_in_each_region_on_its_own() {
    let daemon = with_sites(1, "pools: [{name: news, regions: [IR, RU]}]").await;
    let probe = |unit: &str, region: &str| json!({"type": "probe", "unit": unit, "vantage": region, "region": region, "ok": true, "time": now() - 10.0});
    let mint = json!({"type": "mint", "unit": "n.example", "site": 1, "time": now() - 30.0});
    daemon.post([mint, probe(&mirror(0), "RU"), probe("n.example", "IR")]).await;
    let has_it = |region| {
        say(&daemon, &format!("serving --verified --region {region}")).contains("n.example")
    };
    assert_eq!(["IR", "RU"].map(has_it), [true, false]);
}

#[tokio::test]
async fn the_runners_role_can_do_its_job_and_no_more() {
    let tokens = "auth: {tokens: [{token: a, role: admin}, {token: r, role: rotate}, {token: p, role: publish}]}";
    let daemon = Daemon::start(&format!("pools: [{{name: news, buffer: 1}}]\n{tokens}")).await;
    say(&daemon, "send adopt a.example --token a");
    say(&daemon, "send burn a.example --token a");
    write_minter(&daemon, "");
    assert!(once(&daemon, "--token r").1);
    assert_eq!(say(&daemon, "serving --token p").trim(), made(&daemon)[0]["name"]);
    for (token, method, route) in [
        ("r", Method::POST, "events"),
        ("r", Method::GET, "units"),
        ("r", Method::POST, "rotation/resume"),
        ("r", Method::POST, "silences"),
        ("p", Method::GET, "todo"),
        ("p", Method::POST, "rotation/claims"),
    ] {
        let reply = daemon
            .request(method, &format!("/api/v1/{route}"))
            .bearer_auth(token)
            .send()
            .await
            .unwrap();
        assert_eq!(reply.status(), 403, "{token} {route}");
    }
}

#[tokio::test]
async fn what_is_published_has_no_reserve_and_nothing_that_is_blocked_there() {
    let daemon = Daemon::start(
        "pools: [{name: news, regions: [IR, RU]}, {name: domains, unit: registrable_domain}]",
    )
    .await;
    let adopt = |unit: &str, pool: &str, site: &str| json!({"type": "adopt", "unit": unit, "pool": pool, "site": site, "probe": !unit.contains("spare")});
    daemon
        .post([
            adopt("a.example", "news", "radio"),
            adopt("b.example", "news", "radio"),
            adopt("spare.example", "news", "radio"),
            adopt("www.c.example", "domains", "daily"),
            adopt("spare.c.example", "domains", "daily"),
        ])
        .await;
    daemon.post([json!({"type": "burn", "unit": "b.example", "region": "IR"})]).await;
    assert_eq!(say(&daemon, "serving"), "www.c.example\na.example\n");
    assert_eq!(say(&daemon, "serving --region ru --pool news"), "a.example\nb.example\n");
    assert!(say(&daemon, "units").contains("RESERVE"));

    std::fs::write(daemon.file("list.json"), say(&daemon, "serving --format bypass --region IR"))
        .unwrap();
    let read_back = stdout(daemon.folder(), "convert --from inventory list.json");
    assert!(
        read_back.contains(r#""unit":"a.example""#)
            && read_back.contains(r#""site":"radio""#)
            && !read_back.contains("b.example")
    );

    let choices = [
        "",
        "format=lines",
        "format=bypass",
        "pool=domains",
        "region=IR",
        "region=control",
        "site=radio",
        "verified=true",
        "reserve=true",
        "unit=spare.example",
        "after=0",
    ];
    for (first, second) in
        choices.iter().flat_map(|first| choices.iter().map(move |second| (first, second)))
    {
        assert!(
            !daemon.text(&format!("/api/v1/serving?{first}&{second}")).await.contains("spare"),
            "{first} {second}"
        );
    }
    assert_eq!(
        [
            daemon.code("/api/v1/serving?region=IQ&pool=news").await,
            daemon.code("/api/v1/serving?site=raido").await,
            daemon.code("/api/v1/serving?regoin=IR").await
        ],
        [404, 404, 400]
    );
}

#[tokio::test]
async fn a_pool_can_label_its_alerts_and_a_metric_by_site() {
    let hook = Mock::ok().await;
    let daemon = with_sites(3, &format!("pools: [{{name: news, site_labels: true, uncovered_after: 1ms}}]\nreceivers: [{{name: ops, kind: webhook, url: '{}'}}]", hook.url)).await;
    let told = || {
        let bodies: Vec<Value> =
            hook.accepted().iter().map(|seen| serde_json::from_str(&seen.body).unwrap()).collect();
        let alerts = bodies
            .iter()
            .flat_map(|body| body["alerts"].as_array().unwrap())
            .filter(|alert| alert["labels"]["alertname"] == "SiteUncovered");
        Vec::from_iter(alerts.map(|alert| json!([alert["labels"]["site"], alert["status"]])))
    };
    daemon.post([0, 1].map(|site| burn(&mirror(site)))).await;
    until("both alerts", async || told().len() == 2).await;
    daemon.post([json!({"type": "mint", "unit": "new.example", "site": 0})]).await;
    until("one to resolve", async || told().len() == 3).await;
    assert_eq!(json!(told()), json!([["0", "firing"], ["1", "firing"], ["0", "resolved"]]));
    assert_eq!(
        daemon.metric(r#"burnwatch_site_dark{pool="news",region="all",site="1"}"#).await,
        Some(1.0)
    );
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn a_block_is_found_a_spare_is_released_and_published_and_its_successor_is_minted() {
    use crate::support::bed::Rule;
    use crate::vantage::{Deployment, mirror};

    let deployment = Deployment::start(3, "").await;
    let daemon = &deployment.daemon;
    daemon.post([json!({"type": "adopt", "unit": "spare.example", "probe": false})]).await;
    write_minter(daemon, "");
    std::fs::write(daemon.file("publish"), "cat > next && mv next published").unwrap();
    let publisher = command(daemon.folder())
        .args(["serving", "--follow", "--site=0", "--url", &daemon.url, "--", "sh", "publish"])
        .spawn();
    let _running = (deployment.join("tehran", ""), runner(daemon, ""), Process(publisher.unwrap()));
    let published = || std::fs::read_to_string(daemon.file("published")).unwrap_or_default();
    deployment.until_probed(0, 1).await;
    until("the first list", async || published().trim() == mirror(0)).await;

    deployment.country.set(&mirror(0), Rule::Reset);
    until("the spare to be published", async || published() == "spare.example\n").await;
    until("its successor", async || daemon.status().await["reserves"] == 1).await;
    let made = made(daemon);
    assert_eq!(
        json!([made.len(), made[0]["item"]["reserve"], made[0]["item"]["unit"]]),
        json!([1, true, mirror(0)])
    );
    assert_eq!(daemon.get("/api/v1/todo").await["todo"], json!([]));
    let successor = made[0]["name"].as_str().unwrap();
    until("the spare to be probed", async || deployment.country.has_seen("spare.example")).await;
    assert!(!deployment.country.has_seen(successor) && !say(daemon, "serving").contains(successor));

    // A name that is minted for readers is unverified until a vantage has reached it.
    deployment.country.set("later.example", Rule::Denied { cached: true });
    daemon.post([json!({"type": "mint", "unit": "later.example", "site": 1})]).await;
    assert!(
        say(daemon, "units").contains("unverified")
            && !say(daemon, "serving --verified").contains("later")
    );
    deployment.country.set("later.example", Rule::Allowed);
    until("it to be verified", async || say(daemon, "serving --verified").contains("later")).await;
}
