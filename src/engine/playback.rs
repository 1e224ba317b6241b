//! A monitor part of the way through the stored events.

use std::collections::BTreeSet;

use tokio_util::sync::CancellationToken;

use super::progress::Meter;
use crate::event::Moment;
use crate::monitor::{Context, Monitor, REVISION};
use crate::store::{Checkpoint, Head, Result, Store};
use crate::types::time::{Span, Time};

/// An event dated further ahead than this waits for its time.
pub const CLOCKS_AGREE: Span = Span::seconds(2);

#[derive(Clone)]
pub struct Playback {
    pub monitor: Monitor,
    /// It has taken every event before this time, and no other.
    pub next: Time,
    /// Where the log stood when it last looked.
    pub head: Head,
}

#[must_use]
#[derive(PartialEq)]
pub enum Revised {
    /// The pools that late events were about are now missing, and the rest is true.
    InPlace,
    /// An event of this time that it has taken was undone. That cannot be taken out of its directory,
    /// so it is of no further use.
    UndoneAt(Time),
}

/// What a checkpoint depends on besides the events. Each pool in it knows its own settings.
fn version() -> String {
    format!("{}/{REVISION}/", env!("CARGO_PKG_VERSION"))
}

impl Playback {
    /// From the latest checkpoint no later than `time`, or else from the beginning. Pools may be
    /// missing from it.
    pub async fn restore(store: &Store, context: &Context, time: Time, head: Head) -> Result<Self> {
        let mut playback = Self::read(store, context, time, head).await?;
        playback.monitor.follow(context);
        Ok(playback)
    }

    /// The latest checkpoint no later than `time` with every pool in it, to be saved again but not run.
    pub async fn read(
        store: &Store,
        context: &Context,
        mut time: Time,
        head: Head,
    ) -> Result<Self> {
        loop {
            let restored = store.checkpoint(&version(), time, head).await?.and_then(|checkpoint| {
                let state = lz4_flex::decompress_size_prepended(&checkpoint.state).ok()?;
                let head = Head { seq: checkpoint.seq, expired_before: Time::EPOCH };
                Some(Self {
                    monitor: postcard::from_bytes(&state).ok()?,
                    next: checkpoint.time,
                    head,
                })
            });
            let mut playback =
                restored.unwrap_or(Self { monitor: Monitor::default(), next: Time::EPOCH, head });
            match playback.revise(store, context, head).await? {
                Revised::InPlace => return Ok(playback),
                Revised::UndoneAt(undone) => time = undone,
            }
        }
    }

    /// From the latest point no later than `time` that has every pool of `context`.
    pub async fn restore_whole(
        store: &Store,
        context: &Context,
        mut time: Time,
        head: Head,
    ) -> Result<Self> {
        loop {
            let playback = Self::restore(store, context, time, head).await?;
            match playback.monitor.missing(context).into_values().min() {
                Some(since) => time = since.min(playback.next - Span::TICK),
                None => return Ok(playback),
            }
        }
    }

    /// The monitor after all events before `end`. Only the pools that the last checkpoint lacks are
    /// worked out from further back.
    pub async fn at(
        store: &Store,
        context: &mut Context,
        end: Time,
        head: Head,
        meter: &Meter,
    ) -> Result<Self> {
        let mut playback = Self::restore(store, context, end, head).await?;
        let missing = playback.monitor.missing(context);
        if let Some(&since) = missing.values().min() {
            let pools: BTreeSet<_> = missing.into_keys().collect();
            let mut context = Context::only(context.settings.clone(), pools.clone());
            let mut earlier =
                Self::restore_whole(store, &context, since.min(playback.next), head).await?;
            earlier.run_to(playback.next, store, &mut context, meter).await?;
            playback.monitor.take_over(&earlier.monitor, |pool| pools.contains(pool));
        }
        playback.run_to(end, store, context, meter).await?;
        Ok(playback)
    }

    /// Takes account of all that has changed in the log before `next`.
    pub async fn revise(
        &mut self,
        store: &Store,
        context: &Context,
        head: Head,
    ) -> Result<Revised> {
        if self.head.seq < head.seq {
            let undone = store.earliest_undone(self.head.seq, head).await?;
            if undone < self.next {
                return Ok(Revised::UndoneAt(undone));
            }
        }
        let revise = |time, body| self.monitor.revise(time, &body, context);
        store.late_events(self.head.seq, head, self.next, revise).await?;
        if self.next < head.expired_before && self.head.expired_before != head.expired_before {
            self.monitor.forget_evidence();
        }
        self.head = head;
        Ok(Revised::InPlace)
    }

