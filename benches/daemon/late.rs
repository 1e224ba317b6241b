//! How long one pool's alert takes while late events keep coming for another.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use crate::load::unix_seconds;
use crate::server::Server;

const DAY: i64 = 86_400;
const ALERTS: u32 = 15;

/// A webhook receiver, and the bodies that it gets.
pub fn receiver() -> (String, mpsc::Receiver<String>) {
    let (listener, (heard, bodies)) = (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            // A reply that comes before the request is an error to the daemon.
            _ = stream.peek(&mut [0]);
            stream.write_all(b"HTTP/1.1 204 No Content\r\nConnection: close\r\n\r\n").unwrap();
            let mut request = String::new();
            _ = stream.read_to_string(&mut request);
            _ = heard.send(request);
        }
    });
    (url, bodies)
}

pub fn late() {
    let (url, bodies) = receiver();
    let server = Server::configured(&format!(
        "evaluate_every: 1s\nreceivers: [{{name: r, kind: webhook, url: '{url}'}}]\npools: [{{name: news, buffer: 2000}}]"
    ));
    let post =
        |events: String| server.connect().request("POST", "/api/v1/events", events.as_bytes());
    let adopt = |name: &str, pool: &str, time| {
        format!(r#"{{"type":"adopt","unit":"{name}.example","pool":"{pool}","time":{time}}}"#)
    };
    // Ten times the usual size: 360 burns a day.
    server.load_history(365, 2000, "--mint-rate 480/day --beta 0.75");
    let slowest_post = std::thread::scope(|scope| {
        let timeline_written = scope.spawn(|| {
            while server.connect().attempt("GET", "/api/v1/changes?limit=1", b"").is_err() {}
        });
        let mut slowest = Duration::ZERO;
        while !timeline_written.is_finished() {
            let posted = Instant::now();
            post(adopt("meanwhile", "meanwhile", unix_seconds()));
            slowest = slowest.max(posted.elapsed());
            std::thread::sleep(Duration::from_millis(50));
        }
        slowest
    });
    println!("the slowest post while a year's timeline is written: {slowest_post:.2?}");
    // The usual delay is that of a daemon that has settled.
    std::thread::sleep(Duration::from_secs(4));

    // The pauses spread the burns evenly over the second between evaluations, and the five between late events.
    let mean_delay = |label: &str| {
        let delay = |number: u32| {
            let pool = format!("{label}-{number}");
            post(adopt(&pool, &pool, unix_seconds() - 1));
            std::thread::sleep(Duration::from_secs(1) * (ALERTS + number) / ALERTS);
            let burned = Instant::now();
            post(format!(r#"{{"type":"burn","unit":"{pool}.example"}}"#));
            bodies.iter().find(|body| body.contains(&format!("\"{pool}\""))).unwrap();
            burned.elapsed()
        };
        (0..ALERTS).map(delay).sum::<Duration>() / ALERTS
    };
    let usual = mean_delay("usual");
    println!("an alert after a year of 360 burns a day: {usual:.2?}");
    for pool in ["small", "news"] {
        let done = AtomicBool::new(false);
        let delay = std::thread::scope(|scope| {
            scope.spawn(|| {
                for number in (0..).take_while(|_| !done.load(Ordering::Relaxed)) {
                    post(adopt(&format!("late-{pool}-{number}"), pool, unix_seconds() - 15 * DAY));
                    std::thread::sleep(Duration::from_secs(5));
                }
            });
            let delay = mean_delay(pool);
            done.store(true, Ordering::Relaxed);
            delay
        });
        let posted = Instant::now();
        post(adopt(&format!("last-{pool}"), pool, unix_seconds() - 15 * DAY));
        server.wait_until_current();
        println!(
            "  with a 15-day-old event for the pool `{pool}` every 5 s: {delay:.2?}, {:.2} times that; one such event shows after {:.2?}",
            delay.div_duration_f64(usual),
            posted.elapsed()
        );
    }
}
