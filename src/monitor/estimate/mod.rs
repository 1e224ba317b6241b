//! Rates from the ledger's entries.
//!
//! β is not burns ÷ mints: a full pool mints only to replace, so that ratio is 1 whatever the
//! censor does. Each count is divided by its own exposure instead: burns by the time with a live
//! unit, and mints by the time that the pool was short.

mod addresses;
mod buffer;
mod bursts;
mod censor;
mod figures;
mod filter;
mod fit;
mod frontiers;
mod losses;
mod minting;
mod providers;
mod stock;

use serde::{Deserialize, Serialize};

pub use self::addresses::AddressRates;
use self::censor::Censor;
pub use self::censor::MassBurn;
pub use self::figures::Figures;
pub use self::filter::{Jumps, Posterior};
pub use self::fit::Observed;
use self::fit::{Outages, Running};
pub use self::frontiers::{Frontiers, Solved};
use self::losses::Retirements;
use self::minting::Minting;
pub use self::minting::NoCapacity;
use self::providers::Move;
pub use self::providers::Share;
pub use self::stock::{Stock, Totals};
use super::register::{Change, Entry};
use crate::monitor::settings::{BurnModel, PoolSettings};
use crate::monitor::tuning::rates as tuning;
use crate::types::time::{Span, Time};

/// Takes the ledger's entries for one pool in one region, and passes each to the estimates that it
/// bears on.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Estimator {
    pub stock: Stock,
    pub censor: Censor,
    retirements: Retirements,
    pub minting: Minting,
    pub outages: Outages,
    last_loss: Option<Time>,
    seconds_between_losses: Running<{ tuning::LOSS_INTERVAL_MEMORY_LOSSES }>,
}

/// The rates at one time.
pub struct Rates {
    pub burn: Option<Posterior>,
    /// Retirements that use up mint capacity.
    pub retire: Option<Posterior>,
    /// Always there, because a minter that has never minted is evidence too.
    pub mint: Posterior,
    pub no_capacity: Option<NoCapacity>,
    /// How long the pool has been short since the last mint.
    pub waited: Span,
}

impl Estimator {
    pub fn new(settings: &PoolSettings) -> Self {
        Self {
            stock: Stock::new(settings),
            censor: Censor::default(),
            retirements: Retirements::default(),
            minting: Minting::new(settings.mint_capacity),
            outages: Outages::default(),
            last_loss: None,
            seconds_between_losses: Running::default(),
        }
    }

    /// The rates at `now`. Time after `known_until` is no exposure to burns, since nobody looked.
    fn rates(&self, now: Time, known_until: Time) -> Rates {
        let stock = &self.stock;
        let time = stock.time.unwrap_or(now);
        let short = (now - time) * stock.exposure_to_mints();
        let (mint, no_capacity) = self.minting.posterior(short);
        Rates {
            burn: self.censor.posterior(known_until.min(now) - time, stock),
            retire: self.retirements.posterior(now - time, stock),
            mint,
            no_capacity,
            waited: self.minting.waited(short),
        }
    }

    /// Takes the entries of one instant, in their order.
    pub fn apply(&mut self, entries: &[Entry]) {
        let Some(time) = entries.first().map(|entry| entry.time) else { return };
        self.advance(time);
        for alike in entries.chunk_by(|a, b| a.phase() == b.phase() && a.counts_with_others()) {
            match alike[0].change {
                Change::Burn { .. } => self.burn(time, alike),
                Change::Retire { .. } => self.retire(time, alike),
                Change::Mint => self.mint(time, alike),
                Change::Adopt => _ = self.stock.shift(alike, Move::Added),
                Change::Recover => {
                    self.stock.totals.recoveries += 1;
                    self.stock.shift(alike, Move::Added);
                }
                Change::Buffer(size) => self.stock.declare_buffer(size),
                Change::Unwatched(span) => self.censor.take_back_exposure(span, &self.stock),
            }
        }
        self.outages.level(time, self.stock.live);
    }

    fn advance(&mut self, time: Time) {
        let span = time - self.stock.time.unwrap_or(time);
        self.censor.expose(span, &self.stock);
        self.retirements.expose(span, &self.stock);
        self.minting.expose(span * self.stock.exposure_to_mints());
        self.stock.advance(time);
    }

    fn mint(&mut self, time: Time, entries: &[Entry]) {
        let stock = &mut self.stock;
        let (started, buffer, deficit) = (stock.has_started(), stock.buffer(), stock.deficit());
        let empty_providers = stock.providers.count() - stock.providers.stocked();
        let refilled = stock.shift(entries, Move::Minted);
        let (count, room, buffer) = match stock.model {
            BurnModel::Providers => (refilled, empty_providers, None),
            BurnModel::Constant | BurnModel::PerUnit => {
                (deficit.min(entries.len() as u32), deficit, Some(buffer))
            }
        };
        // Until the first loss, minting is the pool's first filling and says little of its pace.
        let first_filling =
            self.last_loss.is_none() && self.minting.waited(Span::ZERO) <= tuning::FIRST_FILLING;
        if count > 0 && started && !first_filling {
            let between_losses = Span::from_secs(self.seconds_between_losses.mean);
            self.minting.mint(time, count, room.max(count), buffer, between_losses);
        }
    }

    fn retire(&mut self, time: Time, entries: &[Entry]) {
        let buffer = self.stock.buffer();
        self.stock.shift(entries, Move::Removed);
        // Only a retirement that leaves the pool short has to be minted again.
        let count = buffer.saturating_sub(self.stock.live).min(entries.len() as u32);
        if count > 0 {
            self.note_loss(time, self.retirements.seconds_since_last());
            self.retirements.observe(count);
        }
    }

    fn burn(&mut self, time: Time, entries: &[Entry]) {
        self.note_loss(time, self.censor.seconds_since_last());
        let before = self.stock.level();
        let takedowns = self.stock.shift(entries, Move::Burned);
        self.censor.observe(time, entries, before, takedowns, self.stock.model);
    }

    /// The first loss has no earlier one, so its `exposure` stands in for the time between them.
    fn note_loss(&mut self, time: Time, exposure: f64) {
        let since = self.last_loss.replace(time).map_or(exposure, |last| (time - last).as_secs());
        self.seconds_between_losses.add(since);
    }
}