    pub fn apply(&mut self, moment: &Moment, context: &mut Context) {
        self.monitor.apply(moment, context);
        self.next = moment.time + Span::TICK;
    }

    pub async fn step(&mut self, moment: &Moment, context: &mut Context, meter: &Meter) {
        self.apply(moment, context);
        meter.reach(moment.time);
        if !moment.facts.is_empty() {
            // Facts can be costly, and work can only be given up where it waits.
            tokio::task::yield_now().await;
        }
    }

    /// A playback that had gone `later` than this one, revised to the same head, if it is still of use.
    pub async fn revised_later(
        &self,
        later: Option<Self>,
        store: &Store,
        context: &Context,
    ) -> Result<Option<Self>> {
        let is_usable = |later: &Self| {
            later.next > self.next && later.head.expired_before == self.head.expired_before
        };
        let Some(mut later) = later.filter(is_usable) else { return Ok(None) };
        Ok((later.revise(store, context, self.head).await? == Revised::InPlace).then_some(later))
    }

    /// Takes the stored events before `end`, and gives their weight.
    pub async fn run_to(
        &mut self,
        end: Time,
        store: &Store,
        context: &mut Context,
        meter: &Meter,
    ) -> Result<usize> {
        let (mut events, mut taken) = (store.events(self.next..end, self.head), 0);
        while let Some(moment) = events.next().await? {
            self.step(&moment, context, meter).await;
            taken += weight(&moment);
        }
        self.next = end.max(self.next);
        Ok(taken)
    }

    /// Whether probes have expired while it was reading them since `from`, which would leave a hole.
    pub async fn has_hole(&self, from: Time, store: &Store) -> Result<bool> {
        let expired_before = store.head().await?.expired_before;
        Ok(expired_before != self.head.expired_before && from < expired_before)
    }

    pub fn checkpoint(&self) -> Checkpoint {
        let state = postcard::to_stdvec(&self.monitor).unwrap_or_default();
        Checkpoint {
            time: self.next,
            seq: self.head.seq,
            version: version(),
            state: lz4_flex::compress_prepend_size(&state),
        }
    }

    pub async fn save(&self, store: &Store) {
        if let Err(error) = store.save_checkpoint(self.checkpoint(), self.head).await {
            tracing::warn!(%error, "cannot save a checkpoint; the next restart will be slower");
        }
    }
}

/// About what a moment costs to read and apply, in probes.
pub fn weight(moment: &Moment) -> usize {
    20 + moment.probes.len() + moment.traffic.len() + 80 * moment.facts.len()
}

/// Runs a playback on a thread of its own, where its arithmetic holds up no request.
pub fn on_own_thread<F: Future<Output: Send + 'static>>(
    work: impl FnOnce() -> F + Send + 'static,
) -> impl FnOnce() -> F::Output + Send + 'static {
    let runtime = tokio::runtime::Handle::current();
    move || runtime.block_on(work())
}

/// Runs `work` on a thread of its own, and gives it up if the future is dropped.
pub async fn beside<F: Future<Output: Send + 'static>>(
    work: impl FnOnce() -> F + Send + 'static,
) -> F::Output {
    let stop = CancellationToken::new();
    let _stop_on_drop = stop.clone().drop_guard();
    let work = on_own_thread(move || async move { stop.run_until_cancelled(work()).await });
    match tokio::task::spawn_blocking(work).await {
        Ok(Some(outcome)) => outcome,
        Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
        // The daemon is stopping.
        Ok(None) | Err(_) => std::future::pending().await,
    }
}

#[cfg(test)]
mod tests {
    use tokio::sync::oneshot;

    use super::*;

    #[tokio::test]
    async fn work_ends_with_its_caller() {
        let ((started, has_started), (alive, has_ended)) =
            (oneshot::channel(), oneshot::channel::<()>());
        let endless = move || async move {
            let (_alive, _) = (alive, started.send(()));
            std::future::pending::<()>().await;
        };
        tokio::select! {
            () = beside(endless) => unreachable!(),
            _ = has_started => {}
        }
        assert!(has_ended.await.is_err());
    }
}
