//! Why names fail, and what is not being watched.

use super::*;
use crate::event::{FaultKind, Scope};
use crate::monitor::Standing;

const CONFIG: &str = "canaries: [canary.example]\npools: [{name: news, regions: [IR]}]";
const VANTAGES: [(&str, &str); 2] = [("vps", "IR"), ("outside", "control")];

/// One probe that is about to be made.
struct Turn<'a> {
    minute: u32,
    /// `None` for the canary.
    unit: Option<u32>,
    vantage: &'a str,
}

impl Turn<'_> {
    /// Whether it is of the units at the first address, in the second hour or later.
    fn is_hit(&self) -> bool {
        self.minute >= 60 && self.unit.is_some_and(|unit| unit < 4)
    }

    fn is_inside(&self) -> bool {
        self.vantage != "outside"
    }
}

fn name(unit: u32) -> String {
    format!("m{unit}.d{unit}.example")
}

/// Twelve units, two to a site. The first four share a provider and an address.
fn pool() -> Script {
    (0..12).fold(Script::default(), |script, unit| {
        let provider = if unit < 4 { "alder" } else { "birch" };
        script.with(
            0.0,
            json!({"type": "adopt", "unit": name(unit), "site": unit / 2, "provider": provider}),
        )
    })
}

/// Adds probes every five minutes. `fields` gives what differs from a success, or `null` for no probe.
fn probed(
    mut script: Script,
    vantages: &[(&str, &str)],
    minutes: u32,
    fields: impl Fn(&Turn<'_>) -> Value,
) -> Script {
    for minute in (5..minutes).step_by(5) {
        for &(vantage, region) in vantages {
            for unit in (0..12).map(Some).chain([None]) {
                let Value::Object(own) = fields(&Turn { minute, unit, vantage }) else { continue };
                let ip = format!("192.0.2.{}", unit.map_or(99, |unit| unit.max(3)));
                let mut probe = json!({"type": "probe", "unit": unit.map_or("canary.example".to_owned(), name), "vantage": vantage, "region": region, "ok": true, "ip": ip});
                own.into_iter().for_each(|(key, value)| probe[key] = value);
                script = script.with(minute.into(), probe);
            }
        }
    }
    script
}

/// Four hours, in which probes fail with `failure` whenever `fails` says so.
fn scene(failure: Value, fails: impl Fn(&Turn<'_>) -> bool) -> Replayed {
    let mut failure = failure;
    failure["ok"] = false.into();
    probed(pool(), &VANTAGES, 240, |turn| if fails(turn) { failure.clone() } else { json!({}) })
        .run_with(CONFIG)
}

fn blocked(failure: Value) -> Replayed {
    scene(failure, |turn| turn.is_hit() && turn.is_inside())
}

fn repairs(run: &Replayed) -> Vec<&'static str> {
    run.replay
        .monitor
        .repairs(run.last().time)
        .iter()
        .map(|repair| repair.action.as_str())
        .collect()
}

#[test]
fn a_burn_says_how_far_the_block_reaches() {
    for (failure, scope, advice) in [
        (json!({"failed_at": "tls", "other_name_ok": true}), Scope::Name, "Mint a unit"),
        (json!({"failed_at": "dns", "failure": "no_such_name"}), Scope::Name, "Mint a unit"),
        (
            json!({"failed_at": "certificate", "failure": "unknown_authority"}),
            Scope::Name,
            "Mint a unit",
        ),
        (json!({"failed_at": "http", "failure": "block_page"}), Scope::Name, "Mint a unit"),
        (json!({"failed_at": "dns", "sibling_ok": false}), Scope::Parent, "under another"),
        (json!({"failed_at": "body", "failure": "timeout"}), Scope::Provider, "another provider"),
        (json!({"failed_at": "connect", "ip": "203.0.113.9"}), Scope::Unknown, "Mint a unit"),
        (json!({}), Scope::Unknown, "Mint a unit"),
    ] {
        let run = blocked(failure.clone());
        assert_eq!(run.last().causes.burned, [(scope, 4)].into(), "{failure}");
        assert!(run.last().advice.as_ref().unwrap().contains(advice), "{failure}");
        assert!(run.replay.monitor.todo().iter().all(|todo| todo.scope == scope.known()));
        assert_eq!(
            repairs(&run),
            if scope == Scope::Provider { &["change_provider"][..] } else { &[] }
        );
    }
}

#[test]
fn a_freeze_that_takes_the_canary_too_is_the_providers_and_no_shutdown() {
    let frozen = json!({"failed_at": "body", "failure": "frozen"});
    let run = scene(frozen, |turn| {
        turn.is_inside() && (turn.is_hit() || turn.minute >= 60 && turn.unit.is_none())
    });
    assert_eq!(run.last().causes.burned, [(Scope::Provider, 4)].into());
    assert!(run.firings(AlertName::VantageFaulty).is_empty());
}

#[test]
fn a_blocked_address_is_no_burn_but_costs_sessions_until_it_is_moved() {
    for failure in
        [json!({"failed_at": "connect"}), json!({"failed_at": "tls", "other_name_ok": false})]
    {
        let run = blocked(failure);
        let status = run.last();
        assert_eq!(
            (status.totals.burns, status.live, status.serving, status.level),
            (0, 12, 8, Level::Critical)
        );
        assert!(status.advice.as_ref().unwrap().starts_with("Move to another address"));
        assert_near(
            status.availability.observed_avg.unwrap(),
            1.0 - 2.0 / 6.0 * 175.0 / 235.0,
            0.01,
        );
        assert_eq!((repairs(&run), run.replay.monitor.todo().len()), (vec!["move_address"; 4], 0));
    }
}

#[test]
fn blocks_and_moves_of_addresses_give_the_address_layers_rates() {
    // The shared address is blocked in the third hour of every four, and is then changed.
    let fields = |turn: &Turn<'_>| {
        let (round, minute) = (turn.minute / 240, turn.minute % 240);
        match turn.unit {
            Some(0..4) if minute >= 180 && turn.is_inside() => {
                json!({"ok": false, "failed_at": "connect", "ip": format!("198.51.100.{round}")})
            }
            Some(0..4) => json!({"ip": format!("198.51.100.{round}")}),
            Some(_) => Value::Null,
            None => json!({}),
        }
    };
    let run = probed(pool(), &VANTAGES, 240 * 12 + 60, fields).run_with(CONFIG);
    let address = &run.last().address;
    assert_eq!(
        (address.endpoints, run.last().totals.burns, run.last().causes.failing()),
        (Some(1), 0, 0)
    );
    assert_near(address.discovery_per_day.unwrap(), 8.0, 0.2);
    assert_near(address.rotation_per_day.unwrap(), 24.0, 0.2);
}

