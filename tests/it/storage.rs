//! What is stored: its privacy, its expiry, its copies, and its older formats.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::*;

const CANARY: &str = "canaries: [canary.example]\n";

async fn loaded(config: &str) -> Daemon {
    let daemon = Daemon::start(&format!("{CANARY}{config}")).await;
    stdout(
        daemon.folder(),
        "simulate --events events --beta 0.6 --vantages 2 --duration 100h --start 2024-01-01",
    );
    assert!(daemon.cli("send events").status.success());
    daemon
}

async fn figures(daemon: &Daemon) -> Value {
    let status = daemon.status_at("2024-01-05T04:00:00Z").await;
    json!(
        ["live", "beta", "beta_star", "burst_size", "totals", "alerts"].map(|field| &status[field])
    )
}

#[tokio::test]
async fn the_files_are_private_and_take_one_daemon() {
    let mut daemon = loaded("").await;
    for file in ["burnwatch.db", "burnwatch.db-wal", "burnwatch.db-shm"] {
        assert_eq!(daemon.file(file).metadata().unwrap().permissions().mode() & 0o077, 0, "{file}");
    }
    assert!(
        stderr(daemon.folder(), "serve --config config.yaml").contains("another burnwatch daemon")
    );
    assert!(daemon.terminate().await);
}

#[tokio::test]
async fn expired_probes_leave_their_burns_and_an_export_carries_them() {
    let mut daemon = loaded("").await;
    let (before, history) =
        (figures(&daemon).await, daemon.get("/api/v1/history").await["points"][20].take());
    let raw = json_lines(&stdout(daemon.folder(), "export")).len();

    daemon.configure(&format!("{CANARY}retention: {{probes: 1d, sweep_every: 100ms}}"));
    daemon.restart().await;
    until("the sweep", async || daemon.log().contains("expired old probes")).await;
    daemon.restart().await;
    assert_eq!(
        (figures(&daemon).await, daemon.get("/api/v1/history").await["points"][20].take()),
        (before.clone(), history)
    );
    assert_eq!(
        daemon.post([probe(1, true, 1e9)]).await,
        json!({"accepted": 0, "duplicates": 0, "expired": 1})
    );

    let export = json_lines(&stdout(daemon.folder(), "export"));
    assert!(export.len() < raw / 3 && export.iter().any(|event| event["cause"] == "blocked"));
    let copy = Daemon::start(CANARY).await;
    copy.post(export).await;
    assert_eq!(figures(&copy).await, before);

    // Other events have no horizon.
    daemon.post([event("adopt", 1, 1_704_067_200.0)]).await;
    assert_eq!(figures(&daemon).await[0], before[0].as_u64().unwrap() + 1);
}

#[tokio::test]
async fn a_backup_under_load_is_whole_and_disturbs_nothing() {
    let (daemon, restored) = (loaded("").await, tempfile::tempdir().unwrap());
    let mut backup = Process(
        command(daemon.folder())
            .arg("backup")
            .arg(restored.path().join("burnwatch.db"))
            .stdout(std::process::Stdio::null())
            .spawn()
            .unwrap(),
    );
    let mut sent = 0;
    let exit = eventually("the backup", async || {
        sent += 1;
        daemon.post((0..100).map(|unit| probe(unit, true, 1.75e9 + f64::from(sent)))).await;
        backup.0.try_wait().unwrap()
    });
    assert!(exit.await.success());
    assert_eq!(
        restored.path().join("burnwatch.db").metadata().unwrap().permissions().mode() & 0o077,
        0
    );
    assert_eq!(figures(&Daemon::start_in(restored, CANARY).await).await, figures(&daemon).await);
}

