//! Prometheus remote write, with bodies that are made here. `programs.rs` has the real agents.

use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use crate::support::remote_write::{add_series, compress};
use crate::support::*;

/// One series, whose samples are at so many seconds before `end`.
fn series(labels: &[(&str, &str)], end: f64, samples: &[(f64, f64)]) -> Vec<u8> {
    let dated = |&(ago, value): &(f64, f64)| (((end - ago) * 1e3) as i64, value);
    let mut request = Vec::new();
    add_series(&mut request, labels, &samples.iter().map(dated).collect::<Vec<_>>());
    request
}

fn success<'a>(target: &'a str, more: &[(&'a str, &'a str)]) -> Vec<(&'a str, &'a str)> {
    [&[("__name__", "probe_success"), ("instance", target)], more].concat()
}

fn pushing(daemon: &Daemon, request: &[u8]) -> RequestBuilder {
    daemon.request(Method::POST, "/api/v1/write").body(compress(request))
}

async fn code(request: RequestBuilder) -> u16 {
    request.send().await.unwrap().status().as_u16()
}

/// The stored probes, as "unit vantage region ok".
fn probes(daemon: &Daemon) -> Vec<String> {
    let brief = |probe: &Value| {
        let fields = ["unit", "vantage", "region", "ok"].map(|key| probe[key].to_string());
        fields.join(" ").replace('"', "")
    };
    daemon.stored("probe").iter().map(brief).collect()
}

#[tokio::test]
async fn results_are_stored_once_and_all_else_is_skipped() {
    let (mut daemon, end) = (Daemon::start("").await, now());
    let stale = f64::from_bits(0x7ff0_0000_0000_0002);
    let labels = success("https://secret1.example/", &[("region", "ir"), ("vantage", "v")]);
    let request = [
        series(&[("__name__", "up"), ("instance", "secret1.example")], end, &[(5.0, 1.0)]),
        series(&labels, end, &[(600.0, 1.0), (30.0, 0.0), (20.0, stale)]),
        series(&success("secret2.example", &[("region", "eu/west")]), end, &[(5.0, 1.0)]),
        series(&success("secret3.example", &[]), end, &[(5.0, 1.0)]),
    ]
    .concat();
    for _ in 0..2 {
        assert_eq!(code(pushing(&daemon, &request)).await, 204);
        daemon.restart().await;
    }
    assert_eq!(
        probes(&daemon),
        [
            "secret1.example v IR true",
            "secret1.example v IR false",
            "secret3.example remote-write null true"
        ]
    );
}

