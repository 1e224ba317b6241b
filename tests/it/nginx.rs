//! From a real nginx's log, written by the documented recipe, to a message at a receiver.

use std::fs::{self, File};
use std::net::{IpAddr, SocketAddr};
use std::path::Path;
use std::process::Command;

use serde_json::json;

use crate::support::*;

const COUNTRIES: [&str; 3] = ["IR", "DE", "US"];
const NAMES: usize = 4;
/// They are shared evenly among the countries.
const VISITORS: u8 = 60;
/// On Linux every 127.x address is local, so each visitor can have their own.
const NETWORK: &str = "127.83.41.";
const PAGE: &str = "/what-the-reader-read";

/// Runs nginx in `folder`, where it writes `visits.log`.
async fn nginx(folder: &Path, address: SocketAddr) -> Process {
    let docs = include_str!("../../docs/traffic.md");
    let recipe = docs.split_once("```nginx").unwrap().1.split_once("```").unwrap().0;
    let recipe = recipe.replace("/var/log/nginx/", "");
    let scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|module| format!("{module}_temp_path scratch;"))
        .concat();
    let config = format!(
        "daemon off; master_process off; pid pid; events {{}}
         http {{ {scratch} {recipe} server {{ listen {address}; return 200; }} }}"
    );
    fs::write(folder.join("nginx.conf"), config).unwrap();
    let mut nginx = Command::new("nginx");
    nginx.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder);
    let process = Process(nginx.spawn().unwrap());
    until("nginx", async || tokio::net::TcpStream::connect(address).await.is_ok()).await;
    process
}

/// Each visitor asks for each name twice, unless it is blocked in their country. Gives the lines
/// that this adds to the log.
async fn visit(address: SocketAddr, log: &Path, blocked: Option<(usize, &str)>) -> String {
    let before = fs::read_to_string(log).unwrap().len();
    let mut requests = 0;
    for (visitor, country) in (0..VISITORS).zip(COUNTRIES.into_iter().cycle()) {
        let ip: IpAddr = format!("{NETWORK}{visitor}").parse().unwrap();
        let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).local_address(ip);
        let client = client.build().unwrap();
        for name in (0..NAMES).filter(|&name| blocked != Some((name, country))) {
            for host in [unit(name), format!("{}:443", unit(name).to_uppercase())] {
                let request = client.get(format!("http://{address}{PAGE}")).header("host", host);
                request.send().await.unwrap().error_for_status().unwrap();
                requests += 1;
            }
        }
    }
    eventually("the log's last line", async || {
        let lines = fs::read_to_string(log).unwrap().split_off(before);
        (lines.matches('\n').count() == requests).then_some(lines)
    })
    .await
}

/// The same lines, as if they had been written at `time`.
fn moved(lines: &str, time: f64) -> String {
    let time = chrono::DateTime::from_timestamp(time as i64, 0).unwrap().to_rfc3339();
    let moved = |line: &str| {
        let (before, rest) = line.split_once(r#""time":""#).unwrap();
        format!(r#"{before}"time":"{time}{}"#, &rest[time.len()..])
    };
    lines.split_inclusive('\n').map(moved).collect()
}

#[tokio::test]
#[ignore = "needs nginx"]
async fn a_block_in_nginxs_log_reaches_a_receiver_and_no_visitor_is_kept() {
    let (folder, address) = (tempfile::tempdir().unwrap(), free_address());
    let file = |name| folder.path().join(name);
    fs::write(file("mmdb"), mmdb::by_last_byte(mmdb::Layout::MaxMind, &COUNTRIES)).unwrap();
    let _nginx = nginx(folder.path(), address).await;
    let usual = visit(address, &file("visits.log"), None).await;
    let blocked = visit(address, &file("visits.log"), Some((0, "IR"))).await;
    assert!(usual.contains(NETWORK));

    // The log as nginx wrote it has every name and country, once its last second has ended.
    let convert = "convert --from access-log --mmdb mmdb --window 1s visits.log";
    until("counts of every name and country", async || {
        let counts = json_lines(&stdout(folder.path(), convert));
        let pairs = counts.iter().map(|count| format!("{} {}", count["unit"], count["region"]));
        pairs.collect::<std::collections::BTreeSet<_>>().len() == NAMES * COUNTRIES.len()
    })
    .await;

    // Its lines are repeated to make a rotated file of 12 hours, with the block in the last two.
    let current = (now() / 600.0).floor() * 600.0;
    let window = |ago: u8| current - f64::from(ago) * 600.0;
    let past = |ago| moved(if ago > 12 { &usual } else { &blocked }, window(ago));
    fs::write(file("visits.log.1"), (1..=72).rev().map(past).collect::<String>()).unwrap();
    fs::write(file("visits.log"), "").unwrap();

    let receiver = Mock::ok().await;
    let daemon = Daemon::start(&format!(
        "pools: [{{name: news, regions: [IR]}}]\n{}",
        receiver.as_receiver()
    ))
    .await;
    daemon.post((0..NAMES).map(|name| event("adopt", name, window(73)))).await;
    let follow = "send --from access-log --mmdb mmdb --follow visits.log --url";
    let mut follower = command(folder.path());
    follower.args(follow.split(' ')).arg(&daemon.url).stderr(File::create(file("said")).unwrap());
    let _follower = Process(follower.spawn().unwrap());

    until("the message", async || !receiver.states("BlockSuspected").is_empty()).await;
    let messages: Vec<_> = receiver.accepted().iter().map(Seen::json).collect();
    let alerts = messages.iter().flat_map(|message| message["alerts"].as_array().unwrap());
    let mut suspicions = alerts.filter(|alert| alert["labels"]["alertname"] == "BlockSuspected");
    assert!(suspicions.all(|alert| alert["labels"]["region"] == "IR"), "{messages:?}");
    let counts = daemon.stored("traffic");
    assert_eq!(counts.len(), 72 * NAMES * COUNTRIES.len() - 12);
    assert!(counts.iter().all(|count| count["count"] == 20));

    // The daemon's folder has its log, and its database with the write-ahead log.
    let files = daemon.folder().read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut kept: Vec<_> =
        files.chain([file("said")]).map(|path| fs::read(path).unwrap()).collect();
    assert!(kept.iter().any(|bytes| bytes.starts_with(b"SQLite")));
    kept.extend([stdout(daemon.folder(), "export"), json!(messages).to_string()].map(Vec::from));
    for text in kept.iter().map(|bytes| String::from_utf8_lossy(bytes)) {
        assert!(!text.contains(NETWORK) && !text.contains(PAGE));
    }
}
