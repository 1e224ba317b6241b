use super::*;
use crate::lab::finding::Finding;
use crate::lab::scenario::Probing;
use crate::lab::testing::at;
use crate::monitor::{AlertName, UnitState};

const NONE: [&str; 0] = [];

fn up() -> String {
    runs(&[('.', 60)])
}

fn blocked() -> String {
    runs(&[('.', 10), ('x', 50)])
}

#[test]
fn a_regions_only_vantage_can_burn_a_unit_and_the_burn_is_dated_to_its_start() {
    let run = Script::pool(2).probes("u0", "a@IR", &blocked()).run();
    assert_eq!(ledger(&run), ["blocked u0 all @55"]);
    assert!(run.findings.iter().any(
        |finding| matches!(finding, Finding::Burn { confirmed_at, .. } if *confirmed_at == at(75))
    ));
}

#[test]
fn stray_failures_burn_nothing() {
    assert_eq!(
        ledger(&Script::pool(2).probes("u0", "a@IR", &"....x..xx...xxx.....".repeat(5)).run()),
        NONE
    );
}

#[test]
fn fast_probes_need_time_and_slow_ones_few_failures() {
    let blip = runs(&[('.', 100), ('x', 12), ('.', 100)]);
    assert_eq!(ledger(&Script::pool(2).probes_every(0.05, "u0", "a@IR", &blip).run()), NONE);
    assert_eq!(
        ledger(
            &Script::pool(2).probes_every(0.05, "u0", "a@IR", &runs(&[('.', 99), ('x', 60)])).run()
        ),
        ["blocked u0 all @5"]
    );
    assert_eq!(
        ledger(&Script::pool(2).probes_every(480.0, "u0", "a@IR", "....xxx").run()),
        ["blocked u0 all @2400"]
    );
}

#[test]
fn a_unit_can_be_blocked_from_its_first_probe() {
    assert_eq!(
        ledger(&Script::pool(2).probes("u0", "a@IR", "xxxxxxxx").run()),
        ["blocked u0 all @5"]
    );
}

#[test]
fn a_block_at_one_network_of_several_is_degraded_and_at_most_is_a_burn() {
    let one = Script::pool(2).probes("u0", "a@IR", &blocked()).probes("u0", "b@IR", &up());
    let run = one.clone().run();
    assert_eq!((ledger(&run).len(), run.last().live, run.last().degraded), (0, 2, 1));
    let report = run.replay.monitor.units(None, at(300)).next().unwrap();
    assert_eq!(
        (report.state, report.evidence[0].failing_since),
        (UnitState::Degraded, Some(at(55)))
    );

    let run = one.probes("u0", "c@IR", &runs(&[('.', 30), ('x', 30)])).run();
    assert_eq!((ledger(&run), run.last().degraded), (vec!["blocked u0 all @155".to_owned()], 0));
}

#[test]
fn a_vantage_that_goes_quiet_does_not_tip_the_balance() {
    assert_eq!(
        ledger(
            &Script::pool(2)
                .probes("u0", "a@IR", &blocked())
                .probes("u0", "b@IR", &runs(&[('.', 25)]))
                .run()
        ),
        NONE
    );
}

#[test]
fn regions_are_judged_apart() {
    let script = Script::pool(2).probes("u0", "a@ir", &blocked()).probes("u0", "b@CN", &up());
    let run = script.run_with("pools: [{name: news, regions: [IR, CN]}]");
    assert_eq!(ledger(&run), ["blocked u0 IR @55"]);
    assert_eq!([0, 1].map(|region| run.replay.statuses[region].live), [1, 2]);
}

#[test]
fn a_short_outage_of_the_origin_is_no_burn_and_a_lasting_one_is_a_takedown() {
    let everywhere = |results: &str| {
        ledger(
            &Script::pool(2).probes("u0", "a@IR", results).probes("u0", "c@control", results).run(),
        )
    };
    assert_eq!(
        everywhere(&runs(&[('.', 10), ('x', 9), ('.', 30)])),
        ["fault u0 all @55", "repair u0 all @100"]
    );
    assert_eq!(everywhere(&blocked()), ["fault u0 all @55", "takedown u0 all @55"]);
}

