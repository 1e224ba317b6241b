//! The follower on a real database, one refresh at a time.

use serde_json::{Value, json};
use tempfile::TempDir;

use super::*;
use crate::config::{Config, Secret};
use crate::event::{Batch, Event, Fact, Listing, Probe};
use crate::lab::testing::{Replayed, at};
use crate::store::{Access, Appender, Submission};
use crate::types::name::{PoolName, Unit};

/// The length of the history. Its last 400 minutes are the window that is open to reordering.
const MINUTES: i64 = 1500;
/// The weight of 500 of those minutes.
const TEST_CHECKPOINT_EVERY: usize = 20_000;

struct Rig {
    store: Store,
    events: Vec<Event>,
    _folder: TempDir,
}

fn unit(number: i64) -> Unit {
    format!("u{number}.example").parse().unwrap()
}

fn adopt(minute: i64, number: i64) -> Event {
    Event::fact(at(minute), Fact::Adopt(Listing::new(unit(number), Some(PoolName::DEFAULT))))
}

impl Rig {
    /// Twenty units that are probed each minute, and blocked one after another.
    async fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let database = Secret::new(folder.path().join("db").to_str().unwrap());
        let store = Store::open(&database, Access::Daemon).await.unwrap();
        let probe = |minute: i64, number: i64| {
            let ok = minute < 100 * (number + 1);
            let vantage = "v".parse().unwrap();
            Event::probe(at(minute), Probe { unit: unit(number), vantage, region: None, ok })
        };
        let probes =
            (1..=MINUTES).flat_map(|minute| (0..20).map(move |number| probe(minute, number)));
        let mut rig = Self { store, events: Vec::new(), _folder: folder };
        rig.append((0..20).map(|number| adopt(0, number)).chain(probes).collect()).await;
        rig
    }

    async fn append(&mut self, events: Vec<Event>) {
        self.events.extend(events.clone());
        let mut submissions = [Submission { batch: Batch::from(events), cursor: None }];
        Appender::new(self.store.clone())
            .append(&mut submissions, &Default::default())
            .await
            .unwrap();
    }

    fn follower(&self, config: &str) -> Follower {
        let follower = Follower::new(Inputs {
            store: self.store.clone(),
            configs: watch::channel(Arc::new(Config::parse(config).unwrap())).1,
            clock: Clock::new(),
            health: Arc::default(),
            instruments: Instruments::new().unwrap(),
            committed: Arc::default(),
            render: |_, _| String::new(),
        });
        Follower { checkpoint_every: TEST_CHECKPOINT_EVERY, ..follower }
    }

    /// Refreshes, checks the snapshot against a replay of all the events, and gives the minute
    /// from which the follower read them.
    async fn refresh(&self, follower: &mut Follower) -> i64 {
        let head = self.store.head().await.unwrap();
        let resumed = follower.resume(head).await.unwrap();
        let from = resumed.next;
        follower.settled = Some((resumed, head));
        follower.refresh(&CancellationToken::new()).await.unwrap();

        let snapshot = follower.snapshots().latest();
        let expected: Value =
            json!(Replayed::new("", self.events.clone(), None).status(snapshot.time));
        assert_eq!(json!(snapshot.statuses[0]), expected);
        ((from - Time::EPOCH) / Span::minutes(1)) as i64
    }
}

#[tokio::test]
async fn a_restart_reads_only_what_came_after_the_last_checkpoint() {
    let rig = Rig::new().await;
    assert_eq!(rig.refresh(&mut rig.follower("")).await, 0);
    let from = rig.refresh(&mut rig.follower("")).await;
    assert!((900..1000).contains(&from), "{from}");
}

#[tokio::test]
async fn a_checkpoint_of_other_settings_is_not_used() {
    let rig = Rig::new().await;
    rig.refresh(&mut rig.follower("")).await;
    assert_eq!(rig.refresh(&mut rig.follower("canaries: [other.example]")).await, 0);
}

#[tokio::test]
async fn a_late_event_rewinds_to_the_checkpoint_before_it() {
    let mut rig = Rig::new().await;
    let mut follower = rig.follower("");
    rig.refresh(&mut follower).await;
    for (late, expected) in [(1400, 1050..1150), (700, 400..500), (10, 0..1)] {
        rig.append(vec![adopt(late, 100 + late)]).await;
        let from = rig.refresh(&mut follower).await;
        assert!(expected.contains(&from), "an event at minute {late} was read from {from}");
    }
}
