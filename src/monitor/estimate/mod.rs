//! Rates from the ledger's entries.
//!
//! β is not burns ÷ mints: a full pool mints only to replace, so that ratio is 1 whatever the
//! censor does. Each count is divided by its own exposure instead: burns by the time with a live
//! unit, and mints by the time that the minter spent on them. Both kinds of time are weighed by a
//! calendar.

mod addresses;
mod arrivals;
mod buffer;
mod bursts;
mod censor;
mod figures;
mod filter;
mod fit;
mod forecast;
mod frontiers;
mod hours;
mod lifetimes;
mod log;
mod losses;
mod minting;
mod passing;
mod past_frontiers;
mod providers;
mod stock;

use serde::{Deserialize, Serialize};

pub use self::addresses::AddressRates;
use self::censor::Censor;
pub use self::censor::MassBurn;
pub use self::figures::{Circumstances, Figures};
pub use self::filter::{Jumps, Posterior};
use self::fit::{Outages, Running};
pub use self::frontiers::{Frontiers, Needs, Solved};
pub use self::lifetimes::{Exposure, Lifetimes};
pub use self::log::Logs;
use self::log::Step;
use self::losses::Retirements;
use self::minting::Minting;
pub use self::minting::{NoCapacity, Shortfall};
use self::passing::Passing;
pub use self::past_frontiers::PastFrontiers;
use self::providers::Move;
pub use self::providers::Share;
pub use self::stock::{Stock, Totals};
use super::register::{Change, Entry, Fate};
use super::settings::{BurnModel, PoolSettings};
use crate::monitor::tuning::rates as tuning;
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

/// Takes the ledger's entries for one pool in one region, and passes each to the estimates that it
/// bears on.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Estimator {
    pub stock: Stock,
    pub censor: Censor,
    pub passing: Passing,
    retirements: Retirements,
    pub minting: Minting,
    pub outages: Outages,
    has_lost: bool,
    last_mint: Option<Time>,
    /// The units of a mint, and the seconds since the one before.
    minted: Running<{ tuning::SEEN_MEMORY_MINTS }>,
    between_mints: Running<{ tuning::SEEN_MEMORY_MINTS }>,
}

impl Estimator {
    pub fn new(settings: &PoolSettings) -> Self {
        Self {
            stock: Stock::new(settings),
            censor: Censor::new(settings),
            passing: Passing::default(),
            retirements: Retirements::default(),
            minting: Minting::new(settings),
            outages: Outages::default(),
            has_lost: false,
            last_mint: None,
            minted: Running::default(),
            between_mints: Running::default(),
        }
    }

    /// The rate at which units have lately been minted, whether or not they were owed.
    fn seen_mint_rate(&self, now: Time) -> Option<Rate> {
        let count = f64::from(self.minted.count);
        let seconds = self.between_mints.mean * count + (now - self.last_mint?).as_secs();
        (self.minted.count >= tuning::LEAST_MINTS)
            .then(|| Rate::per_second(self.minted.mean * count / seconds))
    }

    /// Takes the entries of one instant, in their order.
    pub fn apply(&mut self, entries: &[Entry], logs: &mut Logs, settings: &PoolSettings) {
        let Some(time) = entries.first().map(|entry| entry.time) else { return };
        self.advance(time);
        for alike in entries.chunk_by(|a, b| a.phase() == b.phase() && a.counts_with_others()) {
            match alike[0].change {
                Change::Burn { fate: Fate::Lasts, .. } => self.burn(time, alike, logs, settings),
                Change::Burn { fate: Fate::Lifts | Fate::Undecided { .. }, .. } => {
                    self.stock.returning += alike.len() as u32;
                    self.stock.shift(alike, Move::Burned);
                }
                Change::Retire { .. } => self.retire(alike),
                Change::Mint => self.mint(time, alike, logs, settings),
                Change::Adopt => _ = self.stock.shift(alike, Move::Added),
                // The unit is back before anything could be owed for it.
                Change::Unlist => {
                    self.stock.shift(alike, Move::Unlisted);
                    continue;
                }
                Change::Recover { lifted_after } => self.recover(alike, lifted_after),
                Change::Buffer(size) => self.stock.declare_buffer(size),
                Change::Unwatched(span) => self.censor.take_back_exposure(time, span, &self.stock),
            }
            if self.stock.surplus_is_gone() {
                self.minting.take(time, 0, 0, &mut logs.mints);
            }
            self.minting.take(time, 0, self.stock.owed(), &mut logs.mints);
        }
        logs.burns.push(Step { time, count: 0.0, level: self.stock.exposure_to_burns() as f32 });
        self.stock.short_since =
            (self.stock.deficit() > 0).then(|| self.stock.short_since.unwrap_or(time));
        self.outages.level(time, self.stock.serving());
    }

    fn advance(&mut self, time: Time) {
        let from = self.stock.time.unwrap_or(time);
        self.censor.expose(from, time, &self.stock);
        self.retirements.expose(time - from, &self.stock);
        self.passing.stay(self.stock.returning, time - from);
        self.stock.advance(time);
    }

    fn mint(&mut self, time: Time, entries: &[Entry], logs: &mut Logs, settings: &PoolSettings) {
        let refilled = self.stock.shift(entries, Move::Minted);
        self.stock.note_overstock();
        self.censor.arrivals.mint(time, entries.len() as u32);
        let count =
            if self.stock.model == BurnModel::Providers { refilled } else { entries.len() as u32 };

        let since_last = self.last_mint.replace(time).map(|last| time - last);
        let waited = self.minting.work.waiting_since().map_or(Span::ZERO, |since| time - since);
        // A script that fills a new pool shows nothing of the minter's pace.
        if !self.has_lost && waited <= tuning::FIRST_FILLING {
            self.minting.take(time, 0, 0, &mut logs.mints);
        }
        if let Some(since_last) = since_last.filter(|_| self.has_lost) {
            self.minted.add(count.into());
            self.between_mints.add(since_last.as_secs());
        }
        self.minting.take(time, count, self.stock.owed(), &mut logs.mints);
        self.minting.relearn(&logs.mints, &self.stock, settings);
    }

    fn retire(&mut self, entries: &[Entry]) {
        let buffer = self.stock.buffer();
        self.stock.shift(entries, Move::Removed);
        // Only a retirement that leaves the pool short has to be minted again.
        let count =
            buffer.saturating_sub(self.stock.live + self.stock.returning).min(entries.len() as u32);
        if count > 0 {
            self.has_lost = true;
            self.retirements.observe(count);
        }
    }

    fn burn(&mut self, time: Time, entries: &[Entry], logs: &mut Logs, settings: &PoolSettings) {
        self.has_lost = true;
        entries.iter().for_each(|_| self.passing.lasted());
        let before = self.stock.level();
        let takedowns = self.stock.shift(entries, Move::Burned);
        let count = self.censor.observe(time, entries, before, takedowns, self.stock.model);
        if count > 0.0 {
            logs.burns.push(Step {
                time,
                count: count as f32,
                level: self.stock.exposure_to_burns() as f32,
            });
            self.censor.relearn(&logs.burns, settings);
        }
    }

    fn recover(&mut self, entries: &[Entry], lifted_after: Option<Span>) {
        self.stock.totals.recoveries += 1;
        self.stock.shift(entries, Move::Added);
        if let Some(after) = lifted_after {
            self.stock.returning = self.stock.returning.saturating_sub(1);
            self.passing.lifted(after);
        }
    }
}
