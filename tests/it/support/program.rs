//! Prometheus or one of its relatives, in a folder of its own.

use std::fmt::Display;
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{Process, free_address, http, until};

pub struct Program {
    pub url: String,
    _process: Process,
    _folder: TempDir,
}

impl Program {
    pub async fn start(name: &str, config: &impl Display, flags: &[&str]) -> Self {
        let own = match name {
            "vmagent" => ["-promscrape.config", "-httpListenAddr"],
            _ => ["--config.file", "--web.listen-address"],
        };
        let (folder, address) = (tempfile::tempdir().unwrap(), free_address());
        std::fs::write(folder.path().join("config.yml"), config.to_string()).unwrap();
        let mut command = Command::new(name);
        command
            .current_dir(folder.path())
            .env_clear()
            .envs(std::env::var_os("PATH").map(|path| ("PATH", path)))
            .stderr(Stdio::null());
        let process = Process(
            command
                .args([format!("{}=config.yml", own[0]), format!("{}={address}", own[1])])
                .args(flags)
                .spawn()
                .unwrap(),
        );
        let program = Self { url: format!("http://{address}"), _process: process, _folder: folder };
        let health = if name == "vmagent" { "/health" } else { "/-/healthy" };
        until(name, async || program.get(health, &[]).await.is_some()).await;
        program
    }

    pub async fn prometheus(job: Value) -> Self {
        let config = json!({"global": {"scrape_interval": "500ms"}, "scrape_configs": [job]});
        Self::start("prometheus", &config, &["--storage.tsdb.path=data"]).await
    }

    pub async fn get(&self, path: &str, query: &[(&str, &str)]) -> Option<Value> {
        let reply = http()
            .get(format!("{}{path}", self.url))
            .query(query)
            .send()
            .await
            .ok()?
            .error_for_status()
            .ok()?;
        Some(reply.json().await.unwrap_or_default())
    }

    pub async fn has_data(&self, query: &str) -> bool {
        self.get("/api/v1/query", &[("query", query)])
            .await
            .is_some_and(|reply| reply["data"]["result"][0].is_object())
    }
}
