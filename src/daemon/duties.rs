//! What only the leader does: poll sources, notify, keep the timeline, and expire probes.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::config::{Config, Source};
use crate::engine::{Configs, Engine};
use crate::notify::{self, Announcer, Courier};
use crate::sources::Feed;
use crate::store::Store;

/// How long a delivery that is under way may take to finish, so that it is not sent again.
const WIND_DOWN: Duration = Duration::from_secs(3);

pub struct Duties {
    pub store: Store,
    pub engine: Engine,
    pub configs: Configs,
}

impl Duties {
    pub async fn run(mut self, stop: CancellationToken) {
        let health = self.engine.health.clone();
        while let Some(mut lease) = stop.run_until_cancelled(self.store.lead()).await {
            if self.store.is_shared() {
                tracing::info!("this replica leads");
            }
            health.set_leading(true);
            let mut leading = true;
            let mut lasting = JoinSet::new();
            lasting.spawn(self.engine.journal.clone().run(self.engine.snapshots.clone()));
            lasting.spawn(self.engine.retention.clone().run(self.configs.clone()));
            // A new config starts the other duties afresh.
            while leading {
                let config = self.configs.borrow_and_update().clone();
                let wind_down = CancellationToken::new();
                let (mut tasks, mut deliveries) = self.start(&config, &wind_down);
                leading = tokio::select! {
                    _ = self.configs.changed() => true,
                    () = lease.lost() => {
                        tracing::warn!("this replica has lost the lead");
                        false
                    }
                    () = stop.cancelled() => false,
                    Some(_) = lasting.join_next() => return,
                    Some(_) = tasks.join_next() => return,
                    Some(_) = deliveries.join_next() => return,
                };
                tasks.shutdown().await;
                wind_down.cancel();
                _ = tokio::time::timeout(WIND_DOWN, deliveries.join_all()).await;
            }
            lasting.shutdown().await;
            health.set_leading(false);
            health.timeline.stand_down();
            health.announcer.stand_down();
            health.sources.reset([].iter());
            health.receivers.reset([].iter());
        }
    }

    /// Gives the tasks that can be cut off, and those that should finish what they are sending.
    fn start(
        &self,
        config: &Arc<Config>,
        wind_down: &CancellationToken,
    ) -> (JoinSet<()>, JoinSet<()>) {
        let Engine { clock, health, snapshots, outbox, .. } = &self.engine;
        health.sources.reset(config.sources.iter().map(Source::name));
        health.receivers.reset(config.receivers.iter().map(|receiver| &receiver.name));
        let receivers: Vec<_> = (config.receivers.iter())
            .map(|receiver| (receiver.clone(), health.receivers.peer(&receiver.name, clock)))
            .collect();
        let (mut tasks, mut deliveries) = (JoinSet::new(), JoinSet::new());
        let (enqueued, news) = watch::channel(());

        for (receiver, peer) in receivers.iter().cloned() {
            let courier = Courier::new(receiver, peer, outbox.clone(), clock.clone());
            deliveries.spawn(courier.run(news.clone(), wind_down.clone()));
        }
        let announcer = Announcer {
            config: config.clone(),
            receivers,
            clock: clock.clone(),
            snapshots: snapshots.clone(),
            health: health.clone(),
            journal: self.engine.journal.clone(),
            history_load: self.engine.history_load.clone(),
            silences: self.engine.silences.clone(),
            outbox: outbox.clone(),
        };
        tasks.spawn(announcer.run(enqueued));
        if let Some(heartbeat) = &config.heartbeat {
            tasks.spawn(notify::heartbeat(heartbeat.clone(), health.clone()));
        }
        for source in &config.sources {
            let feed = Feed {
                source: source.clone(),
                peer: health.sources.peer(source.name(), clock),
                clock: clock.clone(),
                ingest: self.engine.ingest.clone(),
                cursors: self.engine.cursors.clone(),
                snapshots: snapshots.clone(),
                client: Default::default(),
                last_cursor: Default::default(),
            };
            tasks.spawn(feed.run());
        }
        (tasks, deliveries)
    }
}