#[test]
fn a_unit_that_is_an_address_burns_with_it() {
    let script = Script::default().with(0.0, json!({"type": "adopt", "unit": "192.0.2.3"}));
    let fields = |turn: &Turn<'_>| match turn.unit {
        Some(0) => {
            json!({"unit": "192.0.2.3", "ok": !(turn.is_hit() && turn.is_inside()), "failed_at": "connect"})
        }
        _ => json!({}),
    };
    assert_eq!(
        probed(script, &VANTAGES, 120, fields).run_with(CONFIG).last().causes.burned,
        [(Scope::Address, 1)].into()
    );
}

#[test]
fn an_expired_certificate_is_never_a_takedown_but_a_lasting_error_page_is() {
    let expired =
        scene(json!({"failed_at": "certificate", "failure": "expired"}), |turn| turn.is_hit());
    assert_eq!((expired.last().totals.burns, repairs(&expired)), (0, vec!["renew_certificate"; 4]));
    assert_eq!(expired.last().causes.faults, [(FaultKind::CertificateExpired, 4)].into());

    let error = scene(json!({"failed_at": "http", "failure": "status_404"}), |turn| turn.is_hit());
    assert_eq!((error.last().totals.burns, error.last().causes.failing()), (4, 0));
    assert_eq!(
        error.changes(AlertName::ServiceDown, crate::monitor::AlertState::Resolved).len(),
        1
    );
    let resolution = AlertName::ServiceDown.resolution(error.last());
    assert!(resolution.starts_with("What is left needs new names"), "{resolution}");
}

#[test]
fn a_certificate_that_only_a_vantage_finds_expired_is_that_vantages_clock() {
    let run = blocked(json!({"failed_at": "certificate", "failure": "expired"}));
    assert_eq!((run.last().totals.burns, run.last().causes.failing()), (0, 0));
}

#[test]
fn what_only_the_site_can_have_answered_asks_for_no_new_name() {
    for failure in ["status_403", "redirect_blocked"] {
        let run = blocked(json!({"failed_at": "http", "failure": failure}));
        assert_eq!((run.last().totals.burns, repairs(&run)), (0, vec!["fix_site"; 4]));
    }
}

