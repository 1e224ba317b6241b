//! The recent mints and burns of a pool, from which its minter's and censor's habits are learned.

use serde::{Deserialize, Serialize};

use crate::monitor::tuning::habits as tuning;
use crate::types::time::Time;

/// Events at one time, and the exposure to more of them from then on.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Step {
    pub time: Time,
    pub count: f32,
    /// For mints, the units that are owed. For burns, the share of time that counts.
    pub level: f32,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Log(Vec<Step>);

/// They are kept beside the estimator and not in it, so that its earlier copies can share them.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Logs {
    pub mints: Log,
    pub burns: Log,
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

    pub fn recent(&self) -> &[Step] {
        &self.0[self.0.len().saturating_sub(tuning::LOGGED_STEPS)..]
    }

    fn until(&self, time: Option<Time>) -> usize {
        self.0.partition_point(|step| Some(step.time) <= time)
    }
}

impl Logs {
    /// Takes back the steps after `time`.
    pub fn rewind(&mut self, time: Option<Time>) {
        for log in [&mut self.mints, &mut self.burns] {
            log.0.truncate(log.until(time));
        }
    }

    /// Forgets what would not be recent even after a rewind to `earliest`.
    pub fn forget_before(&mut self, earliest: Option<Time>) {
        for log in [&mut self.mints, &mut self.burns] {
            log.0.drain(..log.until(earliest).saturating_sub(tuning::LOGGED_STEPS));
        }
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
