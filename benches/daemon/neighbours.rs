//! What one pool's calendars cost, and how long another pool's messages take beside them.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::late::receiver;
use crate::load::unix_seconds;
use crate::server::Server;

const MESSAGES: u32 = 8;
const USUAL_RATES: &str = "--mint-rate 72/day --burn-rate 36/day";

fn post(server: &Server, event: &str) {
    server.connect().request("POST", "/api/v1/events", event.as_bytes());
}

fn burn(server: &Server, unit: &str) {
    post(server, &format!(r#"{{"type":"burn","unit":"{unit}"}}"#));
}

/// Runs that are too irregular to average out, as many as the solver follows, against a censor with
/// a week of its own that strikes in bursts.
fn costliest_habits() -> String {
    let runs: Vec<_> = (0..48).map(|run| format!("{:02}:{:02}", run / 2, run % 2 * 25)).collect();
    format!(
        "minter: {{calendar: 'Mon-Sat {}', quota: 400/week}}, \
         censor: {{calendar: 'Sat-Wed 08:00-16:00', burst: 5}}",
        runs.join(",")
    )
}

pub fn neighbours() {
    let (url, bodies) = receiver();
    let server = Server::configured(&format!(
        "evaluate_every: 1s\nreceivers: [{{name: r, kind: webhook, url: '{url}', blocks: true}}]\n\
         pools: [{{name: news, buffer: 200, {}}}, {{name: other}}]",
        costliest_habits()
    ));
    let delays = |label: &str| {
        let delays = |number: u32| {
            let (pool, time) = (format!("{label}-{number}"), unix_seconds() - 1);
            let unit = format!("{pool}.example");
            post(
                &server,
                &format!(r#"{{"type":"adopt","unit":"{unit}","pool":"{pool}","time":{time}}}"#),
            );
            std::thread::sleep(Duration::from_secs(1) * (MESSAGES + number) / MESSAGES);
            let burned = Instant::now();
            burn(&server, &unit);
            ["PoolEmpty", r#""blocks":[{"#].map(|sign| {
                bodies.iter().find(|body| body.contains(&pool) && body.contains(sign)).unwrap();
                burned.elapsed() / MESSAGES
            })
        };
        (0..MESSAGES).map(delays).fold([Duration::ZERO; 2], |a, b| [a[0] + b[0], a[1] + b[1]])
    };
    let usual = delays("usual");
    println!(
        "another pool's alert takes {:.2?} as a rule, and its block message {:.2?}",
        usual[0], usual[1]
    );
    let beside = |label: &str, trouble: &(dyn Fn() + Sync)| {
        let done = AtomicBool::new(false);
        let [alert, block] = std::thread::scope(|scope| {
            scope.spawn(|| {
                while !done.load(Ordering::Relaxed) {
                    trouble();
                }
            });
            let delays = delays(label);
            done.store(true, Ordering::Relaxed);
            delays
        });
        let times = [alert.div_duration_f64(usual[0]), block.div_duration_f64(usual[1])];
        println!(
            "  while the costly pool is {label}: {:.2} and {:.2} times that",
            times[0], times[1]
        );
    };
    beside("replayed", &|| {
        server.load_history(365, 200, USUAL_RATES);
        while server.connect().attempt("GET", "/api/v1/changes?limit=1", b"").is_err() {}
    });
    beside("reported-on", &|| {
        drop(server.connect().attempt("GET", "/api/v1/report?from=365d", b""))
    });
    beside("burned", &|| {
        server.live_units().first().into_iter().for_each(|unit| {
            burn(&server, unit);
            std::thread::sleep(Duration::from_millis(500));
        })
    });
}

pub fn burn_cost() {
    const BURNS: usize = 20;
    let hours = "--mint-calendar=Mon-Fri\t09:00-17:00";
    for (label, flags) in [
        ("no calendar", USUAL_RATES.to_owned()),
        ("a minter with office hours", format!("{USUAL_RATES} {hours}")),
        (
            "a censor with them too",
            format!("{USUAL_RATES} {hours} --burn-calendar=Sat-Wed\t08:00-16:00"),
        ),
    ] {
        let server = Server::configured("pools: [{name: news, buffer: 200}]");
        server.load_history(60, 200, &flags);
        server.connect().request("GET", "/api/v1/changes?limit=1", b"");
        let (units, before) = (server.live_units(), server.cpu_time());
        for unit in &units[..BURNS] {
            burn(&server, unit);
            server.wait_until_current();
            std::thread::sleep(Duration::from_millis(300));
        }
        println!("a burn with {label}: {:.0?} of CPU", (server.cpu_time() - before) / BURNS as u32);
    }
}
