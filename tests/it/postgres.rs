//! Replicas on a PostgreSQL server that each test starts for itself.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::{Duration, Instant};

use rustix::process::Signal;
use tempfile::TempDir;

use crate::faults::{alerted, incident};
use crate::support::*;

pub struct Server {
    folder: TempDir,
    pub port: u16,
}

impl Server {
    pub fn start() -> Self {
        Self::with("--encoding=UTF8")
    }

    /// One that is made with these further options.
    pub fn with(options: &str) -> Self {
        let server = Self { folder: tempfile::tempdir().unwrap(), port: free_address().port() };
        std::fs::set_permissions(server.folder.path(), std::fs::Permissions::from_mode(0o777))
            .unwrap();
        assert!(server.control(&[
            "init",
            "-o",
            &format!("--auth=trust --username=postgres --no-sync {options}")
        ]));
        server.resume();
        server
    }

    fn resume(&self) {
        assert!(self.control(&[
            "start",
            "--log=log",
            "-o",
            &format!("-p {} -h 127.0.0.1 -k ''", self.port)
        ]));
    }

    /// PostgreSQL will not run as root.
    fn control(&self, arguments: &[&str]) -> bool {
        let mut command =
            Command::new(if rustix::process::geteuid().is_root() { "runuser" } else { "env" });
        if rustix::process::geteuid().is_root() {
            command.args(["-u", "postgres", "--"]);
        }
        command
            .args(["pg_ctl", "--silent", "--pgdata=data"])
            .args(arguments)
            .current_dir(self.folder.path())
            .status()
            .unwrap()
            .success()
    }

    async fn replica(&self, receiver: &Mock) -> Daemon {
        Daemon::start(&format!(
            "{}database: postgres://postgres:hunter2@127.0.0.1:{}/postgres",
            receiver.as_receiver(),
            self.port
        ))
        .await
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.control(&["stop", "--mode=immediate"]);
    }
}

async fn leads(daemon: &Daemon) -> bool {
    daemon.metric("burnwatch_leader").await == Some(1.0)
}

async fn report(daemon: &Daemon, number: usize) -> u16 {
    daemon.posting(incident(number)).send().await.unwrap().status().as_u16()
}

#[tokio::test]
#[ignore = "needs PostgreSQL's pg_ctl on the PATH"]
async fn all_replicas_serve_one_notifies_and_another_takes_over() {
    let (server, receiver) = (Server::start(), Mock::ok().await);
    let mut leader = server.replica(&receiver).await;
    until("a leader", async || leads(&leader).await).await;
    for (number, signal) in [(0, Signal::KILL), (2, Signal::STOP)] {
        let follower = server.replica(&receiver).await;
        assert_eq!(report(&follower, number).await, 200);
        assert_eq!(
            leader.get(&format!("/api/v1/status?pool={number}")).await["pools"][0]["live"],
            0
        );
        receiver.wait_for(number + 1).await;
        assert!(!leads(&follower).await);

        leader.signal(signal);
        let struck = Instant::now();
        assert_eq!(report(&follower, number + 1).await, 200);
        until("the alert", async || alerted(&receiver).contains_key(&(number + 1))).await;
        assert!(leads(&follower).await && struck.elapsed() < Duration::from_secs(15));
        leader = follower;
    }
    assert!(alerted(&receiver).len() == 4 && alerted(&receiver).values().all(|ids| ids.len() == 1));
}

#[tokio::test]
#[ignore = "needs PostgreSQL's pg_ctl on the PATH"]
async fn a_crash_and_restart_of_the_server_loses_nothing() {
    let (server, receiver) =
        (Server::start(), Mock::new(|_| axum::http::StatusCode::BAD_GATEWAY).await);
    let daemon = server.replica(&receiver).await;
    assert_eq!(report(&daemon, 0).await, 200);
    assert!(server.control(&["stop", "--mode=immediate"]));
    assert_eq!(
        [report(&daemon, 1).await, daemon.code("/readyz").await, daemon.code("/metrics").await],
        [503, 503, 200]
    );

    server.resume();
    receiver.behave(|_| "ok");
    until("the daemon to recover", async || daemon.code("/readyz").await == 200).await;
    assert_eq!(report(&daemon, 1).await, 200);
    until("both alerts", async || alerted(&receiver).len() == 2).await;
    assert!(!daemon.log().contains("hunter2"));
}
