use std::collections::BTreeSet;

use proptest::prelude::*;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::config::assign_pools;
use crate::event::{Batch, Moment};
use crate::lab::replay::report;
use crate::lab::scenario::Probing;
use crate::lab::testing::seeded;
use crate::monitor::{Context, Monitor, UnitReport, UnitState};
use crate::types::name::ProviderName;

const TWO_REGIONS: &str = "canaries: [canary.example]\npools: [{name: news, regions: [IR, CN], \
                           confirm_after: 1s, takedown_after: 10m}]";

fn state(run: &Replayed) -> Vec<u8> {
    postcard::to_stdvec(&run.replay.monitor).unwrap()
}

fn troubled(seed: u64) -> Vec<Event> {
    let probing =
        Some(Probing { vantages: 2, every: Span::minutes(10), noise: 0.05, trouble: true });
    Scenario {
        probing,
        burst: 2,
        expiry: Some(Span::hours(9)),
        duration: Span::hours(60),
        ..scenario(seed, 0.8)
    }
    .run()
    .1
    .collect()
}

/// Events with no sense to them, on few names and few instants, so that they collide.
pub(super) fn nonsense() -> impl Strategy<Value = Vec<Event>> {
    let labels = (
        prop::option::of("x|y|radio|raido"),
        prop::option::of("alder|birch"),
        prop::option::weighted(0.4, any::<bool>()),
        prop::option::weighted(0.2, "u[0-3]\\.example"),
    );
    let step = (
        "mint|mint|adopt|adopt|burn|burn|recover|retire|buffer|address|probe|probe|probe",
        0..4_u32,
        prop_oneof![0..60_u32, 20..23_u32],
        "IR|CN|control|all",
        any::<bool>(),
        0..20_u32,
        labels,
    );
    prop::collection::vec(step, 1..60).prop_map(|steps| {
        let mut script = Script::default();
        for (kind, unit, minute, region, ok, length, (site, provider, probe, replaces)) in steps {
            let event = json!({
                "type": kind,
                "unit": format!("u{unit}.example"),
                "site": site,
                "provider": provider,
                "probe": probe,
                "replaces": replaces,
                "size": unit + 1,
                "endpoint": unit,
                "state": if ok { "rotated" } else { "blocked" },
                "vantage": "v",
                "region": region,
                "ok": ok,
                "since": f64::from(minute.saturating_sub(length)) * 60.0,
            });
            for repeat in 0..if kind == "probe" { length } else { 1 } {
                script = script.with(f64::from(minute + repeat), event.clone());
            }
        }
        script.0
    })
}

pub(super) fn disorder(mut events: Vec<Event>, seed: u64) -> Vec<Event> {
    events.extend(events.clone().into_iter().step_by(3));
    events.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
    events
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn order_duplication_and_looking_do_not_change_the_state(seed: u64) {
        let plain = Replayed::new(CANONICAL, troubled(seed), None);
        let shuffled = Replayed::new(CANONICAL, disorder(troubled(seed), seed), Some(Span::minutes(37)));
        prop_assert!(state(&plain) == state(&shuffled) && plain.findings == shuffled.findings);
    }

    #[test]
    fn a_checkpoint_at_any_point_carries_on_the_same(seed: u64) {
        let plain = Replayed::new(CANONICAL, troubled(seed), None);
        let mut context = Context::new(plain.replay.context.settings.clone());
        let mut monitor = Monitor::default();
        for (index, moment) in Moment::all(troubled(seed)).enumerate() {
            monitor.apply(&moment, &mut context);
            if index % 23 == 0 {
                monitor = postcard::from_bytes(&postcard::to_stdvec(&monitor).unwrap()).unwrap();
                monitor.follow(&context);
            }
        }
        prop_assert!(postcard::to_stdvec(&monitor).unwrap() == state(&plain));
    }
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn every_count_agrees_with_the_list_of_units_whatever_happens(events in nonsense(), seed: u64) {
        prop_assume!(!events.is_empty());
        let run = Replayed::new(TWO_REGIONS, events.clone(), None);
        run.replay.statuses.iter().for_each(|status| check_counts(&run, status));
        check_report(&run, events.clone());
        prop_assert!(state(&run) == state(&Replayed::new(TWO_REGIONS, disorder(events, seed), None)));
    }
}

fn check_counts(run: &Replayed, status: &Status) {
    let is_live = |unit: &UnitReport| {
        unit.region == status.region && [UnitState::Live, UnitState::Degraded].contains(&unit.state)
    };
    let live: Vec<_> = run.replay.monitor.units(None, status.time).filter(is_live).collect();
    let count =
        |test: &dyn Fn(&UnitReport) -> bool| live.iter().filter(|unit| test(unit)).count() as u32;
    assert_eq!(
        [status.live, status.serving, status.reserves, status.degraded],
        [
            count(&|_| true),
            count(&|unit| !unit.reserve && unit.fault.is_none()),
            count(&|unit| unit.reserve),
            count(&|unit| unit.state == UnitState::Degraded)
        ]
    );
    for provider in &status.providers {
        let name = |unit: &UnitReport| unit.provider.clone().unwrap_or(ProviderName::UNKNOWN);
        assert_eq!(provider.live, count(&|unit| name(unit) == provider.name));
    }
    let served: BTreeSet<_> =
        live.iter().filter(|unit| !unit.reserve).filter_map(|unit| unit.site.as_ref()).collect();
    assert_eq!((status.sites - status.sites_uncovered) as usize, served.len());
    assert!(status.uncovered_sites.iter().all(|site| !served.contains(site)));
}

/// Reports that split the time between them have the status's totals, and end with its dark sites.
fn check_report(run: &Replayed, events: Vec<Event>) {
    let (settings, end) = (&run.replay.context.settings, run.last().time + Span::TICK);
    let mut batch = Batch::from(events);
    assign_pools(&mut batch, settings, []).unwrap();
    let middle = Time::EPOCH + (end - Time::EPOCH) * 0.4;
    let [first, second] = [Time::EPOCH..middle, middle..end]
        .map(|range| report(batch.events.clone(), settings.clone(), range, end, false).pools);
    for ((status, first), second) in run.replay.statuses.iter().zip(first).zip(second) {
        for (name, total) in json!(status.totals).as_object().unwrap() {
            let parts = [&first, &second].map(|part| json!(part.totals)[name].as_u64().unwrap());
            assert_eq!(parts[0] + parts[1], total.as_u64().unwrap(), "{name}");
        }
        let ongoing = second.outages.iter().filter(|outage| outage.ongoing);
        let dark: BTreeSet<_> = ongoing.filter_map(|outage| outage.site.as_ref()).collect();
        assert!(status.uncovered_sites.iter().all(|site| dark.contains(site)));
    }
}
