//! What a pool holds, and what it aims to hold.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::buffer::InferredBuffer;
use super::entry::{Entry, EntryKind};
use super::providers::Providers;
use super::shelf::Shelf;
use super::vacancies::Vacancies;
use crate::monitor::register::{Direction, Labels};
use crate::monitor::settings::{BurnModel, PoolSettings};
use crate::types::name::Unit;
use crate::types::time::{Span, Time};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Stock {
    /// The model in use, which is never `Auto`.
    pub model: BurnModel,
    /// The time of the last entry.
    pub time: Option<Time>,
    pub live: u32,
    /// The live units that are held back from readers.
    pub reserves: u32,
    /// Whether any unit has been put before readers.
    pub has_served: bool,
    /// Since when the pool has been under its buffer.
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
    /// The units whose blocks have begun, but are not known yet.
    pub(super) unnoticed: BTreeSet<Unit>,
    pub shelf: Shelf,
    pub vacancies: Vacancies,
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
pub struct Holding {
    pub live: u32,
    pub serving: u32,
    pub buffer: u32,
    pub mean_age: Span,
}

impl Stock {
    pub fn new(settings: &PoolSettings) -> Self {
        Self {
            model: if settings.model == BurnModel::Auto {
                BurnModel::Constant
            } else {
                settings.model
            },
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
            unnoticed: BTreeSet::new(),
            shelf: Shelf::default(),
            vacancies: Vacancies::default(),
            providers: Providers::default(),
            totals: Totals::default(),
        }
    }

    pub fn serving(&self) -> u32 {
        self.live - self.reserves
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

    /// How many units the pool will still be short when the passing blocks have lifted.
    pub fn lasting_deficit(&self) -> u32 {
        self.deficit().saturating_sub(self.returning)
    }

    /// The level that the minter keeps: the buffer, or more.
    pub fn target(&self) -> u32 {
        self.buffer().max(self.overstock)
    }

    /// The units that serve when the pool is full. The rest of the target are its spares.
    pub fn places(&self) -> u32 {
        let target = self.target().max(1);
        self.shelf.places(self.serving(), self.reserves).map_or(target, |places| places.min(target))
    }

    /// Whether the pool has reserves, or has lately had some.
    pub fn keeps_spares(&self) -> bool {
        self.shelf.places(self.serving(), self.reserves).is_some()
    }

    /// Of `wanted` units where it has `held`, those that are known to be missing for good.
    fn known_missing(&self, wanted: u32, held: u32) -> u32 {
        wanted.saturating_sub(held + self.returning + self.unnoticed.len() as u32)
    }

    /// What the minter is working on: units, or under the providers model, providers to refill.
    pub fn owed(&self) -> u32 {
        if !self.has_started() {
            0
        } else if self.model == BurnModel::Providers {
            self.providers.count() - self.providers.stocked()
        } else {
            self.known_missing(self.target(), self.live)
                .saturating_sub(self.vacancies.stuck().len() as u32)
        }
    }

    /// Brings the places that wait for a mint or for a release up to `time`.
    pub(super) fn note_waiting(&mut self, time: Time) {
        self.vacancies.resize(time, self.known_missing(self.target(), self.live));
        let empty = self.known_missing(self.places(), self.serving());
        self.shelf.await_releases(time, empty.min(self.reserves));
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

    pub fn holding(&self) -> Holding {
        let mean_age = Span::from_secs(self.ages.as_secs() / f64::from(self.live.max(1)));
        Holding { live: self.live, serving: self.serving(), buffer: self.buffer(), mean_age }
    }

    /// The share of a full pool that the censor can get at. Reserves are not exposed.
    pub fn exposed_share(&self) -> f64 {
        if self.model == BurnModel::Providers {
            f64::from(self.providers.stocked()) / f64::from(self.providers.count().max(1))
        } else {
            f64::from(self.serving()) / f64::from(self.places())
        }
    }

    /// The share of the time that counts as exposure to burns.
    pub fn exposure_to_burns(&self) -> f64 {
        self.model.exposure(self.exposed_share())
    }

    pub(super) fn advance(&mut self, time: Time) {
        let span = time - self.time.replace(time).unwrap_or(time);
        self.ages += Span::millis((span / Span::TICK * f64::from(self.live)) as i64);
        self.mostly_above += if self.live > self.buffer() { span } else { Span::ZERO - span };
        self.shelf.stay(time, span, self.serving() + self.returning, self.reserves);
        if self.buffer_is_inferred() {
            self.inferred_buffer.stay(self.live + self.returning, span);
        }
    }

    /// Counts `entries`, and gives the number of providers that they empty or refill.
    pub(super) fn take(&mut self, entries: &[Entry]) -> u32 {
        let mut flipped = 0;
        for entry in entries {
            let (direction, total) = match &entry.kind {
                EntryKind::Mint => (Direction::In, Some(&mut self.totals.mints)),
                EntryKind::Recover { .. } => (Direction::In, Some(&mut self.totals.recoveries)),
                EntryKind::Burn { .. } => (Direction::Out, Some(&mut self.totals.burns)),
                EntryKind::Retire => (Direction::Out, Some(&mut self.totals.retirements)),
                EntryKind::Adopt => (Direction::In, None),
                EntryKind::Relabel { before } => {
                    self.count(entry, Direction::Out, before);
                    (Direction::In, None)
                }
                &EntryKind::Buffer(size) => {
                    (self.declared_buffer, self.overstock) = (Some(size), 0);
                    continue;
                }
                EntryKind::Unwatched(_) | EntryKind::Notice => continue,
            };
            total.into_iter().for_each(|total| *total += 1);
            flipped += u32::from(self.count(entry, direction, &entry.labels));
        }
        flipped
    }

    /// Counts one unit in or out. True if that empties its provider, or refills one that was empty.
    fn count(&mut self, entry: &Entry, direction: Direction, labels: &Labels) -> bool {
        let age = entry.time - entry.born;
        self.ages = if direction == Direction::In { self.ages + age } else { self.ages - age };
        direction.apply(&mut self.live);
        if labels.reserve {
            direction.apply(&mut self.reserves);
        }
        self.has_served |= !labels.reserve;
        self.vacancies.note_site(labels.served_site());
        self.providers.count_unit(entry, direction, &labels.provider)
    }
}
