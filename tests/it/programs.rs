//! With the real Prometheus, vmagent, Alertmanager and blackbox_exporter.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::http::StatusCode;
use serde_json::{Value, json};

use crate::support::*;

/// Every query in a dashboard, with its variables filled in.
fn queries(node: &Value) -> Vec<String> {
    let variable = node["definition"]
        .as_str()
        .and_then(|text| Some(text.strip_prefix("label_values(")?.rsplit_once(',')?.0));
    let fill = |query: &str| {
        [
            (r#"="$pool""#, r#"=~".+""#),
            ("$pool", "news"),
            ("$region", "IR"),
            ("$__rate_interval", "1m"),
        ]
        .iter()
        .fold(query.to_owned(), |query, (name, value)| query.replace(name, value))
    };
    let children = node
        .as_array()
        .into_iter()
        .flatten()
        .chain(node.as_object().into_iter().flat_map(|object| object.values()));
    node["expr"]
        .as_str()
        .or(variable)
        .map(fill)
        .into_iter()
        .chain(children.flat_map(queries))
        .collect()
}

#[tokio::test]
#[ignore = "needs prometheus and promtool"]
async fn prometheus_scrapes_the_demo_and_every_dashboard_query_has_data() {
    let (folder, address) = (tempfile::tempdir().unwrap(), free_address().to_string());
    let _demo = Process(
        command(folder.path())
            .env("TMPDIR", folder.path())
            .args(["demo", "--listen", &address])
            .stdout(Stdio::null())
            .spawn()
            .unwrap(),
    );
    let prometheus = Program::prometheus(
        json!({"job_name": "burnwatch", "static_configs": [{"targets": [address]}]}),
    )
    .await;

    let dashboards =
        std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("dashboards")).unwrap();
    let all: Vec<_> = dashboards
        .flat_map(|file| {
            queries(&serde_json::from_slice(&std::fs::read(file.unwrap().path()).unwrap()).unwrap())
        })
        .collect();
    assert!(all.len() > 40);
    for query in all {
        until(&query, async || prometheus.has_data(&query).await).await;
    }

    let metrics =
        http().get(format!("http://{address}/metrics")).send().await.unwrap().text().await.unwrap();
    let mut promtool =
        Command::new("promtool").args(["check", "metrics"]).stdin(Stdio::piped()).spawn().unwrap();
    promtool.stdin.take().unwrap().write_all(metrics.as_bytes()).unwrap();
    assert!(promtool.wait().unwrap().success() && !metrics.contains(".example"));
}

#[tokio::test]
#[ignore = "needs prometheus-alertmanager"]
async fn alertmanager_receives_an_alert_and_its_resolution() {
    let pager = Mock::ok().await;
    let config = json!({
        "route": {"receiver": "pager", "group_wait": "0s", "group_interval": "1s"},
        "receivers": [{"name": "pager", "webhook_configs": [{"url": pager.url}]}],
    });
    let alertmanager = Program::start(
        "prometheus-alertmanager",
        &config,
        &["--storage.path=data", "--cluster.listen-address="],
    )
    .await;
    let direct = Mock::ok().await;
    let daemon = Daemon::start(&direct.as_receiver().replace(
        "}]",
        &format!("}}, {{name: am, kind: alertmanager, url: '{}'}}]", alertmanager.url),
    ))
    .await;
    daemon.post([event("adopt", 1, now() - 2.0), event("burn", 1, now() - 1.0)]).await;

    // Our own webhook has every field of the real one.
    let (real, ours) = (pager.wait_for(1).await[0].json(), direct.wait_for(1).await[0].json());
    let keys = |object: &Value| {
        object.as_object().unwrap().keys().cloned().collect::<std::collections::BTreeSet<_>>()
    };
    assert_eq!([keys(&ours), keys(&ours["alerts"][0])], [keys(&real), keys(&real["alerts"][0])]);
    assert_eq!(
        (&ours["commonLabels"], &ours["alerts"][0]["endsAt"]),
        (&real["commonLabels"], &real["alerts"][0]["endsAt"])
    );

    daemon.post([event("mint", 2, now())]).await;
    until("the resolution", async || pager.states("PoolEmpty") == ["firing", "resolved"]).await;
}

