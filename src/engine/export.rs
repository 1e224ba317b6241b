//! All that a database holds, as events that an empty daemon can be sent.

use serde_json::Value;

use crate::event::kept::{Json, Kept};
use crate::event::{Event, Fact};
use crate::store::{SENT, Store};
use crate::types::time::Time;

/// Hands over the events in order of time, and then the daemon's own records.
pub async fn export(
    store: &Store,
    mut take: impl FnMut(Event) -> std::io::Result<()>,
) -> anyhow::Result<()> {
    // A source whose place is older than its events reads some again, which is harmless.
    let (documents, backlog) = (store.portable_documents().await?, store.backlog().await?);
    let head = store.head().await?;
    let (mut events, mut last) =
        (store.events(Time::EPOCH..Time::END, head).with_undone(), Time::EPOCH);
    while let Some(moment) = events.next().await? {
        last = moment.time;
        moment.into_events().try_for_each(&mut take)?;
    }
    anyhow::ensure!(
        store.head().await?.expired_before == head.expired_before,
        "probes expired during the export, so it may have a gap: run it again"
    );
    for document in documents {
        let mut body: Value = document.value();
        // Undelivered messages stay behind, so their receivers must be told afresh.
        if let Some(receivers) = body.as_object_mut().filter(|_| document.name == SENT) {
            receivers.retain(|name, sent| {
                !backlog.contains_key(name) && *sent != Value::Array(Vec::new())
            });
        }
        if body.as_object().is_none_or(|fields| !fields.is_empty()) {
            take(Event::fact(
                last,
                Fact::Kept(Kept::Document { name: document.name, body: Json::of(&body) }),
            ))?;
        }
    }
    Ok(())
}
