//! Readers who can use only the units of their own site.

use super::*;
use crate::model::world::Sites;

fn with_sites(count: u32, mut scenario: Scenario) -> Scenario {
    scenario.world.sites = Some(Sites { count, siteless: 0 });
    scenario
}

#[test]
fn availability_is_that_of_the_sites_readers_and_the_worst_are_named() {
    let run = learned(&with_sites(30, deployment(4.0, 30, "105m", "Mon-Fri 09:00-17:00", 120)));
    let status = run.last();
    let observed = status.availability.observed_interval.unwrap();
    assert_near(predicted(status), 0.90, 0.04);
    assert_near(observed, 0.90, 0.04);
    assert!(status.level > Level::Unknown);
    assert!(status.worst_sites.is_sorted_by_key(|site| site.observed_interval));
    assert!(status.worst_sites[0].observed_interval < observed);
}

#[test]
fn a_site_that_is_replaced_as_usual_raises_nothing() {
    let scenario = with_sites(100, deployment(6.0, 100, "2h", "always", 40));
    let late = |run: Replayed| {
        let firings = run.firings(AlertName::SiteUncovered);
        firings.iter().filter(|&&time| time > Time::EPOCH + Span::days(5)).count()
    };
    assert_eq!(late(learned(&scenario)), 0);
    let strict = "pools: [{name: news, uncovered_after: 30m}]";
    assert!(late(Replayed::new(strict, scenario.run().1, None)) > 10);
}

#[test]
fn a_site_whose_replacement_is_overdue_is_called() {
    let changes = vec!["20d:mint=0".parse().unwrap()];
    let run =
        learned(&Scenario { changes, ..with_sites(100, deployment(6.0, 100, "2h", "always", 22)) });
    let called = *run.firings(AlertName::SiteUncovered).last().unwrap() - Time::EPOCH;
    assert!((Span::days(20)..Span::days(21)).contains(&called), "{called}");
}