#[tokio::test]
#[ignore = "needs prometheus-alertmanager"]
async fn each_test_alert_outlasts_alertmanagers_group_wait() {
    let (pager, folder) = (Mock::ok().await, tempfile::tempdir().unwrap());
    let config = json!({
        "route": {"receiver": "pager", "group_wait": "2s", "group_interval": "1s"},
        "receivers": [{"name": "pager", "webhook_configs": [{"url": pager.url}]}],
    });
    let flags = ["--storage.path=data", "--cluster.listen-address="];
    let alertmanager = Program::start("prometheus-alertmanager", &config, &flags).await;
    let receiver = json!({"name": "am", "kind": "alertmanager", "url": alertmanager.url});
    std::fs::write(folder.path().join("c"), format!("receivers: [{receiver}]")).unwrap();
    for count in [1, 2] {
        assert!(stdout(folder.path(), "test-alert --config c").starts_with("am: accepted."));
        assert_eq!(pager.wait_for(count).await[count - 1].json()["status"], "firing");
    }
}

/// Two mirrors and a third to come, which a censor can cut off from the vantage in the region.
struct Mirrors {
    servers: Vec<Mock>,
    port: String,
    blocked: Arc<AtomicBool>,
    exporter: Program,
}

impl Mirrors {
    async fn start() -> Self {
        let (port, blocked) = (free_address().port().to_string(), Arc::new(AtomicBool::new(false)));
        let mut servers = Vec::new();
        for host in 2..5 {
            let blocked = blocked.clone();
            let censor = move |seen: &Seen| {
                if host == 2 && blocked.load(Ordering::Relaxed) && seen.header("x-from") == "inside"
                {
                    StatusCode::FORBIDDEN
                } else {
                    StatusCode::OK
                }
            };
            servers.push(Mock::on(&format!("127.0.0.{host}:{port}"), censor).await);
        }
        let module = |from| {
            json!({
                "prober": "http",
                "http": {"preferred_ip_protocol": "ip4", "headers": {"X-From": from}},
            })
        };
        let exporter = Program::start(
            "prometheus-blackbox-exporter",
            &json!({"modules": {"inside": module("inside"), "outside": module("outside")}}),
            &["--timeout-offset=0.05"],
        )
        .await;
        Self { servers, port, blocked, exporter }
    }

    /// Has an agent probe every mirror from both sides.
    fn scrape_job(&self) -> Value {
        let targets: Vec<_> = self.servers.iter().map(|server| &server.url).collect();
        let side = |(side, region)| json!({"targets": targets, "labels": {"__param_module": side, "vantage": side, "region": region}});
        let exporter = self.exporter.url.trim_start_matches("http://");
        json!({
            "job_name": "mirrors",
            "metrics_path": "/probe",
            "static_configs": SIDES.map(side),
            "relabel_configs": [
                {"source_labels": ["__address__"], "target_label": "__param_target"},
                {"source_labels": ["__address__"], "target_label": "instance"},
                {"target_label": "__address__", "replacement": exporter},
            ],
        })
    }

    /// Starts a daemon with the inventory and `sources`, and takes it through a burn and a mint.
    async fn watch(&self, sources: &[Value]) {
        let folder = tempfile::tempdir().unwrap();
        let list = |count: usize| {
            self.servers[..count]
                .iter()
                .map(|server| format!("{}\n", server.url))
                .collect::<String>()
        };
        std::fs::write(folder.path().join("list"), list(2)).unwrap();
        let sources = [
            &[json!({"name": "list", "kind": "inventory", "path": "list", "every": "200ms"})],
            sources,
        ]
        .concat();
        let daemon = Daemon::start_in(
            folder,
            &format!(
                "pools: [{{name: news, regions: [IR], confirm_after: 1s}}]\nsources: {}",
                json!(sources)
            ),
        )
        .await;
        let first = async || daemon.get("/api/v1/units?unit=127.0.0.2").await["units"][0].clone();
        until("probes from both sides", async || {
            first().await["evidence"][1]["results"][2] == true
        })
        .await;

        self.blocked.store(true, Ordering::Relaxed);
        until("the burn", async || first().await["cause"] == "blocked").await;
        std::fs::write(daemon.file("list"), list(3)).unwrap();
        until("the mint", async || {
            daemon.status().await["totals"]
                == json!({"mints": 1, "burns": 1, "retirements": 0, "recoveries": 0})
        })
        .await;
    }
}

const SIDES: [(&str, &str); 2] = [("inside", "IR"), ("outside", "control")];

#[tokio::test]
#[ignore = "needs prometheus-blackbox-exporter"]
async fn blackbox_exporter_finds_a_burn_in_a_listed_pool() {
    let mirrors = Mirrors::start().await;
    let target = format!("http://{{unit}}:{}/", mirrors.port);
    let source = |(side, region)| {
        json!({
            "name": side,
            "kind": "blackbox",
            "url": mirrors.exporter.url,
            "module": side,
            "region": region,
            "target": target,
            "every": "300ms",
        })
    };
    mirrors.watch(&SIDES.map(source)).await;
}

