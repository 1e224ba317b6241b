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
    assert!(status.verdict.contains("and 0 mints. There is no verdict yet: it takes 4 burns"));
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
