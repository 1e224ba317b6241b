//! Expiring raw probes. What they proved is kept as ordinary `burn` and `recover` events.

use std::sync::Arc;

use super::Shared;
use super::fold::{Fold, on_own_thread};
use crate::monitor::{Context, Finding};
use crate::store::Result;
use crate::types::time::Span;

/// A daemon that is restarted often must still get round to it.
const FIRST_SWEEP: Span = Span::minutes(10);

pub async fn run(shared: Arc<Shared>) {
    let every = shared.config().retention.sweep_every;
    tokio::time::sleep(every.min(FIRST_SWEEP).duration()).await;
    loop {
        let sweeper = shared.clone();
        if let Ok(Err(error)) =
            tokio::task::spawn_blocking(on_own_thread(move || sweep(sweeper))).await
        {
            tracing::warn!(%error, "cannot expire old probes");
        }
        tokio::time::sleep(every.duration()).await;
    }
}

/// Age is counted from the newest probe, so that a long outage or an old archive loses nothing.
async fn sweep(shared: Arc<Shared>) -> Result<()> {
    let (store, config, now) = (&shared.store, shared.config(), shared.clock.now());
    let head = store.head().await?;
    let Some((oldest, newest)) = store.probe_times().await? else { return Ok(()) };
    let horizon = (newest.min(now) - config.retention.probes).floor(crate::store::BLOCK_SPAN);
    if oldest >= horizon || shared.ingest.is_loading_history(now) {
        return Ok(());
    }
    let mut context = Context::new(config.settings());
    let mut fold = Fold::restore(store, &context.settings, oldest).await?;
    let mut verdicts = Vec::new();
    fold.run_to(horizon, store, head.seq, &mut context, |finding: Finding| {
        verdicts.extend(finding.into_event())
    })
    .await?;
    if store.expire(fold.checkpoint(&context.settings), &verdicts, head).await? {
        tracing::info!(before = %horizon, verdicts_kept = verdicts.len(), "expired old probes");
    }
    Ok(())
}
