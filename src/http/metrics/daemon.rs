//! The metrics of the daemon itself, and of its sources and receivers.

use std::time::Duration;

use prometheus::core::Collector;
use prometheus::{Gauge, IntCounter, IntCounterVec, IntGauge, Opts, Registry};

use super::Page;
use crate::daemon::{PeerHealth, Shared};
use crate::store::Receipt;
use crate::types::time::Time;

pub struct Instruments {
    registry: Registry,
    events: [IntCounter; 3],
    pub refusals: IntCounterVec,
    pub commits: IntCounter,
    pub rewinds: IntCounter,
    pub config_ok: IntGauge,
    evaluated_at: Gauge,
    evaluation: Gauge,
}

impl Instruments {
    pub fn new() -> prometheus::Result<Self> {
        let registry = Registry::new_custom(Some("burnwatch".to_owned()), None)?;
        let events = register(
            &registry,
            IntCounterVec::new(
                Opts::new("events_total", "Events taken in, by outcome."),
                &["outcome"],
            ),
        )?;
        let refusals = register(
            &registry,
            IntCounterVec::new(
                Opts::new("http_refusals_total", "Requests refused, by status code."),
                &["code"],
            ),
        )?;
        for code in ["400", "401", "403", "413", "429", "503"] {
            refusals.with_label_values(&[code]);
        }
        let config_ok = register(
            &registry,
            IntGauge::new("config_last_reload_successful", "0 if the last reload was refused."),
        )?;
        config_ok.set(1);
        Ok(Self {
            events: ["accepted", "duplicate", "expired"]
                .map(|outcome| events.with_label_values(&[outcome])),
            refusals,
            commits: register(&registry, IntCounter::new("commits_total", "Commits of events."))?,
            rewinds: register(
                &registry,
                IntCounter::new(
                    "rewinds_total",
                    "Times that the monitor started from a checkpoint.",
                ),
            )?,
            config_ok,
            evaluated_at: register(
                &registry,
                Gauge::new(
                    "last_evaluation_timestamp_seconds",
                    "When the figures were last brought up to date.",
                ),
            )?,
            evaluation: register(
                &registry,
                Gauge::new("last_evaluation_duration_seconds", "How long that took."),
            )?,
            registry,
        })
    }

    pub fn count_events(&self, receipt: &Receipt) {
        for (counter, count) in
            self.events.iter().zip([receipt.accepted, receipt.duplicates, receipt.expired])
        {
            counter.inc_by(count);
        }
    }

    pub fn evaluated(&self, time: Time, took: Duration) {
        self.evaluated_at.set(time.as_secs());
        self.evaluation.set(took.as_secs_f64());
    }
}

fn register<T: Collector + Clone + 'static>(
    registry: &Registry,
    metric: prometheus::Result<T>,
) -> prometheus::Result<T> {
    let metric = metric?;
    registry.register(Box::new(metric.clone())).map(|()| metric)
}

pub fn render_daemon(shared: &Shared) -> String {
    let health = &shared.health;
    let mut page = Page(shared.instruments.registry.gather());
    page.add(
        "build_info",
        "The running release.",
        ["version"],
        [([env!("CARGO_PKG_VERSION")], Some(1.0))],
    );
    page.add(
        "ready",
        "0 while the database is failing.",
        [],
        [([], Some(health.is_ready().into()))],
    );
    page.add(
        "leader",
        "1 on the replica that polls sources and notifies.",
        [],
        [([], Some(health.is_leading().into()))],
    );
    peers(
        &mut page,
        "source",
        &health.sources.list(),
        ("events_total", "Events that it has stored."),
    );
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
