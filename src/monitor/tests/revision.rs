//! A checkpoint of one revision must never be read by a monitor that would have made another.

use std::collections::BTreeSet;

use sha2::{Digest, Sha256};

use super::*;
use crate::lab::scenario::Probing;
use crate::monitor::REVISION;

/// Each revision's fingerprint. Add a line for a new revision, and never edit an old one.
const FINGERPRINTS: &[(u32, &str)] = &[
    (2, "55fe24824b15d53d"),
    (3, "decd2d344643eb46"),
    (4, "fce1cf127df60c69"),
    (5, "ac0b07b57b072348"),
    (6, "6ef742198d20d957"),
    (7, "4dba7128b7367698"),
    (8, "7e6e4707859aafad"),
    (9, "c6cd27c2b4201c17"),
    (10, "b595eddafa2ddd10"),
];

/// Deployments that between them use every part of the monitor.
fn deployments() -> Vec<(&'static str, Vec<Event>)> {
    let short = |beta| Scenario { duration: Span::hours(300), ..scenario(1, beta) };
    let probing =
        Some(Probing { vantages: 3, every: Span::minutes(10), noise: 0.05, trouble: true });
    let changes = ["100h:burn=4", "200h:mint=0"].map(|change| change.parse().unwrap()).into();
    let simulated = [
        (CANONICAL, Scenario { probing, burst: 2, ..short(0.6) }),
        (CANONICAL, Scenario { changes, expiry: Some(Span::days(1)), ..short(0.3) }),
        (CANONICAL, Scenario { minter: Minter::Batch(Span::days(1)), ..short(0.2) }),
        (
            "pools: [{name: news, model: per_unit}]",
            Scenario { censor: Censor::PerUnit, ..short(1.3) },
        ),
        ("pools: [{name: news, model: providers}]", short(0.8)),
        ("", deployment(5.0, 8, "1h", "Mon-Fri 09:00-17:00", 25)),
        (
            "pools: [{name: news, minter: {quota: 20/week}}]",
            Scenario {
                passing: "3/week:2:2h".parse().ok(),
                ..deployment(2.0, 8, "1h", "always", 20)
            },
        ),
    ];
    let address = |script: Script, round: u32| {
        let state = if round.is_multiple_of(3) { "blocked" } else { "rotated" };
        script.with(round.into(), json!({"type": "address", "endpoint": round % 4, "state": state}))
    };
    let addresses = (0..400).fold(Script::default(), address).0;
    let released = Script(given_sites_after(100, &short(0.3))).then(&[
        "adopt spare1 site=3",
        "adopt spare2 provider=alder",
        "mint n replaces=spare1",
    ]);
    let labelled = ("", [released.0, addresses].concat());
    simulated
        .map(|(config, scenario)| (config, scenario.run().1.collect()))
        .into_iter()
        .chain([labelled, ("", traffic::blocked_for(20.0..30.0, 40).0)])
        .collect()
}

/// Rounds every figure, because the last digits differ between platforms' maths libraries.
fn rounded(value: Value) -> Value {
    match value {
        Value::Number(number) => json!(number.as_f64().map(|n| format!("{:.2e}", n.max(1e-6)))),
        Value::Array(items) => items.into_iter().map(rounded).collect(),
        Value::Object(fields) => {
            fields.into_iter().map(|(key, item)| (key, rounded(item))).collect()
        }
        Value::Null | Value::Bool(_) | Value::String(_) => value,
    }
}

/// Covers the findings, the statuses along the way, the to-do list, the units, and the size of a checkpoint.
fn fingerprint() -> String {
    let mut digest = Sha256::new();
    for (config, events) in deployments() {
        let run = Replayed::new(config, events, Some(Span::hours(20)));
        let checkpoint_bytes = postcard::to_stdvec(&run.replay.monitor).unwrap().len();
        let (todo, units) =
            (run.replay.monitor.todo(), run.replay.monitor.units(None, run.last().time));
        let all =
            json!([run.findings, run.statuses, todo, Vec::from_iter(units), checkpoint_bytes]);
        digest.update(rounded(all).to_string());
    }
    hex::encode(&digest.finalize()[..8])
}

#[test]
fn the_revision_is_raised_whenever_the_results_change() {
    let revisions: BTreeSet<u32> = FINGERPRINTS.iter().map(|(revision, _)| *revision).collect();
    assert_eq!(revisions.len(), FINGERPRINTS.len(), "a revision is listed twice");
    assert_eq!(
        FINGERPRINTS.last(),
        Some(&(REVISION, fingerprint().as_str())),
        "the monitor's results or state have changed: raise `REVISION`, and add its fingerprint"
    );
}
