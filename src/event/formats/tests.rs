use proptest::prelude::*;
use serde_json::{Value, json};

use super::*;
use crate::event::{Defaults, Event};
use crate::lab::testing::seeded;

type Importer = fn(&[u8], &Defaults, &mut Vec<Event>) -> Result<usize>;
const OONI: Importer = |bytes, defaults, events| ooni::read(bytes, defaults, events);
const PLANET: Importer = |bytes, defaults, events| censored_planet::read(bytes, defaults, events);

/// The probes in `record`, as "region ok".
fn probes(import: Importer, record: &Value) -> Result<Vec<String>> {
    let mut events = Vec::new();
    import(record.to_string().as_bytes(), &Defaults::default(), &mut events)?;
    Ok(events
        .iter()
        .map(|event| format!("{} {}", json!(event)["region"], json!(event)["ok"]).replace('"', ""))
        .collect())
}

fn measurement(extra: &Value) -> Value {
    let mut record = json!({
        "test_name": "web_connectivity", "input": "https://a.example/", "probe_cc": "IR", "probe_asn": "AS64500",
        "measurement_start_time": "2026-01-01 00:00:00",
    });
    record.as_object_mut().unwrap().extend(extra.as_object().unwrap().clone());
    record
}

fn quack() -> Value {
    json!({
        "vp": "192.0.2.1", "location": {"country_code": "CN"}, "test_url": "a.example", "anomaly": true, "controls_failed": false,
        "start_time": "2021-04-25 15:37:16.850234875 -0400 EDT m=+13035.1",
    })
}

#[test]
fn each_ooni_outcome_gives_its_probes() {
    for (blocking, accessible, expected) in [
        (json!(false), json!(true), &["IR true"][..]),
        (json!("dns"), json!(false), &["IR false"]),
        (json!(false), json!(false), &["IR false", "control false"]),
        (json!(null), json!(null), &[]),
    ] {
        let raw =
            measurement(&json!({"test_keys": {"blocking": blocking, "accessible": accessible}}));
        assert_eq!(probes(OONI, &raw).unwrap(), expected);
        let wrapped = measurement(
            &json!({"anomaly": false, "probe_asn": 64500, "raw_measurement": raw.to_string()}),
        );
        assert_eq!(probes(OONI, &wrapped).unwrap(), expected);
    }
}

#[test]
fn a_name_that_no_longer_exists_is_down_everywhere_though_ooni_calls_it_accessible() {
    let keys =
        |flags| json!({"test_keys": {"blocking": false, "accessible": true, "x_status": flags}});
    assert_eq!(probes(OONI, &measurement(&keys(2052))).unwrap(), ["IR false", "control false"]);
    assert_eq!(probes(OONI, &measurement(&keys(1))).unwrap(), ["IR true"]);
}

#[test]
fn a_raw_satellite_row_is_judged_by_its_answers() {
    let certified =
        json!([{"ip": "192.0.2.9", "https_tls_cert_alternative_names": ["*.cdn.example"]}]);
    for (trusted, code, answers, expected) in [
        (false, 3, json!([]), &["IR false"][..]),
        (false, 0, json!([{"ip": "10.10.34.35"}]), &["IR false"]),
        (false, 0, certified, &["IR true"]),
        (false, 0, json!([{"ip": "192.0.2.9"}]), &[]),
        (false, -1, json!(null), &[]),
        (true, 0, json!({"ip": "192.0.2.9"}), &["control true"]),
    ] {
        let row = json!({
            "domain": "a.cdn.example", "domain_is_control": false, "start_time": "2023-01-01T00:00:00-05:00",
            "resolver_ip": "192.0.2.1", "resolver_country": "IR", "resolver_is_trusted": trusted,
            "received_rcode": code, "answers": answers,
        });
        assert_eq!(probes(PLANET, &row).unwrap(), expected, "{row}");
    }
}

#[test]
fn an_ooni_row_without_an_anomaly_proves_nothing() {
    let rows = [(false, false), (true, false), (true, true)]
        .map(|(anomaly, failure)| measurement(&json!({"anomaly": anomaly, "failure": failure})));
    assert_eq!(probes(OONI, &json!({"results": rows})).unwrap(), ["IR false"]);
}

#[test]
fn a_censored_planet_row_needs_its_controls_and_a_time() {
    assert_eq!(probes(PLANET, &quack()).unwrap(), ["CN false"]);
    let mut failed = quack();
    failed["controls_failed"] = true.into();
    assert!(probes(PLANET, &failed).unwrap().is_empty());
    let timeless = json!({"resolver": "192.0.2.1", "query": "a.example", "passed": true});
    assert!(probes(PLANET, &timeless).unwrap_err().to_string().contains("--time"));
}

#[test]
fn a_file_of_the_other_format_is_refused() {
    assert!(probes(OONI, &quack()).is_err());
    assert!(probes(PLANET, &measurement(&json!({}))).is_err());
}

proptest! {
    #![proptest_config(seeded(512))]

    #[test]
    fn a_field_of_any_type_gives_valid_events_or_a_refusal(field in 0..6_usize, odd in r#"null|true|-1|1e300|""|"\PC{0,12}"|\[\]|\{\}"#) {
        let blocked = measurement(&json!({"test_keys": {"blocking": "dns"}}));
        for (import, mut record) in [(OONI, blocked), (PLANET, quack())] {
            *record.as_object_mut().unwrap().values_mut().nth(field).unwrap() = serde_json::from_str(&odd).unwrap_or_default();
            let mut events = Vec::new();
            if import(record.to_string().as_bytes(), &Defaults::default(), &mut events).is_ok() {
                let text: String = events.iter().map(Event::to_json).collect();
                prop_assert_eq!(crate::event::parse_json(&text, &Defaults::default()).unwrap().events, events);
            }
        }
    }
}
