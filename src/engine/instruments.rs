//! The counters of the daemon's own work.

use std::time::Duration;

use prometheus::core::Collector;
use prometheus::proto::MetricFamily;
use prometheus::{Gauge, IntCounter, IntCounterVec, IntGauge, Opts, Registry};

use crate::store::Receipt;
use crate::types::time::Time;

#[derive(Clone)]
pub struct Instruments {
    registry: Registry,
    events: [IntCounter; 3],
    pub refusals: IntCounterVec,
    pub(super) commits: IntCounter,
    pub(super) rewinds: IntCounter,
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

    pub fn gather(&self) -> Vec<MetricFamily> {
        self.registry.gather()
    }

    pub(super) fn count_events(&self, receipt: &Receipt) {
        for (counter, count) in
            self.events.iter().zip([receipt.accepted, receipt.duplicates, receipt.expired])
        {
            counter.inc_by(count);
        }
    }

    pub(super) fn evaluated(&self, time: Time, took: Duration) {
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
