//! Remote write: the same bodies go to burnwatch and to VictoriaMetrics.

#[path = "../../tests/it/support/remote_write.rs"]
mod remote_write;

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use crate::load::{BATCH, CLIENTS, Fleet, unit};
use crate::server::Server;
use crate::{PROBES, USUAL, measure, stock, stocked};

/// A shared host's speed changes from minute to minute, so the two take turns.
const TURNS: usize = 5;

pub fn push() {
    let bodies = bodies(USUAL, PROBES);
    let mut ratios = [(); TURNS].map(|()| ours(&bodies) / theirs(&bodies));
    ratios.sort_by(f64::total_cmp);
    let (lowest, median, highest) = (ratios[0], ratios[TURNS / 2], ratios[TURNS - 1]);
    println!("burnwatch is {median:.2} times as fast (from {lowest:.2} to {highest:.2})");
}

fn ours(bodies: &[Vec<u8>]) -> f64 {
    let server = stocked(USUAL);
    measure("burnwatch, remote write", &server, PROBES, || {
        send(&server, bodies);
        USUAL.confirm(&server, PROBES);
    })
}

fn theirs(bodies: &[Vec<u8>]) -> f64 {
    let server = Server::victoria_metrics();
    measure("victoria-metrics, remote write", &server, PROBES, || {
        send(&server, bodies);
        server.connect().request("GET", "/internal/force_flush", b"");
    })
}

/// `BURNWATCH_BENCH_DATABASE` is the URL of an empty PostgreSQL database.
pub fn postgres() {
    let Ok(url) = std::env::var("BURNWATCH_BENCH_DATABASE") else {
        return println!("PostgreSQL is not measured: BURNWATCH_BENCH_DATABASE is not set");
    };
    let (bodies, server) =
        (bodies(USUAL, PROBES), Server::configured(&format!("database: '{url}'")));
    stock(&server, USUAL);
    measure("burnwatch on PostgreSQL, remote write", &server, PROBES, || {
        send(&server, &bodies);
        USUAL.confirm(&server, PROBES);
    });
}

/// They are made ahead, so that the clients take little of the CPU.
fn bodies(fleet: Fleet, probes: usize) -> Vec<Vec<u8>> {
    let targets: Vec<_> =
        (0..fleet.units).map(|number| format!("https://{}/", unit(number))).collect();
    let body = |first: usize| {
        let (round, mut request) = (fleet.round(first), Vec::new());
        for (target, ok) in targets[first % fleet.units..][..BATCH].iter().zip(round.results) {
            let labels = [
                ("__name__", "probe_success"),
                ("instance", target),
                ("job", "mirrors"),
                ("region", round.region),
                ("vantage", &round.vantage),
            ];
            remote_write::add_series(&mut request, &labels, &[(round.time * 1000, f64::from(ok))]);
        }
        remote_write::compress(&request)
    };
    (0..probes / BATCH).into_par_iter().map(|batch| body(batch * BATCH)).collect()
}

fn send(server: &Server, bodies: &[Vec<u8>]) {
    let next = AtomicUsize::new(0);
    let client = || {
        let mut connection = server.connect();
        while let Some(body) = bodies.get(next.fetch_add(1, Ordering::Relaxed)) {
            connection.request("POST", "/api/v1/write", body);
        }
    };
    std::thread::scope(|scope| (0..CLIENTS).for_each(|_| drop(scope.spawn(client))));
}
