//! Each source against a local server, in good health and in bad.

use axum::http::StatusCode;
use serde_json::{Value, json};

use crate::support::*;

async fn source(daemon: &Daemon) -> Value {
    daemon.get("/api/v1/status").await["sources"][0].clone()
}

async fn polls(daemon: &Daemon, count: u64) {
    let tries = async || {
        let source = source(daemon).await;
        source["successes"].as_u64().unwrap_or(0) + source["failures"].as_u64().unwrap_or(0)
    };
    let wanted = tries().await + count;
    until("polls", async || tries().await >= wanted).await;
}

/// Every way for the server to fail is reported, stores nothing, and gives no name away.
async fn withstand_failures(daemon: &Daemon, server: &Mock) {
    let mut before = None;
    for (status, body, expected) in [
        (StatusCode::INTERNAL_SERVER_ERROR, "secret1.example", "500"),
        (StatusCode::TOO_MANY_REQUESTS, r#"{"error":"quota exceeded"}"#, "429"),
        (Mock::HANG, "", "timed out"),
        (StatusCode::OK, "", ""),
        (StatusCode::OK, r#"{"results":"secret1.example","data":"secret1.example"}"#, ""),
    ] {
        server.behave(move |_| (status, body));
        polls(daemon, 2).await;
        until(expected, async || {
            source(daemon).await["error"].as_str().is_some_and(|error| error.contains(expected))
        })
        .await;
        let events = stdout(daemon.folder(), "export");
        assert_eq!(*before.get_or_insert(events.clone()), events);
    }
    assert_eq!(daemon.metric(r#"burnwatch_source_up{source="s"}"#).await, Some(0.0));
    assert!(!daemon.log().contains("secret"), "{}", daemon.log());
}

fn config(kind: &str, server: &Mock, more: &str) -> String {
    format!(
        "pools: [{{name: news, regions: [IR]}}]\nsources: [{{name: s, kind: {kind}, url: '{}', \
         every: 100ms, timeout: 1s, {more}}}]\n",
        server.url
    )
}

#[tokio::test]
async fn an_inventory_is_followed_across_a_flicker_a_restart_and_failures() {
    let list = |units: usize| {
        move |_: &Seen| (0..units).map(|number| unit(number) + "\n").collect::<String>()
    };
    let server = Mock::new(list(150)).await;
    let mut daemon =
        Daemon::start(&config("inventory", &server, "grace: 1ms, removal: burn")).await;
    until("adoption", async || daemon.status().await["live"] == 150).await;
    for units in [50, 150] {
        server.behave(list(units));
        polls(&daemon, 2).await;
    }
    assert_eq!(source(&daemon).await["count"], 150);

    daemon.kill();
    server.behave(list(151));
    daemon.restart().await;
    until("a mint", async || daemon.status().await["totals"]["mints"] == 1).await;
    server.behave(list(150));
    until("a burn", async || daemon.status().await["totals"]["burns"] == 1).await;
    withstand_failures(&daemon, &server).await;
}

#[tokio::test]
async fn a_source_selects_its_entries_and_warns_of_names_that_change_at_each_fetch() {
    let server = Mock::new(|seen| {
        let link =
            format!("vless://id@192.0.2.1:443?security=tls&sni=r{}.secret.example", seen.number);
        json!({"links": [link], "help": "https://stranger.example"}).to_string()
    })
    .await;
    let daemon =
        Daemon::start(&config("inventory", &server, "select: $.links, unit_from: name")).await;
    polls(&daemon, 3).await;
    let warnings = source(&daemon).await["warnings"].to_string();
    assert!(
        warnings.contains("`unit: registrable_domain`") && !warnings.contains("secret"),
        "{warnings}"
    );
    assert_eq!(
        Vec::from_iter(daemon.stored("adopt").iter().map(|event| &event["unit"])),
        ["r0.secret.example"]
    );
}

#[tokio::test]
async fn an_exporter_is_asked_about_the_right_names_and_its_absence_is_silence() {
    let server = Mock::new(|seen| {
        format!(
            "# TYPE probe_success gauge\nprobe_success {}\n",
            u8::from(!seen.parameters()["target"].contains("secret1"))
        )
    })
    .await;
    let config = config("blackbox", &server, "region: ir")
        .replace("]}]", "]}, {name: elsewhere, regions: [CN]}]");
    let daemon =
        Daemon::start(&(config + "canaries: [canary.example]\nservice_discovery: true")).await;
    let adopt = |number, pool, probe| {
        json!({
            "type": "adopt",
            "unit": unit(number),
            "pool": pool,
            "probe": probe,
        })
    };
    daemon
        .post([
            adopt(1, "news", true),
            adopt(2, "news", true),
            adopt(3, "news", false),
            adopt(4, "elsewhere", true),
            json!({"type": "retire", "unit": unit(2)}),
        ])
        .await;
    polls(&daemon, 3).await;

    let asked: std::collections::BTreeSet<_> =
        server.requests().iter().map(|seen| seen.parameters()["target"].clone()).collect();
    assert_eq!(
        json!(asked),
        json!(["https://canary.example/", "https://secret1.example/", "https://secret2.example/"])
    );
    assert!(daemon.stored("probe").iter().all(|probe| probe["region"] == "IR"
        && probe["vantage"] == "s"
        && probe["ok"] == (probe["unit"] != unit(1))));
    assert_eq!(
        daemon.get("/api/v1/targets?region=IR").await,
        json!([
            {"targets": ["canary.example"], "labels": {}},
            {"targets": [unit(1), unit(2)], "labels": {"pool": "news"}},
        ])
    );
    assert_eq!(Daemon::start("").await.code("/api/v1/targets").await, 404);
    withstand_failures(&daemon, &server).await;
}

#[tokio::test]
async fn prometheus_is_backfilled_in_pages_and_each_sample_counts_once() {
    let end = now() - 30.0;
    let server = Mock::new(move |seen| {
        let form = seen.parameters();
        let time: f64 = form["time"].parse().unwrap();
        let range: f64 = form["query"]
            .strip_prefix("probe_success[")
            .unwrap()
            .trim_end_matches("s]")
            .parse()
            .unwrap();
        let values: Vec<_> = (0..100)
            .rev()
            .map(|age| end - 60.0 * f64::from(age))
            .filter(|at| (time - range..=time).contains(at))
            .map(|at| json!([at, "1"]))
            .collect();
        let series = (!values.is_empty())
            .then(|| json!({"metric": {"instance": "https://secret1.example/"}, "values": values}));
        json!({"status": "success", "data": {"resultType": "matrix", "result": series.as_slice()}})
            .to_string()
    })
    .await;
    let mut daemon = Daemon::start(&config("prometheus", &server, "backfill: 3h")).await;
    polls(&daemon, 3).await;
    assert!(daemon.stored("probe").len() == 100 && source(&daemon).await["up"] == true);

    daemon.kill();
    let asked = server.requests().len();
    daemon.restart().await;
    polls(&daemon, 1).await;
    assert!(
        server.requests()[asked..]
            .iter()
            .all(|seen| seen.parameters()["time"].parse::<f64>().unwrap() > end)
    );
    withstand_failures(&daemon, &server).await;
}

#[tokio::test]
async fn a_source_sends_its_headers_and_only_to_its_own_host() {
    let tenant = "headers: {X-Scope-OrgID: hunter2}";
    let mimir = Mock::new(|seen| match seen.header("x-scope-orgid") {
        "hunter2" => (StatusCode::OK, r#"{"data":{"result":[]}}"#),
        _ => (StatusCode::UNAUTHORIZED, "no org id"),
    })
    .await;
    let daemon =
        Daemon::start(&config("prometheus", &mimir, &format!("backfill: 1m, {tenant}"))).await;
    polls(&daemon, 1).await;
    assert_eq!(source(&daemon).await["up"], true);

    let elsewhere = Mock::new(|_| "secret1.example\n").await;
    let target = elsewhere.url.clone();
    let list = Mock::new(move |_| axum::response::Redirect::temporary(&target)).await;
    let daemon = Daemon::start(&config("inventory", &list, tenant)).await;
    polls(&daemon, 1).await;
    assert!(source(&daemon).await["error"].as_str().unwrap().contains("another host"));
    assert!(elsewhere.requests().is_empty() && !daemon.log().contains("hunter2"));

    let _daemon = Daemon::start(&config("inventory", &list, "headers: {User-Agent: clash}")).await;
    assert_eq!(elsewhere.wait_for(1).await[0].header("user-agent"), "clash");
}

#[tokio::test]
async fn ooni_is_paged_with_overlap_and_clean_rows_are_checked_against_their_measurement() {
    let time = chrono::DateTime::from_timestamp(now() as i64 - 600, 0).unwrap().to_rfc3339();
    let row = move |number: usize| {
        json!({
            "measurement_uid": number.to_string(), "measurement_start_time": time, "test_name": "web_connectivity", "input": "https://secret1.example/",
            "probe_cc": "IR", "probe_asn": format!("AS{number}"), "anomaly": number == 0, "confirmed": false, "failure": number == 1,
        })
    };
    let server = Mock::new(move |seen| {
        let query = seen.parameters();
        let mut reply = match (seen.uri.path(), query.get("offset").map(String::as_str)) {
            // The quota runs out in the middle of the first poll.
            _ if seen.number == 2 => return (StatusCode::TOO_MANY_REQUESTS, String::new()),
            ("/api/v1/measurements", Some("0")) => json!({
                "metadata": {"next_url": "https://elsewhere.example/"},
                "results": [row(0), row(1), row(2)],
            }),
            ("/api/v1/measurements", _) => json!({
                "metadata": {"next_url": null},
                "results": [row(2), row(3), row(4)],
            }),
            _ if query["measurement_uid"] == "4" => json!({"raw_measurement": ""}),
            _ => row(query["measurement_uid"].parse().unwrap()),
        };
        if reply["input"].is_string() {
            let mut raw = reply.clone();
            raw["test_keys"] = json!({
                "blocking": false,
                "accessible": reply["measurement_uid"] == "2",
            });
            reply["raw_measurement"] = raw.to_string().into();
        }
        (StatusCode::OK, reply.to_string())
    })
    .await;
    let mut daemon = Daemon::start(&config("ooni", &server, "pools: [news], pause: 1ms")).await;
    daemon
        .post([event("adopt", 1, 0.0), json!({"type": "adopt", "unit": unit(2), "probe": false})])
        .await;
    until("the probes", async || daemon.stored("probe").len() == 4).await;
    daemon.restart().await;
    polls(&daemon, 2).await;

    let probes: std::collections::BTreeSet<_> = daemon
        .stored("probe")
        .iter()
        .map(|probe| format!("{} {}", probe["vantage"].as_str().unwrap(), probe["ok"]))
        .collect();
    assert_eq!(json!(probes), json!(["AS0 false", "AS2 true", "AS3 false", "ooni-control false"]));
    let first = server.requests()[0].parameters();
    assert_eq!([&first["domain"], &first["probe_cc"]], ["secret1.example", "IR"]);
    assert_eq!(
        server
            .requests()
            .iter()
            .filter(|seen| seen.uri.to_string().contains("measurement_uid=2"))
            .count(),
        1
    );

    server.behave(|_| r#"{"metadata":{"next_url":null},"results":[]}"#);
    polls(&daemon, 2).await;
    assert_eq!(source(&daemon).await["up"], true);
    withstand_failures(&daemon, &server).await;
}

/// A Prometheus that holds these samples in one series for each of `labels`.
fn holding(labels: Value, samples: Vec<(f64, u32)>, warnings: Value) -> impl Fn(&Seen) -> String {
    move |seen| {
        let form = seen.parameters();
        let time: f64 = form["time"].parse().unwrap();
        let range: f64 =
            form["query"].split(['[', ']']).nth(1).unwrap().replace('s', "").parse().unwrap();
        let within = samples.iter().filter(|(at, _)| (time - range..=time).contains(at));
        let values: Vec<_> = within.map(|(at, value)| json!([at, value.to_string()])).collect();
        let series = labels.as_array().unwrap().iter().filter(|_| !values.is_empty());
        let series: Vec<_> =
            series.map(|labels| json!({"metric": labels, "values": values})).collect();
        json!({"data": {"result": series}, "warnings": warnings}).to_string()
    }
}

async fn warnings(daemon: &Daemon) -> String {
    source(daemon).await["warnings"].to_string()
}

#[tokio::test]
async fn prometheus_loses_nothing_to_a_partial_reply_a_late_sample_or_an_unrelated_series() {
    let labels = json!([{"instance": unit(1)}, {"instance": unit(2), "region": "eu/west"}]);
    let [old, late, new] = [2.0 * HOUR, 600.0, 5.0].map(|ago| (now() - ago, 1));
    let server = Mock::new(holding(labels.clone(), vec![new], json!(["a store is down"]))).await;
    let daemon = Daemon::start(&config("prometheus", &server, "backfill: 3h")).await;
    polls(&daemon, 2).await;
    assert!(source(&daemon).await["error"].as_str().unwrap().contains("partial"));
    assert_eq!(daemon.stored("probe").len(), 1);

    for samples in [vec![old, new], vec![old, late, new]] {
        server.behave(holding(labels.clone(), samples.clone(), Value::Null));
        polls(&daemon, 2).await;
        assert_eq!(daemon.stored("probe").len(), samples.len());
    }
    assert!(warnings(&daemon).await.contains("passed over 1 of the series"));
}

#[tokio::test]
async fn gatus_says_when_it_matches_no_unit_and_a_scrape_gap_is_no_check() {
    let labels = json!([{"name": "mirror-a", "success": "false"}]);
    let samples =
        [(9000.0, 1), (6000.0, 1), (3000.0, 1), (10.0, 2)].map(|(ago, count)| (now() - ago, count));
    let server = Mock::new(holding(labels, samples.into(), Value::Null)).await;
    let with =
        |more: &str| config("prometheus", &server, &format!("preset: gatus, backfill: 3h, {more}"));

    let daemon = Daemon::start(&with("region: RU")).await;
    polls(&daemon, 2).await;
    let said = warnings(&daemon).await;
    assert!(said.contains("match no unit") && said.contains("region RU"), "{said}");
    assert_eq!(daemon.metric(r#"burnwatch_source_warnings{source="s"}"#).await, Some(2.0));

    let daemon = Daemon::start(&with("names: {mirror-a: secret1.example}")).await;
    daemon.post([event("adopt", 1, 0.0)]).await;
    polls(&daemon, 2).await;
    assert_eq!((warnings(&daemon).await, daemon.stored("probe").len()), ("[]".to_owned(), 2));
}

#[tokio::test]
async fn an_exporters_results_are_stored_as_they_come_and_a_long_round_is_reported() {
    // Each of these replies takes its time, and the round goes through them one by one.
    let server = Mock::new(|_| {
        std::thread::sleep(std::time::Duration::from_millis(100));
        "probe_success 0"
    })
    .await;
    let daemon = Daemon::start(&config("blackbox", &server, "region: IR, concurrency: 1")).await;
    daemon.post((0..25).map(|number| event("adopt", number, 0.0))).await;
    until("part of a round", async || {
        source(&daemon).await["count"].as_u64().is_some_and(|stored| stored % 25 > 0)
    })
    .await;
    until("the overrun", async || warnings(&daemon).await.contains("takes longer")).await;
    let probes = daemon.stored("probe");
    assert!(probes[..25].windows(2).all(|pair| pair[0]["time"] != pair[1]["time"]));
}

#[tokio::test]
async fn a_burned_name_is_probed_in_one_round_of_four() {
    let is_burned = |seen: &Seen| seen.parameters()["target"].contains("secret1");
    let server =
        Mock::new(move |seen| format!("probe_success {}", u8::from(!is_burned(seen)))).await;
    let daemon = Daemon::start(&config("blackbox", &server, "region: IR")).await;
    daemon.post([event("adopt", 1, 0.0), event("adopt", 2, 0.0), event("burn", 1, now())]).await;
    let requests = server.wait_for(15).await;
    assert_eq!(requests[..15].iter().filter(|seen| is_burned(seen)).count(), 3);
}

#[tokio::test]
async fn ooni_is_left_alone_once_it_has_given_its_share_of_server_time() {
    let reply = r#"{"metadata":{"next_url":null,"query_time":20.0},"results":[]}"#;
    let server = Mock::new(move |_| reply).await;
    let mut daemon = Daemon::start(&config("ooni", &server, "pools: [news], pause: 1ms")).await;
    daemon.post([event("adopt", 1, 0.0)]).await;
    until("the quota", async || warnings(&daemon).await.contains("quota")).await;
    daemon.restart().await;
    polls(&daemon, 2).await;
    assert_eq!(server.requests().len(), 2);
}
