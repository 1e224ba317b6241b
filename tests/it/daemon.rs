//! The daemon's main job, end to end.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::*;

/// A pool of 8 whose minter keeps up for two days and then stalls, as probes and mints.
fn stalled_pool(end: f64) -> Vec<Value> {
    let start = end - 56.0 * HOUR;
    let born = |unit: usize| {
        if unit < 8 {
            start
        } else {
            start + (unit as f64 - 7.0) * HOUR + 600.0 + 60.0 * (unit % 7) as f64
        }
    };
    let mut events = Vec::new();
    for unit in 0..56 {
        let (born, burned) = (born(unit), start + (unit as f64 + 1.0) * HOUR);
        events.push(event(if unit < 8 { "adopt" } else { "mint" }, unit, born));
        let rounds = (0..=56 * 60)
            .map(|minute| start + f64::from(minute) * 60.0)
            .filter(|time| (born..=burned + 900.0).contains(time));
        events.extend(rounds.map(|time| probe(unit, time < burned || unit > 52, time)));
    }
    events
}

#[tokio::test]
async fn an_incident_is_sent_once_across_a_kill_and_resolves_when_minting_catches_up() {
    let receiver = Mock::ok().await;
    let mut daemon = Daemon::start(
        &(receiver.as_receiver() + "pools: [{name: news, regions: [IR], buffer: 8}]"),
    )
    .await;
    let end = now() - 30.0;
    daemon.post(stalled_pool(end)).await;

    let payload = receiver.wait_for(1).await[0].json();
    assert_eq!(
        (&payload["version"], &payload["status"], &payload["groupLabels"]["pool"]),
        (&json!("4"), &json!("firing"), &json!("news"))
    );
    let behind = payload["alerts"]
        .as_array()
        .unwrap()
        .iter()
        .find(|alert| alert["labels"]["alertname"] == "MintingBehindBurn")
        .unwrap();
    assert!(behind["annotations"]["summary"].as_str().unwrap().contains("overdue"), "{behind}");
    daemon.flush_to(&receiver).await;
    let before = daemon.status().await;

    daemon.restart().await;
    let after = daemon.status().await;
    assert_eq!(
        [&after["live"], &after["alerts"], &after["alert_details"][0]["since"]],
        [&json!(3), &before["alerts"], &before["alert_details"][0]["since"]]
    );
    daemon.flush_to(&receiver).await;
    assert_eq!(receiver.states("MintingBehindBurn"), ["firing"]);

    daemon.post((56..61).map(|unit| event("mint", unit, end + unit as f64 / 10.0))).await;
    until("the resolution", async || {
        receiver.states("MintingBehindBurn") == ["firing", "resolved"]
    })
    .await;
    let said: String = receiver.requests().iter().map(|seen| seen.body.clone()).collect();
    for text in
        [said, daemon.text("/metrics").await, daemon.text("/api/v1/status").await, daemon.log()]
    {
        assert!(!text.contains("secret") && !text.contains("hunter2"), "{text}");
    }
}

