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
mod entry;
mod figures;
mod fit;
mod forecast;
mod frontiers;
mod habits;
mod lateness;
mod ledger;
mod lifetimes;
mod log;
mod losses;
mod minting;
mod passing;
mod probed_addresses;
mod providers;
mod record;
mod shelf;
mod stock;
mod vacancies;

use serde::{Deserialize, Serialize};

pub use self::addresses::AddressRates;
pub use self::censor::MassBurn;
use self::censor::{Censor, Observed};
use self::entry::{Entry, EntryKind, Fate};
pub use self::figures::{Circumstances, Figures};
pub use self::fit::Outages;
use self::fit::Running;
pub use self::frontiers::{Frontiers, Solved};
pub use self::ledger::Ledger;
pub use self::lifetimes::{Exposure, Lifetimes};
use self::log::{Logs, Mark, Relearning, SiteKey, Step};
use self::losses::Retirements;
pub use self::minting::{Minting, NoCapacity};
use self::passing::Passing;
pub use self::probed_addresses::ProbedAddresses;
pub use self::providers::Share;
pub use self::record::Present;
use self::shelf::Delay;
pub use self::stock::{Stock, Totals};
use super::settings::{BurnModel, PoolSettings};
pub use crate::model::filter::{Estimate, Posterior};
use crate::model::world::Minter;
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
    minting: Minting,
    relearning: Relearning,
    pub outages: Outages,
    pub notice: Delay,
    has_lost: bool,
    last_mint: Option<Time>,
    /// The units of a mint, and the seconds since the one before.
    minted: Running<{ tuning::SEEN_MEMORY_MINTS }>,
    between_mints: Running<{ tuning::SEEN_MEMORY_MINTS }>,
}