#[tokio::test]
#[ignore = "needs prometheus and prometheus-blackbox-exporter"]
async fn prometheus_relays_the_exporters_probes() {
    let mirrors = Mirrors::start().await;
    let prometheus = Program::prometheus(mirrors.scrape_job()).await;
    mirrors
        .watch(&[json!({
            "name": "prometheus",
            "kind": "prometheus",
            "url": prometheus.url,
            "backfill": "1m",
            "every": "300ms",
        })])
        .await;
}

/// An agent pushes to burnwatch, and to a Prometheus that is the witness of what was sent. One of its
/// targets dates its samples ten minutes back, as they are after an outage of the link.
async fn push_through(agent: &str) {
    let mirrors = Mirrors::start().await;
    let mut daemon = Daemon::start("pools: [{name: news, regions: [IR], confirm_after: 1s}]").await;
    daemon.keep_port();
    daemon
        .post(
            mirrors
                .servers
                .iter()
                .map(|server| json!({"type": "adopt", "unit": server.url, "time": 0})),
        )
        .await;
    let flags = ["--storage.tsdb.path=data", "--web.enable-remote-write-receiver"];
    let witness = Program::start("prometheus", &json!({}), &flags).await;
    let start = now() as usize - 600;
    let delayed =
        Mock::new(move |seen| format!("probe_success 1 {}000\n", start + seen.number)).await;
    let delayed = json!({
        "job_name": "delayed",
        "honor_timestamps": true,
        "static_configs": [{"targets": [delayed.url.trim_start_matches("http://")], "labels": {"vantage": "delayed"}}],
    });

    let urls = [&daemon.url, &witness.url].map(|url| format!("{url}/api/v1/write"));
    let mut config = json!({"global": {"scrape_interval": "1s"}, "scrape_configs": [mirrors.scrape_job(), delayed]});
    let flags: Vec<_> = if agent == "vmagent" {
        let urls = urls.iter().map(|url| format!("-remoteWrite.url={url}"));
        urls.chain(["-remoteWrite.queues=1".to_owned()]).collect()
    } else {
        let queue = json!({"batch_send_deadline": "300ms", "max_backoff": "500ms"});
        config["remote_write"] = json!(urls.map(|url| json!({"url": url, "queue_config": queue})));
        ["--enable-feature=agent", "--storage.agent.path=data"].map(String::from).into()
    };
    let _agent =
        Program::start(agent, &config, &flags.iter().map(String::as_str).collect::<Vec<_>>()).await;

    let first =
        async |daemon: &Daemon| daemon.get("/api/v1/units?unit=127.0.0.2").await["units"][0].take();
    until("probes from both sides", async || {
        first(&daemon).await["evidence"][1]["results"][2] == true
    })
    .await;
    daemon.kill();
    mirrors.blocked.store(true, Ordering::Relaxed);
    until("a block while it is down", async || witness.has_data("probe_success == 0").await).await;
    daemon.restart().await;
    until("the burn", async || first(&daemon).await["cause"] == "blocked").await;

    let sent = witness.get("/api/v1/query", &[("query", "probe_success[1h]")]).await.unwrap();
    let sent = sent["data"]["result"].as_array().unwrap();
    // Prometheus sends no sample that is dated before it started, so only vmagent has the delayed series.
    assert_eq!(sent.len(), if agent == "vmagent" { 7 } else { 6 });
    for series in sent {
        let sample =
            |sample: &Value| ((sample[0].as_f64().unwrap() * 1e3).round() as i64, sample[1] == "1");
        let samples: Vec<_> = series["values"].as_array().unwrap().iter().map(sample).collect();
        let is_own = |probe: &&Value| {
            probe["vantage"] == series["metric"]["vantage"]
                && series["metric"]["instance"]
                    .as_str()
                    .unwrap()
                    .contains(probe["unit"].as_str().unwrap())
        };
        let result = |probe: &Value| {
            let time = chrono::DateTime::parse_from_rfc3339(probe["time"].as_str().unwrap());
            (time.unwrap().timestamp_millis(), probe["ok"] == true)
        };
        until("each sample, once", async || {
            daemon
                .stored("probe")
                .iter()
                .filter(is_own)
                .map(result)
                .collect::<Vec<_>>()
                .starts_with(&samples)
        })
        .await;
    }
}

#[tokio::test]
#[ignore = "needs prometheus and prometheus-blackbox-exporter"]
async fn prometheus_pushes_each_probe_once_through_a_restart() {
    push_through("prometheus").await;
}

#[tokio::test]
#[ignore = "needs vmagent, prometheus and prometheus-blackbox-exporter"]
async fn vmagent_pushes_each_probe_once_through_a_restart() {
    push_through("vmagent").await;
}
