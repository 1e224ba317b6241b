//! What the to-do list and a page of the timeline cost, after a week and after a year.

use std::time::{Duration, Instant};

use crate::server::Server;

const REQUESTS: usize = 200;

fn median_time(server: &Server, path: &str) -> Duration {
    let mut connection = server.connect();
    let time = |_| {
        let started = Instant::now();
        connection.request("GET", path, b"");
        started.elapsed()
    };
    let mut times: Vec<_> = (0..REQUESTS).map(time).collect();
    times.sort();
    times[REQUESTS / 2]
}

pub fn daily() {
    for days in [7, 365] {
        let server = Server::burnwatch();
        server.load_history(days, 200, "--mint-rate 72/day --beta 0.5");
        server.connect().request("GET", "/api/v1/changes?limit=1", b"");
        let [todo, first, latest] = ["todo", "changes?limit=100", "changes?limit=100&since=2d"]
            .map(|route| median_time(&server, &format!("/api/v1/{route}")));
        println!(
            "after {days} days: to-do list {todo:.2?}, first page of the timeline {first:.2?}, a recent page {latest:.2?}"
        );
    }
}
