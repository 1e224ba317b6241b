//! The prober behind a real firewall, for what loopback cannot do: dropping packets.
//!
//! The test runs itself again in a network namespace of its own, which holds the sites, the daemon and
//! nftables. A second namespace, at the other end of a veth pair, is the country.

#![cfg(target_os = "linux")]

use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::support::bed::*;
use crate::support::*;

const IS_INSIDE: &str = "BURNWATCH_TEST_NAMESPACE";
const OUTSIDE: &str = "192.0.2.1";

fn sh(script: &str) {
    let output = Command::new("sh").args(["-ec", script]).output().unwrap();
    assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
}

struct Country(Process);

impl Country {
    async fn new() -> Self {
        let holder =
            Process(Command::new("unshare").args(["--net", "sleep", "600"]).spawn().unwrap());
        let (pid, namespace) = (holder.0.id(), |process: &str| {
            std::fs::read_link(format!("/proc/{process}/ns/net")).unwrap()
        });
        until("the namespace", async || namespace(&pid.to_string()) != namespace("self")).await;
        // Without `gso_max_segs`, many packets would cross as one.
        sh(&format!(
            "ip link set lo up
             ip link add outside gso_max_segs 1 type veth peer name inside gso_max_segs 1 netns {pid}
             ip address add {OUTSIDE}/24 dev outside; ip link set outside up
             nsenter -t {pid} -n sh -ec 'ip address add 192.0.2.2/24 dev inside; ip link set inside up'"
        ));
        Self(holder)
    }

    fn censor(&self, rule: &str) {
        let chain = |hook| {
            format!(
                "chain {hook} {{ type filter hook {hook} priority 0; iifname lo accept; oifname lo accept; {rule}; }};"
            )
        };
        sh(&format!(
            "nft flush ruleset; nft 'table inet censor {{ {} {} }}'",
            chain("input"),
            chain("output")
        ));
    }

    fn command(&self, folder: &Path, arguments: &str) -> Command {
        let mut command = Command::new("nsenter");
        command
            .args(["-t", &self.0.0.id().to_string(), "-n", env!("CARGO_BIN_EXE_burnwatch")])
            .args(arguments.split(' '))
            .current_dir(folder);
        command
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs root, nftables and iproute2"]
async fn dropped_packets_and_a_freeze_are_told_apart_and_results_get_home_through_it() {
    if std::env::var_os(IS_INSIDE).is_none() {
        let mut again = Command::new("unshare");
        again
            .arg("--net")
            .arg(std::env::current_exe().unwrap())
            .args(["--ignored", "firewall::"])
            .env(IS_INSIDE, "1");
        let output = again.output().unwrap();
        let said = String::from_utf8_lossy(&output.stdout);
        return assert!(
            said.contains("1 passed"),
            "{said}{}",
            String::from_utf8_lossy(&output.stderr)
        );
    }
    let (country, folder) = (Country::new().await, tempfile::tempdir().unwrap());
    let bed = Bed::new(folder.path());
    let (way, port) = (bed.way_at(OUTSIDE.parse().unwrap()).await, bed.port);
    way.set("small.example", Rule::SmallPage);
    let freeze = "meta l4proto tcp ct packets > 25 drop";
    for (rule, name, expected) in [
        ("counter", "big", json!([null, null])),
        (&format!("tcp dport {port} drop"), "big", json!(["connect", "timeout"])),
        (
            &format!("tcp dport {port} reject with tcp reset"),
            "big",
            json!(["connect", "connection_refused"]),
        ),
        (&format!("tcp dport {port} meta length > 100 drop"), "big", json!(["tls", "timeout"])),
        ("meta l4proto udp drop", "big", json!(["dns", "timeout"])),
        (freeze, "big", json!(["body", "frozen"])),
        (freeze, "small", json!(["body", "frozen"])),
    ] {
        country.censor(rule);
        let mut check = country
            .command(folder.path(), &format!("check {name}.example:{port} --json {}", way.flags()));
        let output = tokio::task::spawn_blocking(move || check.output()).await.unwrap().unwrap();
        let result: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(json!([result["failed_at"], result["failure"]]), expected, "{rule}");
    }

    // The freeze is still on, for the way home too.
    let config = format!(
        "pools: [{{name: news, regions: [RU], probe: {{by: tcp, port: {port}}}}}]\nvantages: {{listen: '{OUTSIDE}:9719', urls: ['https://{OUTSIDE}:9719'], every: 20s}}"
    );
    let daemon = Daemon::start_in(folder, &config).await;
    let name = |number: u64| format!("{:x}.example", number.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    daemon.post((1..=600).map(|number| json!({"type": "adopt", "unit": name(number)}))).await;
    let printed = String::from_utf8(daemon.cli("vantage add moscow --region RU").stdout).unwrap();
    let ticket =
        printed.split_whitespace().find_map(|word| word.strip_prefix("BURNWATCH_TICKET=")).unwrap();
    let mut vantage = country.command(daemon.folder(), &format!("vantage {}", way.flags()));
    let _vantage =
        Process(vantage.env("BURNWATCH_TICKET", ticket).stderr(Stdio::null()).spawn().unwrap());
    until("a result for every name", async || daemon.stored("probe").len() >= 600).await;
}
