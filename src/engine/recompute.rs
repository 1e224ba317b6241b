//! Working pools out beside the follower: those that a late event or new settings made untrue, and
//! those that would hold the others up.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::playback::{CLOCKS_AGREE, Playback};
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
    pub start: Start,
    /// Where the follower's own monitor stood when this began.
    pub until: Time,
    pub head: Head,
    pub checkpoint_every: usize,
    pub meter: Arc<Meter>,
}

pub enum Start {
    /// These pools, from a checkpoint no later than this time.
    Before(BTreeSet<PoolName>, Time, Settings),
    /// From where an earlier one stopped.
    From(Box<Lane>),
}

/// Some pools on their own way through the events.
pub struct Lane {
    pub pools: BTreeSet<PoolName>,
    pub context: Context,
    /// The pools as far as the follower had settled.
    pub settled: Playback,
    /// The pools after the latest event.
    pub ahead: Option<Playback>,
    /// The weight of the events since the pools were last put into a checkpoint.
    unsaved: usize,
}

impl Lane {
    /// Takes `pools` along from `settled`, which must hold them.
    pub fn new(pools: BTreeSet<PoolName>, mut settled: Playback, settings: Settings) -> Self {
        let context = Context::only(settings, pools.clone());
        settled.monitor.follow(&context);
        Self { pools, context, settled, ahead: None, unsaved: 0 }
    }
}

impl Recompute {
    /// Gives the lane at `until`, and its pools as they are now. `None` if probes expired under it,
    /// so that it has to begin again.
    pub async fn run(self) -> Result<Option<(Lane, Snapshot)>> {
        let Self { store, clock, start, until, head, checkpoint_every, meter } = self;
        let mut lane = match start {
            Start::Before(pools, time, settings) => {
                let context = Context::only(settings, pools.clone());
                let settled =
                    Playback::restore_whole(&store, &context, time.min(until), head).await?;
                Lane::new(pools, settled, context.settings)
            }
            Start::From(lane) => *lane,
        };
        let Lane { pools, context, settled, unsaved, ahead: last } = &mut lane;
        let from = settled.next;
        // The checkpoints on the way get these pools back, so that the next late event starts nearer.
        let mut times = store.checkpoint_times().await?;
        times.retain(|time| (from + Span::TICK..=until).contains(time));
        for time in times {
            *unsaved += settled.run_to(time, &store, context, &meter).await?;
            if *unsaved >= checkpoint_every / 2 {
                let mut saved = Playback::read(&store, context, time, head).await?;
                if saved.next == time {
                    saved.monitor.take_over(&settled.monitor, |pool| pools.contains(pool));
                    saved.save(&store).await;
                    *unsaved = 0;
                }
            }
        }
        *unsaved += settled.run_to(until, &store, context, &meter).await?;

        let last = settled.revised_later(last.take(), &store, context).await?;
        let last = last.filter(|last| last.monitor.missing(context).is_empty());
        let (now, mut ahead) = (clock.now(), last.unwrap_or_else(|| settled.clone()));
        let (mut events, mut early) = (store.events(ahead.next..Time::END, head), Vec::new());
        while let Some(moment) = events.next().await? {
            if moment.time > now + CLOCKS_AGREE {
                early.extend(moment.into_facts());
            } else {
                ahead.step(&moment, context, &meter).await;
            }
        }
        if settled.has_hole(from, &store).await? {
            return Ok(None);
        }
        let time = now.max(ahead.next - Span::TICK);
        let mut snapshot = Snapshot::take(ahead.monitor.clone(), time, head.seq, context);
        snapshot.foresee(&early, context);
        lane.ahead = Some(ahead);
        Ok(Some((lane, snapshot)))
    }
}
