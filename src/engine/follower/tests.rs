//! The engine on a real database, one step at a time, against a replay of all its events.

use proptest::prelude::*;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::*;
use crate::config::{Config, Secret};
use crate::engine::{HistoryLoad, Journal, Retention, export};
use crate::event::undo::{EventId, Undo, drop_undone};
use crate::event::{Batch, Event, Fact, Listing, Moment, Outcome, Probe};
use crate::lab::scenario::{Censor, Minter, Probing, Scenario};
use crate::lab::testing::{Replayed, at, events, seeded, traffic};
use crate::monitor::{Monitor, Status};
use crate::store::{Access, Admission, Appender, Change, ChangeFilter, Kind, Submission};
use crate::types::name::{PoolName, Unit};
use crate::types::rate::Rate;

struct Rig {
    store: Store,
    follower: Follower,
    configs: watch::Sender<Arc<Config>>,
    config: String,
    /// Every event that was sent.
    events: Vec<Event>,
    _folder: TempDir,
}

/// One with a short window and frequent checkpoints, so that short histories reach both.
fn follower(store: &Store, configs: Configs) -> Follower {
    let follower = Follower::new(Inputs {
        store: store.clone(),
        configs,
        clock: Clock::wall(),
        health: Arc::new(Health::new(Clock::wall())),
        instruments: Instruments::new().unwrap(),
        committed: Arc::default(),
        render: |_, _| String::new(),
    });
    Follower { checkpoint_every: 8000, window: 2000, budget: Span::days(1), ..follower }
}

impl Rig {
    async fn new(config: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let database = Secret::new(folder.path().join("db").to_str().unwrap());
        let store = Store::open(&database, Access::Daemon).await.unwrap();
        let configs = watch::Sender::new(Arc::new(Config::parse(config).unwrap()));
        let follower = follower(&store, configs.subscribe());
        Self {
            store,
            follower,
            configs,
            config: config.to_owned(),
            events: Vec::new(),
            _folder: folder,
        }
    }

    async fn store(&self, events: Vec<Event>) {
        let rules = Admission::from(&**self.configs.borrow());
        let mut submissions = [Submission { batch: Batch::from(events), cursor: None }];
        let outcomes = Appender::new(self.store.clone()).append(&mut submissions, &rules).await;
        assert_eq!(outcomes.unwrap()[0].as_ref().unwrap().expired, 0);
    }

    async fn send(&mut self, events: Vec<Event>) {
        self.events.extend(events.clone());
        self.store(events).await;
    }

    fn reload(&mut self, config: &str) {
        config.clone_into(&mut self.config);
        self.configs.send_replace(Arc::new(Config::parse(config).unwrap()));
    }

    fn restart(&mut self) {
        self.follower = Follower {
            budget: self.follower.budget,
            ..follower(&self.store, self.configs.subscribe())
        };
    }

    async fn expire(&self) {
        let (clock, config) = (Clock::wall(), self.configs.borrow().clone());
        let retention =
            Retention::new(self.store.clone(), clock.clone(), HistoryLoad::new(clock, None));
        retention.sweep(config).await.unwrap();
    }

    /// Exports to an empty database, as text, and goes on with that.
    async fn move_house(&mut self) {
        let mut text = String::new();
        let write = |event: Event| {
            text += &event.to_json();
            Ok(())
        };
        export(&self.store, write).await.unwrap();
        let budget = self.follower.budget;
        *self = Self { events: std::mem::take(&mut self.events), ..Self::new(&self.config).await };
        self.follower.budget = budget;
        self.store(events(&text)).await;
    }

    /// Gives the pools that had to be recomputed.
    async fn catch_up(&mut self) -> Vec<String> {
        self.follower.refresh().await.unwrap();
        let recomputed = self.latest().recomputing().map(ToString::to_string).collect();
        while self.latest().lags() {
            self.follower.behind.any_finished().await;
            self.follower.refresh().await.unwrap();
        }
        recomputed
    }

    fn latest(&self) -> Arc<Snapshot> {
        self.follower.snapshots().latest()
    }

