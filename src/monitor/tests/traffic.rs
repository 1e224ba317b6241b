//! Blocks that show in counts of visits, and what only looks like them.

use std::ops::Range;

use super::*;
use crate::event::{Body, Visits};
use crate::lab::testing::{at, traffic};
use crate::monitor::{AlertState, UnitReport};

const SUSPECT: &str = "pools: [{name: news, regions: [IR, RU]}]";
const BURN: &str = "pools: [{name: news, regions: [IR, RU], traffic: burn}]";

/// Four units, each with 120 visits an hour from each country, times what `share` says.
fn visited(hours: i64, share: impl Fn(f64, u32, &str) -> f64) -> Script {
    let counts = traffic(0..hours, 4, |hour, unit, country| 120.0 * share(hour, unit, country));
    Script([Script::pool(4).0, counts].concat())
}

/// The share of its visits that is `left` to what `is_hit`.
fn unless(is_hit: bool, left: f64) -> f64 {
    if is_hit { left } else { 1.0 }
}

/// u0 is blocked in IR for a `spell` of hours.
pub fn blocked_for(spell: Range<f64>, hours: i64) -> Script {
    visited(hours, |hour, unit, country| {
        unless((unit, country) == (0, "IR") && spell.contains(&hour), 0.03)
    })
}

fn report(run: &Replayed, name: &str) -> UnitReport {
    let unit = full_name(name).parse().unwrap();
    run.replay.monitor.units(Some(&unit), run.last().time).next().unwrap()
}

#[test]
fn a_collapse_is_a_suspicion_with_its_evidence_and_no_burn() {
    let run = blocked_for(10.0..99.0, 12).run_with(SUSPECT);
    assert_eq!(ledger(&run), ["suspicion u0 IR @600"]);
    let status = run.last();
    assert_eq!((status.live, status.suspected, status.level), (4, 1, Level::Warning));
    assert_eq!(status.alerts, [AlertName::BlockSuspected]);
    let collapse = report(&run, "u0").suspicion.unwrap().collapse.unwrap();
    assert!(collapse.visits * 20 < collapse.expected, "{collapse}");
    assert!(status.verdict.contains(&collapse.to_string()), "{}", status.verdict);
    assert!(!json!(status).to_string().contains(".example"));
    assert!(run.replay.monitor.todo().is_empty());
}

#[test]
fn with_traffic_burn_it_is_a_burn_in_that_country_alone() {
    let run = blocked_for(10.0..99.0, 12).run_with(BURN);
    assert_eq!(ledger(&run), ["traffic u0 IR @600"]);
    assert_eq!(Vec::from_iter(run.replay.statuses.iter().map(|status| status.live)), [3, 4]);
    assert_eq!(run.replay.monitor.todo().len(), 1);
}

#[test]
fn a_pool_with_no_regions_judges_every_country_and_says_so() {
    let run = blocked_for(10.0..99.0, 12).run();
    assert_eq!(ledger(&run), ["suspicion u0 all @600"]);
    assert!(
        run.last().notes.iter().any(|note| note.starts_with("Visits from DE, IR, RU are judged"))
    );
    assert!(
        ledger(&blocked_for(10.0..99.0, 12).run_with("pools: [{name: a, regions: [RU]}]"))
            .is_empty()
    );
    assert!(
        ledger(&blocked_for(10.0..99.0, 12).run_with("pools: [{name: a, traffic: off}]"))
            .is_empty()
    );
}

#[test]
fn a_block_that_lifts_is_seen() {
    let script = blocked_for(10.0..15.0, 18);
    assert_eq!(
        ledger(&script.clone().run_with(BURN)),
        ["traffic u0 IR @600", "recovery u0 IR @900"]
    );
    let run = script.clone().run_with(SUSPECT);
    assert_eq!(
        (run.last().suspected, run.changes(AlertName::BlockSuspected, AlertState::Resolved).len()),
        (0, 1)
    );
    let reported =
        script.with(601.0, json!({"type": "burn", "unit": "u0.example", "region": "IR"}));
    assert_eq!(ledger(&reported.run_with(SUSPECT)), ["reported u0 IR @601", "recovery u0 IR @900"]);
}

