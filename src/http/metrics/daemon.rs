//! The metrics of the daemon itself, and of its sources and receivers.

use super::Page;
use crate::api::PeerHealth;
use crate::http::Handles;
use crate::types::time::Time;

pub fn render_daemon(Handles { health, instruments, snapshots, skews, .. }: &Handles) -> String {
    let mut page = Page(instruments.gather());
    page.add(
        "build_info",
        "The running release.",
        ["version"],
        [([env!("CARGO_PKG_VERSION")], Some(1.0))],
    );
    page.add(
        "ready",
        "0 while a burn would not reach a receiver in time.",
        [],
        [([], Some(health.is_ready().into()))],
    );
    page.add(
        "task_up",
        "0 while this step between an event and a receiver is failing, stuck or behind.",
        ["task"],
        health.steps().map(|(step, works)| ([step], Some(works.into()))),
    );
    page.add(
        "recomputing_pools",
        "Pools whose figures are being worked out again.",
        [],
        [([], Some(snapshots.latest().recomputing().len() as f64))],
    );
    page.add(
        "recompute_progress_ratio",
        "The share of their history that is done.",
        [],
        [([], Some(snapshots.progress().unwrap_or(1.0)))],
    );
    let clocks = skews.list();
    page.add(
        "vantage_clock_skew_seconds",
        "How far its newest probe was dated ahead of its arrival.",
        ["vantage", "region"],
        clocks.iter().map(|clock| {
            ([clock.vantage.as_ref(), clock.region.as_ref()], Some(clock.skew_seconds))
        }),
    );
    page.add(
        "leader",
        "1 on the replica that polls sources and notifies.",
        [],
        [([], Some(health.is_leading().into()))],
    );
    let sources = health.inputs();
    page.add(
        "source_warnings",
        "Things that are wrong with it although it works. The status says what they are.",
        ["source"],
        sources.iter().map(|source| ([source.name.as_ref()], Some(source.warnings.len() as f64))),
    );
    peers(&mut page, "source", &sources, ("events_total", "Events that it has stored."));
    peers(
        &mut page,
        "receiver",
        &health.receivers.list(),
        ("pending_messages", "Messages that wait for it."),
    );
    page.text()
}

fn peers(page: &mut Page, kind: &str, peers: &[PeerHealth], count: (&str, &str)) {
    let mut add = |name, help, read: fn(&PeerHealth) -> Option<f64>| {
        page.add(
            &format!("{kind}_{name}"),
            help,
            [kind],
            peers.iter().map(|peer| ([peer.name.as_ref()], read(peer))),
        );
    };
    add("up", "1 if the last attempt succeeded.", |peer| peer.up.map(f64::from));
    add("last_success_timestamp_seconds", "When an attempt last succeeded.", |peer| {
        peer.last_success.map(Time::as_secs)
    });
    add("successes_total", "Attempts that succeeded.", |peer| Some(peer.successes as f64));
    add("failures_total", "Attempts that failed.", |peer| Some(peer.failures as f64));
    add(count.0, count.1, |peer| Some(peer.count as f64));
}