#[test]
fn a_failing_control_burns_nothing_that_the_region_reaches() {
    assert_eq!(
        ledger(
            &Script::pool(2)
                .probes("u0", "a@IR", &up())
                .probes("u0", "c@control", &blocked())
                .run()
        ),
        NONE
    );
}

#[test]
fn a_prober_that_goes_offline_is_faulty_and_burns_nothing() {
    let offline = runs(&[('.', 10), ('x', 30), ('.', 20)]);
    let run = Script::pool(2)
        .probes("u0", "a@IR", &offline)
        .probes("u1", "a@IR", &offline)
        .probes("canary", "a@IR", &offline)
        .run();
    assert_eq!(ledger(&run), NONE);
    assert_eq!((run.firings(AlertName::VantageFaulty).len(), run.last().alerts.len()), (1, 0));
}

#[test]
fn a_rarely_probed_canary_is_waited_for() {
    let offline = runs(&[('.', 25), ('x', 35)]);
    let run = Script::pool(2)
        .probes("u0", "a@IR", &offline)
        .probes_every(60.0, "canary", "a@IR", "..xxx")
        .run();
    assert_eq!(ledger(&run), NONE);
}

#[test]
fn a_shutdown_is_named_and_burns_nothing() {
    let script = ["a@IR", "b@IR"].into_iter().fold(Script::pool(2), |script, from| {
        script.probes("u0", from, &blocked()).probes("canary", from, &blocked())
    });
    let run = script.probes("u0", "c@control", &up()).run();
    assert!(
        ledger(&run).is_empty() && run.last().shutdown && run.last().verdict.contains("shutdown")
    );
}

#[test]
fn without_canaries_a_vantage_that_fails_everything_alone_is_faulty() {
    let probed = |script: Script, unit: &str| {
        script.probes(unit, "a@IR", &blocked()).probes(unit, "b@IR", &up())
    };
    let run = ["u0", "u1", "u2", "u3", "u4"].into_iter().fold(Script::pool(5), probed).run();
    assert_eq!((ledger(&run).len(), &run.last().alerts[..]), (0, &[AlertName::VantageFaulty][..]));
}

#[test]
fn a_block_can_lift_and_that_is_no_mint() {
    let run = Script::pool(2)
        .probes("u0", "a@IR", &runs(&[('.', 10), ('x', 10), ('.', 2), ('x', 8), ('.', 10)]))
        .run();
    assert_eq!(ledger(&run), ["blocked u0 all @55", "recovery u0 all @155"]);
    assert_eq!((run.last().live, run.last().totals.mints), (2, 0));
}

#[test]
fn probes_lift_a_reported_burn_unless_they_reached_the_unit_all_along() {
    let reported = |results: &str| {
        ledger(&Script::pool(2).and(52.0, "burn", 0).probes("u0", "a@IR", results).run()).len()
    };
    assert_eq!(reported(&up()), 1);
    assert_eq!(reported(&runs(&[(' ', 20), ('.', 10)])), 2);
    assert_eq!(reported(&runs(&[('.', 10), ('x', 10), ('.', 10)])), 2);
}

#[test]
fn a_unit_that_was_retired_because_it_was_blocked_is_a_burn() {
    let retired = |minute| {
        let totals = Script::pool(2)
            .and(minute, "retire", 0)
            .probes("u0", "a@IR", &blocked())
            .run()
            .last()
            .totals;
        (totals.burns, totals.retirements)
    };
    assert_eq!([retired(61.0), retired(51.0), retired(200.0)], [(1, 0), (0, 1), (1, 0)]);
}

#[test]
fn burns_found_after_a_gap_are_spread_over_it() {
    let gap = runs(&[('.', 10), (' ', 200), ('x', 10)]);
    let run = (0..6)
        .fold(Script::pool(8), |script, unit| script.probes(&format!("u{unit}"), "a@IR", &gap))
        .run();
    let mut times: Vec<Time> = run
        .findings
        .iter()
        .filter_map(
            |finding| if let Finding::Burn { time, .. } = finding { Some(*time) } else { None },
        )
        .collect();
    times.sort();
    assert!(
        times.len() == 6
            && times[0] > at(50)
            && times[5] < at(1055)
            && times[5] - times[0] > Span::hours(4)
    );
    assert_eq!((run.last().burst_size, run.firings(AlertName::MassBurn).len()), (Some(1.0), 0));
}

