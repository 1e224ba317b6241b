//! Polling a list of units.

use anyhow::{Context, Result, bail};

use super::{Feed, Warnings};
use crate::api::client;
use crate::config::InventorySource;
use crate::event::formats::inventory::{ListRules, Tracker};
use crate::event::input;
use crate::types::limits;

pub async fn poll(source: &InventorySource, feed: &Feed) -> Result<Warnings> {
    let bytes = match (&source.path, &source.url) {
        (Some(path), _) => tokio::fs::read(path)
            .await
            .with_context(|| format!("cannot read {}", path.display()))?,
        (None, Some(url)) => {
            let request = feed.client().await?.get(url.expose().clone());
            client::fetch(client::with_token(request, source.token.as_ref())).await?
        }
        (None, None) => bail!("it has neither a path nor a URL"),
    };
    let plain = input::inflate(&bytes, limits::REPLY_BYTES)?;
    let list = source.reader().read(&input::decode(&plain)?)?.with_units()?;
    let mut warnings = Warnings::from_iter(list.passed_over.summary("entries"));
    warnings.extend(list.warning().map(String::from));

    let InventorySource { removal, grace, mass_grace, buffer_from_sites, probe, .. } = *source;
    let settings = feed.snapshots.settings();
    let rules = ListRules {
        pool: source.pool.clone(),
        removal,
        grace,
        mass_grace,
        buffer_from_sites,
        probe,
        keep_ports: settings.counts_ports(source.pool.as_ref()),
        by_domain: settings.counts_domains(source.pool.as_ref()),
    };
    let before: Tracker = feed.cursor().await?;
    let mut tracker = before.clone();
    let events = tracker.update(list, feed.clock.now(), &rules);
    feed.store(events, (tracker != before).then_some(&tracker)).await?;
    warnings.extend(tracker.warning().map(String::from));
    Ok(warnings)
}
