//! The time from a block until a spare is published, with every setting at its default.

use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::bed::{Bed, Rule};
use crate::server::{Server, free_address};

const SITES: u32 = 20;
const VANTAGES: usize = 3;
/// Each name has had its first turn by then.
const SETTLING: Duration = Duration::from_secs(120);
/// The blocks are spread over one round of probes.
const ROUND: Duration = Duration::from_secs(300);

fn name(site: u32) -> String {
    format!("m{site}.d{site}.example")
}

pub fn whole_loop() {
    let (runtime, folder) = (tokio::runtime::Runtime::new().unwrap(), tempfile::tempdir().unwrap());
    let (bed, door) = (Bed::new(folder.path()), free_address());
    let (country, outside) = (runtime.block_on(bed.way()), runtime.block_on(bed.way()));
    let control = json!({"kind": "builtin", "region": "control", "resolver": outside.resolver, "ca_cert": folder.path().join("ca.pem"), "allow_private": true, "harmless_name": "harmless.example"});
    let config = json!({
        "canaries": [format!("canary.example:{}", bed.port)],
        "pools": [{"name": "news", "regions": ["IR"], "probe": {"port": bed.port}}],
        "sources": [control],
        "vantages": {"listen": door, "urls": [format!("https://{door}")]},
    });
    let daemon = Server::configured(&config.to_string());
    let ask = |method, route: &str, body: &str| {
        daemon.connect().request(method, &format!("/api/v1/{route}"), body.as_bytes())
    };
    for site in 0..SITES {
        let spare =
            json!({"type": "adopt", "unit": format!("spare{site}.example"), "probe": false});
        ask(
            "POST",
            "events",
            &json!([{"type": "adopt", "unit": name(site), "site": site}, spare]).to_string(),
        );
    }
    let start = |arguments: &str, ticket: &str| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_burnwatch"));
        command
            .args(arguments.split(' '))
            .env("BURNWATCH_TICKET", ticket)
            .env("BURNWATCH_URL", daemon.url());
        command.current_dir(folder.path()).stderr(Stdio::null()).spawn().unwrap()
    };
    let vantage = |number| {
        let joined: Value = serde_json::from_str(&ask(
            "POST",
            "vantages",
            &json!({"name": format!("v{number}"), "region": "IR"}).to_string(),
        ))
        .unwrap();
        start(
            &format!("vantage --state v{number} {}", country.flags()),
            joined["ticket"].as_str().unwrap(),
        )
    };
    std::fs::write(folder.path().join("minter"), "echo new$$.example").unwrap();
    let running: Vec<Child> =
        (0..VANTAGES).map(vantage).chain([start("rotate -- sh minter", "")]).collect();

    let began = Instant::now();
    let blocked_at = |site| SETTLING + ROUND * site / SITES;
    let (mut waiting, mut delays) = (Vec::from_iter(0..SITES), Vec::new());
    while !waiting.is_empty() && began.elapsed() < SETTLING + ROUND * 4 {
        std::thread::sleep(Duration::from_secs(1));
        (0..SITES)
            .filter(|&site| blocked_at(site) <= began.elapsed())
            .for_each(|site| country.set(&name(site), Rule::Reset));
        let has_spare = |site: &mut u32| {
            ask("GET", &format!("serving?format=lines&site={site}"), "").contains("spare")
        };
        delays.extend(
            waiting.extract_if(.., has_spare).map(|site| began.elapsed() - blocked_at(site)),
        );
    }
    for mut process in running {
        process.kill().and_then(|()| process.wait()).unwrap();
    }
    delays.sort();
    assert!(waiting.is_empty(), "sites {waiting:?} got no spare");
    println!(
        "from a block to a published spare: median {:.0?}, longest {:.0?}",
        delays[delays.len() / 2],
        delays[delays.len() - 1]
    );
}
