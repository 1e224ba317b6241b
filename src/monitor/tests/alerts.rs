use super::*;
use crate::lab::scenario::Probing;
use crate::lab::testing::at;
use crate::monitor::AlertName::{self, *};
use crate::monitor::AlertState;

fn changing(seed: u64, changes: &[&str]) -> Scenario {
    Scenario {
        changes: changes.iter().map(|change| change.parse().unwrap()).collect(),
        ..scenario(seed, 0.4)
    }
}

fn rate_alarms(run: &Replayed) -> Vec<Time> {
    let mut times = [run.firings(BetaAboveFrontier), run.firings(MintingBehindBurn)].concat();
    times.sort();
    times
}

#[test]
fn a_steady_pool_seldom_alarms_and_a_jump_soon_does() {
    assert!(
        (0..100).filter(|&seed| !rate_alarms(&run(&scenario(seed, 0.4))).is_empty()).count() <= 20
    );
    for (change, limit) in [("500h:burn=3", 16.0), ("500h:mint=0.333", 30.0)] {
        let delay = |seed| {
            let alarms = rate_alarms(&run(&Scenario {
                duration: Span::hours(560),
                ..changing(seed, &[change])
            }));
            alarms
                .into_iter()
                .find(|&time| time >= at(30_000))
                .map_or(f64::MAX, |time| (time - at(30_000)) / Span::hours(1))
        };
        let delay = median((0..101).map(delay));
        assert!(delay <= limit, "{change}: {delay}");
    }
}

#[test]
fn one_incident_is_few_notifications_and_each_firing_is_resolved_once() {
    for seed in 0..5 {
        let run = run(&changing(seed, &["100h:burn=4", "700h:burn=0.5"]));
        for alert in AlertName::all() {
            let (fired, resolved) = (run.firings(alert), run.changes(alert, AlertState::Resolved));
            assert!(
                fired.len() == resolved.len() && fired.len() <= 10,
                "{alert}: {fired:?} {resolved:?}"
            );
            assert!(fired.iter().zip(&resolved).all(|(fired, resolved)| fired < resolved));
        }
        assert!(
            [BetaNearFrontier, BetaAboveFrontier, MintingBehindBurn, PoolRunningDry, PoolEmpty]
                .iter()
                .all(|&alert| !run.firings(alert).is_empty())
        );
    }
}

#[test]
fn a_value_on_the_frontier_does_not_flap() {
    let firings: Vec<_> = (0..9)
        .map(|seed| run(&scenario(seed, 0.665)).firings(BetaAboveFrontier).len() as f64)
        .collect();
    assert!(firings.iter().any(|&count| count > 0.0), "it never fired, so it could not flap");
    assert!(median(firings) <= 3.0);
}

#[test]
fn one_event_fires_no_rate_alert() {
    let mut run = (0..6).fold(Script::pool(8), |script, unit| script.and(60.0, "burn", unit)).run();
    assert_eq!(run.last().alerts, [MassBurn]);
    assert!(run.status(at(100_000)).alerts == [MassBurn] && rate_alarms(&run).is_empty());
}

#[test]
fn a_mass_burn_names_the_provider_that_its_units_share() {
    let adopt = |unit: u32| {
        json!({
            "type": "adopt",
            "unit": format!("u{unit}.example"),
            "provider": if unit < 4 { "alder" } else { "birch" },
        })
    };
    let pool = (0..8).fold(Script::default(), |script, unit| script.with(0.0, adopt(unit)));
    let verdict = |units: std::ops::Range<u32>| {
        units
            .fold(pool.clone(), |script, unit| script.and(60.0, "burn", unit))
            .run()
            .last()
            .verdict
            .clone()
    };
    assert!(verdict(0..4).starts_with("One burst took 4 of 8 units, all at alder."));
    assert!(verdict(2..6).starts_with("One burst took 4 of 8 units."));
}

#[test]
fn a_stall_is_caught_whatever_the_minter() {
    for minter in [Minter::Poisson, Minter::Instant, Minter::Batch(Span::hours(1))] {
        let mut run = run(&Scenario { minter, ..changing(1, &["500h:mint=0"]) });
        assert!(run.status(at(32_400)).alerts.contains(&MintingBehindBurn), "{minter:?}");
    }
    let never_minted = (0..6)
        .fold(Script::pool(8), |script, unit| script.and(f64::from(unit + 1) * 60.0, "burn", unit))
        .run();
    assert!(never_minted.last().alerts.contains(&MintingBehindBurn));
}

