use super::*;
use crate::lab::testing::at;
use crate::monitor::AlertName;

#[test]
fn a_name_is_minted_once_and_retiring_a_burned_unit_changes_nothing() {
    let script = Script::pool(2)
        .and(1.0, "burn", 0)
        .and(2.0, "retire", 0)
        .and(3.0, "mint", 0)
        .and(4.0, "mint", 1)
        .and(5.0, "burn", 0);
    let run = script.run();
    assert_eq!(
        (run.last().live, json!(run.last().totals)),
        (1, json!({"mints": 0, "burns": 1, "retirements": 0, "recoveries": 0}))
    );
}

#[test]
fn a_burn_may_come_before_its_mint() {
    let run = Script::pool(1)
        .and(1.0, "burn", 5)
        .and(2.0, "mint", 5)
        .and(3.0, "burn", 6)
        .and(3.0, "mint", 6)
        .run();
    assert_eq!(
        (ledger(&run), run.last().live),
        (vec!["reported u5 all @2".to_owned(), "reported u6 all @3".to_owned()], 1)
    );
}

#[test]
fn live_units_can_exceed_the_buffer_and_a_buffer_event_overrides_the_config() {
    let run = Script::pool(2).and(1.0, "mint", 2).run_with("pools: [{name: news, buffer: 8}]");
    assert_eq!((run.last().live, run.last().buffer, run.last().buffer_inferred), (3, 2, false));
}

#[test]
fn a_burn_with_a_region_counts_only_there() {
    let burn = json!({"type": "burn", "unit": "u0.example", "region": "cn"});
    let run = Script::pool(2)
        .with(1.0, burn)
        .and(2.0, "burn", 1)
        .run_with("pools: [{name: news, regions: [IR, CN]}]");
    assert_eq!([0, 1].map(|region| run.replay.statuses[region].live), [1, 0]);
}

#[test]
fn a_slip_in_a_region_or_unit_is_noted_and_a_closed_pool_is_gone() {
    let typo = json!({"type": "adopt", "unit": "typo.example", "pool": "nwes"});
    let script = Script::pool(2).with(0.0, typo).probes("u0", "a@IRN", "x").and(9.0, "burn", 77);
    let run = script.run_with("pools: [{name: news, regions: [IR]}]\nclosed_pools: [nwes]");
    let notes = run.last().notes.concat();
    assert!(
        notes.contains("from IRN are ignored") && notes.contains("Losses of 1 name"),
        "{notes}"
    );
    assert_eq!(run.replay.statuses.len(), 1);
}

#[test]
fn hosts_under_one_registrable_domain_are_one_unit() {
    let host = |kind: &str, host: &str| json!({"type": kind, "unit": host});
    let script = Script::default()
        .with(0.0, host("mint", "a.one.example"))
        .with(1.0, host("mint", "b.one.example"))
        .with(1.0, host("mint", "a.two.example"));
    let live = |script: Script| {
        script.run_with("pools: [{name: news, unit: registrable_domain}]").last().live
    };
    assert_eq!(live(script.clone()), 2);
    assert_eq!(live(script.clone().with(2.0, host("burn", "c.one.example"))), 1);
    let one_retired = script.with(2.0, host("retire", "a.one.example"));
    assert_eq!(live(one_retired.clone()), 2);
    assert_eq!(live(one_retired.with(3.0, host("retire", "b.one.example"))), 1);
}

#[test]
fn a_reserve_is_never_a_target_and_the_dead_are_for_a_while() {
    let reserve = json!({"type": "adopt", "unit": "reserve.example", "probe": false});
    let run = Script::pool(3).with(0.0, reserve).and(1.0, "burn", 0).and(1.0, "retire", 1).run();
    let targets = |days: i64| run.replay.monitor.targets(at(days * 1440)).len();
    assert_eq!([0, 2, 8].map(targets), [3, 2, 1]);
}

#[test]
fn the_verdict_leads_with_sites_that_have_no_unit() {
    let serve = |site: u32| {
        json!({
            "type": "adopt",
            "unit": format!("u{site}.example"),
            "site": format!("site{site}"),
        })
    };
    let script = (0..3).fold(Script::default(), |script, site| script.with(0.0, serve(site)));
    let script = script.with(0.0, json!({"type": "buffer", "size": 3})).and(10.0, "burn", 1);
    let mut run = script.clone().run();
    assert_eq!(run.last().verdict, "1 site of 3 has no live unit: site1.");
    run.status(at(100));
    assert_eq!(run.firings(AlertName::SiteUncovered), [at(40)]);

    let given_up = script.with(100.0, json!({"type": "buffer", "size": 2})).run();
    assert_eq!((given_up.last().sites, given_up.last().alerts.len()), (2, 0));
}

#[test]
fn a_name_that_is_long_dead_costs_only_its_place_in_the_directory() {
    let size = |hours| {
        let scenario =
            Scenario { duration: Span::hours(hours), minter: Minter::Instant, ..scenario(1, 60.0) };
        let run = run(&scenario);
        (
            postcard::to_stdvec(&run.replay.monitor).unwrap().len() as f64,
            run.last().totals.mints as f64,
        )
    };
    let (young, old) = (size(220), size(700));
    assert!((old.0 - young.0) / (old.1 - young.1) < 25.0);
}

#[test]
fn closing_a_pool_changes_nothing_in_another() {
    let listed = |script: Script, (unit, pool): (u32, &str)| {
        script.with(0.0, json!({"type": "adopt", "unit": format!("u{unit}.example"), "pool": pool}))
    };
    let script = [(0, "a"), (1, "b"), (2, "b")]
        .into_iter()
        .fold(Script::default(), listed)
        .and(9.0, "burn", 1);
    let script = script.probes("u0", "v@IR", "..x...x...").probes("u2", "v@IR", ".x..x..x..");
    let status = |config| json!(script.clone().run_with(config).last());
    assert_eq!(status(""), status("closed_pools: [b]"));
}

#[test]
fn a_unit_that_changes_twice_in_one_instant_counts_once() {
    let twice = |first: &str, second: &str, label: (&str, Value)| {
        let relabelled = json!({"type": second, "unit": "u0.example", label.0: label.1});
        let run =
            Script::default().and(1.0, first, 0).with(1.0, relabelled).and(2.0, "burn", 0).run();
        (
            run.last().live,
            run.last().reserves,
            run.last().providers.iter().map(|one| one.live).sum(),
        )
    };
    for (first, second) in [("mint", "mint"), ("adopt", "mint"), ("adopt", "adopt")] {
        for label in [("provider", json!("alder")), ("site", json!("x")), ("probe", json!(false))] {
            assert_eq!(twice(first, second, label), (0, 0, 0), "{first} and {second}");
        }
    }
}
