use super::*;
use crate::config::assign_pools;
use crate::event::Batch;
use crate::lab::replay::Replay;
use crate::lab::scenario::Probing;
use crate::lab::testing::at;
use crate::model::operation::Forecast;
use crate::monitor::settings::Settings;
use crate::monitor::{AlertName, Status};

fn beta(status: &Status) -> f64 {
    status.beta.unwrap().estimate
}

/// The median of `figure` at the end of nine runs.
fn typical(
    config: &str,
    scenario: impl Fn(u64) -> Scenario,
    figure: impl Fn(&Status) -> f64,
) -> f64 {
    median((0..9).map(|seed| figure(Replayed::new(config, scenario(seed).run().1, None).last())))
}

#[test]
fn beta_is_not_burns_over_mints_and_its_interval_covers_the_truth_at_any_pace() {
    for (truth, per_day) in [(0.3, 0.25), (0.6, 24.0), (1.5, 240.0)] {
        let mint = Rate::per_day(per_day);
        let ends = (0..30).map(|seed| {
            run(&Scenario {
                mint,
                burn: mint * truth,
                duration: mint.interval() * 400.0,
                ..scenario(seed, 0.0)
            })
            .last()
            .beta
            .unwrap()
        });
        let ends: Vec<_> = ends.collect();
        assert_near(median(ends.iter().map(|beta| beta.estimate)), truth, 0.1);
        assert!(ends.iter().filter(|beta| (beta.low..=beta.high).contains(&truth)).count() >= 26);
        assert!(median(ends.iter().map(|beta| beta.high / beta.low)) <= 3.0);
    }
}

#[test]
fn a_pool_that_never_ran_short_needs_a_declared_capacity() {
    let events = || Scenario { minter: Minter::Instant, ..scenario(1, 0.4) }.run().1;
    let unknown = Replayed::new(CANONICAL, events(), None);
    assert!(
        unknown.last().beta.is_none()
            && unknown
                .last()
                .beta_reason
                .as_ref()
                .unwrap()
                .contains("never waited for a replacement")
    );
    let declared =
        Replayed::new("pools: [{name: news, session: 5h, mint_capacity: 24/day}]", events(), None);
    assert_near(beta(declared.last()), 0.4, 0.15);
    assert_near(declared.last().beta_star.unwrap(), 0.665_209_4, 2e-4);
}

#[test]
fn evidence_overrules_a_declared_capacity() {
    let mint = |status: &Status| status.lambda_intro_per_day.unwrap().estimate;
    assert_near(
        typical("pools: [{name: news, mint_capacity: 200/day}]", |seed| scenario(seed, 0.4), mint),
        24.0,
        0.1,
    );
}

#[test]
fn the_buffer_is_inferred_and_flagged() {
    let events = scenario(1, 0.5).run().1.filter(|event| event.unit().is_some());
    let run = Replayed::new(CANONICAL, events, None);
    assert_eq!((run.last().buffer, run.last().buffer_inferred), (8, true));
    assert_near(beta(run.last()), 0.5, 0.2);
}

#[test]
fn bursts_are_measured_widen_the_interval_and_lower_the_frontier() {
    let bursty = |seed| Scenario { burst: 3, ..scenario(seed, 0.4) };
    let width = |status: &Status| status.beta.map(|beta| beta.high / beta.low).unwrap();
    assert_near(typical(CANONICAL, bursty, |status| status.burst_size.unwrap()), 3.0, 0.05);
    assert_near(typical(CANONICAL, bursty, beta), 0.4, 0.15);
    assert!(typical(CANONICAL, bursty, |status| status.beta_star.unwrap()) < 0.45);
    let (bursty, single) =
        (typical(CANONICAL, bursty, width), typical(CANONICAL, |seed| scenario(seed, 0.4), width));
    assert!(bursty > single, "{bursty} against {single}");
}

#[test]
fn regular_losses_that_are_promptly_replaced_are_no_schedule() {
    let replaced = |script: Script, unit: u32| {
        script.and(f64::from(unit + 1) * 60.0, "burn", unit).and(
            f64::from(unit + 1) * 60.0 + 20.0,
            "mint",
            unit + 8,
        )
    };
    assert_near(beta((0..50).fold(Script::pool(8), replaced).run().last()), 1.0 / 3.0, 0.05);
}

