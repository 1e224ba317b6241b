//! Probes from the raw samples of a success metric.

use std::collections::HashMap;

use anyhow::{Context, Result, bail};
use serde::Deserialize;

use crate::config::{Preset, PrometheusSource};
use crate::event::{Event, Probe};
use crate::types::name::Region;
use crate::types::time::{Span, Time};

#[derive(Deserialize)]
pub struct Reply {
    data: Data,
}

#[derive(Deserialize)]
struct Data {
    result: Vec<Series>,
}

#[derive(Deserialize)]
struct Series {
    metric: HashMap<String, String>,
    #[serde(default)]
    values: Vec<(f64, String)>,
}

impl PrometheusSource {
    pub fn selector(&self) -> &str {
        self.metric.as_deref().unwrap_or(match self.preset {
            Preset::Blackbox => "probe_success",
            // Its gauge is scraped again and again between checks, but this counts each once.
            Preset::Gatus => "gatus_results_total",
            Preset::UptimeKuma => "monitor_status",
        })
    }

    /// Within one of these only the first sample counts.
    pub fn check_interval(&self) -> Option<Span> {
        self.check_interval.or((self.preset == Preset::UptimeKuma).then_some(Span::minutes(1)))
    }

    /// The probes after `from`. Earlier samples serve to tell what is new after it. Series that
    /// name no host are passed over, unless all of them are like that.
    pub fn events(&self, reply: &Reply, from: Time) -> Result<Vec<Event>> {
        let mut events = Vec::new();
        let mut usable = reply.data.result.is_empty();
        for series in &reply.data.result {
            let Some(probe) = self.probe(&series.metric)? else { continue };
            usable = true;
            let results = self.results(series).into_iter().filter(|(time, _)| *time > from);
            events.extend(
                results.map(|(time, ok)| Event::probe(time, Probe { ok, ..probe.clone() })),
            );
        }
        if !usable {
            bail!("no series has a host or URL in its unit label: set `labels.unit`");
        }
        Ok(events)
    }

    fn probe(&self, labels: &HashMap<String, String>) -> Result<Option<Probe>> {
        let label =
            |chosen: &Option<String>, usual: &str| labels.get(chosen.as_deref().unwrap_or(usual));
        let unit_labels = match (&self.labels.unit, self.preset) {
            (Some(chosen), _) => &[chosen.as_str()][..],
            (None, Preset::Blackbox) => &["instance"],
            (None, Preset::Gatus) => &["name"],
            (None, Preset::UptimeKuma) => &["monitor_url", "monitor_hostname"],
        };
        let hosts = unit_labels
            .iter()
            .filter_map(|name| labels.get(*name))
            .filter(|value| *value != "null");
        let Some(unit) = hosts.into_iter().find_map(|value| value.parse().ok()) else {
            return Ok(None);
        };
        let vantage = match (label(&self.labels.vantage, "vantage"), &self.vantage) {
            (Some(name), _) => name.parse().context("a vantage label")?,
            (None, Some(name)) => name.clone(),
            (None, None) => self.name.as_ref().parse()?,
        };
        let region = label(&self.labels.region, "region")
            .map(|code| code.parse())
            .transpose()
            .context("a region label")?;
        // A `region` label often names a data centre, so one that was not asked for yields to the config.
        let region = if self.labels.region.is_some() {
            region.or(self.region.clone())
        } else {
            self.region.clone().or(region)
        };
        Ok(Some(Probe { unit, vantage, region: region.and_then(Region::specific), ok: false }))
    }