#[tokio::test]
async fn it_starts_with_no_config_and_stops_cleanly() {
    let (folder, address) = (tempfile::tempdir().unwrap(), free_address());
    let mut process = Process(
        command(folder.path())
            .args(["serve", "--listen", &address.to_string()])
            .stderr(std::process::Stdio::null())
            .spawn()
            .unwrap(),
    );
    let post = async || {
        http()
            .post(format!("http://{address}/api/v1/events"))
            .body(r#"{"type":"mint","unit":"a.example"}"#)
            .send()
            .await
            .ok()
    };
    assert_eq!(
        eventually("the daemon", post).await.text().await.unwrap(),
        r#"{"accepted":1,"duplicates":0}"#
    );
    rustix::process::kill_process(rustix::process::Pid::from_child(&process.0), Signal::TERM)
        .unwrap();
    assert!(process.0.wait().unwrap().success() && folder.path().join("burnwatch.db").exists());
}

#[tokio::test]
async fn a_bad_batch_stores_nothing_and_says_why() {
    let daemon = Daemon::start("").await;
    for (bad, field) in
        [(json!({"type": "mint", "unit": "a b"}), "unit"), (event("mint", 2, now() + HOUR), "time")]
    {
        let reply = daemon.posting(lines([event("mint", 1, 0.0), bad])).send().await.unwrap();
        assert_eq!(reply.status(), 400);
        let refusal: Value = reply.json().await.unwrap();
        assert_eq!((&refusal["line"], &refusal["field"]), (&json!(2), &json!(field)), "{refusal}");
    }
    assert_eq!(daemon.get("/api/v1/status").await, json!({"pools": []}));
    daemon.post([event("mint", 1, now()), event("mint", 2, now() + 300.0)]).await;
    assert_eq!(daemon.status().await["live"], 1, "the second waits for its time");
}

#[tokio::test]
async fn any_order_of_arrival_gives_the_figures_of_replay() {
    let config = "canaries: [canary.example]\npools: [{name: news, session: 5h}]";
    let daemon = Daemon::start(config).await;
    stdout(
        daemon.folder(),
        "simulate --events events --beta 0.7 --vantages 2 --noise 0.05 --trouble --duration 150h \
         --start 2024-01-01",
    );
    let mut batches: Vec<Vec<Value>> =
        json_lines(&std::fs::read_to_string(daemon.file("events")).unwrap())
            .chunks(4001)
            .map(Vec::from)
            .collect();
    batches.extend(batches.clone().into_iter().step_by(4));
    batches.shuffle(&mut rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1));
    for batch in batches {
        daemon.post(batch).await;
    }
    let replayed = json_lines(&stdout(
        daemon.folder(),
        "replay events --config config.yaml --every 40h --json",
    ));
    let mut statuses: Vec<_> =
        replayed.into_iter().filter(|line| line["kind"] == "status").collect();
    assert!(statuses.len() >= 4, "{} statuses", statuses.len());
    for expected in &mut statuses {
        expected.as_object_mut().unwrap().remove("kind");
        assert_eq!(daemon.status_at(expected["time"].as_str().unwrap()).await, *expected);
    }
    let totals = &statuses.last().unwrap()["totals"];
    assert!(totals["burns"].as_u64() > Some(50));
    assert_eq!(daemon.status().await["totals"], *totals);
}

#[tokio::test]
async fn loading_history_notifies_nothing_that_is_over() {
    let receiver = Mock::ok().await;
    let daemon = Daemon::start(&receiver.as_receiver()).await;
    for step in 0..10 {
        daemon
            .post(
                (0..100)
                    .map(|unit| {
                        event(
                            if step % 2 == 0 { "burn" } else { "mint" },
                            step / 2 * 100 + unit + step % 2 * 100,
                            step as f64 * HOUR + 1.0,
                        )
                    })
                    .chain((0..100).map(|unit| event("adopt", unit, 0.0))),
            )
            .await;
    }
    daemon
        .post([
            json!({"type": "buffer", "size": 1, "pool": "other"}),
            json!({"type": "adopt", "unit": "a.example", "pool": "other"}),
            json!({"type": "burn", "unit": "a.example"}),
        ])
        .await;
    let first = receiver.wait_for(1).await.iter().map(Seen::json).collect::<Vec<_>>();
    assert!(first.iter().all(|payload| payload["groupLabels"]["pool"] == "other"), "{first:?}");
}

#[tokio::test]
async fn metrics_hold_what_is_known_and_stay_flat() {
    let daemon = Daemon::start("").await;
    let series = async || {
        daemon.status().await.is_object().then_some(daemon.text("/metrics").await.lines().count())
    };
    daemon.post((0..8).map(|unit| event("adopt", unit, 0.0))).await;
    series().await;
    let labels = r#"{pool="default",region="all"}"#;
    assert_eq!(
        (
            daemon.metric(&format!("burnwatch_live_units{labels}")).await,
            daemon.metric(&format!("burnwatch_beta{labels}")).await
        ),
        (Some(8.0), None)
    );

    let end = now();
    let rotate = |units: std::ops::Range<usize>| {
        units.flat_map(move |unit| {
            let time = end - 4000.0 + unit as f64;
            [event("burn", unit, time), event("mint", unit + 8, time + 0.25)]
        })
    };
    daemon.post(rotate(0..300)).await;
    let few = series().await;
    daemon.post(rotate(300..3990)).await;
    assert!(series().await <= few);
    let per_day = daemon.status().await["lambda_intro_per_day"]["estimate"].as_f64().unwrap();
    let per_second =
        daemon.metric(&format!("burnwatch_lambda_intro_per_second{labels}")).await.unwrap();
    assert!((per_second - 4.0).abs() < 0.2 && (per_second * 86_400.0 / per_day - 1.0).abs() < 1e-9);
}

