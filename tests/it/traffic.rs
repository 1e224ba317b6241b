//! From counts of visits to a suspicion, its message, and the command that settles it.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::remote_write::{add_series, compress};
use crate::support::*;

const POOL: &str = "pools: [{name: news, regions: [IR, RU]}]";
const NAMES: usize = 3;
const COUNTRIES: [&str; 3] = ["IR", "RU", "DE"];
/// The windows of ten minutes in the history. Unit 0 is blocked in IR for the last 15.
const WINDOWS: u32 = 45;

/// The end of a window, of which the last has just ended.
fn end_of(window: u32, now: f64) -> f64 {
    (now / 600.0).floor() * 600.0 - f64::from(WINDOWS - window) * 600.0
}

fn visits(name: usize, country: &str, window: u32) -> u32 {
    if (name, country) == (0, "IR") && window > WINDOWS - 15 { 0 } else { 20 }
}

fn audiences() -> impl Iterator<Item = (usize, &'static str)> {
    (0..NAMES).flat_map(|name| COUNTRIES.map(|country| (name, country)))
}

fn counts() -> Vec<Value> {
    let now = now();
    let count = |window, (name, country)| {
        let (unit, count, time) = (unit(name), visits(name, country, window), end_of(window, now));
        json!({"type": "traffic", "unit": unit, "region": country, "count": count, "seconds": 600, "time": time})
    };
    (1..=WINDOWS)
        .flat_map(|window| audiences().map(move |audience| count(window, audience)))
        .collect()
}

/// A counter's readings at the end of each window.
fn readings(name: usize, country: &str, now: f64) -> Vec<(f64, u32)> {
    let total = |last| (1..=last).map(|window| visits(name, country, window)).sum();
    (0..=WINDOWS).map(|window| (end_of(window, now), total(window))).collect()
}

async fn stocked(config: &str) -> Daemon {
    let daemon = Daemon::start(&format!("{POOL}\n{config}")).await;
    daemon.post((0..NAMES).map(|name| event("adopt", name, now() - 24.0 * HOUR))).await;
    daemon
}

fn says(daemon: &Daemon, command: &str) -> String {
    let output = daemon.cli(command);
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

#[tokio::test]
async fn a_suspicion_is_told_with_its_evidence_and_confirmed_in_its_own_region() {
    let receiver = Mock::ok().await;
    let config =
        format!("receivers: [{{name: ops, kind: webhook, url: '{}', blocks: true}}]", receiver.url);
    let daemon = stocked(&config).await;
    daemon.flush_to(&receiver).await;
    let counts = counts();
    assert_eq!(daemon.post(counts.clone()).await["accepted"], counts.len());
    assert_eq!(daemon.post(counts.clone()).await["duplicates"], counts.len());

    let news = eventually("the news", async || {
        receiver.accepted().iter().map(Seen::json).find(|message| message["status"] == "news")
    })
    .await;
    assert_eq!(
        [&news["blocks"][0]["kind"], &news["blocks"][0]["collapse"]["country"]],
        ["suspicion", "IR"]
    );
    assert!(!news.to_string().contains(&unit(0)));
    for (command, words) in [
        ("status".to_owned(), "had 0 visits from IR where"),
        ("units --suspected".to_owned(), "live suspected"),
        (format!("explain {}", unit(0)), "until they collapsed"),
        (format!("explain {}", unit(1)), "a block would show in"),
        (format!("confirm {}", unit(1)), "is not suspected"),
        (format!("confirm {}", unit(0)), "is now burned in pool news, region IR."),
        ("log".to_owned(), "may be blocked, with 0 visits"),
    ] {
        let said = says(&daemon, &command);
        assert!(said.contains(words), "{command}: {said}");
    }
    assert_eq!(daemon.get("/api/v1/todo").await["todo"][0]["regions"], json!(["IR"]));

    says(&daemon, &format!("undo {}", unit(0)));
    assert_eq!(daemon.status().await["suspected"], 1);
    says(&daemon, &format!("dismiss {}", unit(0)));
    let status = daemon.status().await;
    assert_eq!([&status["suspected"], &status["live"]], [0, NAMES]);
}

#[tokio::test]
async fn a_readers_complaint_is_about_one_region() {
    let daemon = stocked("").await;
    says(&daemon, &format!("send suspect {} --region ir", unit(0)));
    says(&daemon, &format!("send burn {} --region RU", unit(1)));
    let pools = daemon.get("/api/v1/status").await["pools"].take();
    let figures = |status: &Value| json!([status["suspected"], status["live"]]);
    assert_eq!([figures(&pools[0]), figures(&pools[1])], [json!([1, 3]), json!([0, 2])]);
}

#[tokio::test]
async fn a_pushed_counter_shows_a_block() {
    let daemon = stocked("remote_write: [{preset: outline}]").await;
    let (mut request, now) = (Vec::new(), now());
    for (name, country) in audiences() {
        let server = format!("{}:9092", unit(name));
        let metric = ("__name__", "shadowsocks_tunnel_time_seconds_per_location");
        let sample = |(time, hours): (f64, u32)| (time as i64 * 1000, f64::from(hours) * HOUR);
        let samples = Vec::from_iter(readings(name, country, now).into_iter().map(sample));
        add_series(&mut request, &[metric, ("instance", &server), ("location", country)], &samples);
    }
    let push = daemon.request(Method::POST, "/api/v1/write").body(compress(&request));
    assert_eq!(push.send().await.unwrap().status(), 204);
    assert_eq!(daemon.status().await["suspected"], 1);
}

#[tokio::test]
async fn a_counter_in_prometheus_shows_a_block() {
    let start = now();
    let prometheus = Mock::new(move |request| {
        let until: f64 = request.parameters()["time"].parse().unwrap();
        let series = |(name, country)| {
            let so_far =
                readings(name, country, start).into_iter().filter(|&(time, _)| time <= until);
            let values =
                Vec::from_iter(so_far.map(|(time, total)| json!([time, total.to_string()])));
            json!({"metric": {"host": unit(name), "country": country}, "values": values})
        };
        json!({"data": {"result": Vec::from_iter(audiences().map(series))}}).to_string()
    })
    .await;
    let source =
        format!("{{name: cdn, kind: prometheus, url: '{}', preset: visits}}", prometheus.url);
    let daemon = stocked(&format!("sources: [{source}]")).await;
    until("the suspicion", async || daemon.status().await["suspected"] == 1).await;
}

#[tokio::test]
async fn a_traffic_token_may_send_counts_and_nothing_else() {
    let daemon = Daemon::start("auth: {tokens: [{token: web, role: traffic}]}").await;
    let (count, mut with_id) = (counts().remove(0), counts().remove(0));
    with_id["id"] = "mint-1".into();
    for (event, code) in
        [(count, 200), (with_id, 403), (event("burn", 0, 5.0), 403), (probe(0, false, 5.0), 403)]
    {
        let reply = daemon.posting(event.to_string()).bearer_auth("web").send().await.unwrap();
        assert_eq!(reply.status(), code, "{event}");
    }
}