#[test]
fn bursts_that_an_empty_pool_cuts_short_keep_their_size() {
    let drained = |seed| Scenario { burst: 4, ..scenario(seed, 2.0) };
    assert_near(typical(CANONICAL, drained, |status| status.burst_size.unwrap()), 4.0, 0.05);
    assert_near(typical(CANONICAL, drained, beta), 2.0, 0.15);
}

#[test]
fn burns_that_share_a_probe_round_by_chance_are_no_burst() {
    let probing =
        Some(Probing { vantages: 3, every: Span::minutes(5), noise: 0.05, trouble: false });
    let size = |burst| {
        let fast = Scenario {
            burst,
            probing,
            mint: Rate::HOURLY * 12.0,
            duration: Span::hours(100),
            ..scenario(1, 6.0)
        };
        run(&fast).last().burst_size.unwrap()
    };
    assert!(size(1) <= 1.2);
    assert_near(size(3), 3.0, 0.2);
}

#[test]
fn retirements_are_no_burns_but_lower_the_frontier() {
    let expiring = |seed| Scenario { expiry: Some(Span::days(1)), ..scenario(seed, 0.2) };
    assert_near(typical(CANONICAL, expiring, beta), 0.2, 0.15);
    assert!(typical(CANONICAL, expiring, |status| status.beta_star.unwrap()) < 0.5);
}

#[test]
fn per_unit_beta_is_the_rate_at_a_full_pool() {
    let config = "pools: [{name: news, session: 5h, model: per_unit}]";
    let per_unit = |seed| Scenario { censor: Censor::PerUnit, ..scenario(seed, 1.3) };
    assert_near(typical(config, per_unit, beta), 1.3, 0.1);
    assert_near(typical(config, per_unit, |status| status.beta_star.unwrap()), 1.71, 0.03);
}

#[test]
fn provider_beta_counts_takedowns() {
    // Two providers are emptied in turn, each after 9 hours, and refilled after 3.
    let mut script = Script::default();
    for (cycle, provider) in (0..100).flat_map(|cycle| [(cycle, 0), (cycle, 1)]) {
        let start = f64::from(cycle * 720 + provider * 360);
        for unit in 0..3 {
            let name = format!("u{cycle}-{provider}-{unit}.example");
            script = script
                .with(start, json!({"type": "mint", "unit": name, "provider": provider}))
                .with(start + 540.0, json!({"type": "burn", "unit": name}));
        }
    }
    let run = script.run_with("pools: [{name: news, model: providers}]");
    assert_near(beta(run.last()), 1.0 / 3.0, 0.1);
    assert_near(run.last().lambda_disc_per_day.unwrap().estimate, 2.0 * 24.0 / 9.0, 0.1);
}

#[test]
fn missing_probes_do_not_lower_beta_until_they_resume() {
    let probing =
        Some(Probing { vantages: 1, every: Span::minutes(5), noise: 0.0, trouble: false });
    let probed = Scenario { probing, duration: Span::hours(200), ..scenario(1, 0.4) };
    let burn_rate = |run: &mut Replayed, hour: i64| {
        run.status(at(hour * 60)).lambda_disc_per_day.unwrap().estimate
    };
    let mut unprobed = run(&probed);
    let [at_the_last_probe, once_missed, much_later] =
        [200, 201, 2000].map(|hour| burn_rate(&mut unprobed, hour));
    assert_near(at_the_last_probe, once_missed, 0.005);
    assert_near(once_missed, much_later, 1e-9);

    let live = unprobed.replay.monitor.targets(at(60_000)).remove(0).host;
    let report = Script::default().with(60_000.0, json!({"type": "burn", "unit": live}));
    let mut reported = Replayed::new(CANONICAL, probed.run().1.chain(report.0), None);
    assert!(burn_rate(&mut reported, 2000) >= burn_rate(&mut unprobed, 2000));

    let resumed = Script::default().probes(
        "news-m0.alder",
        "vantage-1@IR",
        &runs(&[(' ', 24_000), ('x', 12)]),
    );
    assert!(
        burn_rate(&mut Replayed::new(CANONICAL, probed.run().1.chain(resumed.0), None), 2002) < 1.0
    );
    assert!(burn_rate(&mut run(&Scenario { probing: None, ..probed }), 2000) < 1.0);
}

