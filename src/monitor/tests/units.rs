//! What counts as a unit, where it belongs, and taking events back.

use proptest::prelude::*;

use super::*;
use crate::event::Fact;
use crate::event::undo::Undo;
use crate::lab::testing::seeded;

fn has_note(status: &Status, words: &str) -> bool {
    status.notes.iter().any(|note| note.contains(words))
}

#[test]
fn a_unit_belongs_to_the_pool_that_listed_it_last() {
    let live = |events: &[&str]| {
        let run = Script::default().then(events).run_with("pools: [{name: news}, {name: spare}]");
        Vec::from_iter(run.replay.statuses.iter().map(|status| status.live))
    };
    assert_eq!(live(&["adopt x pool=spare", "retire x", "mint x pool=news"]), [1, 0]);
    assert_eq!(
        live(&["adopt x pool=spare", "adopt x pool=news", "burn x", "adopt y pool=spare"]),
        [0, 1]
    );
    assert_eq!(live(&["adopt x pool=spare", "adopt x pool=news", "adopt x pool=spare"]), [0, 1]);
}

#[test]
fn adopting_a_unit_again_changes_its_site_and_provider_and_is_no_loss() {
    let run = Script::default()
        .then(&[
            "mint a site=persain provider=alder",
            "adopt a site=persian",
            "adopt a provider=birch",
        ])
        .run();
    let status = run.last();
    let providers =
        Vec::from_iter(status.providers.iter().map(|one| (one.name.as_ref(), one.live)));
    assert_eq!(providers, [("alder", 0), ("birch", 1)]);
    assert_eq!(
        (status.sites, status.sites_uncovered, status.totals.retirements, &status.alerts),
        (1, 0, 0, &vec![])
    );
}

#[test]
fn a_domain_is_in_service_while_one_of_its_hosts_is() {
    let run = |events: &[&str]| {
        Script::default().then(events).run_with("pools: [{name: p, unit: registrable_domain}]")
    };
    let hosts = [
        "mint a.one.example",
        "retire a.one.example",
        "mint b.one.example",
        "retire b.one.example",
    ];
    assert_eq!(run(&hosts).last().live, 0);
    assert_eq!(
        run(&hosts[..3]).replay.monitor.targets(Time::EPOCH)[0].host.reveal(),
        "b.one.example"
    );
    let with_reserve = run(&["mint a.one.example", "mint b.one.example probe=false"]);
    assert_eq!(
        (with_reserve.last().serving, with_reserve.replay.monitor.targets(Time::EPOCH)),
        (1, vec![])
    );
}

#[test]
fn a_burn_of_a_parent_takes_every_unit_under_it() {
    let listed = [
        "adopt a.vpn.example",
        "adopt b.c.vpn.example",
        "adopt vpn.example",
        "adopt myvpn.example",
    ];
    let burned = Script::default().then(&listed).then(&["burn *.VPN.example"]);
    assert_eq!(
        (burned.clone().run().last().totals.burns, burned.clone().run().last().live),
        (2, 2)
    );
    assert_eq!(burned.then(&["recover *.vpn.example"]).run().last().live, 4);
}

#[test]
fn ports_count_only_where_the_pool_says_so_and_a_note_says_when_they_should() {
    let hops = Script::default().then(&[
        "adopt 192.0.2.7:443",
        "burn 192.0.2.7:443",
        "mint 192.0.2.7:8443",
        "burn 192.0.2.7:8443",
        "mint 192.0.2.7:2053",
    ]);
    let by_port = hops.clone().run_with("pools: [{name: p, unit: host_port}]");
    assert_eq!(
        (by_port.last().totals.mints, by_port.last().totals.burns, by_port.last().live),
        (2, 2, 1)
    );
    let by_host = hops.run();
    assert!(by_host.last().live == 0 && has_note(by_host.last(), "`unit: host_port`"));

    let mixed = Script::default().then(&["adopt a.example:443 pool=hosts", "burn a.example:8443"]);
    assert_eq!(
        mixed.run_with("pools: [{name: hosts}, {name: p, unit: host_port}]").last().totals.burns,
        1
    );
}

#[test]
fn slips_in_regions_and_pools_leave_a_note() {
    let merged = Script::pool(1).probes("u0", "a@IR", "..").probes("u0", "b@CN", "..");
    assert!(has_note(merged.run().last(), "set `regions: [CN, IR]`"));
    for (pool, is_slip) in [("persain", true), ("News", true), ("news2", false), ("arabic", false)]
    {
        let run = Script::default()
            .then(&[&format!("mint a pool={pool}")])
            .run_with("pools: [{name: news}, {name: persian}]");
        assert_eq!(has_note(&run.replay.statuses[2], "did you mean"), is_slip, "{pool}");
    }
}

