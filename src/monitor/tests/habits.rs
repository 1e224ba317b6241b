//! Minters and censors other than the paper's, learned from their events alone.

use super::*;
use crate::model::calendar::Rhythm;
use crate::types::words::weekday;

const OFFICE: &str = "Mon-Fri 09:00-17:00";

fn rationed(burns_per_day: f64) -> Scenario {
    let mut scenario = deployment(burns_per_day, 8, "12m", "always", 70);
    scenario.world.minter.quota = "50/week".parse().ok();
    scenario
}

fn at_a_time(workers: u32, mut scenario: Scenario) -> Scenario {
    scenario.mint = scenario.mint * (f64::from(workers) / f64::from(scenario.buffer));
    (scenario.world.minter.concurrency, scenario.world.minter.limited) = (workers, true);
    scenario
}

#[test]
fn a_pipeline_that_is_always_a_little_short_is_healthy() {
    let run = learned(&deployment(50.0, 100, "2h", "always", 20));
    let status = run.last();
    assert_eq!((status.level, rate_alerts_after(&run, 5)), (Level::Ok, vec![]));
    assert_near(status.minter.lead_time_seconds.unwrap(), 7200.0, 0.1);
    assert!(predicted(status) > 0.999);
}

#[test]
fn a_regular_minter_shows_how_many_units_it_works_on() {
    for (workers, lead_time, burns) in [(1, "1h", 12.0), (2, "3h", 20.0), (3, "1h", 50.0)] {
        let run = learned(&at_a_time(workers, deployment(burns, 10, lead_time, "always", 20)));
        assert_eq!(run.last().minter.concurrency, Some(workers));
    }
}

#[test]
fn no_buffer_is_proposed_to_a_minter_that_is_outrun() {
    let run = learned(&at_a_time(2, deployment(20.0, 10, "3h", "always", 30)));
    let status = run.last();
    assert_eq!(status.required_buffer, None);
    assert!(
        status.required_buffer_reason.as_ref().unwrap().contains("faster than they are minted")
    );
    assert!(status.required_mint_per_day.unwrap() >= status.lambda_disc_per_day.unwrap().estimate);
}

#[test]
fn a_persons_weekend_is_no_news() {
    let run = learned(&deployment(2.0, 18, "105m", OFFICE, 120));
    assert_eq!(run.last().minter.calendar, Rhythm::Weekly);
    assert_eq!(rate_alerts_after(&run, 30), []);
}

#[test]
fn a_pool_that_cannot_last_a_weekend_is_told_to_keep_more_units() {
    let run = learned(&deployment(4.0, 6, "105m", OFFICE, 120));
    let status = run.last();
    assert_near(predicted(status), 0.80, 0.08);
    assert!((10..=14).contains(&status.required_buffer.unwrap()));
    assert!(status.required_lead_time_reason.as_ref().unwrap().contains("not at work"));
    assert!(status.level > Level::Unknown);
}

#[test]
fn a_run_from_cron_is_learned_at_any_period_and_a_little_late() {
    for (hours, period, burns) in
        [("daily 04:00", 24, 5.0), ("every 6h at 01:17", 6, 16.0), ("every 3d", 72, 2.0)]
    {
        let run = learned(&Scenario {
            late: Span::minutes(15),
            ..deployment(burns, 24, "1h", hours, 2 * period)
        });
        assert_eq!(run.last().fit.mint_period_seconds, Some(period as f64 * 3600.0), "{hours}");
        assert_eq!(rate_alerts_after(&run, period), [], "{hours}");
    }
}

#[test]
fn a_censors_office_hours_and_nightly_batch_are_no_news() {
    for (hours, rhythm) in [(OFFICE, Rhythm::Weekly), ("daily 03:00", Rhythm::Daily)] {
        let mut scenario = deployment(5.0, 20, "1h", "always", 100);
        scenario.world.censor = hours.parse().unwrap();
        let run = learned(&scenario);
        let status = run.last();
        assert_eq!((status.censor.calendar, status.minter.calendar), (rhythm, Rhythm::Always));
        assert_eq!(rate_alerts_after(&run, 35), [], "{hours}");
    }
}