#[tokio::test]
async fn a_series_that_is_known_is_stored_as_one_that_is_new() {
    let (daemon, end) = (Daemon::start("").await, now());
    let request = |samples: &[(f64, f64)]| {
        let places =
            [("secret1.example", "v"), ("secret2.example:443", "v"), ("secret1.example", "w")];
        let own = |(target, vantage)| success(target, &[("vantage", vantage), ("region", "IR")]);
        places.map(|place| series(&own(place), end, samples)).concat()
    };
    daemon.post([probe(1, true, end - 10.0)]).await;
    // The first sample is sent again, and the last is both doubled and the one that was posted.
    for samples in
        [&[(40.0, 1.0)][..], &[(40.0, 1.0), (30.0, 0.0), (20.0, f64::NAN)], &[(10.0, 1.0); 2]]
    {
        assert_eq!(code(pushing(&daemon, &request(samples))).await, 204);
    }
    let mut stored = probes(&daemon);
    stored.sort();
    let expected = ["secret1.example v", "secret1.example w", "secret2.example v"]
        .map(|place| [false, true, true].map(|ok| format!("{place} IR {ok}")));
    assert_eq!(stored, expected.concat());
    let status = daemon.get("/api/v1/status").await;
    assert_eq!(status["vantages"].as_array().unwrap().len(), 2);
    assert_eq!(
        daemon.metric(r#"burnwatch_source_events_total{source="/api/v1/write"}"#).await,
        Some(8.0)
    );
}

#[tokio::test]
async fn what_counts_for_nothing_shows_in_the_status_without_its_name() {
    let daemon = Daemon::start("pools: [{name: news, regions: [IR]}]").await;
    daemon.post([event("adopt", 1, now())]).await;
    assert_eq!(daemon.get("/api/v1/status").await["sources"].as_array().map_or(0, Vec::len), 0);
    let request = [("secret1.example", "RU"), ("secret2.example", "IR"), ("secret 3", "IR")].map(
        |(target, region)| series(&success(target, &[("region", region)]), now(), &[(1.0, 1.0)]),
    );
    assert_eq!(code(pushing(&daemon, &request.concat())).await, 204);

    let source = daemon.get("/api/v1/status").await["sources"][0].to_string();
    for expected in ["region RU", "match no unit", "unit label holds no host"] {
        assert!(source.contains(expected), "{source}");
    }
    assert!(!source.contains("secret") && !daemon.log().contains("secret"));
}

#[tokio::test]
async fn each_refusal_has_the_code_that_an_agent_acts_on() {
    let daemon = Daemon::start("").await;
    let good = series(&success("secret1.example", &[]), now(), &[(1.0, 1.0)]);
    let raw = |bytes: &[u8]| daemon.request(Method::POST, "/api/v1/write").body(bytes.to_vec());
    let second_version = "application/x-protobuf;proto=io.prometheus.write.v2.Request";
    let crowded = series(&success("secret1.example", &[]), now(), &vec![(1.0, 1.0); 200_001]);
    for (request, expected) in [
        (raw(&good), 400),
        (pushing(&daemon, &good[..good.len() - 1]), 400),
        (raw(&[0xff, 0xff, 0xff, 0xff, 0x07, 0]), 413),
        (pushing(&daemon, &crowded), 413),
        (pushing(&daemon, &good).header("content-encoding", "zstd"), 415),
        (pushing(&daemon, &good).header("content-type", second_version), 415),
        (pushing(&daemon, &[]), 204),
    ] {
        assert_eq!(code(request).await, expected);
    }
    assert_eq!(probes(&daemon), [""; 0]);

    let partly_ahead = series(&success("secret1.example", &[]), now(), &[(1.0, 1.0), (-HOUR, 0.0)]);
    assert_eq!(code(pushing(&daemon, &partly_ahead)).await, 400);
    assert_eq!(probes(&daemon), ["secret1.example remote-write null true"]);
}

#[tokio::test]
async fn a_probe_token_gives_the_vantage_and_region_and_can_claim_no_other() {
    let tokens = json!([
        {"token": "prober", "role": "probe", "vantage": "tehran", "region": "IR"},
        {"token": "feeder", "role": "ingest"},
        {"token": "reader", "role": "read"},
    ]);
    let daemon = Daemon::start(&format!("auth: {{tokens: {tokens}}}")).await;
    for (token, labels, ago, expected) in [
        ("feeder", &[("region", "control")][..], 9.0, 204),
        ("prober", &[("region", "control")], 8.0, 400),
        ("prober", &[("vantage", "other")], 7.0, 400),
        ("prober", &[], 6.0, 204),
        ("reader", &[], 5.0, 403),
        ("nobody", &[], 4.0, 401),
    ] {
        let request = series(&success("secret1.example", labels), now(), &[(ago, 1.0)]);
        assert_eq!(code(pushing(&daemon, &request).bearer_auth(token)).await, expected, "{token}");
    }
    assert_eq!(
        probes(&daemon),
        ["secret1.example remote-write control true", "secret1.example tehran IR true"]
    );
}

const PROBERS: &str = "auth:
  tokens:
    - {token: tehran, role: probe, vantage: tehran, region: IR}
    - {token: shiraz, role: probe, vantage: shiraz, region: IR}
    - {token: reader, role: read}";

/// Whether remote write reads as up, and its warnings.
async fn standing(daemon: &Daemon) -> (bool, String) {
    let status = daemon.request(Method::GET, "/api/v1/status").bearer_auth("reader").send().await;
    let source = status.unwrap().json::<Value>().await.unwrap()["sources"][0].take();
    assert!(!source.to_string().contains("secret"), "{source}");
    (source["up"].as_bool().unwrap(), source["warnings"].to_string())
}

#[tokio::test]
async fn a_foreign_series_is_refused_and_those_beside_it_are_stored() {
    let daemon = Daemon::start(PROBERS).await;
    for ago in [20.0, 10.0] {
        let request =
            [("secret1.example", "eu-west"), ("secret2.example", "IR")].map(|(unit, region)| {
                series(&success(unit, &[("region", region)]), now(), &[(ago, 1.0)])
            });
        assert_eq!(code(pushing(&daemon, &request.concat()).bearer_auth("tehran")).await, 400);
    }
    assert_eq!(probes(&daemon), ["secret2.example tehran IR true"; 2]);
    assert!(standing(&daemon).await.1.contains("from tehran: a series could not be stored"));
}

#[tokio::test]
async fn a_sender_that_gives_no_probe_is_seen_beside_one_that_works() {
    let daemon = Daemon::start(&format!("{PROBERS}\ncanaries: [secret1.example]")).await;
    let sample = |metric, job, value| {
        let labels = [("__name__", metric), ("instance", "secret1.example"), ("job", job)];
        pushing(&daemon, &series(&labels, now(), &[(1.0, value)]))
    };
    let working = || sample("probe_success", "mirrors", 1.0);
    let second_version = "application/x-protobuf;proto=io.prometheus.write.v2.Request";
    for (request, expected, cause) in [
        (sample("node_load1", "node", 1.0), 204, "no probe"),
        (sample("up", "mirrors", 0.0), 204, "no probe"),
        (working().header("content-encoding", "zstd"), 415, "Snappy"),
        (working().header("content-type", second_version), 415, "protobuf_message"),
    ] {
        assert_eq!(code(request.bearer_auth("tehran")).await, expected);
        assert!(!standing(&daemon).await.0, "{cause}");
        assert_eq!(code(working().bearer_auth("shiraz")).await, 204);
        let (_, warnings) = standing(&daemon).await;
        assert!(warnings.contains(cause) && !warnings.contains("shiraz"), "{warnings}");
    }
}

#[tokio::test]
async fn other_metrics_beside_probes_are_no_trouble_but_a_prober_that_is_down_is() {
    let daemon = Daemon::start("canaries: [secret1.example]").await;
    let push = async |metric, job, value| {
        let labels = [("__name__", metric), ("instance", "secret1.example"), ("job", job)];
        assert_eq!(code(pushing(&daemon, &series(&labels, now(), &[(1.0, value)]))).await, 204);
    };
    assert_eq!(code(pushing(&daemon, &[]).header("content-encoding", "zstd")).await, 415);
    push("node_load1", "node", 1.0).await;
    push("probe_success", "mirrors", 1.0).await;
    push("up", "node", 0.0).await;
    assert_eq!(standing(&daemon).await, (true, "[]".to_owned()));
    push("up", "mirrors", 0.0).await;
    assert!(standing(&daemon).await.1.contains("`up` is 0"));
}

#[tokio::test]
async fn two_replicas_that_push_at_once_count_a_check_once() {
    let (daemon, end) = (Daemon::start("remote_write: [{preset: gatus}]").await, now());
    for round in 1..=20 {
        let push = |replica, offset: f64| {
            let labels = [
                ("__name__", "gatus_results_total"),
                ("name", "secret1.example"),
                ("replica", replica),
                ("success", "true"),
            ];
            let sample = (300.0 - 10.0 * f64::from(round) - offset, f64::from(round));
            code(pushing(&daemon, &series(&labels, end, &[sample])))
        };
        assert_eq!(tokio::join!(push("a", 0.0), push("b", 3.0)), (204, 204));
    }
    assert_eq!(probes(&daemon).len(), 20);
}

#[tokio::test]
async fn a_gatus_check_counts_once_across_requests_and_a_restart() {
    let config = "remote_write: [{preset: gatus, region: RU, names: {mirror-a: secret1.example}}]";
    let (mut daemon, end) = (Daemon::start(config).await, now());
    let labels = [("__name__", "gatus_results_total"), ("name", "mirror-a"), ("success", "false")];
    for (ago, count) in
        [(50.0, 1.0), (40.0, 1.0), (30.0, 1.0), (20.0, 2.0), (20.0, 2.0), (10.0, 2.0)]
    {
        assert_eq!(code(pushing(&daemon, &series(&labels, end, &[(ago, count)]))).await, 204);
        if ago == 40.0 {
            daemon.restart().await;
        }
    }
    assert_eq!(probes(&daemon), ["secret1.example remote-write RU false"; 2]);
}

#[tokio::test]
async fn a_vantage_that_pushes_ten_minutes_late_proves_the_same_burn() {
    let (end, mut burns) = (now(), Vec::new());
    for late_minutes in [0, 10] {
        let daemon = Daemon::start("pools: [{name: news, regions: [IR]}]").await;
        daemon.post([1, 2].map(|number| event("adopt", number, end - HOUR))).await;
        for minute in 0..50 {
            for (region, made) in [("control", minute), ("IR", minute - late_minutes)] {
                let request = [1, 2].map(|number| {
                    let ok = region == "control" || number == 2 || made < 20;
                    let sample = (60.0 * f64::from(40 - made), f64::from(ok));
                    series(&success(&unit(number), &[("region", region)]), end, &[sample])
                });
                if (0..40).contains(&made) {
                    assert_eq!(code(pushing(&daemon, &request.concat())).await, 204);
                }
            }
            daemon.status().await;
        }
        let unit = daemon.get("/api/v1/units?unit=secret1.example").await["units"][0].take();
        burns.push((unit["cause"].clone(), unit["since"].clone(), probes(&daemon).len()));
    }
    assert_eq!((&burns[0], &burns[0].0), (&burns[1], &json!("blocked")));
}
