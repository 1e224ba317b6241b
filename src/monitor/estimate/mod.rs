//! Rates from the ledger's entries.
//!
//! β is not burns ÷ mints: a full pool mints only to replace, so that ratio is 1 whatever the
//! censor does. Each count is divided by its own exposure instead: burns by the time with a live
//! unit, and mints by the time that the pool was short.

mod addresses;
mod buffer;
mod bursts;
mod filter;
mod fit;
mod minting;
mod providers;

use serde::{Deserialize, Serialize};

pub use self::addresses::AddressRates;
use self::buffer::InferredBuffer;
use self::bursts::Bursts;
pub use self::filter::Posterior;
use self::filter::{Evidence, Jumps, RateFilter};
use self::fit::{Dispersion, Lifetimes, Outages};
pub use self::fit::{Observed, Running};
use self::minting::Minting;
pub use self::minting::NoCapacity;
pub use self::providers::Share;
use self::providers::{Move, Providers};
use super::ledger::{Change, Entry};
use super::settings::{BurnModel, PoolSettings};
use crate::types::name::ProviderName;
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

/// A censor's surge matters more than its lull, so the filter is readier for one.
const BURN_JUMPS: Jumps = Jumps { up: 0.0035, down: 0.001 };
const RETIRE_JUMPS: Jumps = Jumps { up: 0.005, down: 0.005 };
/// Separate occasions of loss that it takes to speak of a rate.
const MIN_OCCASIONS: u32 = 4;
/// Burns up to this many probe intervals apart may be one burst, found in two rounds.
const ROUNDS_PER_BURST: f64 = 1.5;

/// One way of losing units.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Losses {
    filter: Option<RateFilter>,
    occasions: u32,
    /// Exposure since the last loss.
    pending: f64,
    /// The estimate at the last loss.
    rate: Option<Rate>,
}

impl Losses {
    /// Bursts make a count less telling than Poisson, by their `dispersion`.
    fn observe(&mut self, count: f64, dispersion: f64, jumps: Jumps) {
        let exposure = std::mem::take(&mut self.pending);
        self.occasions = self.occasions.saturating_add(u32::from(exposure > 0.0));
        let filter = self.filter.get_or_insert_with(RateFilter::vague);
        // The chance of a jump goes by units lost, so it is not scaled down with the evidence.
        let jumps =
            Jumps { up: jumps.up * dispersion.min(4.0), down: jumps.down * dispersion.min(4.0) };
        filter.observe(Evidence { count, exposure }.scaled(dispersion.recip()), jumps);
        self.rate = self.posterior(0.0, dispersion).map(|posterior| posterior.rate(0.5));
    }

    fn posterior(&self, more: f64, dispersion: f64) -> Option<Posterior> {
        let exposure = (self.pending + more).max(0.0) / dispersion;
        let filter = self.filter.as_ref().filter(|_| self.occasions >= MIN_OCCASIONS)?;
        Some(filter.posterior(Evidence { count: 0.0, exposure }))
    }
}

/// A burst that took a large share of the pool.
#[derive(Debug, Clone, Serialize, Deserialize, utoipa::ToSchema)]
pub struct MassBurn {
    pub time: Time,
    pub units: u32,
    pub live_before: u32,
    /// The provider of all those units, if they share one.
    pub provider: Option<ProviderName>,
}

/// All that the entries up to some time say about one pool in one region.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Books {
    model: BurnModel,
    /// The time of the last entry.
    pub time: Option<Time>,
    pub live: u32,
    /// The sum of the live units' ages.
    ages: Span,
    declared_buffer: Option<u32>,
    inferred_buffer: InferredBuffer,
    burns: Losses,
    retirements: Losses,
    /// The units retired at one time, and their square: operators retire in batches too.
    retired_together: [Running<30>; 2],
    last_loss: Option<Time>,
    between_losses: Running<20>,
    pub minting: Minting,
    pub bursts: Bursts,
    pub providers: Providers,
    pub outages: Outages,
    pub dispersion: Dispersion,
    pub lifetimes: Lifetimes,
    pub mass_burn: Option<MassBurn>,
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

