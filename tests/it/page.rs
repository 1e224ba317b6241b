//! The routes behind the page: its actions, its past, and the size of its replies.

use std::collections::BTreeSet;
use std::io::Read;

use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use crate::postgres::Server;
use crate::support::*;

fn acting(daemon: &Daemon, key: &str, action: &Value) -> RequestBuilder {
    let request = json!({"key": key, "pool": "default", "action": action});
    daemon.request(Method::POST, "/api/v1/actions").json(&request)
}

async fn code(request: RequestBuilder) -> u16 {
    request.send().await.unwrap().status().as_u16()
}

fn adoption(unit: &str, time: f64) -> Value {
    json!({"type": "adopt", "unit": unit, "time": time})
}

/// The kind, action and author of each change on a page that has an author.
fn signed(page: &Value) -> Vec<String> {
    let changes = page["changes"].as_array().unwrap().iter();
    let words = |change: &Value| {
        Some(format!(
            "{} {} {}",
            change["kind"].as_str()?,
            change["action"].as_str()?,
            change["by"].as_str()?
        ))
    };
    changes.filter_map(words).collect()
}

#[tokio::test]
async fn only_an_operator_or_an_admin_may_act_and_never_from_another_site() {
    let daemon = Daemon::start(
        "auth: {tokens: [{token: admin, role: admin}, {token: operate, role: operate, name: Night desk},
          {token: read, role: read}, {token: ingest, role: ingest}, {token: rotate, role: rotate}]}",
    )
    .await;
    let adopt = daemon.posting(adoption("a.example", now()).to_string());
    assert_eq!(code(adopt.bearer_auth("ingest")).await, 200);
    let pause = json!({"type": "pause"});
    for (token, expected) in [
        ("admin", 200),
        ("operate", 200),
        ("read", 403),
        ("ingest", 403),
        ("rotate", 403),
        ("x", 401),
    ] {
        assert_eq!(
            code(acting(&daemon, token, &pause).bearer_auth(token)).await,
            expected,
            "{token}"
        );
    }
    let page = daemon.request(Method::GET, "/api/v1/timeline").bearer_auth("read");
    let page = page.send().await.unwrap().json().await.unwrap();
    assert_eq!(signed(&page), ["action pause Night desk", "action pause an admin"]);

    let open = Daemon::start("").await;
    open.post([adoption("a.example", now())]).await;
    for (header, value) in [("origin", "https://other.example"), ("sec-fetch-site", "cross-site")] {
        assert_eq!(code(acting(&open, "1", &pause).header(header, value)).await, 403);
    }
    assert_eq!(open.get("/api/v1/rotation").await["brakes"], json!([]));
}

async fn an_action_is_done_once_and_keeps_its_author(config: &str) {
    let mut daemon = Daemon::start(config).await;
    daemon.post([adoption("a.example", now() - HOUR)]).await;
    let (burn, silence) = (
        json!({"type": "burn", "unit": "a.example"}),
        json!({"type": "silence", "duration": "1h"}),
    );
    for (key, action) in [("1", &burn), ("2", &silence)] {
        let send = || code(acting(&daemon, key, action));
        assert_eq!(tokio::join!(send(), send()), (200, 200));
    }
    assert_eq!(daemon.get("/api/v1/silences").await["silences"].as_array().unwrap().len(), 1);
    let mint = json!({"type": "mint", "unit": "b.example:8443", "replaces": "a.example"});
    assert_eq!(code(acting(&daemon, "3", &mint)).await, 200);
    for unfit in [
        burn,
        mint,
        json!({"type": "mint", "unit": "c.example", "replaces": "a.example"}),
        json!({"type": "burn", "unit": "slip.example"}),
        json!({"type": "release", "unit": "b.example"}),
        json!({"type": "dismiss", "unit": "b.example"}),
        json!({"type": "undo", "event": "1767225600000-3fa85f645717b3fc"}),
    ] {
        assert_eq!(code(acting(&daemon, "4", &unfit)).await, 409, "{unfit}");
    }

    // A late event has the pool worked out again.
    daemon.post([adoption("old.example", now() - 50.0 * HOUR)]).await;
    daemon.restart().await;
    assert_eq!(code(acting(&daemon, "2", &silence)).await, 200);
    let expected = ["mint mint someone", "action silence someone", "burn burn someone"];
    let page = daemon.get("/api/v1/timeline?include_units=true").await;
    assert_eq!(signed(&page), expected);
    assert_eq!(signed(&daemon.get("/api/v1/overview").await["pasts"][0]), expected);

    let minted = page["changes"].as_array().unwrap().iter().find(|own| own["kind"] == "mint");
    let event = minted.unwrap()["event"].as_str().unwrap();
    let undo = json!({"type": "undo", "event": event});
    assert_eq!(code(acting(&daemon, "5", &undo)).await, 200);
    assert_eq!(code(acting(&daemon, "6", &undo)).await, 409);
    let page = daemon.get("/api/v1/timeline").await;
    assert_eq!(signed(&page)[..2], ["action undo someone", "action mint someone"]);
    for nameless in [page.to_string(), daemon.text("/api/v1/overview").await] {
        assert!(!nameless.contains(".example") && !nameless.contains(event), "{nameless}");
    }
    let log = String::from_utf8(daemon.cli("log").stdout).unwrap();
    assert!(log.contains("someone reported a block: a.example"), "{log}");
}