/// Three networks probe two sites of two units each. The first comes to fail these units.
fn one_network_fails(units: &[u32]) -> Script {
    let listed = Script::default().then(&[
        "adopt u0 site=x",
        "adopt u1 site=x",
        "adopt u2 site=y",
        "adopt u3 site=y",
    ]);
    let (fine, failing) = (".".repeat(60), runs(&[('.', 10), ('x', 50)]));
    ["a@IR", "b@IR", "c@IR"].into_iter().fold(listed, |script, vantage| {
        (0..4).fold(script.probes("canary", vantage, &fine), |script, unit| {
            script.probes(
                &format!("u{unit}"),
                vantage,
                if vantage == "a@IR" && units.contains(&unit) { &failing } else { &fine },
            )
        })
    })
}

#[test]
fn a_network_that_reaches_no_unit_of_the_pool_or_of_a_site_is_cut_off() {
    let verdict = |units: &[u32]| {
        let run = one_network_fails(units).run();
        run.last().alerts.contains(&AlertName::NetworkCutOff).then(|| run.last().verdict.clone())
    };
    assert!(
        verdict(&[0, 1, 2, 3]).unwrap().starts_with("a is online but reaches no live unit, so")
    );
    assert!(
        verdict(&[0, 1, 2]).unwrap().starts_with("a is online but reaches no live unit of x, so")
    );
    assert_eq!(verdict(&[0, 2]), None);
}

#[test]
fn a_new_unit_ends_a_cut_off_only_if_that_network_reaches_it() {
    let with_new_unit = |result: char| {
        let minted = one_network_fails(&[0, 1])
            .with(151.0, json!({"type": "mint", "unit": "n.example", "site": "x"}));
        let probes = |result| runs(&[(' ', 30), (result, 30)]);
        let run = minted
            .probes("n", "a@IR", &probes(result))
            .probes("n", "b@IR", &probes('.'))
            .probes("n", "c@IR", &probes('.'))
            .run();
        (
            run.firings(AlertName::NetworkCutOff).len(),
            run.last().alerts.contains(&AlertName::NetworkCutOff),
        )
    };
    assert_eq!([with_new_unit('x'), with_new_unit('.')], [(1, true), (1, false)]);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn an_event_and_its_undo_give_the_state_without_it_in_any_order(events in order::nonsense(), pick: prop::sample::Index, seed: u64) {
        let settled = |event: &Event| {
            let mut event = event.clone();
            if let crate::event::Body::Fact(fact) = &mut event.body && let Some(pool) = fact.pool_mut() {
                *pool = "default".parse().ok();
            }
            event
        };
        let events: Vec<_> = events.iter().map(settled).collect();
        let ids: Vec<_> = events.iter().filter_map(Event::undoable_id).collect();
        prop_assume!(!ids.is_empty());
        let id = *pick.get(&ids);
        let without = events.iter().filter(|event| event.undoable_id() != Some(id)).cloned();
        let undo = Event::fact(id.time + Span::minutes(90), Fact::Undo(Undo { unit: None, undoes: Some(id) }));
        let with_undo = order::disorder([events.clone(), vec![undo]].concat(), seed);
        let state = |mut run: Replayed| {
            let crate::lab::replay::Replay { monitor, context, .. } = &mut run.replay;
            monitor.advance(Time::EPOCH + Span::days(1), context);
            postcard::to_stdvec(monitor).unwrap()
        };
        prop_assert!(state(Replayed::new("", without, None)) == state(Replayed::new("", with_undo, None)));
    }
}

#[test]
fn an_undo_of_a_unit_takes_back_its_events_one_by_one() {
    let script = Script::pool(2).then(&["burn u0", "retire u1", "recover u0"]);
    let totals = |undos: &[&str]| {
        let run = script.clone().then(undos).run();
        (run.last().live, run.last().totals.burns)
    };
    assert_eq!(
        [totals(&[]), totals(&["undo u0"]), totals(&["undo u0", "undo u0"])],
        [(1, 1), (0, 1), (1, 0)]
    );
}

#[test]
fn an_undo_takes_back_the_operators_latest_fact_whatever_its_fields_but_no_conclusion() {
    let burned = Script::pool(2).then(&["burn u0"]);
    let live = |events: &[&str]| burned.clone().then(events).then(&["undo u0"]).run().last().live;
    assert_eq!(live(&["recover u0 since=90"]), 1);
    assert_eq!(live(&["recover u0", "burn u0 since=150 cause=blocked origin=edge-1"]), 2);
    // The undo passes over the recovery, and takes back the burn.
    assert_eq!(live(&["recover u0 since=90 origin=probes"]), 2);
}

#[test]
fn what_probes_proved_of_a_mint_that_is_undone_leaves_nothing_behind() {
    let run = Script::pool(1).then(&["mint n", "burn n origin=probes", "undo n", "mint n"]).run();
    assert_eq!((run.last().live, has_note(run.last(), "Losses of")), (2, false));
}
