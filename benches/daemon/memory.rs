//! The memory that a daemon keeps after a year, in use.

use std::time::Duration;

use crate::load::unix_seconds;
use crate::server::Server;

/// Four hours of rounds from five vantages, five minutes apart.
fn probe(server: &Server) {
    let (units, now) = (server.live_units(), unix_seconds());
    for time in (now - 4 * 3600..now).step_by(300) {
        for vantage in 0..5 {
            let probe = |unit: &String| {
                format!(
                    r#"{{"type":"probe","unit":"{unit}","vantage":"v{vantage}","ok":true,"time":{time}}}"#
                )
            };
            let probes: String = units.iter().map(probe).collect();
            server.connect().request("POST", "/api/v1/events", probes.as_bytes());
        }
    }
}

pub fn memory() {
    for times in [1, 10] {
        let mut server = Server::configured("evaluate_every: 1s");
        let mut figures = Vec::new();
        let mut note = |label: &str, server: &Server| {
            while server.connect().attempt("GET", "/api/v1/changes?limit=1", b"").is_err() {}
            std::thread::sleep(Duration::from_secs(5));
            figures.push(format!("{label} {:.0}", server.mebibytes("VmRSS")));
        };
        let rates = format!("--mint-rate {}/day --beta 0.5", 72 * times);
        server.load_history(365, 200 * times, &rates);
        note("after loading", &server);
        probe(&server);
        note("after probes", &server);
        server.connect().request("GET", "/api/v1/report?from=365d", b"");
        note("after a report", &server);
        let time = unix_seconds() - 300 * 86_400;
        let late =
            format!(r#"{{"type":"adopt","unit":"late.example","pool":"news","time":{time}}}"#);
        server.connect().request("POST", "/api/v1/events", late.as_bytes());
        note("after a recompute", &server);
        let peak = server.mebibytes("VmHWM");
        server.restart();
        note("after a restart", &server);
        println!("MiB with {} live units: {}; peak {peak:.0}", 200 * times, figures.join(", "));
    }
}