#[tokio::test]
async fn an_action_is_done_once_and_keeps_its_author_in_sqlite() {
    an_action_is_done_once_and_keeps_its_author("").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's pg_ctl on the PATH"]
async fn an_action_is_done_once_and_keeps_its_author_in_postgres() {
    let server = Server::start();
    let database = format!("database: postgres://postgres@127.0.0.1:{}/postgres", server.port);
    an_action_is_done_once_and_keeps_its_author(&database).await;
}

#[tokio::test]
async fn paging_back_misses_nothing_even_within_one_instant() {
    let (daemon, time) = (Daemon::start("").await, now() - HOUR);
    daemon.post((0..450).map(|n| adoption(&format!("m{n}.example"), time))).await;
    let mut page = daemon.get("/api/v1/overview?include_units=true").await["pasts"][0].take();
    let mut units = BTreeSet::new();
    while let Some(earlier) = page["earlier"].as_str() {
        page = daemon.get(&format!("/api/v1/timeline?include_units=true&before={earlier}")).await;
        for unit in
            page["changes"].as_array().unwrap().iter().filter_map(|own| own["unit"].as_str())
        {
            assert!(units.insert(unit.to_owned()), "{unit} came twice");
        }
    }
    assert_eq!(units.len(), 450);
}

#[tokio::test]
async fn the_overview_is_compressed_for_a_caller_that_takes_it() {
    let (daemon, time) = (Daemon::start("").await, now() - HOUR);
    daemon.post((0..200).map(|n| adoption(&format!("m{n}.example"), time))).await;
    let ask = async |path, codings| {
        let request = daemon.request(Method::GET, path).header("accept-encoding", codings);
        let reply = request.send().await.unwrap();
        (reply.headers().contains_key("content-encoding"), reply.bytes().await.unwrap())
    };
    let ((is_packed, packed), mut text) =
        (ask("/api/v1/overview", "br, gzip").await, String::new());
    flate2::read::GzDecoder::new(&packed[..]).read_to_string(&mut text).unwrap();
    assert!(is_packed && packed.len() * 5 < text.len(), "{} of {}", packed.len(), text.len());
    assert_eq!(serde_json::from_str::<Value>(&text).unwrap()["pools"][0]["live"], 200);
    for (path, codings) in
        [("/api/v1/overview", "gzip;q=0"), ("/api/v1/overview", "br"), ("/api/v1/units", "gzip")]
    {
        assert!(!ask(path, codings).await.0, "{path} for {codings}");
    }
}

/// The site `news` has lost its unit, and has a spare that was minted at `time`. Gives its release too.
async fn with_a_spare(time: f64) -> (Daemon, Value) {
    let daemon = Daemon::start("").await;
    daemon
        .post([
            json!({"type": "mint", "unit": "a.example", "site": "news", "time": now() - HOUR}),
            json!({"type": "mint", "unit": "s.example", "site": "news", "probe": false, "time": time}),
            json!({"type": "burn", "unit": "a.example"}),
        ])
        .await;
    (daemon, json!({"type": "release", "unit": "s.example", "site": "news"}))
}

#[tokio::test]
async fn a_spare_from_a_fast_clock_is_released_once() {
    let (daemon, release) = with_a_spare(now() + 300.0).await;
    assert_eq!(code(acting(&daemon, "1", &release)).await, 200);
    assert_eq!(code(acting(&daemon, "2", &release)).await, 409);
}

#[tokio::test]
async fn a_spare_that_is_minted_for_a_released_one_keeps_its_site() {
    let (daemon, release) = with_a_spare(now() - HOUR).await;
    let mint =
        json!({"type": "mint", "unit": "b.example", "replaces": "a.example", "reserve": true});
    for (key, action) in [("1", release), ("2", mint)] {
        assert_eq!(code(acting(&daemon, key, &action)).await, 200);
    }
    let units = daemon.get("/api/v1/units?unit=b.example").await;
    assert_eq!(units["units"][0]["site"], "news");
}

#[tokio::test]
async fn an_action_follows_the_report_from_a_fast_clock_that_it_answers() {
    let daemon = Daemon::start("").await;
    for (unit, report, action) in [
        ("a.example", "burn", "recover"),
        ("b.example", "suspect", "dismiss"),
        ("c.example", "suspect", "burn"),
    ] {
        let report = json!({"type": report, "unit": unit, "time": now() + 300.0});
        daemon.post([adoption(unit, now() - HOUR), report]).await;
        let action = json!({"type": action, "unit": unit});
        assert_eq!(code(acting(&daemon, unit, &action)).await, 200, "{action}");
        assert_eq!(code(acting(&daemon, "again", &action)).await, 409, "{action}");
    }
}
