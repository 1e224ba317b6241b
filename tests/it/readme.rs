//! The README's recipes, run exactly as they are printed but for their addresses.

use std::net::SocketAddr;
use std::path::Path;
use std::process::{Command, Output, Stdio};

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
    assert!(plan.contains("hold 1 spare in reserve"), "{plan}");
    assert!(!terminal.run("burnwatch todo").await.contains("m2.example"));

    assert!(terminal.run("burnwatch units --state burned").await.contains("burned replaced"));

    let [scrape] = recipes("Grafana");
    // Its first scrape would otherwise come at any time in the first minute.
    let config = terminal.readdressed(scrape) + "global: {scrape_interval: 1s}";
    let prometheus = Program::start("prometheus", &config, &["--storage.tsdb.path=data"]).await;
    until("a scrape", async || prometheus.has_data("burnwatch_live_units == 2").await).await;
}

/// Only the addresses and the pace differ from the README's, and the probers are kept to the test's own
/// resolver.
#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn three_vantages_join_and_confirm_the_block_of_a_later_name_after_each_side_restarts() {
    use crate::support::bed::{Bed, Rule};

    let ([config, start], terminal) = (recipes("Connect a deployment"), Terminal::new());
    let (bed, door, slack) = (Bed::new(terminal.folder.path()), free_address(), Mock::ok().await);
    let (country, outside) = (bed.way().await, bed.way().await);
    let own_way = format!(
        "every: 2s, resolver: '{}', ca_cert: ca.pem, allow_private: true, harmless_name: harmless.example",
        outside.resolver
    );
    let config = config
        .replace("canary.example]", &format!("'canary.example:{}']", bed.port))
        .replace(
            "buffer: 8",
            &format!("buffer: 3, confirm_after: 200ms, probe: {{port: {}}}", bed.port),
        )
        .replace("mirrors.txt", "mirrors.txt, every: 200ms")
        .replace("region: control", &format!("region: control, {own_way}"))
        .replace("\":9719\"", &format!("'{door}', every: 2s"))
        .replace("203.0.113.7:9719", &door.to_string());
    terminal.write("config.yaml", &config);
    terminal.write("mirrors.txt", &format!("{}\n{}\n", unit(0), unit(1)));
    terminal.write("slack-url", &format!("{}/hook\n", slack.url));

    let [test_alert, serve, add] = start.lines().collect::<Vec<_>>().try_into().unwrap();
    terminal.run(test_alert).await;
    assert_eq!(slack.accepted().len(), 2);
    let daemon = terminal.serve(serve).await;
    let printed = terminal.run(add).await;
    let start_vantages = || {
        let start = |(line, number): (&str, u8)| {
            let line = format!("env {line} --state {number} --budget 1000GB {}", country.flags());
            Process(terminal.shell(&line).stderr(Stdio::null()).spawn().unwrap())
        };
        Vec::from_iter(printed.lines().filter(|line| !line.starts_with('#')).zip(0..).map(start))
    };
    let is_probed = async |name: &str| {
        terminal.run("burnwatch units --json").await.split(name).nth(1).is_some_and(|rest| {
            ["tehran-1", "tehran-2", "tabriz", "builtin"]
                .iter()
                .all(|vantage| rest.contains(vantage))
        })
    };
    let vantages = start_vantages();
    until("the first names to be probed", async || is_probed(&unit(1)).await).await;

    drop((daemon, vantages));
    let (_daemon, _vantages) = (terminal.serve(serve).await, start_vantages());
    terminal.write("mirrors.txt", &format!("{}\n{}\n{}\n", unit(0), unit(1), unit(2)));
    until("the later name to be probed", async || is_probed(&unit(2)).await).await;
    country.set(&unit(2), Rule::Reset);
    until("the message", async || {
        slack.accepted().iter().any(|seen| seen.body.contains("The name is blocked"))
    })
    .await;
    let burned = terminal.run("burnwatch units --state burned").await;
    assert!(burned.contains(&unit(2)) && burned.lines().count() == 2, "{burned}");

    terminal.write("make-mirror", "#!/bin/sh\necho next.example\n");
    terminal.run("chmod +x make-mirror").await;
    let [replace] = recipes("Hold spares, and replace");
    let [todo, rotated, serving] = terminal.run_each(replace).await;
    assert!(todo.contains(&unit(2)) && todo.contains("The name is blocked"), "{todo}");
    assert!(rotated.contains("1 item done"), "{rotated}");
    assert!(serving.contains("next.example") && !serving.contains(&unit(2)), "{serving}");
}