    fn results(&self, series: &Series) -> Vec<(Time, bool)> {
        let sample = |(time, value): &(f64, String)| {
            Some((Time::from_unix(*time).ok()?, value.parse::<f64>().ok()?))
        };
        let samples: Vec<_> = series.values.iter().filter_map(sample).collect();
        if let Some(success) = series.metric.get("success").filter(|_| self.preset == Preset::Gatus)
        {
            // A counter that has changed, and is not back at zero after a restart, has counted a check.
            let checks =
                samples.windows(2).filter(|pair| pair[1].1 != pair[0].1 && pair[1].1 > 0.0);
            // The series only appears with its first check.
            let first = samples.first().filter(|sample| sample.1 == 1.0);
            let checks = first.into_iter().chain(checks.map(|pair| &pair[1]));
            return checks.map(|sample| (sample.0, success == "true")).collect();
        }
        // NaN, and Uptime Kuma's "pending" and "maintenance", are no result.
        let mut results: Vec<_> = samples
            .into_iter()
            .filter(|&(_, value)| value == 0.0 || value == 1.0)
            .map(|(time, value)| (time, value == 1.0))
            .collect();
        if let Some(interval) = self.check_interval() {
            results.dedup_by_key(|(time, _)| time.floor(interval));
        }
        results
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::config::{Config, Source};

    fn probes(settings: &str, series: Value) -> Result<Vec<String>> {
        let config = Config::parse(&format!(
            "sources: [{{name: prom, kind: prometheus, url: 'http://p.example', {settings}}}]"
        ))?;
        let Source::Prometheus(source) = &config.sources[0] else { bail!("another kind") };
        let reply = serde_json::from_value(json!({"data": {"result": series}}))?;
        let brief = |event: &Event| {
            let event = json!(event);
            crate::types::words::listed(["unit", "vantage", "region", "ok"].map(|key| &event[key]))
                .replace('"', "")
                + &format!(" @{}", &event["time"].as_str().unwrap()[14..19])
        };
        Ok(source.events(&reply, Time::EPOCH)?.iter().map(brief).collect())
    }

    #[test]
    fn each_blackbox_sample_is_one_probe() {
        let series = json!([
            {
                "metric": {"instance": "https://A.example/x", "vantage": "v1", "region": "ir"},
                "values": [[0, "1"], [10, "0"], [20, "NaN"], [30, "1"]],
            },
        ]);
        assert_eq!(
            probes("", series).unwrap(),
            ["a.example, v1, IR, false @00:10", "a.example, v1, IR, true @00:30"]
        );
    }

    #[test]
    fn a_gatus_check_counts_once_however_often_it_is_scraped() {
        let series = json!([
            {
                "metric": {"name": "a.example", "success": "false"},
                "values": [[10, "4"], [20, "4"], [30, "5"], [40, "5"], [50, "1"]],
            },
        ]);
        assert_eq!(
            probes("preset: gatus, region: RU", series).unwrap(),
            ["a.example, prom, RU, false @00:30", "a.example, prom, RU, false @00:50"]
        );
    }

    #[test]
    fn a_gatus_series_begins_with_a_check() {
        let labels = json!({"name": "a.example", "success": "false"});
        let series = json!([{"metric": labels, "values": [[10, "1"], [20, "1"]]}]);
        assert_eq!(
            probes("preset: gatus", series).unwrap(),
            ["a.example, prom, null, false @00:10"]
        );
    }

    #[test]
    fn uptime_kuma_is_thinned_to_its_checks_and_pending_is_no_result() {
        let labels = json!({"monitor_url": "https://", "monitor_hostname": "a.example"});
        let series = json!([
            {
                "metric": labels,
                "values": [[60, "1"], [75, "1"], [120, "2"], [180, "0"], [195, "0"], [240, "3"]],
            },
        ]);
        assert_eq!(
            probes("preset: uptime_kuma", series).unwrap(),
            ["a.example, prom, null, true @01:00", "a.example, prom, null, false @03:00"]
        );
    }

    #[test]
    fn a_wrong_unit_label_is_an_error() {
        let series = json!([{"metric": {"target": "a.example"}, "values": [[10, "1"]]}]);
        assert!(probes("", series.clone()).unwrap_err().to_string().contains("labels.unit"));
        assert_eq!(probes("labels: {unit: target}", series).unwrap().len(), 1);
    }
}