#[test]
fn the_forecast_follows_the_stock_and_availability_is_predicted_as_observed() {
    let run = Replayed::new(
        CANONICAL,
        Scenario { duration: Span::hours(4000), ..scenario(1, 0.9) }.run().1,
        Some(Span::hours(10)),
    );
    let settled = || run.statuses.iter().skip(80);
    let chance = |live: std::ops::Range<u32>| {
        median(
            settled()
                .filter(|status| live.contains(&status.live))
                .map(|status| status.p_empty.unwrap()),
        )
    };
    let truth =
        run.replay.monitor.question(run.last(), &run.replay.context.settings).unwrap().operation;
    for live in [0, 2, 5, 8] {
        let forecast =
            Forecast { now: Time::EPOCH, horizon: Span::hours(24), stock: live, allowance: None };
        let exact = truth.empties(Rate::HOURLY * 0.9, Rate::HOURLY, forecast, 0.0);
        assert!(
            (chance(live..live + 1) - exact).abs() < 0.08,
            "{live}: {} against {exact}",
            chance(live..live + 1)
        );
    }
    assert_near(
        median(settled().map(|status| status.availability.predicted_interval.unwrap())),
        0.773,
        0.1,
    );
    assert_near(
        median(settled().map(|status| status.availability.observed_interval.unwrap())),
        0.773,
        0.1,
    );
    let last = run.last();
    assert_eq!(
        last.live_without_largest_provider,
        Some(last.live - last.providers.iter().map(|provider| provider.live).max().unwrap())
    );
}

#[test]
fn address_events_give_the_layer() {
    let mut script = Script::pool(1);
    for (minute, endpoint) in
        (0..300).flat_map(|minute| (0..4).map(move |endpoint| (f64::from(minute), endpoint)))
    {
        let event = |state| json!({"type": "address", "endpoint": endpoint, "state": state});
        script = script.with(minute, event("rotated"));
        if minute % 2.0 == 0.0 {
            script = script.with(minute + 0.25, event("blocked"));
        }
    }
    let address = script.run().last().address.clone();
    assert_eq!((address.endpoints, address.assumed_perfect), (Some(4), false));
    assert_near(address.rotation_per_day.unwrap(), 1440.0, 0.06);
    assert_near(address.discovery_per_day.unwrap(), 1440.0 / 1.25, 0.06);
}

#[test]
fn units_that_burn_soon_after_their_mint_change_the_advice() {
    let script = (1..40).fold(Script::pool(8).and(1.0, "retire", 0), |script, unit| {
        let minted = f64::from(unit) * 97.0 + f64::from(unit * unit % 53);
        script.and(minted, "mint", 100 + unit).and(
            minted + 10.0 + f64::from(unit % 7),
            "burn",
            100 + unit,
        )
    });
    let run = script.run();
    assert!(!run.last().fit.ok && run.last().notes[0].contains("minting faster will not help"));
    assert!(AlertName::PoolEmpty.action(run.last()).contains("will not help"));
    for beta in [0.4, 1.5] {
        assert!(
            typical(CANONICAL, |seed| scenario(seed, beta), |status| f64::from(status.fit.ok))
                == 1.0
        );
    }
}

#[test]
fn rates_that_swing_show_as_a_misfit() {
    let swings = (1..40).map(|step| {
        format!("{}h:burn={}", step * 25, if step % 2 == 0 { 0.1 } else { 2.5 }).parse().unwrap()
    });
    let run =
        run(&Scenario { changes: swings.collect(), minter: Minter::Instant, ..scenario(1, 1.0) });
    assert!(run.last().fit.dispersion.unwrap() > 3.0 && !run.last().fit.ok, "{:?}", run.last().fit);
}

#[test]
fn a_replay_that_leaves_out_the_alerts_gives_the_same_plan() {
    let scenario = deployment(5.0, 8, "1h", "Mon-Fri 09:00-17:00", 40);
    let (mut batch, settings) =
        (Batch::from(given_sites_after(100, &scenario)), Settings::default());
    assign_pools(&mut batch, &settings, []).unwrap();
    let plan = |replay: &Replay| {
        let question = replay.monitor.question(&replay.statuses[0], &replay.context.settings);
        json!(question.unwrap().plan())
    };
    let whole = Script(batch.events.clone()).run().replay;
    let brief = Replay::for_figures(batch.events, settings);
    assert!(plan(&whole)["expected_interval"].is_number());
    assert_eq!(plan(&brief), plan(&whole));
}
