//! A monitor part of the way through the stored events.

use sha2::{Digest, Sha256};

use crate::event::Moment;
use crate::monitor::settings::Settings;
use crate::monitor::{Context, Finding, Monitor, REVISION};
use crate::store::{Checkpoint, Result, Store};
use crate::types::time::{Span, Time};

#[derive(Clone)]
pub struct Playback {
    pub monitor: Monitor,
    /// It has taken every event before this time, and no other.
    pub next: Time,
}

impl Playback {
    /// From the latest checkpoint no later than `time`, or else from the beginning.
    pub async fn restore(store: &Store, settings: &Settings, time: Time) -> Result<Self> {
        let restored = store.checkpoint(&version(settings), time).await?.and_then(|checkpoint| {
            let state = lz4_flex::decompress_size_prepended(&checkpoint.state).ok()?;
            Some(Self { monitor: postcard::from_bytes(&state).ok()?, next: checkpoint.time })
        });
        Ok(restored.unwrap_or_else(|| Self { monitor: Monitor::new(settings), next: Time::EPOCH }))
    }

    pub fn apply(&mut self, moment: &Moment, context: &mut Context) {
        self.monitor.apply(moment, context);
        self.next = moment.time + Span::TICK;
    }

    /// Takes the stored events before `end`, and hands over what they lead to.
    pub async fn run_to(
        &mut self,
        end: Time,
        store: &Store,
        seq: i64,
        context: &mut Context,
        mut found: impl FnMut(Finding),
    ) -> Result<()> {
        let mut events = store.events(self.next..end, seq);
        while let Some(moment) = events.next().await? {
            self.apply(&moment, context);
            context.findings.drain(..).for_each(&mut found);
        }
        self.next = end;
        Ok(())
    }

    pub fn checkpoint(&self, settings: &Settings) -> Checkpoint {
        let state = postcard::to_stdvec(&self.monitor).unwrap_or_default();
        Checkpoint {
            time: self.next,
            version: version(settings),
            state: lz4_flex::compress_prepend_size(&state),
        }
    }
}

/// All that a checkpoint depends on besides the events.
fn version(settings: &Settings) -> String {
    let settings = Sha256::digest(serde_json::to_vec(settings).unwrap_or_default());
    format!("{}/{REVISION}/{}", env!("CARGO_PKG_VERSION"), hex::encode(&settings[..12]))
}

/// About what a moment costs to read and apply, in probes.
pub fn weight(moment: &Moment) -> usize {
    20 + moment.probes.len() + 80 * moment.facts.len()
}

/// Runs a playback on a thread of its own, where its arithmetic holds up no request.
pub fn on_own_thread<F: Future<Output: Send + 'static>>(
    work: impl FnOnce() -> F + Send + 'static,
) -> impl FnOnce() -> F::Output + Send + 'static {
    let runtime = tokio::runtime::Handle::current();
    move || runtime.block_on(work())
}
