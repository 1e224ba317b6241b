use proptest::prelude::*;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::event::Moment;
use crate::lab::scenario::Probing;
use crate::lab::testing::seeded;
use crate::monitor::{Context, Monitor, UnitState};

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
    let step = (
        "mint|adopt|burn|recover|retire|buffer|probe|probe|probe",
        0..4_u32,
        0..60_u32,
        "IR|CN|control|all",
        any::<bool>(),
        0..20_u32,
    );
    prop::collection::vec(step, 1..60).prop_map(|steps| {
        let mut script = Script::default();
        for (kind, unit, minute, region, ok, length) in steps {
            let since = f64::from(minute.saturating_sub(length)) * 60.0;
            let event = json!({
                "type": kind,
                "unit": format!("u{unit}.example"),
                "site": unit % 2,
                "size": unit + 1,
                "vantage": "v",
                "region": region,
                "ok": ok,
                "since": since,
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
    fn the_estimator_agrees_with_the_register_whatever_happens(events in nonsense(), seed: u64) {
        let run = Replayed::new(TWO_REGIONS, events.clone(), None);
        for status in &run.replay.statuses {
            let units = || run.replay.monitor.units(None, status.time).filter(|unit| unit.region == status.region);
            let count = |states: &[UnitState]| units().filter(|unit| states.contains(&unit.state)).count() as u32;
            prop_assert_eq!((status.live, status.degraded), (count(&[UnitState::Live, UnitState::Degraded]), count(&[UnitState::Degraded])));
        }
        prop_assert!(state(&run) == state(&Replayed::new(TWO_REGIONS, disorder(events, seed), None)));
    }
}
