//! The alerts go by the figures that the status shows.

use proptest::prelude::*;

use super::*;
use crate::config::assign_pools;
use crate::event::{Batch, Moment};
use crate::lab::testing::seeded;
use crate::monitor::settings::Settings;
use crate::monitor::tuning::alerts::{ABOVE, NEW_POOL_CHANCE};
use crate::monitor::{Context, Monitor};

/// Checks the status at each event, and gives how often it was sure that β is past the frontier.
fn check(events: Vec<Event>) -> usize {
    let (mut monitor, mut context) = (Monitor::default(), Context::new(Settings::default()));
    let (mut batch, mut sure) = (Batch::from(events), 0);
    assign_pools(&mut batch, &context.settings, []).unwrap();
    for moment in Moment::all(batch.events) {
        monitor.apply(&moment, &mut context);
        let status = monitor.statuses(moment.time, &mut context).remove(0);
        let evaluated =
            monitor.watches().next().unwrap().regions[0].history.before(Time::END).last();
        assert_eq!(evaluated, monitor.history(&status, &context.settings).last());

        let alert =
            status.alert_details.iter().find(|alert| alert.name == AlertName::BetaAboveFrontier);
        let chance = status.p_above_frontier.unwrap_or(0.0);
        if alert.is_some_and(|alert| alert.since == status.time) {
            assert!(chance >= ABOVE.raise, "it fired at a chance of {chance}");
        }
        if chance >= NEW_POOL_CHANCE && status.minter.overdue_since.is_none() {
            assert!(alert.is_some(), "it is silent at a chance of {chance}");
            sure += 1;
        }
    }
    sure
}

#[test]
fn sites_that_lower_the_frontier_raise_the_alert_at_once() {
    let scenario = Scenario { duration: Span::hours(260), ..scenario(1, 0.65) };
    assert!(check(given_sites_after(250, &scenario)) > 0);
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn alerts_agree_with_the_chances_in_the_status(seed: u64, beta in 0.2..1.4, hours in 20..100_i64) {
        check(given_sites_after(hours, &Scenario { duration: Span::hours(100), ..scenario(seed, beta) }));
    }
}