#[test]
fn catching_up_after_a_stall_fires_nothing_again() {
    let hour = |unit: u32| f64::from(unit + 1) * 60.0;
    let minted = |unit: u32| if unit < 50 { hour(unit) + 10.0 } else { hour(57) + f64::from(unit) };
    let script = (0..58).fold(Script::pool(8), |script, unit| {
        script.and(hour(unit), "burn", unit).and(minted(unit), "mint", unit + 8)
    });
    let run = script.run();
    assert!(run.last().alerts.is_empty() && run.firings(MintingBehindBurn).len() == 1);
    assert!(AlertName::all().all(|alert| run.firings(alert).len() <= 1));
}

#[test]
fn a_healthy_daily_batch_is_learned_and_a_missed_or_small_one_is_not_excused() {
    let daily = |changes| Scenario {
        buffer: 24,
        minter: Minter::Batch(Span::days(1)),
        duration: Span::days(60),
        ..changing(1, changes)
    };
    let healthy = run(&daily(&[]));
    assert!(
        rate_alarms(&healthy).iter().all(|&time| time < at(2 * 1440)),
        "{:?}",
        rate_alarms(&healthy)
    );
    assert_eq!(healthy.last().fit.mint_period_seconds, Some(86_400.0));
    assert!(run(&daily(&["50d:mint=0"])).last().alerts.contains(&MintingBehindBurn));
    assert!(run(&daily(&["30d:mint=0.2"])).last().alerts.contains(&MintingBehindBurn));
}

#[test]
fn missing_data_resolves_nothing_and_is_an_alert_itself() {
    let probing =
        Some(Probing { vantages: 1, every: Span::minutes(5), noise: 0.0, trouble: false });
    let overrun = Scenario { probing, duration: Span::hours(100), ..scenario(1, 1.5) };

    // The minter goes on as before, and with no burns seen the pool seems to fill up.
    let restock = (0..8).fold(Script::default(), |script, unit| {
        script.and(6060.0 + 60.0 * f64::from(unit), "mint", unit)
    });
    let alerts =
        Replayed::new(CANONICAL, overrun.run().1.chain(restock.0), None).status(at(60_000)).alerts;
    assert!(
        alerts.contains(&BetaAboveFrontier)
            && alerts.contains(&ProbesSilent)
            && !alerts.contains(&PoolEmpty),
        "{alerts:?}"
    );
}

#[test]
fn missing_probes_fire_on_time_and_resolve_when_they_return() {
    let run = Script::pool(1).probes("u0", "a@IR", &runs(&[('.', 10), (' ', 50), ('.', 2)])).run();
    assert_eq!(run.firings(ProbesSilent), [at(50) + Span::seconds(1350)]);
    assert_eq!(run.changes(ProbesSilent, AlertState::Resolved), [at(305)]);
}

#[test]
fn no_sustainable_beta_says_which_layer_is_at_fault() {
    let weak = Script::pool(8)
        .run_with("pools: [{name: news, address: {endpoints: 8, rotation: 60s, discovery: 30s}}]");
    assert!(
        weak.last().beta_star.is_none()
            && weak.last().alerts == [NoSustainableBeta]
            && weak.last().verdict.contains("address layer")
    );
    assert_near(weak.last().address.availability_avg, 0.961, 0.001);

    let churning = run(&Scenario {
        expiry: Some(Span::hours(3)),
        censor: Censor::PerUnit,
        buffer: 2,
        ..scenario(1, 0.1)
    });
    assert!(
        churning.last().alerts.contains(&NoSustainableBeta)
            && churning.last().beta_star_reason.as_ref().unwrap().contains("retirements")
    );
}

#[test]
fn one_large_clean_up_is_no_rate_of_retirement() {
    let replaced = |script: Script, unit: u32| {
        let day = f64::from(unit + 1) * 1440.0;
        script.and(day, "retire", unit).and(day + 300.0, "mint", unit + 100)
    };
    let steady = (0..20).fold(Script::pool(100), replaced);
    let run = (20..60).fold(steady, |script, unit| script.and(30_000.0, "retire", unit)).run();
    assert!(run.last().alerts.is_empty(), "{:?}", run.last().alerts);
}

#[test]
fn quiet_time_costs_only_its_logarithm() {
    let mut run = run(&changing(1, &["500h:mint=0"]));
    let last = run.status(at(50 * 365 * 1440));
    let points = run.replay.monitor.history(&last, &run.replay.context.settings);
    assert!(points.iter().filter(|point| point.time > at(60_000)).count() < 100);
}
