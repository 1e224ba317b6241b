//! The recent past of a pool, from which habits are learned and its record is gathered.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::monitor::tuning::habits as tuning;
use crate::types::hash::stable_hash;
use crate::types::name::Site;
use crate::types::time::{Span, Time};

/// Events at one time, and the exposure to more of them from then on.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Step {
    pub time: Time,
    pub count: f32,
    /// For mints, the units that are owed. For burns, the share of a full pool that serves.
    pub level: f32,
}

/// Something that happened to one unit or place.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Note {
    pub time: Time,
    pub mark: Mark,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub enum Mark {
    /// A lasting burn of a unit that had `served` for this long.
    Burn {
        served: Span,
        site: Option<SiteKey>,
        notice: Span,
    },
    /// A unit that a burst would have taken too, had the pool had more.
    Unseen,
    Retirement {
        served: Span,
        left_a_gap: bool,
    },
    /// A block lifted after this long.
    Lift(Span),
    /// A spare was released after this wait.
    Release(Span),
    /// A place that the minter had passed over was filled after this wait.
    Holdup(Span),
}

/// Stands for a site's name in less room.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SiteKey(u32);

impl SiteKey {
    pub fn of(site: &Site) -> Self {
        Self(stable_hash(site.as_ref()) as u32)
    }
}

pub trait Dated {
    fn time(&self) -> Time;
}

impl Dated for Step {
    fn time(&self) -> Time {
        self.time
    }
}

impl Dated for Note {
    fn time(&self) -> Time {
        self.time
    }
}

/// In order of time.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Log<T = Step>(Vec<T>);

/// A pool's logs. They are kept beside the estimator, so that its earlier copies can share them.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Logs {
    pub mints: Log,
    pub burns: Log,
    pub notes: Log<Note>,
}

impl<T> Default for Log<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Dated> Log<T> {
    pub fn recent(&self) -> &[T] {
        &self.0[self.0.len().saturating_sub(tuning::LOGGED_STEPS)..]
    }

    pub fn since(&self, time: Time) -> &[T] {
        &self.0[self.0.partition_point(|item| item.time() < time)..]
    }

    fn until(&self, time: Option<Time>) -> usize {
        self.0.partition_point(|item| Some(item.time()) <= time)
    }

    fn rewind(&mut self, time: Option<Time>) {
        self.0.truncate(self.until(time));
    }

    fn forget_before(&mut self, earliest: Option<Time>) {
        self.0.drain(..self.until(earliest).saturating_sub(tuning::LOGGED_STEPS));
    }
}

impl Log {
    /// Adds a step, unless it changes nothing. True if it did.
    pub fn push(&mut self, step: Step) -> bool {
        let is_news = step.count > 0.0 || self.0.last().is_none_or(|last| last.level != step.level);
        if is_news {
            self.0.push(step);
        }
        is_news
    }

    /// The spells within `period` in which the level was 0.
    pub fn idle_spells(&self, period: &Range<Time>) -> Vec<Range<Time>> {
        let steps = self.since(period.start);
        let ends = steps.iter().skip(1).map(|next| next.time).chain([period.end]);
        let idle =
            steps.iter().zip(ends).filter(|(step, end)| step.level == 0.0 && step.time < *end);
        idle.map(|(step, end)| step.time..end).collect()
    }
}

impl Logs {
    pub fn note(&mut self, time: Time, mark: Mark) {
        self.notes.0.push(Note { time, mark });
    }

    /// From when the recent burns and notes are all there, and the pool has had a unit.
    pub fn complete_since(&self) -> Option<Time> {
        let notes = self.notes.recent();
        let cut_off = notes.first().filter(|_| notes.len() == tuning::LOGGED_STEPS);
        let served = self.burns.recent().iter().find(|step| step.level > 0.0)?.time;
        Some(cut_off.map_or(served, |note| served.max(note.time + Span::TICK)))
    }

    /// Takes back all that came after `time`.
    pub fn rewind(&mut self, time: Option<Time>) {
        self.mints.rewind(time);
        self.burns.rewind(time);
        self.notes.rewind(time);
    }

    /// Forgets what would not be recent even after a rewind to `earliest`.
    pub fn forget_before(&mut self, earliest: Option<Time>) {
        self.mints.forget_before(earliest);
        self.burns.forget_before(earliest);
        self.notes.forget_before(earliest);
    }
}

/// When habits are next learned: at every event at first, and ever more seldom as the log grows.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Relearning {
    events: u32,
    since: u32,
}

impl Relearning {
    /// Counts an event, and says whether it is time.
    pub fn is_due(&mut self) -> bool {
        self.events = (self.events + 1).min(tuning::LOGGED_STEPS as u32);
        self.since += 1;
        let is_due = f64::from(self.since) >= f64::from(self.events) * tuning::RELEARN_SHARE;
        if is_due {
            self.since = 0;
        }
        is_due
    }
}

/// The end of `steps` that holds the last `events` occasions.
pub fn last_events(steps: &[Step], events: usize) -> &[Step] {
    let mut occasions = (0..steps.len()).rev().filter(|&index| steps[index].count > 0.0);
    &steps[occasions.nth(events).unwrap_or(0)..]
}
