//! Losses that no mint would mend.

use super::*;

fn with_passing(blocks: &str, scenario: Scenario) -> Scenario {
    Scenario { passing: Some(blocks.parse().unwrap()), ..scenario }
}

#[test]
fn blocks_that_lift_use_no_mint_capacity() {
    let run = learned(&with_passing("2/week:5:3h", deployment(2.0, 12, "1h", "always", 150)));
    let status = run.last();
    assert_near(status.lambda_disc_per_day.unwrap().estimate, 2.0, 0.3);
    assert_near(status.censor.passing_share.unwrap(), 10.0 / 24.0, 0.5);
    assert_near(status.censor.passing_length_seconds.unwrap(), 3.0 * 3600.0, 0.3);
    assert!(rate_alerts_after(&run, 30).len() <= 4, "{:?}", rate_alerts_after(&run, 30));
}

#[test]
fn they_cost_availability_and_the_advice_is_not_to_mint() {
    let run = learned(&with_passing("4/week:6:5h", deployment(2.0, 6, "1h", "always", 150)));
    let status = run.last();
    assert_near(predicted(status), 0.89, 0.05);
    assert!(status.censor.passing_misses_alpha && status.level > Level::Unknown);
    assert!(status.advice.as_ref().unwrap().contains("minting will not help"), "{status:?}");
}

#[test]
fn a_new_pools_first_blocks_that_lift_do_not_put_its_target_out_of_reach() {
    let config = "pools: [{name: default, minter: {lead_time: 2h}}]";
    let listed = ["adopt u0 site=x", "adopt u1 site=y", "adopt u2 site=z"];
    for blocks in [1, 4] {
        let lift = |script: Script, _| script.then(&["burn u1", "recover u1"]);
        let run = (0..blocks).fold(Script::default().then(&listed), lift).run_with(config);
        assert_eq!(run.firings(AlertName::NoSustainableBeta), [], "{blocks}");
        assert_eq!(run.last().censor.passing_share.is_some(), blocks > 1);
    }
}

#[test]
fn a_block_that_was_expected_to_lift_and_does_not_is_a_burn() {
    let lifted = (0..10).fold(Script::pool(8), |script, day| {
        let minute = f64::from(day * 1440 + 60);
        script.and(minute, "burn", day % 8).and(minute + 120.0, "recover", day % 8)
    });
    let mut run = lifted.and(20_000.0, "burn", 3).run();
    assert_eq!(run.last().censor.returning, 1);
    assert_eq!(run.status(Time::EPOCH + Span::minutes(20_400)).censor.returning, 0);
}

#[test]
fn new_units_under_a_blocked_parent_show_that_minting_there_is_no_use() {
    let stillborn = |script: Script, unit: u32| {
        let (minute, name) = (f64::from(6000 + unit * 120), format!("n{unit}.parent.example"));
        script
            .with(minute, json!({"type": "mint", "unit": name}))
            .with(minute + 2.0, json!({"type": "burn", "unit": name}))
    };
    let run = (0..6).fold(Script::pool(4).and(5000.0, "burn", 0), stillborn).run();
    let status = run.last();
    assert_eq!((status.fit.ok, status.fit.dead_on_arrival), (false, Some(6)));
    assert!(status.advice.as_ref().unwrap().contains("under that parent will not help"));
}

#[test]
fn replacing_what_another_region_has_blocked_leaves_a_frontier() {
    let replaced = |script: Script, unit: u32| {
        let minute = f64::from(3000 + unit * 3);
        let burn = json!({"type": "burn", "unit": format!("u{unit}.example"), "region": "IR"});
        script.with(minute - 60.0, burn).and(minute, "retire", unit).and(
            minute + 2.0,
            "mint",
            unit + 12,
        )
    };
    let config = "pools: [{name: default, regions: [IR, RU]}]";
    let run = (0..5).fold(Script::pool(12), replaced).run_with(config);
    assert_eq!(run.firings(AlertName::NoSustainableBeta), []);
    assert_eq!(run.replay.statuses[1].live, 12);
}
