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
        self.replica_with(&receiver.as_receiver()).await
    }

    async fn replica_with(&self, config: &str) -> Daemon {
        let database = format!("postgres://postgres:hunter2@127.0.0.1:{}/postgres", self.port);
        Daemon::start(&format!("{config}\ndatabase: {database}")).await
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

#[tokio::test]
#[ignore = "needs PostgreSQL's pg_ctl on the PATH"]
async fn a_replica_with_another_config_leaves_the_timeline_alone() {
    let server = Server::start();
    let leader = server.replica_with("pools: [{name: news, regions: [IR]}]").await;
    until("a leader", async || leads(&leader).await).await;
    leader.post([event("adopt", 1, now() - 60.0), event("burn", 1, now() - 30.0)]).await;
    let timeline = leader.get("/api/v1/changes").await;
    assert_eq!(timeline["changes"][1]["kind"], "burn");
    let other = server.replica_with("pools: [{name: news, regions: [IR, CN]}]").await;
    assert_eq!(other.status().await["live"], 0);
    assert_eq!(other.get("/api/v1/changes").await, timeline);
    assert_eq!(leader.get("/api/v1/changes").await, timeline);
}

#[tokio::test]
#[ignore = "needs PostgreSQL's pg_ctl on the PATH"]
async fn history_that_is_loaded_through_a_standby_sends_no_stale_alert() {
    let (server, receiver) = (Server::start(), Mock::ok().await);
    let leader = server.replica(&receiver).await;
    until("a leader", async || leads(&leader).await).await;
    let (standby, start) = (server.replica(&receiver).await, now() - 100.0 * HOUR);
    // Each batch ends with an empty pool, and only the last mint fills it for good.
    for batch in 0..3 {
        let life = |number: usize| {
            let time = start + number as f64 * 600.0;
            [event("mint", number, time), event("retire", number, time + 600.0)]
        };
        standby.post((batch * 100..(batch + 1) * 100).flat_map(life)).await;
        assert_eq!(leader.status().await["live"], 0);
    }
    standby.post([event("mint", 300, start + 300.0 * 600.0)]).await;
    standby.flush_to(&receiver).await;
    assert_eq!(receiver.states("PoolEmpty"), ["firing"], "only the marker's");
}

#[tokio::test]
#[ignore = "needs pgbouncer, and PostgreSQL's pg_ctl and psql on the PATH"]
async fn the_owner_of_a_database_can_use_it_through_pgbouncer() {
    let (server, port) = (Server::start(), free_address().port());
    let mut psql = Command::new("psql");
    psql.args(["-q", &format!("postgres://postgres@127.0.0.1:{}", server.port)]);
    psql.args(["-c", "CREATE USER watcher", "-c", "CREATE DATABASE watched OWNER watcher"]);
    assert!(psql.status().unwrap().success());

    let mut quoted = include_str!("../../docs/operations.md").split('`');
    let documented = quoted.find(|text| text.starts_with("ignore_startup_parameters")).unwrap();
    let settings = format!(
        "[databases]\nwatched = host=127.0.0.1 port={} user=watcher\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
         listen_port = {port}\nunix_socket_dir =\nauth_type = any\n{documented}\n",
        server.port
    );
    std::fs::write(server.folder.path().join("pgbouncer.ini"), settings).unwrap();
    let mut pgbouncer = Command::new("/usr/sbin/pgbouncer");
    if rustix::process::geteuid().is_root() {
        pgbouncer.arg("--user=postgres");
    }
    let _pgbouncer = Process(
        pgbouncer.args(["-q", "pgbouncer.ini"]).current_dir(&server.folder).spawn().unwrap(),
    );
    until("PgBouncer", async || std::net::TcpStream::connect(("127.0.0.1", port)).is_ok()).await;

    let daemon =
        Daemon::start(&format!("database: postgres://watcher@127.0.0.1:{port}/watched")).await;
    until("a leader", async || leads(&daemon).await).await;
    daemon.post([event("adopt", 1, now() - 1.0)]).await;
    assert_eq!(daemon.status().await["live"], 1);
}
