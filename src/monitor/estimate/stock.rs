//! What a pool holds, and what it aims to hold.

use serde::{Deserialize, Serialize};

use super::buffer::InferredBuffer;
use super::providers::{Move, Providers};
use crate::monitor::register::Entry;
use crate::monitor::settings::{BurnModel, PoolSettings};
use crate::types::time::{Span, Time};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Stock {
    pub model: BurnModel,
    /// The time of the last entry.
    pub time: Option<Time>,
    pub live: u32,
    /// Those of them that are held back from readers.
    pub reserves: u32,
    /// Whether any unit has been put before readers.
    pub has_served: bool,
    /// Since when it has been under its buffer.
    pub short_since: Option<Time>,
    /// The sum of the live units' ages.
    ages: Span,
    declared_buffer: Option<u32>,
    inferred_buffer: InferredBuffer,
    /// Units whose blocks have lifted since, or are expected to.
    pub returning: u32,
    /// The level above the buffer that the minter is seen to keep, or else 0.
    overstock: u32,
    /// Since the last mint, the time above the buffer less the time at or under it.
    mostly_above: Span,
    pub providers: Providers,
    pub totals: Totals,
}

/// Counts since the pool began.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Totals {
    pub mints: u64,
    pub burns: u64,
    pub retirements: u64,
    pub recoveries: u64,
}

/// The stock at one instant, in brief.
#[derive(Debug, Clone, Copy)]
pub struct Level {
    pub live: u32,
    pub buffer: u32,
    pub mean_age: Span,
}

impl Stock {
    pub fn new(settings: &PoolSettings) -> Self {
        Self {
            model: settings.model,
            time: None,
            live: 0,
            reserves: 0,
            has_served: false,
            short_since: None,
            ages: Span::ZERO,
            declared_buffer: settings.buffer,
            inferred_buffer: InferredBuffer::default(),
            returning: 0,
            overstock: 0,
            mostly_above: Span::ZERO,
            providers: Providers::default(),
            totals: Totals::default(),
        }
    }

    pub fn serving(&self) -> u32 {
        self.live.saturating_sub(self.reserves)
    }

    pub fn buffer(&self) -> u32 {
        self.declared_buffer.unwrap_or(self.inferred_buffer.get().max(self.live))
    }

    pub fn buffer_is_inferred(&self) -> bool {
        self.declared_buffer.is_none()
    }

    /// How many units the pool is short.
    pub fn deficit(&self) -> u32 {
        self.buffer().saturating_sub(self.live)
    }

    /// How many units it will still be short when the passing blocks have lifted.
    pub fn lasting_deficit(&self) -> u32 {
        self.deficit().saturating_sub(self.returning)
    }

    /// The level that the minter keeps: the buffer, or more.
    pub fn target(&self) -> u32 {
        self.buffer().max(self.overstock)
    }

    /// What the minter has to make: units, or under the providers model, providers to refill.
    pub fn owed(&self) -> u32 {
        match self.model {
            _ if !self.has_started() => 0,
            BurnModel::Constant | BurnModel::PerUnit => {
                self.target().saturating_sub(self.live + self.returning)
            }
            BurnModel::Providers => self.providers.count() - self.providers.stocked(),
        }
    }

    /// Call it after mints. One unit over the buffer may only be a replacement that came early.
    pub(super) fn note_overstock(&mut self) {
        let over = (self.live + self.returning).saturating_sub(self.buffer());
        let is_kept = over > 1 || over == 1 && self.mostly_above > Span::ZERO;
        self.overstock = if is_kept { self.overstock.max(self.live) } else { 0 };
        self.mostly_above = Span::ZERO;
    }

    /// True if the pool has just used up a surplus that the minter did not keep up after all.
    pub(super) fn surplus_is_gone(&mut self) -> bool {
        self.lasting_deficit() > 0 && std::mem::take(&mut self.overstock) > 0
    }

    /// Before its first unit a pool is being set up: it is not empty, and waits for no mint.
    pub fn has_started(&self) -> bool {
        self.providers.count() > 0
    }

    pub fn level(&self) -> Level {
        let mean_age = Span::from_secs(self.ages.as_secs() / f64::from(self.live.max(1)));
        Level { live: self.live, buffer: self.buffer(), mean_age }
    }

    /// The share of the time that counts as exposure to burns.
    pub fn exposure_to_burns(&self) -> f64 {
        match self.model {
            BurnModel::Constant => f64::from(self.live > 0),
            BurnModel::PerUnit => f64::from(self.live) / f64::from(self.buffer().max(1)),
            BurnModel::Providers => {
                f64::from(self.providers.stocked()) / f64::from(self.providers.count().max(1))
            }
        }
    }

    pub(super) fn declare_buffer(&mut self, size: u32) {
        self.declared_buffer = Some(size);
        self.overstock = 0;
    }

    pub(super) fn advance(&mut self, time: Time) {
        let span = time - self.time.replace(time).unwrap_or(time);
        self.ages += Span::millis((span / Span::TICK * f64::from(self.live)) as i64);
        self.mostly_above += if self.live > self.buffer() { span } else { Span::ZERO - span };
        if self.buffer_is_inferred() {
            self.inferred_buffer.stay(self.live + self.returning, span);
        }
    }

    /// Moves the units of `entries`, and counts the providers that this empties or refills.
    pub(super) fn shift(&mut self, entries: &[Entry], change: Move) -> u32 {
        match change {
            Move::Minted => self.totals.mints += entries.len() as u64,
            Move::Burned => self.totals.burns += entries.len() as u64,
            Move::Removed => self.totals.retirements += entries.len() as u64,
            Move::Added | Move::Unlisted => {}
        }
        let mut flipped = 0;
        for entry in entries {
            let age = entry.time - entry.born;
            (self.live, self.ages) = match change {
                Move::Minted | Move::Added => (self.live + 1, self.ages + age),
                Move::Burned | Move::Removed | Move::Unlisted => {
                    (self.live.saturating_sub(1), self.ages - age)
                }
            };
            let step = if matches!(change, Move::Minted | Move::Added) { 1 } else { -1 };
            self.reserves = self.reserves.saturating_add_signed(step * i32::from(entry.reserve));
            self.has_served |= !entry.reserve;
            flipped += u32::from(self.providers.record(entry.time, &entry.provider, change));
        }
        flipped
    }
}
