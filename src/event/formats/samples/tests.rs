use std::collections::HashMap;

use serde_json::json;

use super::*;
use crate::types::words::listed;

fn series(rules: &str, labels: &Labels<'_>) -> Result<Series, Unusable> {
    serde_yaml::from_str::<SampleRules>(rules).unwrap().series(labels, &"prom".parse().unwrap())
}

/// The series' unit, vantage and region.
fn place(rules: &str, labels: &Labels<'_>) -> String {
    let Probe { unit, vantage, region, .. } =
        series(rules, labels).unwrap().probe().unwrap().clone();
    format!("{} {vantage} {}", unit.reveal(), json!(region)).replace('"', "")
}

/// The probes in samples, as "second:ok".
fn results(rules: &str, labels: &Labels<'_>, samples: &[(i64, f64)]) -> String {
    let (series, mut memory) = (series(rules, labels).unwrap(), Memory::default());
    listed(samples.iter().filter_map(|&(second, value)| {
        let sample = Sample { time: Time::from_millis(second * 1000), value };
        Some(format!("{second}:{}", json!(series.event(sample, &mut memory)?)["ok"]))
    }))
}

const GATUS_FAILURES: &Labels<'_> = &[("name", "a.example"), ("success", "false")];

#[test]
fn each_blackbox_sample_is_one_probe() {
    let labels = [("instance", "https://A.example/x"), ("vantage", "v1"), ("region", "ir")];
    assert_eq!(place("{}", &labels), "a.example v1 IR");
    assert_eq!(
        results("{}", &labels, &[(10, 0.0), (20, f64::NAN), (30, 1.0)]),
        "10:false, 30:true"
    );
}

#[test]
fn a_gatus_check_counts_once_however_often_it_is_scraped() {
    let samples = [(10, 4.0), (20, 4.0), (30, 5.0), (20, 4.0), (40, 5.0), (50, 1.0)];
    assert_eq!(results("preset: gatus", GATUS_FAILURES, &samples), "30:false, 50:false");
}

#[test]
fn a_gatus_series_begins_with_a_check_and_a_gap_is_none() {
    let samples = [(10, 1.0), (20, 1.0), (30, f64::NAN), (4000, 1.0), (9000, 2.0)];
    assert_eq!(results("preset: gatus", GATUS_FAILURES, &samples), "10:false, 9000:false");
}

#[test]
fn uptime_kuma_is_thinned_to_its_checks_and_pending_is_no_result() {
    let labels = [("monitor_url", "https://"), ("monitor_hostname", "a.example")];
    let samples = [(60, 1.0), (75, 1.0), (120, 2.0), (180, 0.0), (195, 0.0), (240, 3.0)];
    assert_eq!(results("preset: uptime_kuma", &labels, &samples), "60:true, 180:false");
}

#[test]
fn an_uptime_kuma_monitors_type_says_which_label_is_current() {
    let unit = |kind| {
        let labels = [
            ("monitor_type", kind),
            ("monitor_url", "https://url.example/"),
            ("monitor_hostname", "host.example"),
            ("monitor_port", "8443"),
        ];
        series("preset: uptime_kuma", &labels)
            .map_or("none".to_owned(), |series| series.probe().unwrap().unit.reveal().to_owned())
    };
    assert_eq!(
        ["keyword", "ping", "port", "group"].map(unit),
        ["url.example", "host.example", "host.example:8443", "none"]
    );
}

/// The seconds of the probes in samples that come one by one, each from the replica that it names.
fn from_replicas(rules: &str, labels: &Labels<'_>, samples: &[(&str, i64, f64)]) -> Vec<i64> {
    let mut kept = HashMap::new();
    let second = |&(replica, second, value): &(&str, i64, f64)| {
        let series = series(rules, &[labels, &[("prometheus_replica", replica)]].concat()).unwrap();
        let mut memory = series.recall(|key| kept.get(&key).copied());
        let event =
            series.event(Sample { time: Time::from_millis(second * 1000), value }, &mut memory);
        kept.extend(series.to_keep(memory));
        event.map(|_| second)
    };
    samples.iter().filter_map(second).collect()
}

