//! What only the leader does: poll sources, notify, and expire probes.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::{Shared, retention};
use crate::config::{Config, Source};
use crate::notify;
use crate::sources;

/// How long a delivery that is under way may take to finish, so that it is not sent again.
const WIND_DOWN: Duration = Duration::from_secs(3);

pub async fn run(shared: Arc<Shared>, stop: CancellationToken) {
    let mut configs = shared.config.subscribe();
    while let Some(mut lease) = stop.run_until_cancelled(shared.store.lead()).await {
        if shared.store.is_shared() {
            tracing::info!("this replica leads");
        }
        shared.health.set_leading(true);
        let mut leading = true;
        // A new config starts the duties afresh.
        while leading {
            let config = configs.borrow_and_update().clone();
            let wind_down = CancellationToken::new();
            let (mut tasks, mut deliveries) = start(&shared, &config, &wind_down);
            leading = tokio::select! {
                _ = configs.changed() => true,
                () = lease.lost() => {
                    tracing::warn!("this replica has lost the lead");
                    false
                }
                () = stop.cancelled() => false,
                Some(_) = tasks.join_next() => return,
                Some(_) = deliveries.join_next() => return,
            };
            tasks.shutdown().await;
            wind_down.cancel();
            _ = tokio::time::timeout(WIND_DOWN, deliveries.join_all()).await;
        }
        shared.health.set_leading(false);
        shared.health.sources.reset([].iter());
        shared.health.receivers.reset([].iter());
    }
}

/// Gives the tasks that can be cut off, and those that should finish what they are sending.
fn start(
    shared: &Arc<Shared>,
    config: &Arc<Config>,
    wind_down: &CancellationToken,
) -> (JoinSet<()>, JoinSet<()>) {
    shared.health.sources.reset(config.sources.iter().map(Source::name));
    shared.health.receivers.reset(config.receivers.iter().map(|receiver| &receiver.name));
    let (mut tasks, mut deliveries) = (JoinSet::new(), JoinSet::new());
    let (enqueued, news) = watch::channel(());
    tasks.spawn(notify::announce(shared.clone(), config.clone(), enqueued));
    tasks.spawn(retention::run(shared.clone()));
    if let Some(heartbeat) = &config.heartbeat {
        tasks.spawn(notify::heartbeat(shared.clone(), heartbeat.clone()));
    }
    for source in &config.sources {
        tasks.spawn(sources::run(shared.clone(), source.clone()));
    }
    for receiver in &config.receivers {
        deliveries.spawn(notify::deliver(
            shared.clone(),
            receiver.clone(),
            news.clone(),
            wind_down.clone(),
        ));
    }
    (tasks, deliveries)
}
