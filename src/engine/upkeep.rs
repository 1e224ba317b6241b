//! What has to be stored before a monitor can be run.

use std::collections::BTreeMap;

use crate::monitor::settings::{ProbeRules, Settings};
use crate::store::{
    Document, FIRST_RELEASE_VERSION, Head, POOL_RULES, Result, Store, kept_in_first_release,
};
use crate::types::name::PoolName;
use crate::types::time::Span;

type RulesByPool = BTreeMap<PoolName, ProbeRules>;

/// Adds to the config's `settings` how the closed pools' probes were last read.
pub async fn complete(store: &Store, settings: Settings) -> Result<Settings> {
    let mut closed_rules: RulesByPool = store.get(POOL_RULES).await?;
    closed_rules.retain(|pool, _| settings.closed_pools.contains(pool));
    Ok(Settings { closed_rules, ..settings })
}

/// Records how the pools' probes are read, for when a pool is closed and leaves the config.
pub async fn remember_rules(store: &Store, settings: &Settings) -> Result<()> {
    let before: RulesByPool = store.get(POOL_RULES).await?;
    let mut rules = before.clone();
    rules.extend(settings.pools.iter().map(|pool| (pool.name.clone(), pool.into())));
    if rules == before {
        return Ok(());
    }
    let mut tx = store.begin().await?;
    tx.put(&Document::new(POOL_RULES, &rules)).await?;
    tx.commit().await
}

/// Stores as events what a database of schema 1 knew of its expired probes only in a checkpoint.
pub async fn keep_first_release_evidence(
    store: &Store,
    settings: &Settings,
    head: Head,
) -> Result<()> {
    let checkpoint = store.checkpoint(FIRST_RELEASE_VERSION, head.expired_before, head).await?;
    let Some(checkpoint) = checkpoint.filter(|checkpoint| checkpoint.time == head.expired_before)
    else {
        return Ok(());
    };
    let state = lz4_flex::decompress_size_prepended(&checkpoint.state).unwrap_or_default();
    let kept = kept_in_first_release(&state, checkpoint.time - Span::TICK, settings);
    if kept.is_none() {
        tracing::warn!(
            "cannot read the old checkpoint, so who watched before the oldest probe is not known"
        );
    }
    store.trade_checkpoint(&checkpoint, &kept.unwrap_or_default()).await
}
