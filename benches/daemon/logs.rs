//! How fast `convert` reads a day of access logs, and in how much memory.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::net::Ipv4Addr;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use serde_json::Value;

use crate::mmdb;

const MIDNIGHT: i64 = 1_767_225_600;
const COUNTRIES: [&str; 8] = ["IR", "RU", "CN", "BY", "DE", "US", "TR", "NL"];
const CLOUDFRONT_HEADER: &str = "#Version: 1.0\n#Fields: date time x-edge-location sc-bytes c-ip \
    cs-method cs(Host) cs-uri-stem sc-status cs(Referer) cs(User-Agent) cs-uri-query cs(Cookie) \
    x-edge-result-type x-edge-request-id x-host-header cs-protocol cs-bytes time-taken\n";
const BROWSER: &str = "Mozilla/5.0 (Linux; Android 10; K) AppleWebKit/537.36 (KHTML, like Gecko) \
    Chrome/140.0.0.0 Mobile Safari/537.36";

/// Writes the line for a request at a time, for a host, from an address.
type Format = fn(DateTime<Utc>, &str, Ipv4Addr) -> String;

fn nginx(time: DateTime<Utc>, host: &str, ip: Ipv4Addr) -> String {
    format!(r#"{{"time":"{}","host":"{host}","ip":"{ip}","status":"200"}}"#, time.to_rfc3339())
}

fn caddy(time: DateTime<Utc>, host: &str, ip: Ipv4Addr) -> String {
    format!(
        r#"{{"level":"info","ts":{}.3512,"logger":"http.log.access","msg":"handled request","request":{{"remote_ip":"{ip}","remote_port":"41342","client_ip":"{ip}","proto":"HTTP/2.0","method":"GET","host":"{host}:8443","uri":"/news/2026/01/01/story","headers":{{"User-Agent":["{BROWSER}"],"Accept":["text/html,*/*;q=0.8"],"Accept-Encoding":["gzip, br"],"Accept-Language":["fa,en;q=0.9"]}},"tls":{{"resumed":false,"version":772,"cipher_suite":4865,"proto":"h2","server_name":"{host}"}}}},"bytes_read":0,"user_id":"","duration":0.0009,"size":10900,"status":200,"resp_headers":{{"Server":["Caddy"],"Content-Type":["text/html"]}}}}"#,
        time.timestamp()
    )
}

fn cloudfront(time: DateTime<Utc>, host: &str, ip: Ipv4Addr) -> String {
    let (date, time, browser) = (time.date_naive(), time.time(), BROWSER.replace(' ', "%20"));
    format!(
        "{date}\t{time}\tFRA2\t10900\t{ip}\tGET\td1.cdn.example\t/news/2026/01/01/story\t200\t-\t\
         {browser}\t-\t-\tHit\t{:=<56}\t{host}\thttps\t230\t0.001",
        "id"
    )
}

pub fn logs() {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let database = mmdb::by_last_byte(mmdb::Layout::MaxMind, &COUNTRIES);
    std::fs::write(folder.path().join("mmdb"), database).unwrap();
    let runs: [(&str, &str, Format, u32, bool); 5] = [
        ("nginx", "", nginx, 1_000_000, false),
        ("nginx", "", nginx, 10_000_000, false),
        ("nginx in no order", "", nginx, 10_000_000, true),
        ("Caddy", "", caddy, 1_000_000, false),
        ("CloudFront", CLOUDFRONT_HEADER, cloudfront, 1_000_000, false),
    ];
    for (label, header, format, lines, is_shuffled) in runs {
        let mut log = BufWriter::new(File::create(folder.path().join("log")).unwrap());
        log.write_all(header.as_bytes()).unwrap();
        // Every line is another visitor, which is the most that there can be to remember.
        for visitor in 0..lines {
            let place = i64::from(visitor) * if is_shuffled { 1_299_709 } else { 1 };
            let second = place % i64::from(lines) * 86_400 / i64::from(lines);
            let time = DateTime::from_timestamp(MIDNIGHT + second, 0).unwrap();
            let host = format!("m{}.mirrors.example", visitor % 11);
            writeln!(log, "{}", format(time, &host, Ipv4Addr::from_bits(visitor))).unwrap();
        }
        log.flush().unwrap();
        let (seconds, peak, visitors) = convert(folder.path());
        assert_eq!(visitors, u64::from(lines));
        let rate = f64::from(lines) / seconds;
        println!("{label}, {lines} visitors: {rate:.0} lines a second, peak {peak:.0} MiB");
    }
}

/// Gives the seconds that it took, its peak memory in MiB, and the sum of its counts.
fn convert(folder: &Path) -> (f64, f64, u64) {
    let started = Instant::now();
    let mut child = Command::new(env!("CARGO_BIN_EXE_burnwatch"))
        .args(["convert", "--from=access-log", "--mmdb=mmdb", "log"])
        .current_dir(folder)
        .stdout(File::create(folder.join("counts")).unwrap())
        .spawn()
        .unwrap();
    let status = format!("/proc/{}/status", child.id());
    // The figure is gone once the process has ended.
    let peak_so_far = || {
        std::thread::sleep(Duration::from_millis(5));
        let status = std::fs::read_to_string(&status).ok()?;
        status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<f64>().ok()
    };
    let peak = std::iter::from_fn(peak_so_far).last().unwrap() / 1024.0;
    assert!(child.wait().unwrap().success());
    let seconds = started.elapsed().as_secs_f64();
    let counts = std::fs::read_to_string(folder.join("counts")).unwrap();
    let count = |line| serde_json::from_str::<Value>(line).unwrap()["count"].as_u64().unwrap();
    (seconds, peak, counts.lines().map(count).sum())
}