#[test]
fn a_blocked_name_that_is_then_withdrawn_has_not_recovered() {
    let script = visited(30, |hour, unit, country| {
        unless(unit == 0 && hour >= if country == "IR" { 10.0 } else { 14.0 }, 0.03)
    });
    assert_eq!(ledger(&script.run_with(BURN)), ["traffic u0 IR @600"]);
}

#[test]
fn a_blocked_name_has_not_recovered_when_all_the_others_are_blocked_too() {
    let script = visited(500, |hour, unit, country| {
        unless(country == "IR" && hour >= if unit == 0 { 10.0 } else { 14.0 }, 0.05)
    });
    assert_eq!(ledger(&script.run_with(BURN)), ["traffic u0 IR @600"]);
}

#[test]
fn a_withdrawn_name_is_not_back_because_the_others_have_a_quiet_day() {
    let script = visited(40, |hour, unit, country| match unit {
        0 => unless(hour >= 10.0, if country == "DE" { 0.1 } else { 0.0 }),
        _ => unless(hour >= 20.0, 0.1),
    });
    assert_eq!(ledger(&script.run_with(BURN)), [""; 0]);
}

#[test]
fn what_only_looks_like_a_block_is_none() {
    type Trouble = fn(u32, &str) -> f64;
    let troubles: [(&str, Trouble); 9] = [
        ("night", |_, country| unless(country == "IR", 0.05)),
        ("a shutdown", |_, country| unless(country == "IR", 0.0)),
        ("missing logs", |_, _| 0.0),
        ("an outage", |unit, _| unless(unit == 0, 0.0)),
        ("robots after a withdrawal", |unit, country| {
            unless(unit == 0, unless(country != "DE", 0.0) * 0.1)
        }),
        ("one site's news day", |unit, _| unless(unit == 0, 10.0)),
        ("its news in one country", |unit, country| unless((unit, country) == (0, "IR"), 10.0)),
        ("its news abroad", |unit, country| unless((unit, country) == (0, "DE"), 30.0)),
        ("half its readers leaving", |unit, country| unless((unit, country) == (0, "IR"), 0.5)),
    ];
    for (name, trouble) in troubles {
        let share = |hour, unit, country: &str| {
            unless((10.0..22.0).contains(&hour), trouble(unit, country))
        };
        assert_eq!(ledger(&visited(30, share).run_with(BURN)), [""; 0], "{name}");
    }
}

#[test]
fn a_name_that_was_blocked_in_a_long_shutdown_is_found_when_that_ends() {
    let script = visited(340, |hour, unit, country| match hour {
        _ if country != "IR" => 1.0,
        50.0..290.0 => 0.01,
        _ => unless(unit == 0 && hour >= 290.0, 0.03),
    });
    assert_eq!(ledger(&script.run_with(BURN)), ["traffic u0 IR @17400"]);
}

#[test]
fn the_last_name_is_found_blocked_once_a_new_one_shows_that_the_country_is_online() {
    let mut script = Script::pool(1).and(40.0 * 60.0, "mint", 1);
    script.0.extend(traffic(0..44, 2, |hour, unit, country| match unit {
        0 => 120.0 * unless(country == "IR" && hour >= 30.0, 0.03),
        _ => 120.0 * unless(hour < 40.0, 0.0),
    }));
    assert_eq!(ledger(&script.run_with(BURN)), ["traffic u0 IR @2410"]);
}

#[test]
fn a_name_that_is_blocked_in_two_countries_at_once_is_found_in_both() {
    let script = visited(14, |hour, unit, country| {
        unless(unit == 0 && country != "DE" && hour >= 10.0, 0.03)
    });
    assert_eq!(ledger(&script.run_with(BURN)), ["traffic u0 IR @600", "traffic u0 RU @600"]);
}

/// u4 is minted at hour 10, with these labels and visits.
fn with_a_new_name(labels: Value, visits: impl Fn(&str) -> f64) -> Vec<String> {
    let mut mint = json!({"type": "mint", "unit": "u4.example"});
    mint.as_object_mut().unwrap().extend(labels.as_object().unwrap().clone());
    let mut script = visited(20, |_, _, _| 1.0).with(600.0, mint);
    script.0.extend(traffic(
        10..20,
        5,
        |_, unit, country| if unit == 4 { visits(country) } else { 0.0 },
    ));
    ledger(&script.run_with(SUSPECT))
}