/// `tests/databases/README.md` says what each holds.
#[tokio::test]
async fn a_database_of_each_schema_opens_whole() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    for schema in 1..=std::fs::read_dir(root.join("migrations/sqlite")).unwrap().count() {
        let (sample, folder) =
            (root.join(format!("tests/databases/schema-{schema}")), tempfile::tempdir().unwrap());
        std::fs::copy(sample.with_extension("db"), folder.path().join("burnwatch.db")).unwrap();
        std::fs::write(folder.path().join("list.txt"), "listed.example\nnew.example\n").unwrap();
        let events = json_lines(&std::fs::read_to_string(sample.with_extension("jsonl")).unwrap());
        let receiver = Mock::ok().await;
        let source = "sources: [{name: list, kind: inventory, path: list.txt, pool: listed}]";
        let daemon = Daemon::start_in(folder, &(receiver.as_receiver() + source)).await;

        until("the source to go on from its cursor", async || {
            daemon.get("/api/v1/units?unit=new.example").await["units"][0]["minted"] == true
        })
        .await;
        let mut export = json_lines(&stdout(daemon.folder(), "export"));
        let conclusions = export.iter_mut().filter(|event| event["cause"] == "blocked");
        for conclusion in conclusions.filter(|_| schema < 5) {
            assert_eq!(conclusion.as_object_mut().unwrap().remove("origin").unwrap(), "probes");
        }
        let is_record = |event: &&Value| event["type"] == "document";
        assert!(
            events.iter().filter(|event| !is_record(event)).all(|event| export.contains(event))
        );
        let sent = events.into_iter().filter(|event| {
            event["time"].as_str() < Some("2025")
                && event["since"].is_null()
                && event["unit"].is_string()
                    | event["endpoint"].is_string()
                    | event["size"].is_number()
        });
        let by_id = json!({"type": "burn", "unit": "any.example", "id": "m1"});
        assert_eq!(
            daemon.post(sent.filter(|event| event["probe"].is_null()).chain([by_id])).await["accepted"],
            0
        );
        assert_eq!(daemon.get("/api/v1/silences").await["silences"][0]["alert"], "MassBurn");
        daemon.flush_to(&receiver).await;
        assert_eq!(receiver.states("PoolEmpty"), ["firing"; 2], "its own, and the marker's");
    }
}

#[tokio::test]
async fn an_export_carries_the_sources_places_and_the_silences() {
    let folder = tempfile::tempdir().unwrap();
    let list = folder.path().join("list.txt");
    let config = format!(
        "sources: [{{name: l, kind: inventory, path: {}, every: 50ms, grace: 3s}}]",
        list.display()
    );
    std::fs::write(&list, "a.example\nb.example\nc.example\n").unwrap();
    let mut old = Daemon::start(&config).await;
    until("the list", async || old.status().await["live"] == 3).await;
    assert!(old.cli("silence add --for 1h").status.success());
    old.kill();

    std::fs::write(&list, "a.example\nb.example\n").unwrap();
    let new = Daemon::start(&config).await;
    new.post(json_lines(&stdout(old.folder(), "export"))).await;
    until("the name that left", async || {
        new.get("/api/v1/units?unit=c.example").await["units"][0]["state"] == "retired"
    })
    .await;
    assert_eq!(new.get("/api/v1/silences").await["silences"][0]["id"], 1);
}

#[tokio::test]
async fn a_pool_that_was_blind_under_schema_1_is_still_blind() {
    let (root, folder) = (Path::new(env!("CARGO_MANIFEST_DIR")), tempfile::tempdir().unwrap());
    std::fs::copy(
        root.join("tests/databases/schema-1-blind.db"),
        folder.path().join("burnwatch.db"),
    )
    .unwrap();
    let config = format!("{CANARY}pools: [{{name: news, regions: [IR], buffer: 4}}]");
    let mut daemon = Daemon::start_in(folder, &config).await;
    for _ in 0..2 {
        let status = daemon.status().await;
        assert_eq!(
            json!([
                status["blind"],
                status["alerts"],
                status["last_probe"],
                status["totals"]["burns"]
            ]),
            json!([true, ["ProbesSilent"], "2024-01-03T00:00:00Z", 9])
        );
        // Release ec7d8cc gave 4.6014.
        assert!((status["lambda_disc_per_day"]["estimate"].as_f64().unwrap() - 4.6).abs() < 0.05);
        daemon.restart().await;
    }
}

#[tokio::test]
async fn a_reserve_that_was_released_under_schema_4_still_serves() {
    let (root, folder) = (Path::new(env!("CARGO_MANIFEST_DIR")), tempfile::tempdir().unwrap());
    let sample = root.join("tests/databases/schema-4-released.db");
    std::fs::copy(sample, folder.path().join("burnwatch.db")).unwrap();
    let units = Daemon::start_in(folder, "").await.get("/api/v1/units").await;
    assert_eq!([0, 1].map(|place| &units["units"][place]["reserve"]), [false, true]);
}