#[test]
fn a_short_outage_is_announced_and_reported_for_each_site() {
    let fields = |turn: &Turn<'_>| json!({"ok": !(turn.is_hit() && turn.minute < 115)});
    let script = probed(pool(), &VANTAGES, 240, fields);
    let run = script.clone().run_with(CONFIG);
    assert_eq!(
        (
            run.firings(AlertName::ServiceDown).len(),
            run.last().totals.burns,
            &run.last().alerts[..]
        ),
        (1, 0, &[][..])
    );

    let (settings, end) =
        (crate::config::Config::parse(CONFIG).unwrap().settings(), run.last().time);
    let mut batch = crate::event::Batch::from(script.0);
    crate::config::assign_pools(&mut batch, &settings, []).unwrap();
    let report = crate::lab::replay::report(batch.events, settings, Time::EPOCH..end, end, false)
        .pools
        .remove(0);
    let outages: Vec<_> =
        report.outages.iter().map(|outage| (outage.seconds, outage.fault)).collect();
    assert_eq!(outages, [(55.0 * 60.0, Some(FaultKind::SiteDown)); 2]);
}

#[test]
fn a_fault_ends_when_its_site_gets_a_unit_that_works_or_the_unit_leaves() {
    let fields = |turn: &Turn<'_>| {
        if turn.is_hit() && turn.is_inside() {
            json!({"ok": false, "failed_at": "connect"})
        } else {
            json!({})
        }
    };
    let run = probed(pool(), &VANTAGES, 120, fields)
        .then(&["mint n site=0", "retire m2.d2.example", "adopt m3.d3.example site=3"])
        .run_with(CONFIG);
    assert_eq!((run.last().causes.failing(), &run.last().causes.sites_down[..]), (3, &[][..]));
    assert_eq!(run.last().uncovered_sites, ["1".parse().unwrap()]);
}

#[test]
fn a_certificate_is_warned_of_until_it_is_renewed() {
    let fields = |turn: &Turn<'_>| {
        if turn.is_hit() && turn.minute < 180 {
            json!({"certificate_expires": 5 * 86_400})
        } else {
            json!({})
        }
    };
    let before = probed(pool(), &VANTAGES, 120, fields).run_with(CONFIG);
    assert_eq!(
        (&before.last().alerts[..], repairs(&before)),
        (&[AlertName::CertificateExpiring][..], vec!["renew_certificate"; 4])
    );
    assert!(probed(pool(), &VANTAGES, 240, fields).run_with(CONFIG).last().alerts.is_empty());
}

#[test]
fn a_canary_that_fails_from_the_control_too_is_no_shutdown() {
    let run = scene(json!({}), |turn| turn.is_hit() || turn.minute >= 60 && turn.unit.is_none());
    assert_eq!((run.last().live, run.firings(AlertName::VantageFaulty).len()), (8, 0));

    // With nothing at all to show that the probers are online, it is an outage and never a takedown.
    let run = scene(json!({}), |turn| turn.minute >= 60);
    assert_eq!(
        (run.last().live, run.last().causes.all_down, run.last().shutdown),
        (12, true, false)
    );
}

#[test]
fn new_units_that_never_work_at_one_provider_name_it() {
    let mut script = Script::pool(12);
    for number in 1..8 {
        let (minute, unit) = (f64::from(number) * 120.0, format!("www.fresh{number}.example"));
        script = script
            .with(minute, json!({"type": "mint", "unit": unit, "provider": "alder"}))
            .with(minute + 1.0, json!({"type": "burn", "unit": unit}));
    }
    let run = script.run();
    assert!(!run.last().fit.ok && run.last().level >= Level::Warning);
    assert!(
        run.last().advice.as_ref().unwrap().contains("all at alder"),
        "{:?}",
        run.last().advice
    );
    assert_eq!(repairs(&run), ["change_provider"]);
}

#[test]
fn units_that_no_vantage_probes_are_counted_but_reserves_are_not() {
    let script = pool()
        .with(30.0, json!({"type": "mint", "unit": "new.example"}))
        .with(30.0, json!({"type": "mint", "unit": "spare.example", "probe": false}));
    let dropped = |turn: &Turn<'_>| {
        if turn.is_hit() && turn.is_inside() && turn.minute < 200 { Value::Null } else { json!({}) }
    };
    let run = probed(script.clone(), &VANTAGES, 180, dropped).run_with(CONFIG);
    assert_eq!((run.last().unprobed, &run.last().alerts[..]), (5, &[AlertName::UnitsUnprobed][..]));
    assert_eq!(
        run.replay.monitor.units(None, run.last().time).filter(|unit| unit.unprobed).count(),
        5
    );
    assert_eq!(probed(script, &VANTAGES, 240, dropped).run_with(CONFIG).last().unprobed, 1);
}