#[test]
fn a_name_that_never_gets_its_predecessors_visitors_is_suspect() {
    let but_from_iran = |visits| move |country: &str| if country == "IR" { 0.0 } else { visits };
    assert_eq!(with_a_new_name(json!({}), but_from_iran(120.0)), ["suspicion u4 IR @600"]);
    assert!(with_a_new_name(json!({}), |_| 30.0).is_empty());
    // Robots find a name before it is published, a reserve has no readers, and another site has others.
    assert!(with_a_new_name(json!({}), but_from_iran(6.0)).is_empty());
    assert!(with_a_new_name(json!({"probe": false}), but_from_iran(120.0)).is_empty());
    assert!(with_a_new_name(json!({"site": "russian"}), but_from_iran(120.0)).is_empty());
}

#[test]
fn a_confirmed_suspicion_is_a_burn_from_its_start_and_a_dismissed_one_stays_away() {
    let settled = |kind| {
        let event = json!({"type": kind, "unit": "u0.example", "region": "IR"});
        blocked_for(10.0..99.0, 30).with(800.0, event).run_with(SUSPECT)
    };
    let (confirmed, dismissed) = (settled("burn"), settled("dismiss"));
    assert_eq!(ledger(&confirmed), ["suspicion u0 IR @600", "reported u0 IR @600"]);
    assert_eq!(ledger(&dismissed), ["suspicion u0 IR @600", "dismissal u0 IR @800"]);
    for run in [confirmed, dismissed] {
        assert_eq!(run.changes(AlertName::BlockSuspected, AlertState::Resolved), [at(800)]);
    }
}

#[test]
fn a_persons_suspicion_stands_until_it_is_settled_and_probers_hear_of_it() {
    let script =
        Script::pool(2).then(&["mint spare probe=false", "suspect u0 region=IR", "suspect spare"]);
    let mut run = script.clone().run_with(SUSPECT);
    assert_eq!(ledger(&run), ["suspicion u0 IR @2"]);
    assert_eq!(run.status(at(100_000)).alerts, [AlertName::BlockSuspected]);
    let suspects = |region: &str| {
        run.replay
            .monitor
            .assignments(&region.parse().unwrap(), &[], &[], at(100_000))
            .suspects
            .len()
    };
    assert_eq!((suspects("IR"), suspects("RU")), (1, 0));
    for end in ["dismiss u0", "retire u0", "burn u0", "undo u0"] {
        assert_eq!(script.clone().then(&[end]).run_with(SUSPECT).last().suspected, 0, "{end}");
    }
}

#[test]
fn probes_that_never_saw_the_block_do_not_lift_it() {
    let run = blocked_for(10.0..99.0, 14).probes("u0", "v@IR", &".".repeat(168)).run_with(BURN);
    assert_eq!(ledger(&run), ["traffic u0 IR @600"]);
}

#[test]
fn visits_that_are_lost_to_a_blocked_address_are_no_burn_and_no_suspicion() {
    let probed_from = |first_minute: u32| {
        (first_minute..840).step_by(5).fold(blocked_for(10.0..99.0, 14), |script, minute| {
            let probe = |unit: u32, region: &str| {
                let ok = minute < 600 || (unit, region) != (0, "IR");
                let mut probe = json!({
                    "type": "probe", "unit": format!("u{unit}.example"), "vantage": region,
                    "region": region, "ok": ok, "ip": format!("192.0.2.{unit}"),
                });
                if !ok {
                    (probe["failed_at"], probe["other_name_ok"]) = ("connect".into(), false.into());
                }
                probe
            };
            let all = (0..4).flat_map(|unit| ["IR", "control"].map(|region| probe(unit, region)));
            all.fold(script, |script, probe| script.with(minute.into(), probe))
        })
    };
    for (first_minute, config) in [(500, BURN), (500, SUSPECT), (700, SUSPECT)] {
        let run = probed_from(first_minute).run_with(config);
        let status = &run.replay.statuses[0];
        assert_eq!((status.live, status.suspected, status.causes.failing()), (4, 0, 1), "{config}");
    }
}

