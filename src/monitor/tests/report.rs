//! The report on a period, against the truth of a simulated month.

use std::collections::HashMap;

use super::*;
use crate::config::Config;
use crate::event::{Batch, Fact, Moment};
use crate::lab::replay::report;
use crate::monitor::ids::RegionId;
use crate::monitor::{Context, Monitor, Point, PoolReport, WhyUnreplaced};

fn reported(events: &[Event], days: std::ops::Range<i64>, include_units: bool) -> PoolReport {
    let [from, to] = [days.start, days.end].map(|day| Time::EPOCH + Span::days(day));
    let settings = Config::default().settings();
    report(events.to_vec(), settings, from..to, to + Span::days(5), include_units).pools.remove(0)
}

/// Goes through the period second by second for each site, and gives its outages and its share of
/// half-hour sessions that met none.
fn by_brute_force(events: &[Event], days: std::ops::Range<i64>) -> HashMap<String, (usize, f64)> {
    let (mut site_of, mut changes) = (HashMap::new(), HashMap::<String, Vec<(f64, i32)>>::new());
    for event in events {
        let step = match event.as_fact() {
            Some(Fact::Mint(listing) | Fact::Adopt(listing)) => {
                site_of.insert(&listing.unit, listing.site.as_ref().unwrap().to_string());
                1
            }
            Some(Fact::Burn(_)) => -1,
            _ => continue,
        };
        changes
            .entry(site_of[event.unit().unwrap()].clone())
            .or_default()
            .push((event.time.as_secs(), step));
    }
    let truth = |changes: Vec<(f64, i32)>| {
        let (mut changes, mut live) = (changes.into_iter().peekable(), 0);
        let (mut outages, mut up_for, mut kept) = (0, None, 0);
        for second in (days.start * 86_400..days.end * 86_400).step_by(10) {
            while let Some((_, step)) = changes.next_if(|&(time, _)| time <= second as f64) {
                live += step;
            }
            outages += usize::from(live == 0 && up_for != Some(0));
            up_for = Some(if live == 0 { 0 } else { up_for.unwrap_or(0) + 10 });
            kept += i32::from(up_for > Some(1800));
        }
        (outages, f64::from(kept * 10) / ((days.end - days.start) * 86_400 - 1800) as f64)
    };
    changes.into_iter().map(|(site, changes)| (site, truth(changes))).collect()
}

#[test]
fn the_totals_are_those_of_the_simulated_month() {
    let mut scenario = deployment(5.0, 6, "3h", "Mon-Fri 09:00-17:00", 50);
    scenario.world.sites = Some(world::Sites { count: 6, siteless: 0 });
    let events: Vec<_> = scenario.run().1.collect();
    let (pool, truth) = (reported(&events, 10..40, false), by_brute_force(&events, 10..40));

    let in_month =
        events.iter().filter(|event| (10.0..40.0).contains(&(event.time.as_secs() / 86_400.0)));
    let count = |kind| {
        in_month
            .clone()
            .filter(|event| event.as_fact().is_some_and(|fact| fact.kind() == kind))
            .count() as u64
    };
    assert_eq!(
        (pool.totals.burns, pool.totals.mints, pool.blocks.len() as u64),
        (count("burn"), count("mint"), count("burn"))
    );
    assert_eq!(
        pool.providers.iter().map(|provider| u64::from(provider.burns)).sum::<u64>(),
        count("burn")
    );
    assert_eq!(pool.sites.len(), 6);
    for site in &pool.sites {
        let (outages, kept) = truth[site.site.as_ref()];
        assert_eq!(site.outages, outages);
        assert_near(site.sessions_kept.unwrap(), kept, 1e-3);
    }
    assert_near(
        pool.sessions_kept.unwrap(),
        truth.values().map(|(_, kept)| kept).sum::<f64>() / 6.0,
        1e-3,
    );
    // With one unit to a site, an outage is a wait for a replacement.
    let waits = pool
        .outages
        .iter()
        .filter(|outage| outage.from > Time::EPOCH + Span::days(10) && !outage.ongoing);
    assert_near(
        pool.median_seconds_to_replace.unwrap(),
        median(waits.map(|outage| outage.seconds)),
        0.05,
    );

    assert!(!json!(pool).to_string().contains(".example"));
    assert!(reported(&events, 10..40, true).blocks.iter().all(|block| block.unit.is_some()));
}

#[test]
fn a_block_counts_from_when_it_began_and_reserves_serve_nobody() {
    let script = Script::pool(1)
        .then(&["adopt u0 provider=alder", "adopt spare probe=false"])
        .probes("u0", "v@IR", &runs(&[('.', 286), ('x', 20)]));
    let mut events = Batch::from(script.0);
    crate::config::assign_pools(&mut events, &Default::default(), []).unwrap();
    // It began five minutes before midnight, and was confirmed after it.
    let [first, second] = [0..1, 1..2].map(|days| reported(&events.events, days, false));
    assert_eq!((first.totals.burns, first.outages[0].seconds), (1, 300.0));
    assert_eq!((second.totals.burns, second.sessions_kept), (0, Some(0.0)));
    assert_eq!([first, second].map(|day| day.providers[0].burns), [1, 0]);
}

#[test]
fn the_time_above_the_frontier_does_not_depend_on_where_the_steps_fall() {
    let changes = ["20d:burn=15", "486h:burn=1"].map(|change| change.parse().unwrap()).into();
    let scenario = Scenario { changes, duration: Span::days(24), ..scenario(3, 0.2) };
    let events: Vec<_> = scenario.run().1.collect();

    // The truth is what a look every five minutes would have seen.
    let mut context = Context::new(Config::default().settings());
    let (mut monitor, mut moments) = (Monitor::default(), Moment::all(events.clone()).peekable());
    let mut above = 0.0;
    for time in (19 * 288..24 * 288).map(|look| Time::EPOCH + Span::minutes(5 * look)) {
        while let Some(moment) = moments.next_if(|moment| moment.time <= time) {
            monitor.apply(&moment, &mut context);
        }
        monitor.advance(time, &mut context);
        let figures = monitor.watches().next().unwrap().pool.figures(RegionId::new(0), time);
        let point = Point::of(&figures, figures.frontier(&mut context.frontiers));
        above += 300.0 * f64::from(point.beta.unwrap().estimate > point.beta_star.unwrap());
    }

    // In the longest of these, no step falls in the surge.
    for days in [19..24, 10..24, -700..24] {
        let pool = reported(&events, days, false);
        assert_near(pool.seconds_above_frontier, above, 0.02);
        assert!(pool.alerts.iter().any(|alert| alert.name == AlertName::BetaAboveFrontier));
        assert!(!pool.peaks.is_empty());
    }
}

#[test]
fn a_dropped_site_has_no_readers_and_needs_no_replacement() {
    let day = 1440.0;
    let script = Script::default()
        .then(&["adopt a site=radio", "adopt b site=tv"])
        .with(day, json!({"type": "burn", "unit": "a.example"}))
        .with(50.0 * day, json!({"type": "adopt", "unit": "c.example", "site": "radio"}));
    let mut events = Batch::from(script.0);
    crate::config::assign_pools(&mut events, &Default::default(), []).unwrap();
    let pool = reported(&events.events, 0..60, false);
    // It worked for 1 day, was dark for 30 until it was dropped, and came back for the last 10.
    assert_near(pool.sites[0].sessions_kept.unwrap(), 11.0 / 41.0, 0.01);
    assert_eq!(pool.blocks[0].seconds_unreplaced(WhyUnreplaced::GivenUp), Some(30.0 * 86_400.0));
}
