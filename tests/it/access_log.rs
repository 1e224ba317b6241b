//! Access logs, through the commands that read them.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Write;
use std::ops::Range;
use std::path::Path;

use flate2::write::GzEncoder;
use serde_json::{Value, json};

use crate::support::*;

/// The start of a window that ended a while ago.
fn earlier() -> f64 {
    (now() / 600.0).floor() * 600.0 - HOUR
}

/// A line for each of the `visitors`, with no country.
fn visits(time: f64, visitors: Range<u8>) -> String {
    let line = |visitor| json!({"time": time, "host": unit(1), "ip": format!("192.0.2.{visitor}"), "url": "/story"});
    lines(visitors.map(line))
}

fn append(path: &Path, text: &str) {
    let mut file = File::options().append(true).create(true).open(path).unwrap();
    file.write_all(text.as_bytes()).unwrap();
}

fn write_gzipped(path: &Path, text: &str) {
    let mut file = GzEncoder::new(File::create(path).unwrap(), flate2::Compression::fast());
    file.write_all(text.as_bytes()).unwrap();
    file.finish().unwrap();
}

#[test]
fn files_and_standard_input_are_counted_together_with_countries_from_either_layout() {
    let folder = tempfile::tempdir().unwrap();
    let (file, start) = (|name| folder.path().join(name), 1_740_823_200.0);
    append(&file("log"), &(visits(start + 599.0, 2..5) + "junk\n" + &visits(now() + 60.0, 0..9)));
    write_gzipped(&file("log.1.gz"), &visits(start, 0..3));
    append(&file("piped"), &visits(start, 0..1).replace("192.0.2.", "2001:db8::"));
    append(&file("empty"), "");
    for layout in [mmdb::Layout::MaxMind, mmdb::Layout::IpInfo] {
        fs::write(file("mmdb"), mmdb::by_last_byte(layout, &["IR", "DE"])).unwrap();
        let flags = "convert --from access-log --mmdb mmdb --source edge-1 log - empty log.1.gz";
        let mut convert = command(folder.path());
        convert.args(flags.split(' ')).stdin(File::open(file("piped")).unwrap());
        let output = convert.output().unwrap();
        let [counts, notes] =
            [output.stdout, output.stderr].map(|out| String::from_utf8(out).unwrap());
        let count = |(region, count)| {
            json!({
                "type": "traffic", "time": "2025-03-01T10:10:00Z", "unit": unit(1), "region": region,
                "count": count, "seconds": 600, "source": "edge-1",
            })
        };
        assert_eq!(json_lines(&counts), [("DE", 2), ("IR", 3), ("ZZ", 1)].map(count), "{notes}");
        assert!(notes.contains("log: passed over 1 of the lines. The first: line 4"), "{notes}");
        assert!(notes.contains("their window does not end until"), "{notes}");
    }
    let replayed = stdout(folder.path(), "replay --from access-log --mmdb mmdb log.1.gz");
    assert!(replayed.contains("Replayed 2 events"), "{replayed}");
}

#[test]
fn what_cannot_work_is_refused_with_its_cause() {
    let folder = tempfile::tempdir().unwrap();
    append(&folder.path().join("secret.log"), &visits(earlier(), 0..2).replace("host", "vhost"));
    for (arguments, cause) in [
        (
            "convert --from access-log secret.log",
            "secret.log: no line can be read: line 1: it has no host",
        ),
        ("convert --from access-log --mmdb secret.log secret.log", "not an .mmdb database"),
        ("convert --from access-log --window 7m secret.log", "divide an hour"),
        ("send --follow secret.log", "needs --from access-log"),
        ("send --from access-log --follow -", "not standard input"),
        ("send --from access-log --follow secret.log", "error: log 1: no line can be read"),
    ] {
        let url = if arguments.starts_with("send") {
            format!("--url {}", free_address())
        } else {
            "".into()
        };
        let said = stderr(folder.path(), &format!("{arguments} {url}"));
        assert!(said.contains(cause), "{said}");
    }
}

#[tokio::test]
async fn a_log_that_is_sent_again_adds_nothing() {
    let (daemon, start) = (Daemon::start("").await, earlier());
    append(&daemon.file("visits"), &(visits(start, 0..3) + &visits(start + 600.0, 0..2)));
    let send = || {
        let receipt = daemon.cli("send --from access-log --region IR visits").stdout;
        serde_json::from_slice::<Value>(&receipt).unwrap()
    };
    assert_eq!(send(), json!({"accepted": 2, "duplicates": 0}));
    assert_eq!(send(), json!({"accepted": 0, "duplicates": 2}));
}

#[tokio::test]
async fn a_follower_outlasts_the_daemon_a_rotation_and_its_own_restart() {
    let mut daemon = Daemon::start("").await;
    let (log, said, start) = (daemon.file("secret.log"), daemon.file("said"), earlier());
    let follow = |daemon: &Daemon| {
        let flags =
            format!("send --from access-log --region IR --follow secret.log --url {}", daemon.url);
        let said = File::options().append(true).create(true).open(&said).unwrap();
        Process(command(daemon.folder()).args(flags.split(' ')).stderr(said).spawn().unwrap())
    };
    let says = async |words: &str, times: usize| {
        until(words, async || fs::read_to_string(&said).unwrap().matches(words).count() >= times)
            .await;
    };
    // Every count that was stored, by its window.
    let stored = |daemon: &Daemon| -> Vec<Vec<u64>> {
        let mut windows = BTreeMap::<_, Vec<_>>::new();
        for event in daemon.stored("traffic") {
            let counts = windows.entry(event["time"].to_string()).or_default();
            counts.push(event["count"].as_u64().unwrap());
            counts.sort();
        }
        windows.into_values().collect()
    };
    daemon.keep_port();
    daemon.kill();
    append(&log, &(visits(start, 0..3) + "192.0.2.9 /story\n"));
    let follower = follow(&daemon);
    says("cannot send", 1).await;
    fs::rename(&log, daemon.file("secret.log.1")).unwrap();
    append(&log, &visits(start + 600.0, 0..4));
    daemon.restart().await;
    says("sent counts", 2).await;
    assert_eq!(stored(&daemon), [[3], [4]]);

    // The second window goes on in a new file, while nobody follows.
    drop(follower);
    write_gzipped(&daemon.file("secret.log.2.gz"), &fs::read_to_string(&log).unwrap());
    fs::write(&log, visits(start + 600.0, 3..6)).unwrap();
    let _follower = follow(&daemon);
    says("sent counts", 3).await;
    assert_eq!(stored(&daemon), [vec![3], vec![4, 6]]);

    let said = fs::read_to_string(&said).unwrap();
    assert!(said.contains("log 1: passed over 1 of the lines"), "{said}");
    assert!(["secret", "192.0.2", "story"].iter().all(|word| !said.contains(word)), "{said}");
}
