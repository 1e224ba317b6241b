//! Verdicts and advice that go by what readers get.

use super::*;
use crate::event::Fact;
use crate::lab::scenario::{Change, Spells};
use crate::model::world::Sites;
use crate::monitor::settings::BurnModel;

/// One name for each of `sites`, and a shelf of `spares`. Blocks are noticed in half an hour.
fn shelved(sites: u32, spares: u32, burns_per_day: f64, lead_time: &str) -> Scenario {
    let scenario = deployment(burns_per_day, sites + spares, lead_time, "always", 120);
    let (sites, notice) = (Some(Sites { count: sites, siteless: 0 }), Span::minutes(30));
    Scenario { world: World { sites, spares, notice, ..scenario.world }, ..scenario }
}

fn in_spells(spells: &str, scenario: Scenario) -> Scenario {
    let duration = Span::days(360);
    let changes = spells.parse::<Spells>().unwrap().changes(duration, 1).collect();
    Scenario { duration, changes, ..scenario }
}

fn expected(status: &Status) -> f64 {
    status.availability.expected_interval.unwrap()
}

fn advice(status: &Status) -> &str {
    status.advice.as_deref().unwrap()
}

#[test]
fn one_name_a_site_and_a_shelf_of_spares_is_well() {
    let run = learned(&shelved(10, 8, 3.0, "12h"));
    let status = run.last();
    assert_eq!((status.level, status.spares), (Level::Ok, 8));
    assert_near(expected(status), 0.987, 0.005);
    assert!(status.required_spares.is_some_and(|spares| spares <= 4));
    assert_eq!(rate_alerts_after(&run, 30), []);
}

#[test]
fn the_three_delays_are_learned_apart_and_can_be_declared() {
    let mut scenario = shelved(10, 2, 4.0, "24h");
    scenario.world.release = Span::hours(2);
    let run = learned(&scenario);
    let Status { notice_seconds, release_seconds, minter, .. } = run.last();
    assert_near(notice_seconds.unwrap(), 1800.0, 0.1);
    assert_near(release_seconds.unwrap(), 7200.0, 0.25);
    assert_near(minter.lead_time_seconds.unwrap(), 86_400.0, 0.1);

    let declared = "pools: [{name: news, notice: 3h, release: 1m}]";
    let run = Replayed::new(declared, scenario.run().1, None);
    assert_eq!([run.last().notice_seconds, run.last().release_seconds], [10_800.0, 60.0].map(Some));
}

#[test]
fn advice_starts_from_where_sessions_are_lost() {
    let mut scenario = shelved(10, 4, 4.0, "2h");
    scenario.world.notice = Span::hours(6);
    let run = learned(&scenario);
    let (status, lost) = (run.last(), run.last().availability.lost_to.unwrap());
    assert!(lost.noticing > 0.08 && lost.no_spare < 0.005, "{lost:?}");
    assert!(advice(status).contains("goes unnoticed. Noticing within"), "{}", advice(status));
    assert!(advice(status).contains("more spares would not help"), "{}", advice(status));
    assert!(status.required_spares.is_none() && status.required_spares_reason.is_some());

    scenario.world.notice = Span::from_secs(status.required_notice_seconds.unwrap());
    assert!(expected(learned(&scenario).last()) > 0.94);
}

#[test]
fn a_censor_that_finds_names_one_by_one_is_learned() {
    let one_by_one = |censor| Scenario { censor, ..deployment(6.0, 3, "12h", "always", 200) };
    let run = learned(&one_by_one(Censor::PerUnit));
    assert_eq!(run.last().model, BurnModel::PerUnit);
    assert_near(expected(run.last()), 0.85, 0.04);
    assert_eq!(learned(&one_by_one(Censor::Steady)).last().model, BurnModel::Constant);
}

#[test]
fn names_that_wear_are_to_be_succeeded_before_they_are_found() {
    let ageing = Scenario {
        censor: Censor::AtAge(Span::hours(20)),
        duration: Span::days(30),
        ..shelved(20, 0, 0.0, "2h")
    };
    let age = learned(&ageing).last().advised_retire_after_seconds.map(Span::from_secs);
    assert!(age.is_some_and(|age| age < Span::hours(20)), "{age:?}");
    assert!(expected(learned(&Scenario { retire_after: age, ..ageing }).last()) > 0.94);
}

#[test]
fn a_calm_between_waves_is_no_reason_to_be_ok() {
    let waves = |buffer| in_spells("21d:4d:burn=20", deployment(1.0, buffer, "12h", "always", 0));
    let run = Replayed::new("", waves(6).run().1, Some(Span::days(7)));
    let mut calm = run.statuses[20..].iter().filter(|status| predicted(status) > 0.99);
    assert!(calm.clone().count() > 10 && calm.all(|status| status.level != Level::Ok));
    let enough = run.last().required_buffer.unwrap();
    assert!((9..=16).contains(&enough), "{enough}");
}

#[test]
fn breakdowns_stay_out_of_the_lead_time_but_not_out_of_the_record() {
    let run = Replayed::new(
        "",
        in_spells("20d:3d:mint=0", shelved(40, 0, 10.0, "12m")).run().1,
        Some(Span::days(11)),
    );
    let late = || run.statuses[15..].iter();
    assert_near(median(late().filter_map(|status| status.minter.lead_time_seconds)), 720.0, 0.2);
    assert!(median(late().map(predicted)) > 0.98 && median(late().map(expected)) < 0.96);
}

