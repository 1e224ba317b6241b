//! The way from a block to a spare that serves: noticing it, and releasing the spare.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::buffer::InferredBuffer;
use super::fit::Running;
use crate::monitor::tuning::delays as tuning;
use crate::types::time::{Span, Time};

/// The mean of a delay: over many, unless the latest few show that it has changed.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Delay {
    lasting: Running<{ tuning::MEMORY_DELAYS }>,
    recent: Running<{ tuning::RECENT_DELAYS }>,
}

impl Delay {
    pub fn add(&mut self, delay: Span) {
        self.lasting.add(delay.as_secs());
        self.recent.add(delay.as_secs());
    }

    /// It is rounded a little, so that β* can be remembered. `None` before the first delay.
    pub fn mean(&self) -> Option<Span> {
        let (lasting, recent) = (self.lasting.mean, self.recent.mean);
        let mean = if has_changed(lasting, recent) { recent } else { lasting };
        let rounded = Span::from_secs(
            ((mean.ln() / tuning::STEP_E_FOLDS).round() * tuning::STEP_E_FOLDS).exp(),
        );
        (self.lasting.count > 0).then_some(if rounded < tuning::NEGLIGIBLE {
            Span::ZERO
        } else {
            rounded
        })
    }
}

/// Whether a `recent` mean is further from a `lasting` one than chance would take it.
pub fn has_changed(lasting: f64, recent: f64) -> bool {
    lasting.max(recent) > lasting.min(recent) * tuning::CHANGED_TIMES
}

/// A pool's reserves, and the places that they are held for.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Shelf {
    /// The number of units that serve when all is well, since the pool has had reserves.
    places: InferredBuffer,
    /// The last time at which it had one.
    last_held: Option<Time>,
    /// Since when each empty place has had a reserve that could fill it, longest first.
    awaiting: VecDeque<Time>,
    pub release: Delay,
}

impl Shelf {
    /// The pool has had `serving` units and `reserves` for the `span` up to `time`.
    pub(super) fn stay(&mut self, time: Time, span: Span, serving: u32, reserves: u32) {
        if reserves > 0 {
            self.last_held = Some(time);
        } else if self.last_held.take_if(|last| time - *last > tuning::SHELF_GIVEN_UP).is_some() {
            self.places = InferredBuffer::default();
        }
        if self.last_held.is_some() {
            self.places.stay(serving, span);
        }
    }

    /// The places for units that serve, if the pool keeps reserves.
    pub(super) fn places(&self, serving: u32, reserves: u32) -> Option<u32> {
        (reserves > 0 || self.last_held.is_some()).then(|| self.places.get().max(serving).max(1))
    }

    /// From `time` on, this many empty places are known, and have a reserve for them.
    pub(super) fn await_releases(&mut self, time: Time, places: u32) {
        self.awaiting.drain(..self.awaiting.len().saturating_sub(places as usize));
        self.awaiting.resize(places as usize, time);
    }

    /// Takes the release of a reserve into an empty place, and gives how long that has waited.
    pub(super) fn release(&mut self, time: Time) -> Span {
        let waited = self.awaiting.pop_front().map_or(Span::ZERO, |since| time - since);
        self.release.add(waited);
        waited
    }
}
