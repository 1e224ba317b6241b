//! The README's recipes, run exactly as they are printed but for their addresses.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Command, Output, Stdio};

use serde_json::json;
use tempfile::TempDir;

use crate::support::*;

const README: &str = include_str!("../../README.md");

/// The blocks of code under a heading.
fn recipes<const N: usize>(heading: &str) -> [&'static str; N] {
    let section = README.split("\n## ").find(|section| section.starts_with(heading)).unwrap();
    let blocks = section.split("```").skip(1).step_by(2);
    blocks.map(|block| block.split_once('\n').unwrap().1).collect::<Vec<_>>().try_into().unwrap()
}

/// A newcomer's shell, in an empty folder. Its daemon has a free port in place of 9718.
struct Terminal {
    folder: TempDir,
    address: SocketAddr,
}

impl Terminal {
    fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), address: free_address() }
    }

    fn readdressed(&self, recipe: &str) -> String {
        let address = self.address.to_string();
        recipe.replace("localhost:9718", &address).replace("127.0.0.1:9718", &address)
    }

    fn shell(&self, line: &str) -> Command {
        let binary = Path::new(env!("CARGO_BIN_EXE_burnwatch")).parent().unwrap();
        let mut command = Command::new("sh");
        command
            .args(["-c", &format!("exec {}", self.readdressed(line))])
            .current_dir(&self.folder)
            .env_clear()
            .env("PATH", format!("{}:{}", binary.display(), std::env::var("PATH").unwrap()))
            .env("BURNWATCH_URL", format!("http://{}", self.address))
            .env("BURNWATCH_LISTEN", self.address.to_string());
        command
    }

    /// What a line prints. It must not complain.
    async fn run(&self, line: &str) -> String {
        let mut shell = self.shell(line);
        let output = tokio::task::spawn_blocking(move || shell.output()).await.unwrap();
        let Output { status, stdout, stderr } = output.unwrap();
        // `status` gives the level as its exit code.
        let is_fine = status.success() || line.starts_with("burnwatch status");
        assert!(is_fine, "{line}: {}", String::from_utf8_lossy(&stderr));
        String::from_utf8(stdout).unwrap()
    }

    async fn run_each<const N: usize>(&self, recipe: &str) -> [String; N] {
        let mut outputs = Vec::new();
        for line in recipe.lines() {
            outputs.push(self.run(line).await);
        }
        outputs.try_into().unwrap()
    }

    async fn serve(&self, line: &str) -> Process {
        let daemon = Process(self.shell(line).stderr(Stdio::null()).spawn().unwrap());
        until("the daemon to listen", async || std::net::TcpStream::connect(self.address).is_ok())
            .await;
        daemon
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.folder.path().join(name), text).unwrap();
    }
}

#[tokio::test]
#[ignore = "needs curl and prometheus"]
async fn the_trial_answers_each_question_and_prometheus_scrapes_it() {
    let ([serve, tell, ask, plan], terminal) = (recipes("Try it by hand"), Terminal::new());
    let _daemon = terminal.serve(serve).await;
    let receipts: [_; 4] = terminal.run_each(tell).await;
    assert_eq!(receipts, [r#"{"accepted":1,"duplicates":0}"#; 4]);

    let [blocked, todo, status, night] = terminal.run_each(ask).await;
    assert!(blocked.contains("m2.example") && !blocked.contains("m1.example"), "{blocked}");
    assert!(todo.contains("replace") && todo.contains("m2.example"), "{todo}");
    assert!(status.contains("1 of 2"), "{status}");
    assert!(night.contains("m2.example was blocked"), "{night}");

    let [plan, _] = terminal.run_each(plan).await;
    assert!(plan.contains("spares in reserve"), "{plan}");
    assert!(!terminal.run("burnwatch todo").await.contains("m2.example"));

    assert!(terminal.run("burnwatch units --state burned").await.contains("burned replaced"));

    let [scrape] = recipes("Grafana");
    // Its first scrape would otherwise come at any time in the first minute.
    let config = terminal.readdressed(scrape) + "global: {scrape_interval: 1s}";
    let prometheus = Program::start("prometheus", &config, &["--storage.tsdb.path=data"]).await;
    until("a scrape", async || prometheus.has_data("burnwatch_live_units == 2").await).await;
}

#[tokio::test]
#[ignore = "takes a minute, since a round's probes are spread over that"]
async fn the_config_probes_every_name_at_once_and_tells_an_outage_from_a_block() {
    let ([config, start], terminal) = (recipes("Connect a deployment"), Terminal::new());
    let exporter = async || Mock::new(|_| "probe_success 1\n").await;
    let (inside, outside, slack) = (exporter().await, exporter().await, Mock::ok().await);
    let config = config
        .replace("https://tehran-1.example:9115", &inside.url)
        .replace("http://127.0.0.1:9115", &outside.url);
    let names: Vec<_> = (0..8).map(unit).collect();
    terminal.write("config.yaml", &config);
    terminal.write("mirrors.txt", &(names.join("\n") + "\n"));
    terminal.write("slack-url", &format!("{}/hook\n", slack.url));

    let (test_alert, serve) = start.split_once('\n').unwrap();
    terminal.run(test_alert).await;
    assert_eq!(slack.accepted().len(), 2);
    let _daemon = terminal.serve(serve).await;
    let canary = "canary.example".to_owned();
    let expected: BTreeSet<_> =
        names.iter().chain([&canary]).map(|name| format!("https://{name}/")).collect();
    for exporter in [&inside, &outside] {
        let asked = exporter.wait_for(expected.len()).await;
        let targets = asked.iter().map(|seen| seen.parameters()["target"].clone());
        assert_eq!(targets.collect::<BTreeSet<_>>(), expected);
    }

    // Later rounds would take too long to wait for, so the events of three hours are replayed. The origin
    // is down from the 60th minute to the 105th, and the first name is blocked from the 120th.
    let mut events: Vec<_> = (0..8).map(|number| event("adopt", number, 0.0)).collect();
    for minute in (5..180).step_by(5) {
        for (vantage, region) in [("tehran-1", "IR"), ("outside", "control")] {
            events.extend(names.iter().chain([&canary]).map(|name| {
                let is_down = (60..105).contains(&minute) && *name != canary;
                let is_blocked = minute >= 120 && region == "IR" && *name == names[0];
                let (ok, time) = (!is_down && !is_blocked, minute * 60);
                json!({"type": "probe", "unit": name, "vantage": vantage, "region": region, "ok": ok, "time": time})
            }));
        }
    }
    terminal.write("hours.jsonl", &lines(events));
    let findings = terminal.run("burnwatch replay hours.jsonl --config config.yaml --json").await;
    let burns = json_lines(&findings).into_iter().filter(|finding| finding["kind"] == "burn");
    assert_eq!(burns.map(|burn| burn["unit"].clone()).collect::<Vec<_>>(), [json!(names[0])]);
}