#[test]
fn sites_that_are_passed_over_are_called_as_early_the_fifth_time() {
    let spell = |number: i64| {
        [(0, 0.33), (5, 0.0)].map(|(day, stuck)| Change {
            after: Span::days(15 * number + day),
            stuck,
            ..Change::default()
        })
    };
    let changes = (1..=5).flat_map(spell).collect();
    let run = learned(&Scenario { changes, ..shelved(160, 0, 20.0, "10m") });
    let firings = run.firings(AlertName::MintingBehindBurn);
    for began in (1..=5).map(|number| Time::EPOCH + Span::days(15 * number)) {
        assert!(firings.iter().any(|time| (began..began + Span::days(2)).contains(time)));
    }
}

#[test]
fn no_habit_lowers_the_floor() {
    let with_dark = |dark: u32| {
        let listing = |script: Script, site: u32| {
            script.with(
                0.0,
                json!({"type": "adopt", "unit": format!("u{site}.example"), "site": site}),
            )
        };
        let script = (0..100).fold(Script::default(), listing);
        let script = (0..dark).fold(script, |script, unit| script.and(600.0, "burn", unit));
        let mut run = script.run_with("pools: [{name: default, uncovered_after: 7d}]");
        [659, 661].map(|minute| run.status(Time::EPOCH + Span::minutes(minute)))
    };
    let is_losing = |status: &Status| status.alerts.contains(&AlertName::ReadersLosingAccess);
    let [before, after] = with_dark(6);
    assert!(before.level < Level::Warning && after.level == Level::Warning && !is_losing(&after));
    let [before, after] = with_dark(10);
    assert!(!is_losing(&before) && is_losing(&after) && after.level == Level::Critical);
}

#[test]
fn readers_lose_access_while_every_address_is_blocked() {
    let address = |state| json!({"type": "address", "endpoint": "a", "state": state});
    let mut run = Script::pool(3)
        .with(1.0, address("rotated"))
        .with(600.0, address("blocked"))
        .run_with("pools: [{name: default, address: {endpoints: 1}}]");
    let status = run.status(Time::EPOCH + Span::hours(20));
    assert_eq!(status.level, Level::Critical);
    assert!(status.alerts.contains(&AlertName::ReadersLosingAccess));
    assert!(status.availability.observed_interval.is_some_and(|kept| kept < 0.6));
}

#[test]
fn one_great_burst_is_not_a_rate() {
    let end = Time::EPOCH + Span::days(20);
    for millis_apart in [0, 100, 3000] {
        let (lives, events) = deployment(40.0, 144, "20m", "always", 20).run();
        let live = lives.into_iter().filter(|life| life.burned.is_none());
        let burst = live.zip(0..).map(|(life, number)| {
            Event::fact(end + Span::millis(number * millis_apart), Fact::burn(life.unit, None))
        });
        let run = Replayed::new("", events.chain(burst), None);
        assert!(run.last().lambda_disc_per_day.unwrap().estimate < 120.0);
        assert!(run.last().alerts.contains(&AlertName::MassBurn));
    }
}

#[test]
fn a_censors_usual_strike_is_no_mass_burn_and_more_names_are_not_said_to_stop_it() {
    let mut hoarded =
        Scenario { censor: Censor::StrikesAll, ..deployment(8.0, 6, "3h", "always", 90) };
    hoarded.world.notice = Span::hours(2);
    let run = learned(&hoarded);
    assert!(
        run.firings(AlertName::MassBurn).iter().all(|&time| time < Time::EPOCH + Span::days(10))
    );
    assert_eq!(run.last().required_buffer, None);
}

#[test]
fn losses_that_are_replaced_together_are_not_one_fast_worker() {
    let run = learned(&Scenario { burst: 4, ..deployment(8.0, 35, "6h", "always", 120) });
    assert_near(run.last().minter.lead_time_seconds.unwrap(), 6.0 * 3600.0, 0.15);
}

#[test]
fn the_only_name_of_a_pool_says_nothing_of_bursts() {
    let run = learned(&deployment(1.0, 1, "10m", "always", 90));
    assert_near(run.last().burst_size.unwrap(), 1.0, 0.05);
    assert_near(run.last().lambda_disc_per_day.unwrap().estimate, 1.0, 0.25);
}

#[test]
fn summer_time_is_learned() {
    let berlin = deployment(4.0, 20, "1h", "daily 03:00 Europe/Berlin", 330);
    let run = learned(&Scenario { start: "2026-01-01".parse().unwrap(), ..berlin });
    let february = "2026-02-01".parse().unwrap();
    assert!(run.firings(AlertName::MintingBehindBurn).iter().all(|&time| time < february));
}

#[test]
fn the_record_gives_the_same_figures_however_often_it_is_asked() {
    let events = || shelved(10, 2, 4.0, "24h").run().1;
    let [seldom, often] =
        [None, Some(Span::days(9))].map(|every| Replayed::new("", events(), every));
    assert_eq!(json!(seldom.last()), json!(often.last()));
}