#[test]
fn a_check_that_two_replicas_scrape_counts_once() {
    // The clock of `b` is ahead, so it dates an old count after the new one of `a`.
    let samples = [
        ("a", 10, 4.0),
        ("b", 11, 4.0),
        ("a", 20, 5.0),
        ("b", 21, 4.0),
        ("a", 30, 5.0),
        ("b", 31, 5.0),
        ("b", 41, 6.0),
        ("a", 40, 6.0),
    ];
    assert_eq!(from_replicas("preset: gatus", GATUS_FAILURES, &samples), [20, 41]);

    let samples = [("a", 60, 1.0), ("b", 67, 1.0), ("b", 127, 0.0), ("a", 120, 0.0)];
    let labels = [("monitor_hostname", "a.example")];
    assert_eq!(from_replicas("preset: uptime_kuma", &labels, &samples), [60, 127]);
}

#[test]
fn a_round_of_scrapes_is_one_probe_and_either_replica_can_stop() {
    let labels = [("instance", "a.example")];
    let samples = [("a", 0), ("b", 20), ("a", 60), ("b", 80), ("b", 140), ("b", 200), ("a", 240)];
    let samples = samples.map(|(replica, second)| (replica, second, 0.0));
    assert_eq!(from_replicas("{}", &labels, &samples), [0, 60, 140, 200]);
    assert_eq!(from_replicas("labels: {replica: other}", &labels, &samples).len(), samples.len());
}

#[test]
fn the_rules_can_name_the_label_and_the_host() {
    let labels = [("target", "a.example"), ("name", "Mirror A"), ("region", "eu/west")];
    assert_eq!(series("{}", &labels).unwrap_err(), Unusable::Unit);
    assert!(matches!(series("labels: {unit: target}", &labels), Err(Unusable::Region(_))));
    assert_eq!(place("{labels: {unit: target}, region: RU}", &labels), "a.example prom RU");
    let rules = "{preset: gatus, names: {Mirror A: b.example}, region: IR, vantage: g}";
    assert_eq!(place(rules, &labels), "b.example g IR");
}

#[test]
fn a_selector_takes_plain_conditions_and_refuses_the_rest() {
    let labels = [("__name__", "up"), ("job", "a,b=}")];
    for (text, matches) in [
        ("up", true),
        ("upper", false),
        (r#"up{job="a,b=}", other != 'x',}"#, true),
        (r#"up{job!="a,b=}"}"#, false),
        (r#"up{other=""}"#, true),
    ] {
        assert_eq!(text.parse::<Selector>().unwrap().matches(&labels), matches, "{text}");
    }
    for text in ["", r#"up{job=~"a"}"#, r#"up{job!~"a"}"#, "up{job=a}", r#"up{job="a""#, "up[5m]"] {
        assert!(text.parse::<Selector>().is_err(), "{text}");
    }
}

#[test]
fn a_counter_of_visits_is_read_every_two_minutes_and_each_series_is_a_source() {
    let readings = |asn, location| {
        let labels = [("instance", "vpn.example:9092"), ("location", location), ("asn", asn)];
        let (series, mut memory) = (series("preset: outline", &labels).unwrap(), Memory::default());
        let samples = [(0, 7300.0), (60, 9000.0), (120, f64::NAN), (130, 11_000.0), (250, 10.0)];
        Vec::from_iter(samples.into_iter().filter_map(|(second, value)| {
            let sample = Sample { time: Time::from_millis(second * 1000), value };
            Some(json!(series.event(sample, &mut memory)?))
        }))
    };
    let (first, second) = (readings("1", "IR"), readings("2", ""));
    assert_eq!(listed(first.iter().map(|reading| &reading["total"])), "2, 3, 0");
    assert_eq!([&first[0]["region"], &second[0]["region"]], ["IR", "ZZ"]);
    assert!(first[0]["source"] == first[1]["source"] && first[0]["source"] != second[0]["source"]);
}
