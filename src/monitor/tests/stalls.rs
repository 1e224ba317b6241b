//! A minter that stops, set against its own record.

use super::*;

/// The units that were live when `MintingBehindBurn` first fired after `day`.
fn live_when_called(scenario: Scenario, day: i64) -> u32 {
    let changes = vec![format!("{day}d:mint=0").parse().unwrap()];
    let events = Scenario { changes, duration: Span::days(day + 30), ..scenario }
        .run()
        .1
        .collect::<Vec<_>>();
    let firings = Replayed::new("", events.clone(), None).firings(AlertName::MintingBehindBurn);
    let called = *firings.iter().find(|&&time| time > Time::EPOCH + Span::days(day)).unwrap();
    Replayed::new("", events.into_iter().filter(|event| event.time <= called), None).last().live
}

#[test]
fn a_stall_is_called_before_half_the_pool_is_gone() {
    let minters =
        [("2h", "always", 10.0), ("1h", "daily 04:00", 3.0), ("105m", "Mon-Fri 09:00-17:00", 1.0)];
    for (lead_time, hours, burns) in minters {
        let live = live_when_called(deployment(burns, 16, lead_time, hours, 0), 71);
        assert!(live > 8, "{hours}: {live}");
    }
}

#[test]
fn a_holiday_is_called_in_a_young_pool_with_a_few_burns_a_week() {
    let live = live_when_called(deployment(3.0 / 7.0, 8, "10h", "always", 0), 35);
    assert!(live >= 5, "{live}");
}

/// Ten losses a day. Most are replaced at once, and one in twelve after up to an hour.
fn mostly_instant(losses: u32) -> Script {
    (0..losses).fold(Script::pool(40), |script, unit| {
        let minute = f64::from(unit * 144 + unit * 53 % 70 + 10);
        let wait = if unit % 12 == 5 { f64::from(10 + unit * 7 % 50) } else { 0.0 };
        script.and(minute, "burn", unit).and(minute + wait, "mint", unit + 40)
    })
}

#[test]
fn a_minter_that_is_mostly_instant_has_no_calendar_and_no_alarm() {
    let run = mostly_instant(600).run();
    assert_eq!((run.last().minter.hours.as_deref(), rate_alerts_after(&run, 10)), (None, vec![]));
}

#[test]
fn a_stall_that_is_over_does_not_become_the_minters_speed() {
    let start = 300.0 * 144.0;
    let stalled = (0..20).fold(mostly_instant(300), |script, unit| {
        script.and(start + f64::from(unit * 144), "burn", 300 + unit).and(
            start + 3000.0,
            "mint",
            340 + unit,
        )
    });
    let resumed = (0..10).fold(stalled, |script, unit| {
        let minute = start + f64::from(3100 + unit * 144);
        script.and(minute, "burn", 320 + unit).and(minute, "mint", 360 + unit)
    });
    let run = resumed.run();
    assert_eq!(run.firings(AlertName::MintingBehindBurn).len(), 1);
    assert_eq!(run.last().alerts, []);
    assert!(predicted(run.last()) > 0.99);
}

#[test]
fn a_loss_that_just_misses_a_daily_run_is_no_stall() {
    const DAY: f64 = 1440.0;
    let script = (0..30).fold(Script::pool(8), |script, unit| {
        let day = f64::from(unit * 2 + 1) * DAY;
        // The run is at 09:20. The last loss comes three hours before one, which passes it over.
        let burned = if unit == 29 { 380.0 } else { f64::from(700 + unit * 97 % 700) };
        script.and(day + burned, "burn", unit).and(day + DAY + 560.0, "mint", unit + 8)
    });
    assert_eq!(rate_alerts_after(&script.run(), 30), []);
}