impl Books {
    pub fn new(settings: &PoolSettings) -> Self {
        Self {
            model: settings.model,
            time: None,
            live: 0,
            ages: Span::ZERO,
            declared_buffer: settings.buffer,
            inferred_buffer: InferredBuffer::default(),
            burns: Losses::default(),
            retirements: Losses::default(),
            retired_together: Default::default(),
            last_loss: None,
            between_losses: Running::default(),
            minting: Minting::new(settings.mint_capacity),
            bursts: Bursts::default(),
            providers: Providers::default(),
            outages: Outages::default(),
            dispersion: Dispersion::default(),
            lifetimes: Lifetimes::default(),
            mass_burn: None,
            totals: Totals::default(),
        }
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

    /// The shares of passing time that count as exposure to burns and to mints.
    fn exposure(&self) -> (f64, f64) {
        // Before its first unit a pool is being set up, and is not waiting for a mint.
        let short = f64::from(self.deficit() > 0 && self.providers.count() > 0);
        match self.model {
            BurnModel::Constant => (f64::from(self.live > 0), short),
            BurnModel::PerUnit => (f64::from(self.live) / f64::from(self.buffer().max(1)), short),
            BurnModel::Providers => {
                let all = f64::from(self.providers.count().max(1));
                let stocked = self.providers.stocked();
                (f64::from(stocked) / all, f64::from(self.providers.count() - stocked) / all)
            }
        }
    }

    fn burst_dispersion(&self) -> f64 {
        if self.model == BurnModel::Providers { 1.0 } else { self.bursts.sizes().dispersion() }
    }

    fn retirement_dispersion(&self) -> f64 {
        let [units, squared] = self.retired_together;
        (squared.mean / units.mean).max(1.0)
    }

    /// The rates at `now`. Time after `known_until` is no exposure to burns, since nobody looked.
    pub fn rates(&self, now: Time, known_until: Time) -> Rates {
        let time = self.time.unwrap_or(now);
        let (burning, minting) = self.exposure();
        let short = (now - time) * minting;
        let (mint, no_capacity) = self.minting.posterior(short);
        Rates {
            burn: self.burns.posterior(
                (known_until.min(now) - time).as_secs() * burning,
                self.burst_dispersion(),
            ),
            retire: self.retirements.posterior(
                (now - time).as_secs() * f64::from(self.live > 0),
                self.retirement_dispersion(),
            ),
            mint,
            no_capacity,
            waited: self.minting.waited(short),
        }
    }

    /// Takes the entries of one instant, in their order.
    pub fn post(&mut self, entries: &[Entry]) {
        let Some(time) = entries.first().map(|entry| entry.time) else { return };
        self.advance(time);
        for alike in entries.chunk_by(|a, b| a.phase() == b.phase()) {
            match alike[0].change {
                Change::Burn { .. } => self.burn(time, alike),
                Change::Retire { .. } => self.retire(time, alike),
                Change::Mint => self.mint(time, alike),
                Change::Adopt | Change::Recover | Change::Buffer(_) | Change::Unwatched(_) => {
                    alike.iter().for_each(|entry| self.restock(entry))
                }
            }
        }
        self.outages.level(time, self.live);
    }

    fn advance(&mut self, time: Time) {
        let span = time - self.time.replace(time).unwrap_or(time);
        let (burning, minting) = self.exposure();
        self.burns.pending += span.as_secs() * burning;
        self.minting.expose(span * minting);
        if self.live > 0 {
            self.retirements.pending += span.as_secs();
            self.bursts.expose(span.as_secs());
        }
        self.ages += Span::millis((span / Span::TICK * f64::from(self.live)) as i64);
        if self.buffer_is_inferred() {
            self.inferred_buffer.stay(self.live, span);
        }
    }

    /// Moves the units of `entries`, and counts the providers that this empties or refills.
    fn shift(&mut self, entries: &[Entry], change: Move) -> u32 {
        let mut flipped = 0;
        for entry in entries {
            let age = entry.time - entry.born;
            (self.live, self.ages) = match change {
                Move::Minted | Move::Added => (self.live + 1, self.ages + age),
                Move::Burned | Move::Removed => (self.live.saturating_sub(1), self.ages - age),
            };
            flipped += u32::from(self.providers.record(entry.time, &entry.provider, change));
        }
        flipped
    }

    fn restock(&mut self, entry: &Entry) {
        match entry.change {
            Change::Buffer(size) => self.declared_buffer = Some(size),
            Change::Unwatched(span) => {
                self.burns.pending =
                    (self.burns.pending - span.as_secs() * self.exposure().0).max(0.0);
            }
            _ => {
                self.totals.recoveries += u64::from(entry.change == Change::Recover);
                self.shift(std::slice::from_ref(entry), Move::Added);
            }
        }
    }

    fn mint(&mut self, time: Time, entries: &[Entry]) {
        let started = self.providers.count() > 0;
        let (buffer, deficit) = (self.buffer(), self.deficit());
        let empty_providers = self.providers.count() - self.providers.stocked();
        let refilled = self.shift(entries, Move::Minted);
        self.totals.mints += entries.len() as u64;
        let (count, room, buffer) = match self.model {
            BurnModel::Providers => (refilled, empty_providers, None),
            _ => (deficit.min(entries.len() as u32), deficit, Some(buffer)),
        };
        // Until the first loss, minting is the pool's first filling and says little of its pace.
        if count > 0
            && started
            && (self.last_loss.is_some() || self.minting.waited(Span::ZERO) > Span::minutes(1))
        {
            self.minting.mint(
                time,
                count,
                room.max(count),
                buffer,
                Span::from_secs(self.between_losses.mean),
            );
        }
    }

    fn note_loss(&mut self, time: Time, exposure: f64) {
        let since = self.last_loss.replace(time).map_or(exposure, |last| (time - last).as_secs());
        self.between_losses.add(since);
    }

    fn retire(&mut self, time: Time, entries: &[Entry]) {
        let buffer = self.buffer();
        self.shift(entries, Move::Removed);
        self.totals.retirements += entries.len() as u64;
        // Only a retirement that leaves the pool short has to be minted again.
        let count = buffer.saturating_sub(self.live).min(entries.len() as u32);
        if count > 0 {
            self.note_loss(time, self.retirements.pending);
            let count = f64::from(count);
            self.retired_together[0].add(count);
            self.retired_together[1].add(count * count);
            self.retirements.observe(count, self.retirement_dispersion(), RETIRE_JUMPS);
        }
    }

    fn burn(&mut self, time: Time, entries: &[Entry]) {
        let (live, buffer) = (self.live, self.buffer());
        let mut window = Span::ZERO;
        for entry in entries {
            self.lifetimes.burn(
                time - entry.born,
                Span::from_secs(self.ages.as_secs() / f64::from(live.max(1))),
                live,
                buffer,
            );
            if let Change::Burn { within } = entry.change {
                window = window.max(self.burst_window(within));
            }
        }
        let units =
            self.bursts.burn(time, window, live, entries.iter().map(|entry| &entry.provider));
        let takedowns = self.shift(entries, Move::Burned);
        self.totals.burns += entries.len() as u64;
        self.note_loss(time, self.burns.pending);
        self.note_mass_burn(buffer);

        let count = match self.model {
            BurnModel::Constant => units,
            BurnModel::PerUnit => entries.len() as f64,
            BurnModel::Providers => f64::from(takedowns),
        };
        if count > 0.0 {
            self.dispersion.observe(self.burns.pending, count, self.burns.rate);
            self.burns.observe(count, self.burst_dispersion(), BURN_JUMPS);
        }
    }

    /// How far apart two burns of one burst may be dated.
    fn burst_window(&self, probe_interval: Option<Span>) -> Span {
        match (probe_interval, self.burns.rate) {
            (Some(interval), _) => interval * ROUNDS_PER_BURST,
            // A script reports a burst one unit at a time.
            (None, Some(rate)) => (rate.interval() * 0.01).min(Span::minutes(1)),
            (None, None) => Span::millis(100),
        }
    }

    fn note_mass_burn(&mut self, buffer: u32) {
        let Some(cluster) = self.bursts.latest() else { return };
        let size = f64::from(cluster.size);
        let share = size / f64::from(buffer.max(cluster.live_before));
        let large = cluster.size >= 3 && share >= 0.4 || cluster.size >= 10 && share >= 0.25;
        let by_chance = self.bursts.chance();
        if large && size > 1.0 + by_chance + 5.0 * by_chance.sqrt() {
            self.mass_burn = Some(MassBurn {
                time: cluster.start,
                units: cluster.size,
                live_before: cluster.live_before.max(cluster.size),
                provider: cluster
                    .provider
                    .clone()
                    .filter(|provider| *provider != ProviderName::UNKNOWN),
            });
        }
    }
}