#[test]
fn a_control_that_stops_is_missed_until_it_is_dismissed() {
    let script = probed(pool(), &VANTAGES, 240, |turn| {
        if turn.minute >= 60 && !turn.is_inside() { Value::Null } else { json!({}) }
    });
    let run = script.clone().run_with(CONFIG);
    assert_eq!(
        (&run.last().alerts[..], run.last().silent_vantages.len()),
        (&[AlertName::VantageSilent][..], 1)
    );
    for minute in [62.0, 200.0] {
        let dismissal = json!({"type": "vantage", "pool": "news", "vantage": "outside", "region": "control", "state": "dismissed"});
        assert!(script.clone().with(minute, dismissal).run_with(CONFIG).last().alerts.is_empty());
    }
}

#[test]
fn a_laptop_is_not_missed_outside_its_hours_but_is_when_it_skips_an_evening() {
    let is_on = |minute: u32| (18 * 60..23 * 60).contains(&(minute % 1440)) && minute / 1440 != 8;
    for (vantages, alert) in [
        (&[("laptop", "IR")][..], AlertName::ProbesSilent),
        (&[("laptop", "IR"), ("vps", "IR")], AlertName::VantageSilent),
    ] {
        let fields = |turn: &Turn<'_>| {
            if turn.vantage == "vps" || is_on(turn.minute) { json!({}) } else { Value::Null }
        };
        let run = probed(pool(), vantages, 1440 * 12, fields).run_with(CONFIG);
        let days: Vec<_> = run
            .firings(alert)
            .iter()
            .map(|&time| ((time - Time::EPOCH) / Span::days(1)) as u32)
            .collect();
        assert_eq!((days, run.firings(AlertName::UnitsUnprobed).len()), (vec![0, 1, 8], 0));
    }
}

#[test]
fn a_pool_can_go_by_any_one_vantage_even_while_that_sleeps() {
    let vantages = [("home", "IR"), ("vps", "IR"), ("vps2", "IR"), ("outside", "control")];
    let fields = |turn: &Turn<'_>| match turn.vantage {
        "home" if turn.minute >= 180 => Value::Null,
        vantage => json!({"ok": !(vantage == "home" && turn.is_hit())}),
    };
    let script = probed(pool(), &vantages, 360, fields);
    assert_eq!(script.clone().run_with(CONFIG).last().live, 12);
    assert_eq!(
        script.run_with(&CONFIG.replace("[IR]", "[IR], blocked_when: any_fails")).last().live,
        8
    );
}

#[test]
fn a_checker_that_records_every_blip_still_sees_a_block_lift() {
    let mut script = Script::pool(2);
    let probe = |unit: u32, ok: bool| json!({"type": "probe", "unit": format!("u{unit}.example"), "vantage": "checker", "ok": ok});
    for day in 1..20 {
        let minute = f64::from(day) * 1440.0;
        script =
            script.with(minute, probe(0, !(4..13).contains(&day))).with(minute, probe(1, true));
        script = script.with(minute + 300.0, probe(1, false)).with(minute + 312.0, probe(1, true));
    }
    let totals = script.run().last().totals;
    assert_eq!((totals.burns, totals.recoveries), (1, 1));
}

#[test]
fn a_unit_under_a_platform_that_is_blocked_there_gets_a_note() {
    // This name is never probed or resolved.
    let script = Script::default().with(0.0, json!({"type": "mint", "unit": "example.pages.dev"}));
    let notes =
        |region| script.clone().run_with(&CONFIG.replace("IR", region)).last().notes.concat();
    assert!(notes("IR").contains("under pages.dev") && !notes("RU").contains("pages.dev"));
}

#[test]
fn a_prober_is_given_only_what_serves_in_its_region() {
    let config =
        "pools: [{name: a, regions: [IR], probe: {by: tls, port: 8443}}, {name: b, regions: [RU]}]";
    let lines = [
        "adopt one pool=a",
        "adopt spare pool=a probe=false",
        "adopt old pool=a",
        "retire old",
        "adopt ru pool=b",
        "mint proxy pool=a connect_to=192.0.2.1:9 server_name=cover.example probe_by=tcp",
        "burn one",
    ];
    let run = Script::default().then(&lines).run_with(config);
    let given =
        run.replay.monitor.assignments(&"IR".parse().unwrap(), &[], &[], run.last().time).names;
    let proxy = json!({"unit": "proxy.example", "by": "tcp", "connect_to": "192.0.2.1:9", "server_name": "cover.example", "standing": Standing::New});
    assert_eq!(
        json!(given),
        json!([{"unit": "one.example", "by": "tls", "connect_to": "one.example:8443", "standing": Standing::Burned}, proxy])
    );
}
