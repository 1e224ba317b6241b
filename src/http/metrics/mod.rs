//! Prometheus metrics. Gauges are rendered afresh from a snapshot, so an unknown value is an
//! absent series and nothing that is gone lingers. No label holds a unit's name.

mod daemon;
mod pools;

use prometheus::core::Collector;
use prometheus::proto::MetricFamily;
use prometheus::{CounterVec, GaugeVec, Opts, TextEncoder};

pub use self::daemon::render_daemon;
pub use self::pools::{render_past, render_pools};

/// An exposition in the making.
#[derive(Default)]
struct Page(Vec<MetricFamily>);

impl Page {
    /// Adds a family: a counter if its name ends in `_total`, and otherwise a gauge.
    fn add<'a, const N: usize>(
        &mut self,
        name: &str,
        help: &str,
        labels: [&str; N],
        series: impl IntoIterator<Item = ([&'a str; N], Option<f64>)>,
    ) {
        let options = Opts::new(name, help).namespace("burnwatch");
        let series = series
            .into_iter()
            .filter_map(|(labels, value)| Some((labels, value.filter(|value| value.is_finite())?)));
        let families = if name.ends_with("_total") {
            CounterVec::new(options, &labels).map(|family| {
                series.for_each(|(labels, value)| family.with_label_values(&labels).inc_by(value));
                family.collect()
            })
        } else {
            GaugeVec::new(options, &labels).map(|family| {
                series.for_each(|(labels, value)| family.with_label_values(&labels).set(value));
                family.collect()
            })
        };
        self.0.extend(families.unwrap_or_default());
    }

    fn text(mut self) -> String {
        self.0.retain(|family| !family.get_metric().is_empty());
        TextEncoder::new().encode_to_string(&self.0).unwrap_or_default()
    }
}
