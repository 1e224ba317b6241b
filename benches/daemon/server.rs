//! A server under test, and a bare HTTP client that takes little of the CPU from it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

pub struct Server {
    command: Command,
    child: Child,
    address: SocketAddr,
    folder: TempDir,
}

impl Server {
    pub fn burnwatch() -> Self {
        Self::configured("")
    }

    pub fn configured(config: &str) -> Self {
        Self::start(
            env!("CARGO_BIN_EXE_burnwatch"),
            &["serve", "--config=config"],
            "--listen",
            config,
        )
    }

    /// Sends a simulated pool's last `days`, and waits until they have been taken in.
    pub fn load_history(&self, days: i64, buffer: u32, rates: &str) {
        let start = crate::load::unix_seconds() - days * 86_400;
        let flags = format!(
            "simulate --events - --start {start} --duration {days}d --buffer {buffer} {rates}"
        );
        let events = Command::new(env!("CARGO_BIN_EXE_burnwatch"))
            .args(flags.split(' '))
            .output()
            .unwrap()
            .stdout;
        let lines: Vec<_> = events.split_inclusive(|&byte| byte == b'\n').collect();
        for batch in lines.chunks(20_000) {
            self.connect().request("POST", "/api/v1/events", &batch.concat());
        }
        self.wait_until_current();
    }

    /// Gives the status, once it reflects every acknowledged event.
    pub fn wait_until_current(&self) -> String {
        std::iter::repeat_with(|| self.connect().attempt("GET", "/api/v1/status", b""))
            .find_map(Result::ok)
            .unwrap()
    }

    /// The live units of the simulated pool.
    pub fn live_units(&self) -> Vec<String> {
        let ask = || self.connect().attempt("GET", "/api/v1/units?state=live&pool=news", b"");
        let reply = std::iter::repeat_with(ask).find_map(Result::ok).unwrap();
        let reply: Value = serde_json::from_str(&reply).unwrap();
        let units = reply["units"].as_array().unwrap().iter();
        units.map(|unit| unit["unit"].as_str().unwrap().to_owned()).collect()
    }

    pub fn victoria_metrics() -> Self {
        Self::start("victoria-metrics", &["-storageDataPath=data"], "-httpListenAddr", "")
    }

    /// Its files go beside the build, since the usual temporary folder may be in memory.
    pub fn start(program: &str, arguments: &[&str], listen_flag: &str, config: &str) -> Self {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        std::fs::write(folder.path().join("config"), config).unwrap();
        let address = free_address();
        let mut command = Command::new(program);
        command
            .args(arguments)
            .arg(format!("{listen_flag}={address}"))
            .current_dir(folder.path())
            .stderr(Stdio::null());
        let child = command.spawn().unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
        Self { command, child, address, folder }
    }

    pub fn restart(&mut self) {
        self.kill();
        self.child = self.command.spawn().unwrap();
    }

    fn kill(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub fn connect(&self) -> Connection {
        let deadline = Instant::now() + Duration::from_secs(60);
        loop {
            if let Ok(stream) = TcpStream::connect(self.address) {
                stream.set_nodelay(true).unwrap();
                return Connection(BufReader::new(stream));
            }
            assert!(Instant::now() < deadline, "the server does not listen");
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    pub fn mebibytes(&self, figure: &str) -> f64 {
        mebibytes(&self.child, figure)
    }

    pub fn cpu_time(&self) -> Duration {
        cpu_time(&self.child)
    }

    pub fn bytes_on_disk(&self) -> f64 {
        self.folder
            .path()
            .read_dir()
            .unwrap()
            .map(|file| file.unwrap().metadata().unwrap().len() as f64)
            .sum()
    }
}

pub fn free_address() -> SocketAddr {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap()
}

pub fn mebibytes(process: &Child, figure: &str) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id())).unwrap();
    let line = status.lines().find(|line| line.starts_with(figure)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() / 1024.0
}

pub fn cpu_time(process: &Child) -> Duration {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", process.id())).unwrap();
    let ticks = stat.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<u64>().unwrap());
    Duration::from_millis(10 * ticks.sum::<u64>())
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}

pub struct Connection(BufReader<TcpStream>);

impl Connection {
    /// The body of a reply that must be a success.
    pub fn request(&mut self, method: &str, path: &str, body: &[u8]) -> String {
        self.attempt(method, path, body).unwrap()
    }

    pub fn attempt(&mut self, method: &str, path: &str, body: &[u8]) -> Result<String, String> {
        let head = format!(
            "{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n",
            body.len()
        );
        self.0.get_mut().write_all(&[head.as_bytes(), body].concat()).unwrap();
        let head: Vec<String> =
            std::iter::repeat_with(|| self.line()).take_while(|line| !line.is_empty()).collect();
        let mut reply = String::new();
        if head.iter().any(|line| line == "transfer-encoding: chunked") {
            while let length @ 1.. = u64::from_str_radix(&self.line(), 16).unwrap() {
                self.0.by_ref().take(length).read_to_string(&mut reply).unwrap();
                self.line();
            }
            self.line();
        }
        let length =
            head.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        self.0.by_ref().take(length.unwrap_or(0)).read_to_string(&mut reply).unwrap();
        if head[0].starts_with("http/1.1 20") {
            Ok(reply)
        } else {
            Err(format!("{}: {reply}", head[0]))
        }
    }

    fn line(&mut self) -> String {
        let mut line = String::new();
        self.0.read_line(&mut line).unwrap();
        line.trim_end().to_lowercase()
    }
}
