//! The minter: its habits, its speed, and whether it is late.
//!
//! Its *habits* are its concurrency, its calendar and its quota. They are learned again from the log
//! now and then. Its *work* is followed event by event under those habits, and is gone through
//! again from the log when they change.

mod allowance;
mod habits;
mod quota;
mod regular;
mod runs;
mod waits;
mod work;

use serde::{Deserialize, Serialize};

pub use self::allowance::Shortfall;
use self::habits::Habits;
pub use self::work::{NoCapacity, Work};
use super::Stock;
use super::log::{Log, Relearning, Step};
use crate::model::world::Minter;
use crate::monitor::settings::{BurnModel, PoolSettings};
use crate::types::time::Time;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Minting {
    pub work: Work,
    relearning: Relearning,
}

impl Minting {
    pub fn new(settings: &PoolSettings) -> Self {
        let minter = Habits { declared: &settings.minter, known: &Minter::default() }.learn(&[]);
        Self { work: Work::from_log(minter, &[], settings), relearning: Relearning::default() }
    }

    /// Takes `count` mints, after which `owed` units are still to be minted.
    pub(super) fn take(&mut self, time: Time, count: u32, owed: u32, log: &mut Log) {
        let step = Step { time, count: count as f32, level: owed as f32 };
        if log.push(step) {
            self.work.take(step);
        }
    }

    /// Call it after each mint. One that was overdue may show a habit, so it is learned from at once.
    pub(super) fn relearn(&mut self, log: &Log, stock: &Stock, settings: &PoolSettings) {
        let known = &self.work.minter;
        let minter = if stock.model == BurnModel::Providers {
            // Each provider is refilled on its own.
            Minter { concurrency: stock.providers.count().max(1), ..Minter::default() }
        } else if self.relearning.is_due() || self.work.was_late() {
            Habits { declared: &settings.minter, known }.learn(log.recent())
        } else {
            return;
        };
        if minter != *known {
            self.work = Work::from_log(minter, log.recent(), settings);
        }
    }
}