#[test]
fn a_suspicion_from_a_region_that_is_not_watched_gets_a_note() {
    let run = Script::pool(2).then(&["suspect u0 region=IQ"]).run_with(SUSPECT);
    assert!(run.last().notes.iter().any(|note| note.contains("from IQ are ignored")));
}

#[test]
fn the_status_says_which_names_are_too_quiet_and_how_soon_the_others_blocks_would_show() {
    let sizes = [1.0, 1.0, 0.05, 0.001];
    let quiet = |from: f64| {
        let share = move |hour, unit: u32, country: &str| {
            sizes[unit as usize] * unless((unit, country) == (2, "IR") && hour >= from, 0.0)
        };
        visited(60, share).run_with(SUSPECT)
    };
    let run = quiet(99.0);
    let traffic = run.last().traffic.clone().unwrap();
    assert_eq!((traffic.judged, traffic.unjudged), (3, 1));
    assert!(report(&run, "u3").is_unjudged() && !report(&run, "u2").is_unjudged());
    let promised = report(&run, "u2").traffic.unwrap().seconds_to_show.unwrap();
    assert_eq!(traffic.longest_seconds_to_show, Some(promised));
    let found = quiet(40.0).firings(AlertName::BlockSuspected)[0] - at(40 * 60);
    assert_near(found.as_secs(), promised, 0.3);
}

#[test]
fn a_log_that_is_sent_again_or_has_grown_counts_once_and_two_servers_add_up() {
    let daily = |change: fn(&mut crate::event::Traffic)| {
        let mut script = visited(5, |_, _, _| 1.0);
        let mut again = script.0.clone();
        for event in &mut again {
            if let Body::Traffic(traffic) = &mut event.body {
                change(traffic);
            }
        }
        script.0.extend(again);
        report(&script.run_with(SUSPECT), "u0").traffic.unwrap().countries[0].visits_per_day.round()
    };
    assert_eq!(daily(|_| ()), 2880.0);
    assert_eq!(daily(|count| count.visits = Visits::During { count: 7, seconds: 600 }), 2880.0);
    assert_eq!(daily(|count| count.source = "other".parse().ok()), 5760.0);
}

#[test]
fn counters_are_read_by_what_they_gain_and_may_start_again() {
    let mut script = Script::pool(3);
    for (minute, unit) in
        (0..900).step_by(5).flat_map(|minute| (0..3).map(move |unit| (minute, unit)))
    {
        for country in ["IR", "DE"] {
            let served = if (unit, country) == (0, "IR") { minute.min(600) } else { minute };
            let total = 2 * if served < 300 { served + 1_000_000 } else { served - 295 };
            let unit = format!("u{unit}.example");
            let reading =
                json!({"type": "traffic", "unit": unit, "region": country, "total": total});
            script = script.with(minute.into(), reading);
        }
    }
    assert_eq!(ledger(&script.run_with(BURN)), ["traffic u0 IR @600"]);
}

#[test]
fn counts_that_stop_raise_an_alert_only_once_they_cannot_be_merely_late() {
    let mut run = visited(10, |_, _, _| 1.0).run_with(SUSPECT);
    assert!(run.status(at(35 * 60)).alerts.is_empty());
    let status = run.status(at(36 * 60));
    assert!(status.blind && status.alerts == [AlertName::TrafficSilent]);
    assert_eq!(status.traffic.unwrap().stopped_at, Some(at(600)));
}

/// The burn rate after 400 hours, where each of six names in turn is blocked for good after a day, and the
/// counts `stop` at that hour.
fn burn_rate(stop: i64, report: bool) -> f64 {
    let counts = traffic(0..stop, 9, |hour, unit, country| {
        60.0 * unless(unit < 6 && country == "IR" && hour >= 24.0 * f64::from(unit + 1), 0.0)
    });
    let mut script = Script([Script::pool(9).0, counts].concat());
    if report {
        script = script.and(150.0 * 60.0, "burn", 8);
    }
    script.run_with(BURN).status(at(400 * 60)).lambda_disc_per_day.unwrap().estimate
}

#[test]
fn time_without_counts_does_not_lower_the_burn_rate_unless_people_keep_watch() {
    let stopped = burn_rate(160, false);
    assert_near(stopped, 0.9, 0.25);
    assert!(burn_rate(400, false) < 0.6 * stopped);
    assert!(burn_rate(160, true) < 0.7 * stopped);
}