#[tokio::test]
async fn a_reload_takes_a_good_config_and_keeps_the_old_one_for_a_bad() {
    let daemon = Daemon::start("pools: [{name: news, buffer: 8}, {name: gone}]").await;
    daemon.configure("pools: [{name: news, buffer: eight}]");
    daemon.signal(Signal::HUP);
    until("the refusal", async || daemon.log().contains("pools[0].buffer")).await;
    assert_eq!(
        (
            &daemon.status().await["buffer"],
            daemon.metric("burnwatch_config_last_reload_successful").await
        ),
        (&json!(8), Some(0.0))
    );

    daemon.configure("pools: [{name: news, buffer: 12}]");
    daemon.signal(Signal::HUP);
    until("the new buffer", async || daemon.status().await["buffer"] == 12).await;
    assert!(!daemon.text("/metrics").await.contains("gone"));
}

#[tokio::test]
async fn the_command_line_sends_shows_explains_and_plans() {
    let daemon = Daemon::start("pools: [{name: news, buffer: 8}]").await;
    let said = |arguments: &str| {
        let output = daemon.cli(arguments);
        (
            output.status.code().unwrap(),
            String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
        )
    };
    assert_eq!(said("status").0, 3);
    std::fs::write(daemon.file("events"), lines(stalled_pool(now()))).unwrap();
    assert_eq!(said("send events").0, 0);
    assert!(said("send events").1.starts_with(r#"{"accepted":0,"#));
    assert!(matches!(said("status"), (2, text) if text.contains("MintingBehindBurn")));
    assert!(
        matches!(said("explain https://SECRET52.example/"), (0, text) if text.contains("is burned") && text.contains("xxxx"))
    );
    assert!(
        matches!(said("plan --mint-rate 100/day"), (0, text) if text.contains("meets the target"))
    );
    assert!(matches!(said("plan --buffer 0"), (1, text) if text.contains("buffer must be")));
    assert!(matches!(said("send probe a.example --vantage v"), (1, text) if text.contains("`ok`")));

    assert_eq!(
        said("send mint a.example b.example c.example d.example e.example --provider alder").0,
        0
    );
    let status = &json_lines(&said("status --json").1)[0]["pools"][0];
    assert_eq!((&status["live"], &status["providers"][0]["live"]), (&json!(8), &json!(5)));
    assert_eq!(daemon.get("/api/v1/units?state=live").await["units"].as_array().unwrap().len(), 8);
    assert!(daemon.get("/api/v1/history").await["points"].as_array().unwrap().len() > 100);
}

#[tokio::test]
async fn every_documented_route_is_served() {
    let daemon = Daemon::start("service_discovery: true\npools: [{name: news}]").await;
    let document = daemon.get("/api/v1/openapi.json").await;
    assert_eq!(
        document,
        serde_json::from_str::<Value>(&stdout(daemon.folder(), "openapi")).unwrap()
    );
    let paths = document["paths"].as_object().unwrap();
    for path in paths.keys().filter(|path| paths[*path]["get"].is_object() && !path.contains('{')) {
        assert_eq!(
            daemon
                .code(&format!(
                    "{path}{}",
                    if path.ends_with("plan") { "?burn_rate=1/day" } else { "" }
                ))
                .await,
            200,
            "{path}"
        );
    }
    let text = document.to_string();
    for reference in text.split("\"#/components/schemas/").skip(1) {
        assert!(
            document["components"]["schemas"][reference.split('"').next().unwrap()].is_object(),
            "{reference:.40}"
        );
    }
}
