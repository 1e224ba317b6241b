//! Polling a list of units.

use anyhow::{Context, Result, bail};

use super::{Feed, Warnings};
use crate::config::InventorySource;
use crate::event::formats::inventory::{List, Rules, Tracker};
use crate::event::input;
use crate::http::client;
use crate::types::limits;

pub async fn poll(source: &InventorySource, feed: &Feed) -> Result<Warnings> {
    let bytes = match (&source.path, &source.url) {
        (Some(path), _) => tokio::fs::read(path)
            .await
            .with_context(|| format!("cannot read {}", path.display()))?,
        (None, Some(url)) => {
            let request =
                feed.client(source.timeout, source.proxy.as_ref()).await?.get(url.expose().clone());
            client::fetch(client::with_token(request, source.token.as_ref())).await?
        }
        (None, None) => bail!("it has neither a path nor a URL"),
    };
    let plain = input::inflate(&bytes, limits::REPLY_BYTES)?;
    let list = List::parse(&input::decode(&plain)?, source.format)?.with_units()?;
    let warnings = Warnings::from_iter(list.passed_over.summary("entries"));

    let InventorySource { removal, grace, mass_grace, buffer_from_sites, probe, .. } = *source;
    let keep_ports = feed.snapshots.settings().counts_ports(source.pool.as_ref());
    let rules = Rules {
        pool: source.pool.clone(),
        removal,
        grace,
        mass_grace,
        buffer_from_sites,
        probe,
        keep_ports,
    };
    let before: Tracker = feed.cursor().await?;
    let mut tracker = before.clone();
    let events = tracker.update(list, feed.clock.now(), &rules);
    feed.store(events, (tracker != before).then_some(&tracker)).await?;
    Ok(warnings)
}
