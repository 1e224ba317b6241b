use serde_json::json;

use super::*;
use crate::types::words::listed;

fn series(rules: &str, labels: &Labels<'_>) -> Result<Series, Unusable> {
    serde_yaml::from_str::<SampleRules>(rules).unwrap().series(labels, &"prom".parse().unwrap())
}

/// The series' unit, vantage and region.
fn place(rules: &str, labels: &Labels<'_>) -> String {
    let Probe { unit, vantage, region, .. } = series(rules, labels).unwrap().probe;
    format!("{} {vantage} {}", unit.reveal(), json!(region)).replace('"', "")
}

/// The probes in samples, as "second:ok".
fn results(rules: &str, labels: &Labels<'_>, samples: &[(i64, f64)]) -> String {
    let (series, mut latest) = (series(rules, labels).unwrap(), None);
    listed(samples.iter().filter_map(|&(second, value)| {
        let sample = Sample { time: Time::from_millis(second * 1000), value };
        Some(format!("{second}:{}", json!(series.event(sample, &mut latest)?)["ok"]))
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
            .map_or("none".to_owned(), |series| series.probe.unit.reveal().to_owned())
    };
    assert_eq!(
        ["keyword", "ping", "port", "group"].map(unit),
        ["url.example", "host.example", "host.example:8443", "none"]
    );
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