#[test]
fn the_papers_world_shows_no_habits() {
    for seed in 0..10 {
        let run = run(&scenario(seed, 0.6));
        let Status { minter, censor, .. } = run.last();
        assert_eq!(
            (minter.concurrency, minter.calendar, censor.calendar),
            (Some(1), Rhythm::Always, Rhythm::Always)
        );
        assert!(minter.quota.is_none());
    }
}

#[test]
fn a_quota_is_learned_from_the_pauses_that_it_causes() {
    let run = learned(&rationed(9.0));
    let (status, quota) = (run.last(), run.last().minter.quota.as_ref().unwrap());
    assert_eq!((quota.size, quota.period_seconds), (50, 7.0 * 86_400.0));
    assert_near(status.lambda_intro_per_day.unwrap().estimate, 50.0 / 7.0, 1e-6);
    assert_near(predicted(status), 0.79, 0.08);
    assert!((58..=72).contains(&quota.required.unwrap()));
}

#[test]
fn a_quota_that_counts_the_last_seven_days_is_learned_too() {
    let (mut script, mut minted, mut next_loss) = (Script::pool(8), Vec::<f64>::new(), 0.0);
    for unit in 0..120 {
        // A loss needs a live unit.
        let restocked = (unit as usize).checked_sub(8).map_or(0.0, |earlier| minted[earlier]);
        next_loss = f64::max(next_loss, restocked) + f64::from(200 + unit * 97 % 300);
        let allowed = minted.len().checked_sub(20).map_or(0.0, |oldest| minted[oldest] + 10_080.0);
        minted.push(next_loss.max(allowed) + 10.0);
        script = script.and(next_loss, "burn", unit).and(minted[unit as usize], "mint", unit + 8);
    }
    let run = script.run();
    let quota = run.last().minter.quota.as_ref().unwrap();
    assert_eq!((quota.size, quota.period_seconds), (20, 7.0 * 86_400.0));
}

#[test]
fn a_quota_is_warned_of_before_it_is_gone_with_both_days() {
    let config = "pools: [{name: news, minter: {quota: 50/week}}]";
    let run = Replayed::new(config, rationed(11.0).run().1, Some(Span::hours(11)));
    let warned = run.statuses.iter().rev().find_map(|status| {
        let quota = status.minter.quota.as_ref().filter(|quota| quota.left > 20)?;
        let alert =
            status.alert_details.iter().find(|alert| alert.name == AlertName::QuotaRunningOut)?;
        Some((alert, quota.runs_out_at?, quota.returns_at?))
    });
    let (alert, gone, back) = warned.unwrap();
    assert!(gone < back && weekday(back) == "Monday");
    assert!(alert.summary.contains(weekday(gone)) && alert.summary.contains("Monday"), "{alert:?}");
    assert!(alert.action.contains("you need"), "{alert:?}");
}

#[test]
fn what_is_declared_holds_from_the_first_event() {
    let config = "pools: [{name: default, minter: {lead_time: 2h, concurrency: 3, calendar: Mon-Fri 09:00-17:00, quota: 50/week}, censor: {calendar: daily 03:00}}]";
    let run = Script::pool(8).and(10.0, "burn", 0).and(700.0, "mint", 8).run_with(config);
    let Status { minter, censor, .. } = run.last();
    assert_eq!(
        (minter.concurrency, minter.calendar, censor.calendar),
        (Some(3), Rhythm::Weekly, Rhythm::Daily)
    );
    assert_eq!(minter.quota.as_ref().unwrap().left, 49);
    assert_near(minter.lead_time_seconds.unwrap(), 7200.0, 0.15);
}

#[test]
fn an_overstocked_pool_that_replaces_each_loss_raises_nothing() {
    let stocked = (8..24).fold(Script::pool(8), |script, unit| script.and(0.0, "adopt", unit));
    let replaced = |script: Script, unit: u32| {
        let minute = f64::from(unit * 480 + unit * 131 % 400 + 60);
        script.and(minute, "burn", unit).and(minute + 1.0, "mint", unit + 24)
    };
    let run = (0..90).fold(stocked, replaced).run();
    assert_eq!((run.last().level, rate_alerts_after(&run, 0)), (Level::Ok, vec![]));
    assert!(run.last().lambda_intro_per_day.unwrap().estimate >= 3.0);
}
