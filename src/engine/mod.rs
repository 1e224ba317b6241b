//! Events in, snapshots of the monitor out.
//!
//! ```text
//! sources, HTTP ─► ingest ─► store ─► follower ─► snapshot ─► metrics, API, page
//!                                                     └─────► outbox ─► receivers
//! ```
//!
//! The edges never see the store. Each gets only the handles that it needs, and all of those are
//! cheap to clone.

mod actions;
mod claims;
mod clock;
mod cursors;
mod export;
mod follower;
mod health;
mod history_load;
mod ingest;
mod instruments;
mod journal;
mod outbox;
mod past;
mod playback;
mod progress;
mod recompute;
mod retention;
mod room;
mod roster;
mod rotation;
mod silences;
mod skew;
mod snapshot;
mod task;
mod unheard;
mod upkeep;
mod writer;

use std::sync::Arc;

use anyhow::Context;
use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

pub use self::actions::{ActionError, Actions};
pub use self::clock::Clock;
pub use self::cursors::Cursors;
pub use self::export::export;
use self::follower::Follower;
pub use self::health::{Health, Peer};
pub use self::history_load::HistoryLoad;
pub use self::ingest::{Ingest, IngestError};
pub use self::instruments::Instruments;
pub use self::journal::{Journal, TimelineBehind};
pub use self::outbox::Outbox;
pub use self::retention::Retention;
pub use self::roster::{Entry as RosterEntry, Roster};
pub use self::rotation::{Rotation, RotationError};
pub use self::silences::{SilenceError, Silences};
pub use self::skew::Skews;
pub use self::snapshot::{NotCurrent, RenderMetrics, Snapshot, Snapshots};
pub use self::task::Task;
use crate::config::Config;
use crate::store::Store;

/// The config in force. A reload replaces it.
pub type Configs = watch::Receiver<Arc<Config>>;

/// Every handle on a running engine, for the daemon to hand out.
#[derive(Clone)]
pub struct Engine {
    pub actions: Actions,
    pub clock: Clock,
    pub health: Arc<Health>,
    pub instruments: Instruments,
    pub ingest: Ingest,
    pub history_load: HistoryLoad,
    pub journal: Journal,
    pub skews: Skews,
    pub snapshots: Snapshots,
    pub silences: Silences,
    pub roster: Roster,
    pub rotation: Rotation,
    pub cursors: Cursors,
    pub outbox: Outbox,
    pub retention: Retention,
}

impl Engine {
    /// Adds the engine's tasks to `workers`. The first snapshot is out by then, unless it takes long.
    pub async fn start(
        store: &Store,
        configs: Configs,
        clock: Clock,
        render: RenderMetrics,
        stop: &CancellationToken,
        workers: &mut JoinSet<()>,
    ) -> anyhow::Result<Self> {
        let instruments = Instruments::new()?;
        let (health, committed) = (Arc::new(Health::new(clock.clone())), Arc::new(Notify::new()));
        let follower = Follower::new(follower::Inputs {
            store: store.clone(),
            configs: configs.clone(),
            clock: clock.clone(),
            health: health.clone(),
            instruments: instruments.clone(),
            committed: committed.clone(),
            render,
        });
        let snapshots = follower.snapshots();
        follower.start(stop.clone(), workers).await.context("cannot recover the stored state")?;

        let history_load =
            HistoryLoad::new(clock.clone(), store.is_shared().then(|| store.clone()));
        let skews = Skews::default();
        let (ingest, jobs) =
            Ingest::new(clock.clone(), snapshots.clone(), history_load.clone(), skews.clone());
        let writer = writer::Writer {
            store: store.clone(),
            configs,
            health: health.clone(),
            instruments: instruments.clone(),
            committed,
        };
        workers.spawn(writer.run(jobs, stop.clone()));
        let silences = Silences::new(store.clone(), clock.clone());
        let journal = Journal::new(store.clone(), clock.clone(), health.clone());
        let rotation = Rotation {
            store: store.clone(),
            clock: clock.clone(),
            snapshots: snapshots.clone(),
            ingest: ingest.clone(),
        };
        Ok(Self {
            actions: Actions {
                store: store.clone(),
                clock: clock.clone(),
                snapshots: snapshots.clone(),
                ingest: ingest.clone(),
                journal: journal.clone(),
                rotation: rotation.clone(),
                silences: silences.clone(),
                turn: Arc::default(),
            },
            silences,
            journal,
            rotation,
            roster: Roster::new(store.clone(), clock.clone()),
            cursors: Cursors::new(store.clone()),
            outbox: Outbox::new(store.clone()),
            retention: Retention::new(store.clone(), clock.clone(), history_load.clone()),
            clock,
            health,
            instruments,
            ingest,
            history_load,
            skews,
            snapshots,
        })
    }
}
