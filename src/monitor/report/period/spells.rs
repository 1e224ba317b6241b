//! The stretches of time in which something held.

use std::ops::Range;

use crate::types::time::{Span, Time};

/// In order, and apart. One that has not ended lasts until [`Time::END`].
#[derive(Default)]
pub struct Spells(Vec<Range<Time>>);

impl Spells {
    /// Says whether it holds from `time` on. Times must not go back.
    pub fn set(&mut self, time: Time, holds: bool) {
        match (self.0.last_mut().filter(|last| last.end == Time::END), holds) {
            (None, true) => self.0.push(time..Time::END),
            (Some(last), false) => last.end = time,
            (None, false) | (Some(_), true) => {}
        }
    }

    pub fn have_ended(&self) -> bool {
        self.0.last().is_some_and(|last| last.end != Time::END)
    }

    pub fn all(&self) -> &[Range<Time>] {
        &self.0
    }

    /// The parts of them that lie in `range`.
    pub fn within(&self, range: &Range<Time>) -> impl Iterator<Item = Range<Time>> {
        self.0.iter().filter_map(|spell| overlap(spell, range))
    }

    pub fn seconds_within(&self, range: &Range<Time>) -> f64 {
        self.within(range).fold(Span::ZERO, |sum, part| sum + (part.end - part.start)).as_secs()
    }
}

pub fn overlap(a: &Range<Time>, b: &Range<Time>) -> Option<Range<Time>> {
    Some(a.start.max(b.start)..a.end.min(b.end)).filter(|both| !both.is_empty())
}