#[test]
fn noise_and_trouble_cost_under_one_burn_in_a_hundred() {
    let probing =
        Some(Probing { vantages: 3, every: Span::minutes(5), noise: 0.05, trouble: true });
    let scenario = Scenario { probing, duration: Span::hours(1500), ..scenario(1, 0.4) };
    let truth: Vec<_> =
        scenario.run().0.into_iter().filter_map(|life| Some((life.unit, life.burned?))).collect();
    let is_true = |finding: &Finding| match finding {
        Finding::Burn { unit, confirmed_at, .. } => {
            Some(truth.iter().any(|(burned, time)| burned == unit && time <= confirmed_at))
        }
        _ => None,
    };
    let found: Vec<bool> = run(&scenario).findings.iter().filter_map(is_true).collect();
    let right = found.iter().filter(|right| **right).count() as f64;
    assert!(
        right / found.len() as f64 >= 0.99 && right / truth.len() as f64 >= 0.99,
        "{right} of {} found, {} true",
        found.len(),
        truth.len()
    );
}

#[test]
fn a_vantage_whose_clock_is_ahead_cannot_make_the_others_look_stale() {
    let script = (Script::pool(1).probes_every(1.0, "u0", "a@IR", &".".repeat(60)))
        .probes_every(1.0, "u0", "b@IR", &".".repeat(60))
        .probes_every(1.0, "u0", "ahead@IR", &runs(&[('.', 60), ('x', 9)]));
    assert_eq!(ledger(&script.run()), [""; 0]);
}

#[test]
fn a_vantage_cannot_burn_a_new_unit_before_the_others_have_probed_it() {
    let usual = |script: Script, vantage| {
        script.probes("u0", vantage, &".".repeat(13)).probes(
            "u1",
            vantage,
            &runs(&[(' ', 12), ('.', 1)]),
        )
    };
    let script = ["a@IR", "b@IR"].into_iter().fold(Script::pool(1).and(60.1, "mint", 1), usual);
    let hurried = script.probes_every(0.25, "u1", "liar@IR", &runs(&[(' ', 241), ('x', 18)]));
    assert_eq!(ledger(&hurried.run()), [""; 0]);
}

#[test]
fn a_noisy_vantage_that_dies_is_faulty() {
    let [unit, canary] = ["....x", "..x.."].map(|round| round.repeat(150) + &"x".repeat(18));
    let run = Script::pool(1).probes("u0", "v@IR", &unit).probes("canary", "v@IR", &canary).run();
    assert!(run.replay.monitor.vantages(run.last().time)[0].noise > 0.12);
    assert_eq!((run.firings(AlertName::VantageFaulty).len(), run.last().live), (1, 1));
}

#[test]
fn probers_that_take_a_new_name_each_time_are_forgotten() {
    let script = (0..300_u32).fold(Script::pool(1), |script, run| {
        let probe = json!({"type": "probe", "unit": "u0.example", "vantage": format!("pod-{run}"), "ok": true});
        script.with(f64::from(run) * 600.0, probe)
    });
    let run = script.run();
    let vantages = run.replay.monitor.watches().map(|watch| watch.pool.detector.vantages().count());
    assert!(vantages.sum::<usize>() < 90);
}

#[test]
fn a_vantages_last_diagnosis_is_part_of_a_units_evidence() {
    let run = Script::pool(1).then(&["probe u0 vantage=v ok=false failed_at=dns"]).run();
    let saved = postcard::to_stdvec(&run.replay.monitor).unwrap();
    let mut monitor: crate::monitor::Monitor = postcard::from_bytes(&saved).unwrap();
    monitor.follow(&run.replay.context);
    let unit = monitor.units(None, at(1)).next().unwrap();
    assert_eq!(json!(unit.evidence[0].diagnosis), json!({"failed_at": "dns"}));
}