    /// Checks the figures against those of a monitor that was given every event in order.
    async fn check(&mut self) -> Vec<String> {
        let recomputed = self.catch_up().await;
        let (snapshot, mut replayed) =
            (self.latest(), Replayed::new(&self.config, self.events.clone(), None).replay);
        replayed.monitor.advance(snapshot.time, &mut replayed.context);
        let statuses = replayed.monitor.statuses(snapshot.time, &mut replayed.context);
        let told = |monitor: &Monitor, status: &Status| -> Value {
            json!([status, monitor.history(status, &snapshot.settings)])
        };
        assert_eq!(snapshot.statuses.len(), statuses.len());
        for (place, ours) in snapshot.statuses.iter().enumerate() {
            // A pool that is worked out beside the others has a time of its own.
            let theirs = replayed.monitor.statuses(ours.time, &mut replayed.context).remove(place);
            assert_eq!(told(&snapshot.monitor, ours), told(&replayed.monitor, &theirs));
        }
        let units = |monitor: &Monitor| {
            Vec::from_iter(
                monitor.units(None, snapshot.time).map(|unit| (unit.unit, unit.state, unit.since)),
            )
        };
        assert_eq!(units(&snapshot.monitor), units(&replayed.monitor));
        assert_eq!(snapshot.monitor.todo(), replayed.monitor.todo());
        self.check_timeline(&snapshot).await;
        recomputed
    }

    /// A reader who has followed the timeline, and struck out what it withdrew, has all that happened.
    async fn check_timeline(&self, snapshot: &Snapshot) {
        let Inputs { clock, health, .. } = &self.follower.inputs;
        let journal = Journal::new(self.store.clone(), clock.clone(), health.clone());
        for pool in journal.note(snapshot, |_| true).await.unwrap() {
            journal.work_out(pool, snapshot).await.unwrap();
        }
        let (changes, _) = journal.changes(&ChangeFilter::default(), u32::MAX).await.unwrap();
        let withdrawn: Vec<_> = changes.iter().filter_map(|change| change.withdraws).collect();
        let standing = changes
            .into_iter()
            .filter(|change| change.kind != Kind::Correction && !withdrawn.contains(&change.id));

        let (mut monitor, mut context) =
            (Monitor::default(), Context::new(snapshot.settings.clone()));
        let mut events = self.events.clone();
        context.timeline = Some(Vec::new());
        drop_undone(&mut events);
        Moment::all(events).for_each(|moment| monitor.apply(&moment, &mut context));
        monitor.advance(snapshot.time, &mut context);
        let sorted = |changes: Vec<Change>| {
            let open = changes
                .into_iter()
                .filter(|change| change.pool.as_ref().is_some_and(|pool| context.follows(pool)));
            let mut lines: Vec<_> =
                open.map(|change| json!(Change { id: 0, ..change }).to_string()).collect();
            lines.sort();
            lines
        };
        assert_eq!(
            sorted(standing.collect()),
            sorted(context.timeline.iter().flatten().cloned().map(Change::from).collect())
        );
    }

    /// The minute from which `pool` would be recomputed.
    async fn start_of(&self, pool: &str) -> i64 {
        let context = Context::only(self.configs.borrow().settings(), [pool.parse().unwrap()]);
        let head = self.store.head().await.unwrap();
        let playback =
            Playback::restore_whole(&self.store, &context, Time::END, head).await.unwrap();
        ((playback.next - Time::EPOCH) / Span::minutes(1)) as i64
    }
}

fn unit(number: i64) -> Unit {
    format!("u{number}.example").parse().unwrap()
}

fn adopt(time: Time, number: i64, pool: &str) -> Event {
    Event::fact(time, Fact::Adopt(Listing::new(unit(number), pool.parse().ok())))
}

/// Every pool overspends this.
const NO_BUDGET: Span = Span::millis(-1);
const TWO_POOLS: &str = "retention: {probes: 1h}\npools: [{name: a}, {name: b}]";

/// Ten units in each of two pools, probed each minute for 1,500, and blocked one after another.
async fn two_pools() -> Rig {
    let probe = |minute: i64, number: i64| {
        let (ok, vantage) = (minute < 100 * (number + 1), "v".parse().unwrap());
        Event::probe(
            at(minute),
            Probe { unit: unit(number), vantage, region: None, outcome: Outcome::plain(ok) },
        )
    };
    let probes = (1..=1500).flat_map(|minute| (0..20).map(move |number| probe(minute, number)));
    let units = (0..20).map(|number| adopt(at(0), number, ["a", "b"][number as usize % 2]));
    let mut rig = Rig::new(TWO_POOLS).await;
    rig.send(units.chain(probes).collect()).await;
    rig.check().await;
    rig
}

#[tokio::test]
async fn a_restart_reads_only_what_came_after_the_last_checkpoint() {
    let mut rig = two_pools().await;
    rig.restart();
    assert!(rig.start_of("a").await > 1200);
    assert_eq!(rig.check().await, [""; 0]);
}

