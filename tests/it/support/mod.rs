//! What the tests share.

#[cfg(target_os = "linux")]
pub mod bed;
mod daemon;
pub mod mmdb;
mod mock;
mod program;
pub mod remote_write;

use std::path::Path;
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant, SystemTime};

use serde_json::{Value, json};

pub use self::daemon::Daemon;
pub use self::mock::{Mock, Seen};
pub use self::program::Program;

pub const HOUR: f64 = 3600.0;

/// The binary, with none of the environment that could steer it.
pub fn command(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_burnwatch"));
    command
        .current_dir(folder)
        .env_clear()
        .envs(std::env::var_os("PATH").map(|path| ("PATH", path)))
        .stdin(Stdio::null());
    command
}

pub fn run(folder: &Path, arguments: &str) -> Output {
    command(folder).args(arguments.split_whitespace()).output().unwrap()
}

/// The output of a command that must succeed.
#[track_caller]
pub fn stdout(folder: &Path, arguments: &str) -> String {
    let output = run(folder, arguments);
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The complaint of a command that must fail, and not by a panic.
#[track_caller]
pub fn stderr(folder: &Path, arguments: &str) -> String {
    let output = run(folder, arguments);
    assert!(matches!(output.status.code(), Some(1..=3)), "{arguments}: {output:?}");
    String::from_utf8(output.stderr).unwrap()
}

pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub fn lines(events: impl IntoIterator<Item = Value>) -> String {
    events.into_iter().map(|event| format!("{event}\n")).collect()
}

/// Unix seconds.
#[expect(clippy::disallowed_methods, reason = "the daemon under test runs on the real clock")]
pub fn now() -> f64 {
    SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap().as_secs() as f64
}

pub fn unit(number: usize) -> String {
    format!("secret{number}.example")
}

pub fn event(kind: &str, number: usize, time: f64) -> Value {
    json!({"type": kind, "unit": unit(number), "time": time})
}

pub fn probe(number: usize, ok: bool, time: f64) -> Value {
    json!({
        "type": "probe",
        "unit": unit(number),
        "vantage": "v",
        "region": "IR",
        "ok": ok,
        "time": time,
    })
}

pub fn http() -> reqwest::Client {
    reqwest::Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .timeout(Duration::from_secs(60))
        .build()
        .unwrap()
}

/// Waits for `check` to give something.
pub async fn eventually<T>(what: &str, mut check: impl AsyncFnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(90);
    loop {
        if let Some(found) = check().await {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

pub async fn until(what: &str, mut check: impl AsyncFnMut() -> bool) {
    eventually(what, async || check().await.then_some(())).await;
}

/// A process that is killed when the test ends, however that happens.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

pub fn free_address() -> std::net::SocketAddr {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap()
}
