//! What each lever alone would have to be for a deployment to meet α.

use super::calendar::Calendar;
use super::operation::{Addresses, Operation};
use super::world::Quota;
use super::{Burns, MAX_BUFFER, MAX_ENDPOINTS, MAX_PROVIDERS, root};
use crate::types::rate::Rate;
use crate::types::time::Span;

/// The largest buffer that is proposed.
const LARGEST_BUFFER: u32 = 10_000;
/// With calendars, large buffers are slow to solve. The search stops at this many times today's.
const LARGEST_GROWTH: u32 = 32;
/// A minter this many times as fast as its losses is as good as instant.
const INSTANT: f64 = 1e5;
/// The times between runs that are proposed, in minutes, longest first.
const RUN_INTERVALS: [i64; 16] =
    [20_160, 10_080, 5760, 4320, 2880, 1440, 720, 480, 360, 240, 180, 120, 60, 30, 15, 5];

/// Why no setting of a lever would do.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum NoUse {
    #[error("the address layer alone misses the target")]
    AddressLayer,
    #[error("the quota allows fewer mints than are needed")]
    Quota,
    #[error("units are lost faster than they are minted")]
    TooSlow,
    #[error("too many units are lost while the minter is not at work")]
    IdleHours,
    #[error("blocks that lift by themselves already cut too many sessions short")]
    PassingBlocks,
    #[error("too many sessions lose their last unit, however soon it is replaced")]
    TooFewUnits,
    #[error("it would take more than {0} units")]
    TooManyUnits(u32),
}

/// A deployment at given rates.
#[derive(Clone, Copy)]
pub struct Levers<'a> {
    pub operation: &'a Operation,
    pub burn: Rate,
    pub mint: Rate,
}