#[tokio::test]
async fn a_reload_recomputes_only_the_pools_that_it_changes() {
    let mut rig = two_pools().await;
    rig.reload(&TWO_POOLS.replace("{name: b}", "{name: b, alpha: 0.9}, {name: c}"));
    assert_eq!(rig.check().await, ["b"]);
    rig.reload("pools: [{name: a}]\nclosed_pools: [b]");
    assert_eq!(rig.check().await, [""; 0]);
    rig.reload(&format!("{TWO_POOLS}\ncanaries: [other.example]"));
    assert_eq!(rig.check().await, ["a", "b"]);
}

#[tokio::test]
async fn a_late_event_recomputes_its_own_pool_from_its_own_time() {
    let mut rig = two_pools().await;
    for late in [700, 10, 1100] {
        rig.send(vec![adopt(at(late), 100 + late, "b")]).await;
        assert!(
            (late - 400..=late).contains(&rig.start_of("b").await)
                && rig.start_of("a").await > 1200
        );
        assert_eq!(rig.check().await, ["b"]);
    }
}

#[tokio::test]
async fn a_pool_that_is_being_recomputed_is_shown_as_it_was_and_marked() {
    let mut rig = two_pools().await;
    let before = rig.latest().statuses[1].live;
    let burns = (0..10).map(|number| Event::fact(at(1501), Fact::burn(unit(2 * number), None)));
    rig.send(burns.chain([adopt(at(5), 99, "b")]).collect()).await;
    rig.follower.refresh().await.unwrap();
    let (snapshot, snapshots) = (rig.latest(), rig.follower.snapshots());
    assert_eq!([snapshot.statuses[0].live, snapshot.statuses[1].live], [0, before]);
    assert!(snapshots.current(Some(&"a".parse().unwrap())).await.is_ok());
    let all = timeout(Duration::from_millis(50), snapshots.current(None)).await;
    assert!(all.is_err(), "it must wait for the pool");
}

#[tokio::test]
async fn an_event_in_one_pool_has_no_other_pool_worked_out_again() {
    let mut rig = Rig::new(TWO_POOLS).await;
    let burn = Event::fact(at(9), Fact::burn(Unit::or_pattern("*.u.example").unwrap(), None));
    rig.send(vec![adopt(at(5), 1, "a"), adopt(at(6), 2, "b"), burn]).await;
    rig.check().await;
    for minute in [10, 7] {
        rig.send(vec![adopt(at(minute), minute, "b")]).await;
        rig.follower.context.timeline = Some(Vec::new());
        rig.check().await;
        let worked_out = rig.follower.context.timeline.take().unwrap();
        assert!(!worked_out.is_empty() && worked_out.iter().all(|item| item.pool.as_ref() == "b"));
    }
}

#[tokio::test]
async fn a_pool_that_overspends_twice_is_worked_out_beside_the_others_from_then_on() {
    let mut rig = two_pools().await;
    rig.follower.budget = NO_BUDGET;
    for minute in 1501..1504 {
        rig.send(vec![adopt(at(minute), minute, "b")]).await;
        rig.check().await;
    }
    rig.follower.budget = Span::days(1);
    rig.send(vec![adopt(at(1510), 1510, "b"), adopt(at(1510), 1511, "c")]).await;
    rig.follower.context.timeline = Some(Vec::new());
    rig.follower.refresh().await.unwrap();
    let worked_out = rig.follower.context.timeline.take().unwrap();
    assert!(!worked_out.is_empty() && worked_out.iter().all(|item| item.pool.as_ref() == "c"));
    assert!(rig.latest().lags() && !rig.latest().is_incomplete());
    rig.check().await;
    rig.send(vec![adopt(at(700), 700, "b")]).await;
    assert_eq!(rig.check().await, ["b"]);
}

#[tokio::test]
async fn a_timeline_goes_on_after_a_clock_that_was_ahead_is_put_right() {
    let mut rig = Rig::new("").await;
    for (minute, number) in [(100_000, 1), (50, 2), (60, 3)] {
        rig.restart();
        rig.follower.inputs.clock = Clock::Simulated(watch::channel(at(minute)).1);
        rig.send(vec![
            adopt(at(number), number, "a"),
            Event::fact(at(number + 9), Fact::burn(unit(number), None)),
        ])
        .await;
        rig.check().await;
    }
}

