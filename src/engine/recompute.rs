//! Working out again, beside the follower, the pools that a late event or new settings made untrue.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::playback::Playback;
use super::progress::Meter;
use super::{Clock, Snapshot};
use crate::monitor::Context;
use crate::monitor::settings::Settings;
use crate::store::{Head, Result, Store};
use crate::types::name::PoolName;
use crate::types::time::{Span, Time};

pub struct Recompute {
    pub store: Store,
    pub clock: Clock,
    pub settings: Settings,
    pub pools: BTreeSet<PoolName>,
    pub start: Start,
    /// Where the follower's own monitor stood when this began.
    pub until: Time,
    pub head: Head,
    pub checkpoint_every: usize,
    pub meter: Arc<Meter>,
}

pub enum Start {
    /// From a checkpoint no later than this.
    Before(Time),
    /// From where an earlier one stopped.
    From(Playback),
}

pub struct Recomputed {
    /// The pools at `until`, for the follower to go on with.
    pub playback: Playback,
    /// The pools as they are now, to be shown in case they are untrue again by then.
    pub snapshot: Snapshot,
}

impl Recompute {
    /// `None` if probes expired under it, so that it has to begin again.
    pub async fn run(self) -> Result<Option<Recomputed>> {
        let Self { store, clock, settings, pools, start, until, head, checkpoint_every, meter } =
            self;
        let mut context = Context::only(settings, pools.clone());
        let mut playback = match start {
            Start::Before(time) => {
                Playback::restore_whole(&store, &context, time.min(until), head).await?
            }
            Start::From(playback) => playback,
        };
        let (from, mut unsaved) = (playback.next, 0);
        // The checkpoints on the way get these pools back, so that the next late event starts nearer.
        for time in store
            .checkpoint_times()
            .await?
            .into_iter()
            .filter(|time| (from + Span::TICK..=until).contains(time))
        {
            unsaved += playback.run_to(time, &store, &mut context, &meter).await?;
            if unsaved >= checkpoint_every / 2 {
                let mut saved = Playback::read(&store, &context, time, head).await?;
                if saved.next == time {
                    saved.monitor.take_over(&playback.monitor, |pool| pools.contains(pool));
                    saved.save(&store).await;
                    unsaved = 0;
                }
            }
        }
        playback.run_to(until, &store, &mut context, &meter).await?;

        let (now, mut ahead) = (clock.now(), playback.clone());
        ahead.run_to(now + Span::TICK, &store, &mut context, &meter).await?;
        if playback.has_hole(from, &store).await? {
            return Ok(None);
        }
        let snapshot =
            Snapshot::take(ahead.monitor, ahead.next - Span::TICK, head.seq, &mut context);
        Ok(Some(Recomputed { playback, snapshot }))
    }
}
