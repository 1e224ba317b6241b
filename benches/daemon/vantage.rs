//! What `burnwatch vantage` costs its host, beside blackbox_exporter on the same names and pages.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::bed::{Bed, Way};
use crate::server::{Server, cpu_time, free_address, mebibytes};

const NAMES: usize = 200;
const ROUNDS: usize = 10;

fn name(number: usize) -> String {
    format!("m{number}.mirrors.example")
}

pub fn vantage() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let bed = Bed::new(folder.path());
    let way = runtime.block_on(bed.way());
    ours(&bed, &way, folder.path());
    theirs(&bed, &way, folder.path());
}

fn ours(bed: &Bed, way: &Way, folder: &std::path::Path) {
    let door = free_address();
    let config = format!(
        "pools: [{{name: news, probe: {{port: {}}}}}]\nvantages: {{listen: '{door}', urls: ['https://{door}'], every: 10s}}",
        bed.port
    );
    let daemon = Server::configured(&config);
    let units: String = (0..NAMES)
        .map(|number| json!({"type": "adopt", "unit": name(number)}).to_string())
        .collect();
    daemon.connect().request("POST", "/api/v1/events", units.as_bytes());
    let joined: Value = serde_json::from_str(&daemon.connect().request(
        "POST",
        "/api/v1/vantages",
        br#"{"name": "v", "region": "IR"}"#,
    ))
    .unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_burnwatch"));
    command
        .args(["vantage", "--budget=1000GB"])
        .args(way.flags().split(' '))
        .env("BURNWATCH_TICKET", joined["ticket"].as_str().unwrap());
    let mut prober = command.current_dir(folder).stderr(Stdio::null()).spawn().unwrap();
    let deadline = Instant::now() + Duration::from_secs(300);
    while way.requests() < NAMES * ROUNDS && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(100));
    }
    let (each, peak) = (cpu_time(&prober) / way.requests() as u32, mebibytes(&prober, "VmHWM"));
    prober.kill().and_then(|()| prober.wait()).unwrap();
    println!("burnwatch vantage: {each:.2?} of CPU a probe, peak {peak:.1} MiB");
}

/// The exporter cannot be given a resolver, so it is spared the lookups and gets the address.
fn theirs(bed: &Bed, way: &Way, folder: &std::path::Path) {
    let http =
        json!({"tls_config": {"ca_file": folder.join("ca.pem")}, "preferred_ip_protocol": "ip4"});
    let config = json!({"modules": {"http_2xx": {"prober": "http", "http": http}}}).to_string();
    let exporter = Server::start(
        "prometheus-blackbox-exporter",
        &["--config.file=config"],
        "--web.listen-address",
        &config,
    );
    let (target, mut connection) =
        (format!("https://{}:{}/", way.address(crate::bed::FIRST), bed.port), exporter.connect());
    let (cpu, probes) = (exporter.cpu_time(), NAMES * ROUNDS);
    for number in 0..probes {
        let reply = connection.request(
            "GET",
            &format!("/probe?target={target}&hostname={}", name(number % NAMES)),
            b"",
        );
        assert!(reply.contains("probe_success 1"), "{reply}");
    }
    let each = (exporter.cpu_time() - cpu) / probes as u32;
    println!(
        "blackbox_exporter: {each:.2?} of CPU a probe, peak {:.1} MiB",
        exporter.mebibytes("VmHWM")
    );
}
