//! What a status says in words.

use super::*;
use crate::model::world::Quota;

#[test]
fn the_minter_and_the_censor_get_a_sentence_each() {
    let run = learned(&deployment(5.0, 12, "2h", "always", 40));
    let Status { minter, censor, .. } = run.last();
    assert!(minter.summary.starts_with("A replacement takes about 2"), "{}", minter.summary);
    assert!(censor.summary.ends_with("units a day, one at a time, at any hour."));

    let mut cron = deployment(0.5, 12, "1h", "daily 03:00", 200);
    cron.world.minter.quota = "50/week".parse::<Quota>().ok();
    let config = "pools: [{name: news, minter: {calendar: daily 03:00, quota: 50/week}}]";
    let run = Replayed::new(config, cron.run().1, None);
    let Status { minter, censor, .. } = run.last();
    assert!(minter.summary.starts_with("You top the pool up daily 03:00 UTC"), "{minter:?}");
    assert!(minter.summary.contains("within a quota of 50 a week"));
    assert!(censor.summary.contains("units a week"), "{}", censor.summary);
}

#[test]
fn a_pool_with_no_beta_says_what_is_known() {
    let never_minted = Scenario {
        changes: vec!["1s:mint=0".parse().unwrap()],
        ..deployment(1.0, 100, "1h", "always", 2)
    };
    let run = learned(&Scenario { burn: Rate::per_day(0.9), ..never_minted });
    let status = run.last();
    let burns = status.totals.burns;
    assert!((1..4).contains(&burns) && status.beta.is_none(), "{burns}");
    assert!(status.verdict.starts_with(&format!("{} of 100 units are live.", 100 - burns)));
    assert!(status.verdict.contains("and 0 mints. There is no verdict yet: it takes burns on 4"));
    assert!(status.censor.summary.starts_with(&format!("The censor has burned {burns} unit")));
}

#[test]
fn a_dark_site_is_in_the_verdict_before_it_is_an_alert() {
    let script = Script::default().then(&["adopt a site=radio", "adopt b site=tv", "burn a"]);
    let run = script.run_with("pools: [{name: default, minter: {lead_time: 2h}}]");
    let Status { verdict, alerts, .. } = run.last();
    assert!(alerts.is_empty() && verdict.ends_with("has no live unit: radio."), "{verdict}");
}

#[test]
fn a_pool_with_no_addresses_hears_nothing_of_them() {
    let run = learned(&deployment(30.0, 4, "6h", "always", 10));
    let Status { verdict, advice, notes, alert_details, .. } = run.last();
    assert!(!alert_details.is_empty());
    assert!(!json!([verdict, advice, notes, alert_details]).to_string().contains("address"));
}

#[test]
fn the_spares_cover_the_losses_that_are_usually_in_hand() {
    // With 12 burns a day and 6 hours for each, 3 are in hand on average. Over 6 are for 3% of the time.
    let run = learned(&deployment(12.0, 30, "6h", "always", 60));
    assert!(matches!(run.last().required_spares, Some(6..=7)), "{:?}", run.last().required_spares);
}

#[test]
fn burns_that_came_together_do_not_seem_to_be_enough() {
    let script = (0..4).fold(Script::pool(9), |script, unit| script.and(5.0, "burn", unit));
    let run = script.run();
    assert_eq!(run.last().totals.burns, 4);
    let reason = run.last().beta_reason.as_ref().unwrap();
    assert!(reason.starts_with("it takes burns on 4 separate occasions"), "{reason}");
}

#[test]
fn advice_never_asks_for_what_is_done_already() {
    let config = "pools: [{name: news, minter: {calendar: daily 03:00}}]";
    let run = Replayed::new(config, deployment(3.0, 5, "1h", "daily 03:00", 20).run().1, None);
    let advice = |hours: f64| {
        let mut status = Status { remedy: None, ..run.last().clone() };
        status.minter.lead_time_seconds = Some(12.0 * 3600.0);
        status.required_lead_time_seconds = Some(hours * 3600.0);
        AlertName::BetaAboveFrontier.action(&status)
    };
    let (alike, apart) = (advice(11.99), advice(6.0));
    assert!(alike.starts_with("Topping the pool up every day leaves no margin"), "{alike}");
    assert!(apart.contains("every 12 hours") && apart.ends_with("you do so every day."), "{apart}");
    assert_eq!(advice(36.0), "Your top-up every day will do: keep it within 3 days.");
}

#[test]
fn a_large_pool_that_no_mint_rate_helps_is_told_why() {
    let run = learned(&deployment(5.0, 150, "2h", "always", 5));
    let status = Status {
        required_mint_per_day: None,
        required_lead_time_seconds: None,
        required_lead_time_reason: Some("too many sessions lose their last unit".to_owned()),
        required_buffer: None,
        remedy: None,
        ..run.last().clone()
    };
    let advice = AlertName::BetaAboveFrontier.action(&status);
    assert!(advice.starts_with("Minting faster will not be enough: too many sessions"), "{advice}");
}

#[test]
fn faulty_vantages_are_called_vantages() {
    let run = Script::pool(1).run();
    let summary = |names: &[&str]| {
        let faulty_vantages = names.iter().map(|name| name.parse().unwrap()).collect();
        AlertName::VantageFaulty.summary(&Status { faulty_vantages, ..run.last().clone() })
    };
    assert!(summary(&["out"]).starts_with("The vantage out cannot reach even names"));
    let both = summary(&["out", "tehran"]);
    assert!(both.starts_with("2 vantages cannot") && both.ends_with(": out, tehran."), "{both}");
    let silent = Status { silent_vantages: vec!["outside".parse().unwrap()], ..run.last().clone() };
    assert_eq!(
        AlertName::VantageSilent.summary(&silent),
        "The vantage outside has stopped sending probes."
    );
}
