//! `send --from access-log`, which never holds more than a few batches of counts.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use tokio::sync::mpsc;

use super::access_log::count;
use super::remote::add_receipt;
use super::serve::{Signals, start_logging_own_lines};
use crate::api::Connection;
use crate::config::Log;
use crate::event::Event;
use crate::event::formats::access_log::{Counter, Follower};
use crate::store::Receipt;
use crate::types::system_time;
use crate::types::time::Span;

/// This many counts fit in a request's body, however long their names are.
const MOST_IN_REQUEST: usize = 20_000;
/// How often a live log is looked at.
const POLL: Duration = Duration::from_millis(250);
/// How often a follower says what it has left out.
const NOTES_EVERY: Span = Span::minutes(10);

/// Sends the counts in `files` as they are now.
pub async fn once(
    files: &[PathBuf],
    counter: Counter,
    daemon: &Connection,
    retries: u32,
) -> Result<Receipt> {
    let mut total = Receipt::default();
    for batch in count(files, counter)? {
        for events in batch?.chunks(MOST_IN_REQUEST) {
            add_receipt(&mut total, daemon.post(events, retries).await?);
        }
    }
    Ok(total)
}

/// Sends counts as `files` grow, until it is stopped or the daemon refuses them.
pub async fn follow(files: Vec<PathBuf>, counter: Counter, daemon: &Connection) -> Result<()> {
    start_logging_own_lines(&Log::default());
    let mut signals = Signals::new()?;
    let (ready, batches) = mpsc::channel(1);
    // The logs are read while the daemon is away too, or they could be rotated away unread.
    let reading = tokio::task::spawn_blocking(move || read(&files, counter, &ready));
    tokio::select! {
        outcome = reading => outcome?,
        Err(refusal) = deliver(batches, daemon) => Err(refusal),
        () = signals.stop() => Ok(()),
    }
}

fn read(files: &[PathBuf], counter: Counter, ready: &mpsc::Sender<Vec<Event>>) -> Result<()> {
    let mut next_notes = system_time();
    let mut follower = Follower::open(files, counter, system_time)?;
    tracing::info!("following");
    while !ready.is_closed() {
        let now = system_time();
        if follower.read(now)? {
            continue;
        }
        if let Ok(room) = ready.try_reserve() {
            let batch = follower.take_ready(now)?;
            if !batch.is_empty() {
                room.send(batch);
            }
        }
        if now >= next_notes {
            for note in follower.take_notes() {
                tracing::warn!("{note}");
                next_notes = now + NOTES_EVERY;
            }
        }
        std::thread::sleep(POLL);
    }
    Ok(())
}

async fn deliver(mut batches: mpsc::Receiver<Vec<Event>>, daemon: &Connection) -> Result<()> {
    while let Some(batch) = batches.recv().await {
        for events in batch.chunks(MOST_IN_REQUEST) {
            let Receipt { accepted, duplicates, expired, notes } =
                match daemon.post(events, 0).await {
                    Ok(receipt) => receipt,
                    Err(error) => {
                        tracing::warn!(%error, "cannot send counts, and will try again");
                        daemon.post(events, u32::MAX).await?
                    }
                };
            tracing::info!(accepted, duplicates, expired, "sent counts");
            notes.iter().for_each(|note| tracing::warn!("{note}"));
        }
    }
    Ok(())
}
