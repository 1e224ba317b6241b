//! `burnwatch serve` in a folder of its own.

use std::fs::File;
use std::path::{Path, PathBuf};

use reqwest::{Method, RequestBuilder};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{Mock, Process, command, eventually, http, json_lines, lines, now, until};

pub struct Daemon {
    process: Option<Process>,
    pub url: String,
    folder: TempDir,
    client: reqwest::Client,
}

impl Daemon {
    pub async fn start(config: &str) -> Self {
        Self::start_in(tempfile::tempdir().unwrap(), config).await
    }

    pub async fn start_in(folder: TempDir, config: &str) -> Self {
        let mut daemon = Self { process: None, url: String::new(), folder, client: http() };
        daemon.configure(config);
        daemon.restart().await;
        daemon
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.folder().join(name)
    }

    pub fn configure(&self, config: &str) {
        let usual = "listen: 127.0.0.1:0\nevaluate_every: 100ms\nlog: {format: json}";
        std::fs::write(self.file("config.yaml"), format!("{usual}\n{config}")).unwrap();
    }

    /// Kills it, if it is running, and starts it again.
    pub async fn restart(&mut self) {
        self.kill();
        let log = File::options().append(true).create(true).open(self.file("log")).unwrap();
        let before = self.log().len();
        let child = command(self.folder())
            .args(["serve", "--config", "config.yaml"])
            .stderr(log)
            .spawn()
            .unwrap();
        let mut process = Process(child);
        self.url = eventually("the daemon to listen", async || {
            let log = self.log().split_off(before);
            assert!(process.0.try_wait().unwrap().is_none(), "the daemon has exited: {log}");
            let line = log
                .split_inclusive('\n')
                .find(|line| line.contains("listening") && line.ends_with('\n'))?;
            Some(json_lines(line)[0]["url"].as_str()?.trim_end_matches('/').to_owned())
        })
        .await;
        self.process = Some(process);
    }

    pub fn kill(&mut self) {
        self.process = None;
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.process.as_ref().unwrap().0)
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(self.pid(), signal).unwrap();
    }

    /// Asks it to stop, and says whether it did so cleanly.
    pub async fn terminate(&mut self) -> bool {
        self.signal(Signal::TERM);
        let mut process = self.process.take().unwrap();
        eventually("the daemon to exit", async || process.0.try_wait().unwrap()).await.success()
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.file("log")).unwrap_or_default()
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("{}{path}", self.url))
    }

    pub fn posting(&self, body: impl Into<reqwest::Body>) -> RequestBuilder {
        self.request(Method::POST, "/api/v1/events").body(body)
    }

    /// Posts events that must be taken, and gives the receipt.
    pub async fn post(&self, events: impl IntoIterator<Item = Value>) -> Value {
        let reply = self.posting(lines(events)).send().await.unwrap();
        let (status, body) = (reply.status(), reply.json().await.unwrap());
        assert_eq!(status, 200, "{body}");
        body
    }

    pub async fn code(&self, path: &str) -> u16 {
        self.request(Method::GET, path).send().await.unwrap().status().as_u16()
    }

    pub async fn text(&self, path: &str) -> String {
        self.request(Method::GET, path).send().await.unwrap().text().await.unwrap()
    }

    pub async fn get(&self, path: &str) -> Value {
        serde_json::from_str(&self.text(path).await).unwrap()
    }

    /// The first pool's status.
    pub async fn status(&self) -> Value {
        self.get("/api/v1/status").await["pools"][0].clone()
    }

    pub async fn status_at(&self, time: impl std::fmt::Display) -> Value {
        self.get(&format!("/api/v1/status?at={time}")).await["pools"][0].take()
    }

    /// The value of the series that is written just so.
    pub async fn metric(&self, series: &str) -> Option<f64> {
        self.text("/metrics")
            .await
            .lines()
            .find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
    }

    /// Returns once `receiver` has had all that was due to it. A receiver's messages go in order, so
    /// this empties a pool of its own, and waits to hear of that.
    pub async fn flush_to(&self, receiver: &Mock) {
        let (unit, now) = (format!("marker{}.example", receiver.requests().len()), now());
        let adopt = json!({"type": "adopt", "unit": unit, "pool": unit, "time": now - 1.0});
        self.post([adopt, json!({"type": "retire", "unit": unit, "time": now})]).await;
        until("the marker", async || {
            receiver.accepted().iter().any(|seen| seen.body.contains(&unit))
        })
        .await;
    }

    /// The stored events of one type.
    pub fn stored(&self, kind: &str) -> Vec<Value> {
        let mut events = json_lines(&super::stdout(self.folder(), "export"));
        events.retain(|event| event["type"] == kind);
        events
    }

    /// Makes it come back on the port that it has now.
    pub fn keep_port(&self) {
        let config = std::fs::read_to_string(self.file("config.yaml")).unwrap();
        let config = config.replacen("127.0.0.1:0", self.url.trim_start_matches("http://"), 1);
        std::fs::write(self.file("config.yaml"), config).unwrap();
    }

    /// Runs a command that talks to it.
    pub fn cli(&self, arguments: &str) -> std::process::Output {
        super::run(self.folder(), &format!("{arguments} --url {}", self.url))
    }
}
