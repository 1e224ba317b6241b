//! Checks of whether the model describes the pool.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::monitor::tuning::fit as tuning;
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

/// A mean that follows about the last `MEMORY` values.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Running<const MEMORY: u32> {
    pub mean: f64,
    pub count: u32,
}

impl<const MEMORY: u32> Running<MEMORY> {
    pub fn add(&mut self, value: f64) {
        self.count = (self.count + 1).min(MEMORY);
        self.mean += (value - self.mean) / f64::from(self.count);
    }
}

/// The variance of burn counts around their forecasts, over what Poisson would give.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Dispersion {
    /// The rate forecast at the start of the open bin.
    forecast: Option<Rate>,
    expected: f64,
    seen: f64,
    index: Running<{ tuning::MEMORY_BINS }>,
}

impl Dispersion {
    /// Takes `count` burns at the end of `exposure` seconds. `rate` is the estimate before them.
    pub fn observe(&mut self, exposure: f64, count: f64, rate: Option<Rate>) {
        self.expected += self.forecast.map_or(0.0, |forecast| forecast.in_seconds() * exposure);
        if self.expected >= tuning::BIN_BURNS || self.forecast.is_none() {
            if self.forecast.is_some() {
                self.index.add((self.seen - tuning::BIN_BURNS).powi(2) / tuning::BIN_BURNS);
            }
            *self = Self {
                forecast: rate,
                expected: self.expected % tuning::BIN_BURNS,
                seen: 0.0,
                index: self.index,
            };
        }
        self.seen += count;
    }

    pub fn index(&self) -> Option<f64> {
        (self.index.count >= tuning::LEAST_BINS).then_some(self.index.mean)
    }
}

/// Whether units burn soon after their mint, as they do when a censor reads certificate logs.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct EarlyBurns {
    /// The share of burns that took a new unit while much older ones lived on.
    singled_out: Running<{ tuning::MEMORY_LIFETIMES }>,
    /// The share that took a new unit from a drained pool.
    drained: Running<{ tuning::MEMORY_LIFETIMES }>,
    age: Running<{ tuning::MEMORY_LIFETIMES }>,
    age_squared: Running<{ tuning::MEMORY_LIFETIMES }>,
}

impl EarlyBurns {
    /// A unit burned at `age`, among `live` of `buffer` units that were `mean_age` old.
    pub fn burn(&mut self, age: Span, mean_age: Span, live: u32, buffer: u32) {
        let new = age <= tuning::NEW_UNIT;
        self.singled_out.add(f64::from(new && age < mean_age * tuning::SINGLED_OUT_AGE_SHARE));
        self.drained.add(f64::from(new && 2 * live <= buffer));
        let age = age.min(tuning::NEW_UNIT).as_secs();
        self.age.add(age);
        self.age_squared.add(age * age);
    }

    /// The usual lifetime, if it is set by the mint and not by the censor's own pace. A censor
    /// that is merely fast gives lifetimes that vary as much as they last. Regular lifetimes of many
    /// sessions can be kept up with, so they do not count.
    pub fn tied_to_mint(&self, mint_interval: Option<Span>, session: Span) -> Option<Span> {
        let lifetime = Span::from_secs(self.age.mean);
        let regular = self.age_squared.mean <= tuning::REGULAR_MEAN_SQUARE * self.age.mean.powi(2);
        let fleeting = mint_interval
            .is_some_and(|interval| lifetime < interval * tuning::FLEETING_MINT_INTERVALS);
        let tied = self.singled_out.mean >= tuning::TIED_SHARE
            || self.drained.mean >= tuning::TIED_SHARE
                && (regular && lifetime < session * tuning::BRIEF_SESSIONS || fleeting);
        (tied && self.age.count >= tuning::LEAST_LIFETIMES).then_some(lifetime)
    }
}

/// The recent times at which a pool had no unit that serves, or no clear address.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Outages {
    /// Nothing is known before this.
    since: Option<Time>,
    spells: VecDeque<Range<Time>>,
}

impl Outages {
    const KEPT: usize = 128;

    /// The pool has `live` units from `time` on.
    pub fn level(&mut self, time: Time, live: u32) {
        let open = self.spells.back_mut().filter(|spell| spell.end == Time::END);
        match (open, live) {
            (Some(spell), 1..) => spell.end = time,
            (None, 1..) => _ = self.since.get_or_insert(time),
            (None, 0) if self.since.is_some() => self.spells.push_back(time..Time::END),
            (_, 0) => {}
        }
        if self.spells.len() > Self::KEPT {
            self.since = self.spells.pop_front().map(|spell| spell.end);
        }
    }

    /// Whether an outage goes on.
    pub fn is_on(&self) -> bool {
        self.spells.back().is_some_and(|spell| spell.end == Time::END)
    }

    /// Since when they are known, and each of them. One that goes on ends at [`Time::END`].
    pub fn all(&self) -> (Option<Time>, impl Iterator<Item = Range<Time>>) {
        (self.since, self.spells.iter().cloned())
    }
}