impl Levers<'_> {
    fn shortfall(self, change: impl FnOnce(&mut Operation)) -> f64 {
        let mut changed = self.operation.clone();
        change(&mut changed);
        changed.shortfall(self.burn, self.mint)
    }

    fn meets(self, change: impl FnOnce(&mut Operation)) -> bool {
        self.shortfall(change) <= 0.0
    }

    fn losses(self) -> Rate {
        self.burn + self.operation.retirements
    }

    pub fn buffer(self) -> Result<u32, NoUse> {
        let Operation { buffer, world, alpha, burns, .. } = self.operation;
        if !self.operation.address_meets_alpha() {
            return Err(NoUse::AddressLayer);
        }
        // No buffer serves more of the time than mints make up for losses.
        let needed = if matches!(burns, Burns::Constant(_)) {
            self.losses() * alpha.get()
        } else {
            Rate::ZERO
        };
        if world.minter.quota.is_some_and(|quota| quota.rate() < needed) {
            return Err(NoUse::Quota);
        }
        if world.minter.limited && self.mint < needed {
            return Err(NoUse::TooSlow);
        }
        let fewest = world.sites.map_or(1, |sites| sites.count + sites.spare);
        let most = if world.is_steady() {
            LARGEST_BUFFER
        } else {
            (buffer * LARGEST_GROWTH).min(LARGEST_BUFFER)
        };
        let enough = |extra: u32| {
            let (resized, speed) = self.operation.resized(fewest + extra - 1);
            resized.shortfall(self.burn, self.mint * speed) <= 0.0
        };
        let extra = root::least(most.saturating_sub(fewest) + 1, enough)
            .ok_or(NoUse::TooManyUnits(most))?;
        Ok(fewest + extra - 1)
    }

    /// The reserves to hold so that one is at hand for every loss, in a share α of sessions.
    pub fn spares(self) -> Option<u32> {
        // Readers go without only once the losses in hand outnumber the reserves, which is when a
        // pool of one unit more would be empty.
        let mut alone = Operation { addresses: None, ..self.operation.clone() };
        (alone.world.sites, alone.world.passing) = (None, None);
        match alone.burns {
            Burns::Constant(_) => {}
            Burns::PerUnit => alone.burns = Burns::default(),
            Burns::Providers(_) => return None,
        }
        Some(Levers { operation: &alone, ..self }.buffer().ok()? - 1)
    }

    /// The longest lead time that would do. For a minter that works in runs, it is half the time
    /// between them.
    pub fn lead_time(self) -> Result<Span, NoUse> {
        let minter = &self.operation.world.minter;
        let found = match minter.calendar.run_interval() {
            Some(interval) => {
                self.run_interval(self.mint * interval).map(|interval| interval * 0.5)
            }
            None => self.operation.required_mint(self.burn).ok().map(|mint| minter.lead_time(mint)),
        };
        found.ok_or_else(|| self.why_speed_is_no_use())
    }

    /// The longest round time between runs of `size` units that would do.
    fn run_interval(self, size: f64) -> Option<Span> {
        let interval = |place: u32| Span::minutes(RUN_INTERVALS[place as usize - 1]);
        let enough = |place| {
            let faster = Self { mint: Rate::per_second(size / interval(place).as_secs()), ..self };
            faster.meets(|changed| {
                changed.world.minter.calendar = Calendar::every(interval(place), Span::ZERO)
            })
        };
        root::least(RUN_INTERVALS.len() as u32, enough).map(interval)
    }

    fn why_speed_is_no_use(self) -> NoUse {
        let instant = Self { mint: self.losses() * INSTANT, ..self };
        let world = &self.operation.world;
        if !self.operation.address_meets_alpha() {
            NoUse::AddressLayer
        } else if world.passing.is_some() && !(Self { burn: Rate::ZERO, ..instant }).meets(|_| {}) {
            NoUse::PassingBlocks
        } else if world.minter.quota.is_some()
            && instant.meets(|changed| changed.world.minter.quota = None)
        {
            NoUse::Quota
        } else if instant.meets(|changed| changed.world.minter = Default::default()) {
            NoUse::IdleHours
        } else {
            NoUse::TooFewUnits
        }
    }

    /// The least quota, for the period of today's. It is never less than the losses.
    pub fn quota(self) -> Option<Quota> {
        let quota = self.operation.world.minter.quota?;
        let losses = ((self.losses() * quota.period).ceil() as u32).clamp(1, MAX_BUFFER);
        let sized = |extra: u32| Quota { size: losses + extra - 1, ..quota };
        let enough = |extra| self.meets(|changed| changed.world.minter.quota = Some(sized(extra)));
        self.meets(|changed| changed.world.minter.quota = None)
            .then(|| root::least(losses + self.operation.buffer, enough))?
            .map(sized)
    }

    /// The least λ_intro: a quota where that is what holds the minter back, and otherwise a speed.
    pub fn capacity(self) -> Option<Rate> {
        let minter = &self.operation.world.minter;
        let by_quota = (minter.capacity(self.mint) < self.mint).then(|| self.quota()).flatten();
        by_quota.map(Quota::rate).or_else(|| self.operation.required_capacity(self.burn).ok())
    }

    pub fn endpoints(self) -> Option<u32> {
        let layer = self.operation.addresses?;
        root::least(MAX_ENDPOINTS, |endpoints| {
            self.meets(|changed| changed.addresses = Some(Addresses { endpoints, ..layer }))
        })
    }

    pub fn rotation(self) -> Option<Rate> {
        let layer = self.operation.addresses?;
        let surplus = |times| {
            let rotation = layer.rotation * times;
            -self
                .shortfall(|changed| changed.addresses = Some(Addresses { rotation, ..layer }))
                .min(1e3)
        };
        root::crossing(1.0, 1e-6..=1e6, surplus).map(|times| layer.rotation * times)
    }

    /// Equal providers, if each burst were the takedown of one.
    pub fn providers(self) -> Option<u32> {
        let takedowns = match &self.operation.burns {
            Burns::Constant(sizes) => self.burn * sizes.mean().recip(),
            Burns::PerUnit | Burns::Providers(_) => self.burn,
        };
        // With one unit each, a retirement is as bad as a takedown, and the chain stays small.
        let levers =
            Self { burn: takedowns, mint: self.operation.world.minter.capacity(self.mint), ..self };
        root::least(MAX_PROVIDERS, |providers| {
            Burns::equal_providers(providers, 1)
                .is_ok_and(|burns| levers.meets(|changed| changed.burns = burns))
        })
    }
}
