//! The recipes in the docs that need other programs, run as they are printed but for their addresses.

use std::path::Path;
use std::process::{Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::json;
use tempfile::TempDir;

use crate::support::*;

const SOURCES: &str = include_str!("../../docs/sources.md");
const COMMANDS: &str = include_str!("../../docs/commands.md");

/// The command in `page` that starts so, on one line.
fn printed(page: &str, start: &str) -> String {
    let page = page.replace("\\\n", "");
    page.lines().find(|line| line.starts_with(start)).unwrap().to_owned()
}

fn shell(folder: &Path, line: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", &format!("exec {line}")]).current_dir(folder).env_clear();
    command.envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
    command.stdout(Stdio::null()).stderr(Stdio::null());
    command
}

/// A vantage with the files of `deploy/vantage`, whose prober says that every name works.
struct Vantage {
    folder: TempDir,
    prober: Mock,
    daemon: Daemon,
}

impl Vantage {
    async fn new() -> Self {
        let tokens = json!([{"token": "right", "role": "probe", "vantage": "v", "region": "IR"}]);
        let vantage = Self {
            folder: tempfile::tempdir().unwrap(),
            prober: Mock::new(|_| "probe_success 1\n").await,
            daemon: Daemon::start(&format!("auth: {{tokens: {tokens}}}")).await,
        };
        vantage.daemon.keep_port();
        vantage.write("agent.yml", include_str!("../../deploy/vantage/agent.yml"));
        vantage.write("vmagent.yml", include_str!("../../deploy/vantage/vmagent.yml"));
        vantage.write("probe-token", "right\n");
        // The second is labelled by its data centre, which is not the token's region.
        let targets =
            json!([{"targets": [unit(1)]}, {"targets": [unit(2)], "labels": {"region": "eu-1"}}]);
        vantage.write("targets.json", &targets.to_string());
        vantage
    }

    fn adapted(&self, text: &str) -> String {
        text.replace("https://burnwatch.example:9718", &self.daemon.url)
            .replace("127.0.0.1:9115", self.prober.url.trim_start_matches("http://"))
            .replace("127.0.0.1:9090", &free_address().to_string())
            .replace("scrape_interval: 5m", "scrape_interval: 1s")
            .replace("scrape_timeout: 30s", "scrape_timeout: 1s")
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.folder.path().join(name), self.adapted(text)).unwrap();
    }

    fn start(&self, program: &str) -> Process {
        let line = self.adapted(&printed(SOURCES, program));
        Process(shell(self.folder.path(), &line).spawn().unwrap())
    }

    /// How often the first name has been probed.
    fn probed(&self) -> usize {
        let requests = self.prober.requests();
        requests.iter().filter(|seen| seen.parameters()["target"].contains(&unit(1))).count()
    }

    async fn until_probed(&self, more: usize) {
        let wanted = self.probed() + more;
        until("probes", async || self.probed() >= wanted).await;
    }

    async fn until_stored(&self, count: usize) {
        until("stored probes", async || self.daemon.stored("probe").len() >= count).await;
        assert!(self.daemon.stored("probe").iter().all(|probe| probe["unit"] == unit(1)));
    }
}

#[tokio::test]
#[ignore = "needs vmagent"]
async fn vmagent_gets_past_a_foreign_series_and_keeps_its_results_through_a_401_and_a_restart() {
    let vantage = Vantage::new().await;
    let mut agent = vantage.start("vmagent ");
    vantage.until_stored(3).await;

    vantage.write("probe-token", "wrong");
    vantage.until_probed(7).await;
    kill_process(Pid::from_child(&agent.0), Signal::TERM).unwrap();
    until("vmagent to stop", async || agent.0.try_wait().unwrap().is_some()).await;
    // The stop may have cut the last scrape short.
    let made = vantage.probed() - 1;
    assert!(vantage.daemon.stored("probe").len() < made);

    vantage.write("probe-token", "right");
    vantage.write("targets.json", "[]");
    let _agent = vantage.start("vmagent ");
    vantage.until_stored(made).await;
}

#[tokio::test]
#[ignore = "needs prometheus"]
async fn prometheus_pushes_by_the_recipe_and_a_prober_that_is_down_is_seen() {
    let vantage = Vantage::new().await;
    let _agent = vantage.start("prometheus --");
    vantage.until_stored(1).await;
    vantage.prober.behave(|_| axum::http::StatusCode::BAD_GATEWAY);
    until("a warning", async || {
        vantage.daemon.log().contains("from v: scrapes of the prober fail")
    })
    .await;
}

#[tokio::test]
#[ignore = "needs prometheus and promtool"]
async fn a_replayed_quarter_is_loaded_in_few_blocks_and_prometheus_keeps_all_of_it() {
    let (folder, start) = (tempfile::tempdir().unwrap(), now() - 2400.0 * HOUR);
    let events = [event("adopt", 1, start), event("mint", 2, start + 2160.0 * HOUR)];
    std::fs::write(folder.path().join("events"), lines(events)).unwrap();
    stdout(folder.path(), "replay events --every 1d --metrics metrics.txt");
    assert!(shell(folder.path(), &printed(COMMANDS, "promtool ")).status().unwrap().success());
    assert!(std::fs::read_dir(folder.path().join("data")).unwrap().count() <= 4);

    let (_, rest) = COMMANDS.split_once("`--storage.tsdb.retention").unwrap();
    let retention = format!("--storage.tsdb.retention{}", rest.split_once('`').unwrap().0);
    let data = format!("--storage.tsdb.path={}/data", folder.path().display());
    let prometheus = Program::start("prometheus", &json!({}), &[&data, &retention]).await;
    let first_days = "count_over_time(burnwatch_live_units[5d] offset 96d)";
    until("the first days", async || prometheus.has_data(first_days).await).await;
}