impl Estimator {
    fn new(settings: &PoolSettings) -> Self {
        let minter = habits::of_minter(&[], &settings.minter, &Minter::default());
        Self {
            stock: Stock::new(settings),
            censor: Censor::new(settings),
            passing: Passing::default(),
            retirements: Retirements::default(),
            minting: Minting::from_log(minter, &[], settings),
            relearning: Relearning::default(),
            outages: Outages::default(),
            notice: Delay::default(),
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
    fn apply(&mut self, entries: &[Entry], logs: &mut Logs, settings: &PoolSettings) {
        let Some(time) = entries.first().map(|entry| entry.time) else { return };
        self.advance(time);
        let mints = entries.iter().filter(|entry| entry.kind == EntryKind::Mint).count() as u32;
        let mut succeeded = 0;
        for alike in entries.chunk_by(Entry::goes_with) {
            let first = &alike[0];
            match &first.kind {
                EntryKind::Burn { fate: Fate::Lasts, .. } => self.burn(time, alike, logs, settings),
                EntryKind::Burn { fate: Fate::Lifts | Fate::Undecided { .. }, .. } => {
                    self.stock.returning += alike.len() as u32;
                    self.stock.take(alike);
                }
                EntryKind::Notice => self.take_notice(first),
                EntryKind::Retire => {
                    succeeded += self.retire(time, alike, mints.saturating_sub(succeeded), logs)
                }
                EntryKind::Mint => {
                    self.mint(time, alike, std::mem::take(&mut succeeded), logs, settings)
                }
                &EntryKind::Recover { lifted_after: Some(after) } => {
                    self.stock.returning -= 1;
                    self.stock.take(alike);
                    self.passing.lifted(after);
                    logs.note(time, Mark::Lift(after));
                }
                EntryKind::Relabel { before } if before.reserve && !first.labels.reserve => {
                    first.labels.site.iter().for_each(|site| self.stock.vacancies.release(site));
                    if self.stock.serving() < self.stock.places() {
                        logs.note(time, Mark::Release(self.stock.shelf.release(time)));
                    }
                    self.stock.take(alike);
                }
                EntryKind::Adopt | EntryKind::Recover { lifted_after: None } => {
                    self.take_notice(first);
                    self.fill(first, logs);
                    self.stock.take(alike);
                }
                EntryKind::Relabel { .. } | EntryKind::Buffer(_) => _ = self.stock.take(alike),
                &EntryKind::Unwatched(span) => {
                    self.censor.take_back_exposure(time, span, &self.stock)
                }
            }
            // A unit whose successor comes in the same instant has left no place to wait for it.
            if succeeded == 0 {
                self.note_owed(time, logs);
            }
        }
        self.note_owed(time, logs);
        logs.burns.push(Step { time, count: 0.0, level: self.stock.exposed_share() as f32 });
        self.stock.short_since =
            (self.stock.deficit() > 0).then(|| self.stock.short_since.unwrap_or(time));
        self.outages.level(time, self.stock.serving());
    }

    fn note_owed(&mut self, time: Time, logs: &mut Logs) {
        if self.stock.surplus_is_gone() {
            self.forget_units_in_hand(time, logs);
        }
        self.stock.note_waiting(time);
        self.log_minting(Step { time, count: 0.0, level: self.stock.owed() as f32 }, logs);
    }

    /// From now on the unit of `entry` is known to be lost, if it was not.
    fn take_notice(&mut self, entry: &Entry) {
        if entry.unit.as_ref().is_some_and(|unit| self.stock.unnoticed.remove(unit)) {
            self.stock.vacancies.open(entry.time, entry.labels.served_site());
        }
    }

    /// Gives the unit of `entry` the place that its site has waited for. Gives the number of places
    /// that this shows to have been passed over.
    fn fill(&mut self, entry: &Entry, logs: &mut Logs) -> u32 {
        let (Some(site), time) = (entry.labels.served_site(), entry.time) else { return 0 };
        let (vacancies, is_mint) = (&mut self.stock.vacancies, entry.kind == EntryKind::Mint);
        let stuck = vacancies.stuck().len();
        let is_overdue =
            |since| is_mint && self.minting.passed_over_at(since).is_some_and(|due| due < time);
        if let Some(since) = vacancies.fill(site, is_overdue) {
            logs.note(time, Mark::Holdup(time - since));
        }
        vacancies.stuck().len().saturating_sub(stuck) as u32
    }

    fn advance(&mut self, time: Time) {
        let from = self.stock.time.unwrap_or(time);
        self.censor.expose(from, time, &self.stock);
        self.retirements.expose(time - from, &self.stock);
        self.passing.stay(self.stock.returning, time - from);
        self.stock.advance(time);
    }

    /// Takes mints, of which `successors` took the place of units that were retired in the same instant.
    fn mint(
        &mut self,
        time: Time,
        entries: &[Entry],
        successors: u32,
        logs: &mut Logs,
        settings: &PoolSettings,
    ) {
        let passed_over: u32 = entries.iter().map(|entry| self.fill(entry, logs)).sum();
        if passed_over > 0 {
            let level = self.minting.owed.saturating_sub(passed_over) as f32;
            self.log_minting(Step { time, count: 0.0, level }, logs);
        }
        let refilled = self.stock.take(entries);
        self.stock.note_overstock();
        self.censor.arrivals.mint(time, entries.len() as u32);
        let count =
            if self.stock.model == BurnModel::Providers { refilled } else { entries.len() as u32 };

        let since_last = self.last_mint.replace(time).map(|last| time - last);
        let waited = self.minting.waiting_since().map_or(Span::ZERO, |since| time - since);
        // A script that fills a new pool shows nothing of the minter's pace.
        if !self.has_lost && waited <= tuning::FIRST_FILLING {
            self.forget_units_in_hand(time, logs);
        }
        if let Some(since_last) = since_last.filter(|_| self.has_lost) {
            self.minted.add(count.into());
            self.between_mints.add(since_last.as_secs());
        }
        self.stock.note_waiting(time);
        let count = count.saturating_sub(successors);
        self.log_minting(Step { time, count: count as f32, level: self.stock.owed() as f32 }, logs);
        self.relearn_minter(logs, settings);
    }

    /// Follows the minter through a step, whose level is the number of units that it then owes.
    fn log_minting(&mut self, step: Step, logs: &mut Logs) {
        if logs.mints.push(step) {
            self.minting.take(step);
        }
    }

    fn forget_units_in_hand(&mut self, time: Time, logs: &mut Logs) {
        self.log_minting(Step { time, count: 0.0, level: 0.0 }, logs);
    }

    /// Under new habits, the minter is followed again from the log.
    fn relearn_minter(&mut self, logs: &Logs, settings: &PoolSettings) {
        let (known, steps) = (&self.minting.minter, logs.mints.recent());
        let minter = if self.stock.model == BurnModel::Providers {
            // Each provider is refilled on its own.
            Minter { concurrency: self.stock.providers.count().max(1), ..Minter::default() }
        } else if self.relearning.is_due() {
            habits::of_minter(steps, &settings.minter, known)
        } else {
            return;
        };
        if minter != *known {
            self.minting = Minting::from_log(minter, steps, settings);
        }
    }

    /// Takes retirements. Gives how many of them have their successor among the instant's `mints`.
    fn retire(&mut self, time: Time, entries: &[Entry], mints: u32, logs: &mut Logs) -> u32 {
        let buffer = self.stock.buffer();
        self.stock.take(entries);
        // Only a retirement that leaves the pool short has to be minted again.
        let short =
            buffer.saturating_sub(self.stock.live + self.stock.returning).min(entries.len() as u32);
        let has_sites = entries.iter().all(|entry| entry.labels.site.is_some());
        let succeeded = if has_sites { short.min(mints) } else { 0 };
        for (entry, number) in entries.iter().zip(0..) {
            let left_a_gap = number < short.saturating_sub(mints);
            logs.note(time, Mark::Retirement { served: time - entry.since, left_a_gap });
            if left_a_gap {
                self.stock.vacancies.open(time, entry.labels.served_site());
            }
        }
        if short > succeeded {
            self.has_lost = true;
            self.retirements.observe(short - succeeded);
        }
        succeeded
    }

    fn burn(&mut self, time: Time, entries: &[Entry], logs: &mut Logs, settings: &PoolSettings) {
        self.has_lost = true;
        entries.iter().for_each(|_| self.passing.lasted());
        let before = self.stock.holding();
        let takedowns = self.stock.take(entries);
        let observed = self.censor.observe(time, entries, before, takedowns, self.stock.model);
        for entry in entries {
            let (&EntryKind::Burn { notice, .. }, Some(unit)) = (&entry.kind, &entry.unit) else {
                continue;
            };
            let site = entry.labels.served_site();
            if notice > Span::ZERO {
                self.stock.unnoticed.insert(unit.clone());
            } else {
                self.stock.vacancies.open(time, site);
            }
            self.notice.add(notice);
            if observed.is_some() && !entry.labels.reserve {
                logs.note(
                    time,
                    Mark::Burn { served: time - entry.since, site: site.map(SiteKey::of), notice },
                );
            }
        }
        let Some(Observed { count, unseen }) = observed else { return };
        (0..unseen.round() as u32).for_each(|_| logs.note(time, Mark::Unseen));
        if count > 0.0 {
            logs.burns.push(Step {
                time,
                count: count as f32,
                level: self.stock.exposed_share() as f32,
            });
            self.censor.relearn(&logs.burns, &mut self.stock.model, settings);
        }
    }
}