#[tokio::test]
async fn an_event_dated_ahead_waits_for_its_time() {
    let mut rig = Rig::new("").await;
    let now = Clock::wall().now();
    let soon = now + Span::minutes(5);
    rig.send(vec![adopt(now, 1, "a"), Event::fact(soon, Fact::burn(unit(1), None))]).await;
    rig.catch_up().await;
    assert_eq!((rig.latest().statuses[0].live, rig.follower.waiting), (1, Some(soon)));
    assert!(rig.latest().time < soon);

    assert_eq!(rig.latest().todo()[0].unit, Some(unit(1)), "the to-do list does not wait");
    let mint = Listing { replaces: Some(unit(1)), ..Listing::new(unit(2), "a".parse().ok()) };
    rig.send(vec![Event::fact(soon + Span::seconds(1), Fact::Mint(mint))]).await;
    rig.catch_up().await;
    assert_eq!(rig.latest().todo(), []);
}

#[tokio::test]
async fn probes_that_never_saw_a_reported_burn_do_not_lift_it_after_expiry() {
    let mut rig = two_pools().await;
    rig.send(vec![Event::fact(at(500), Fact::burn(unit(18), None))]).await;
    rig.expire().await;
    // This one comes when the probes of its time have gone.
    rig.send(vec![Event::fact(at(600), Fact::burn(unit(19), None))]).await;
    rig.move_house().await;
    rig.check().await;
    assert_eq!(rig.latest().statuses.iter().map(|status| status.totals.recoveries).sum::<u64>(), 0);
}

#[tokio::test]
async fn the_timeline_misses_nothing_of_a_long_history_or_of_a_change_far_back_in_it() {
    let mut rig = Rig::new("").await;
    let life = |number| {
        [
            adopt(at(number * 10), number, "a"),
            Event::fact(at(number * 10 + 25), Fact::burn(unit(number), None)),
        ]
    };
    rig.send((0..700).flat_map(life).collect()).await;
    rig.check().await;
    rig.send(vec![Event::fact(at(11), Fact::Retire { unit: unit(1) })]).await;
    rig.check().await;
    let filter = ChangeFilter { unit: Some(unit(1)), ..ChangeFilter::default() };
    let kinds = Vec::from_iter(
        rig.store.changes(&filter, 9).await.unwrap().0.into_iter().map(|change| change.kind),
    );
    assert_eq!(kinds, [Kind::Adopt, Kind::Burn, Kind::Correction, Kind::Retire]);
}

/// Counts of visits, in which u0 is blocked in IR for a day, u1 in RU for good, and the logs have a gap.
fn troubled_traffic() -> Vec<Event> {
    traffic(0..60, 5, |hour, unit, country| match (unit, country) {
        _ if (40.0..48.0).contains(&hour) => 0.0,
        (0, "IR") if (9.5..33.0).contains(&hour) => 0.0,
        (1, "RU") if hour > 20.0 => 1.0,
        (4, _) => 0.1,
        _ => 25.0,
    })
}

#[tokio::test]
async fn traffic_leads_to_the_same_through_late_logs_expiry_restarts_and_moves() {
    for (mode, suspected_and_burned) in [("suspect", (1, 0)), ("burn", (0, 1))] {
        let pool = format!("{{name: a, regions: [IR, RU], traffic: {mode}}}");
        let mut rig = Rig::new(&format!("retention: {{probes: 1h}}\npools: [{pool}]")).await;
        rig.send((0..5).map(|number| adopt(at(0), number, "a")).collect()).await;
        for (turn, counts) in troubled_traffic().chunks(300).enumerate() {
            let (late, prompt) =
                counts.iter().cloned().partition(|count| count.unit() == Some(&unit(2)));
            for counts in [prompt, late] {
                rig.send(counts).await;
                rig.check().await;
            }
            rig.expire().await;
            if turn % 2 == 0 { rig.restart() } else { rig.move_house().await }
        }
        rig.check().await;
        let (oldest, _) =
            rig.store.block_times(rig.store.head().await.unwrap()).await.unwrap().unwrap();
        assert!(oldest > at(55 * 60), "the counts have not expired");
        let each =
            Vec::from_iter(rig.latest().statuses.iter().map(|own| (own.suspected, 5 - own.live)));
        assert_eq!(each, [(0, 0), suspected_and_burned]);
    }
}

#[derive(Debug, Clone)]
enum Step {
    /// This many more events of the history.
    Send(usize),
    /// A unit that is never probed, adopted at this share of the time so far.
    Late(f64, bool),
    /// Takes back the last of those.
    Undo,
    Expire,
    Reload {
        alpha: f64,
        silence_hours: u8,
        closed: bool,
    },
    Restart,
    Move,
    Look,
}

fn step() -> impl Strategy<Value = Step> {
    let reload = (prop::sample::select(&[0.9, 0.95][..]), 1..3_u8, any::<bool>());
    prop_oneof![
        4 => (200..3000_usize).prop_map(Step::Send),
        2 => (0.0..1.0, any::<bool>()).prop_map(|(share, first)| Step::Late(share, first)),
        1 => Just(Step::Undo),
        3 => Just(Step::Expire),
        2 => reload.prop_map(|(alpha, silence_hours, closed)| Step::Reload { alpha, silence_hours, closed }),
        1 => Just(Step::Restart),
        1 => Just(Step::Move),
        2 => Just(Step::Look),
    ]
}

fn config(alpha: f64, silence_hours: u8, closed: bool) -> String {
    let b = if closed {
        "]\nclosed_pools: [b]"
    } else {
        ", {name: b, regions: [IR, CN], confirm_after: 20m}]"
    };
    format!(
        "retention: {{probes: 2h}}\ncanaries: [canary.example]\n\
         pools: [{{name: a, regions: [IR], alpha: {alpha}, silence_after: {silence_hours}h}}{b}"
    )
}

/// Two pools under noisy probes, with dead vantages, outages, shutdowns and silences.
fn troubled_history(seed: u64, start: Time) -> Vec<Event> {
    let pool = |(name, vantages): (&str, u32)| {
        let scenario = Scenario {
            pool: name.parse::<PoolName>().unwrap(),
            seed: seed.wrapping_add(vantages.into()),
            start,
            duration: Span::hours(70),
            buffer: 5,
            mint: Rate::HOURLY,
            burn: Rate::HOURLY * 0.6,
            burst: 1,
            censor: Censor::Steady,
            minter: Minter::Poisson,
            world: Default::default(),
            late: Span::ZERO,
            release_hours: Default::default(),
            retire_after: None,
            passing: "3/day:1:3h".parse().ok(),
            expiry: Some(Span::hours(20)),
            changes: Vec::new(),
            probing: Some(Probing {
                vantages,
                every: Span::minutes(10),
                noise: 0.05,
                trouble: true,
            }),
        };
        let text: String = scenario.run().1.map(|event| event.to_json()).collect();
        events(&text.replace(r#""vantage":""#, &format!(r#""vantage":"{name}"#)))
    };
    let mut history = [("a", 1), ("b", 3)].map(pool).concat();
    history.sort_by_key(|event| event.time);
    history
}

async fn live_through(seed: u64, steps: Vec<Step>, budget: Span) {
    let start = at(1_000_000);
    let (mut rig, mut history) =
        (Rig::new(&config(0.95, 1, false)).await, troubled_history(seed, start).into_iter());
    rig.follower.budget = budget;
    let mut mistakes = Vec::new();
    for (number, step) in (0..).zip([Step::Send(2000), Step::Look].into_iter().chain(steps)) {
        match step {
            Step::Send(count) => rig.send(history.by_ref().take(count).collect()).await,
            Step::Late(share, first) => {
                let newest = rig.events.iter().map(|event| event.time).fold(start, Time::max);
                let late =
                    adopt(start + (newest - start) * share, number, if first { "a" } else { "b" });
                mistakes.extend(late.undoable_id());
                rig.send(vec![late]).await;
            }
            Step::Undo => {
                let undo = |id: EventId| {
                    Event::fact(id.time, Fact::Undo(Undo { unit: None, undoes: Some(id) }))
                };
                rig.send(Vec::from_iter(mistakes.pop().map(undo))).await;
            }
            Step::Expire => rig.expire().await,
            Step::Reload { alpha, silence_hours, closed } => {
                rig.reload(&config(alpha, silence_hours, closed))
            }
            Step::Restart => rig.restart(),
            Step::Move => rig.move_house().await,
            Step::Look => drop(rig.check().await),
        }
    }
    rig.reload(&config(0.95, 1, false));
    rig.expire().await;
    let oldest_probe =
        rig.store.block_times(rig.store.head().await.unwrap()).await.unwrap().unwrap().0;
    assert!(oldest_probe > start + Span::hours(5), "nothing has expired");
    rig.check().await;
    rig.move_house().await;
    rig.check().await;
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(10) })]

    #[test]
    fn whatever_happens_the_figures_are_those_of_a_daemon_that_kept_everything(
        seed: u64,
        steps in prop::collection::vec(step(), 10..25),
        budget in prop::sample::select(vec![NO_BUDGET, Span::days(1)]),
    ) {
        let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build().unwrap();
        runtime.block_on(live_through(seed, steps, budget));
    }
}
