//! What each lever alone would have to be for a deployment to meet α.

use super::operation::{Addresses, Operation};
use super::record::Lever;
use super::set_up::SetUp;
use super::world::{Quota, World};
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
pub(super) const RUN_INTERVALS: [i64; 16] =
    [20_160, 10_080, 5760, 4320, 2880, 1440, 720, 480, 360, 240, 180, 120, 60, 30, 15, 5];

/// The delays that are proposed, in minutes, longest first.
pub(super) const ROUND_MINUTES: [i64; 19] =
    [10_080, 4320, 2880, 1440, 720, 480, 360, 240, 180, 120, 90, 60, 45, 30, 20, 15, 10, 5, 1];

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
    #[error("too many sessions are lost in ways that this does not change")]
    LostOtherwise,
    #[error("the pool holds no spares to release")]
    NoSpares,
    #[error("nothing shows that old names are blocked sooner than new ones")]
    AgeIsNoRisk,
    #[error("spares are not modelled where the censor takes a provider at a time")]
    Providers,
}

/// What the solver says each lever alone would have to be.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Needs {
    /// The least λ_intro: a quota where that is what holds the minter back, and otherwise a speed.
    pub capacity: Option<Rate>,
    /// With the spares as they are.
    pub buffer: Lever<u32>,
    /// With as many units that serve.
    pub spares: Lever<u32>,
    /// `None` unless the pool has no spares, and needs none to meet α.
    pub spares_for_every_loss: Option<u32>,
    /// For a minter that works in runs, half the time between them.
    pub lead_time: Lever<Span>,
    pub quota: Option<Quota>,
}

impl Needs {
    /// The spares that are needed. For a pool that has none and needs none, those that would be at
    /// hand for every loss.
    pub fn spares_to_hold(self) -> Lever<u32> {
        self.spares
            .map(|needed| self.spares_for_every_loss.filter(|_| needed == 0).unwrap_or(needed))
    }
}

impl SetUp {
    /// `None` if it `is_late`, which is asked between the levers.
    pub fn needs(&self, is_late: &dyn Fn() -> bool) -> Option<Needs> {
        let in_time = (!is_late()).then_some(self)?;
        self.needs_given(in_time.operation.required_capacity(self.burn).ok(), is_late)
    }

    /// As [`Self::needs`], where it is known what mint rate would do if there were no quota.
    pub fn needs_given(
        &self,
        unrationed: Option<Rate>,
        is_late: &dyn Fn() -> bool,
    ) -> Option<Needs> {
        let (minter, in_time) = (&self.operation.world.minter, || (!is_late()).then_some(self));
        let quota = in_time()?.quota();
        let by_quota = quota.filter(|_| minter.capacity(self.mint) < self.mint).map(Quota::rate);
        let lead_time = match (minter.calendar.is_in_runs(), minter.quota) {
            (true, _) => in_time()?.half_run_interval(),
            (false, None) => unrationed.map(|mint| minter.lead_time(mint)),
            (false, Some(_)) => in_time()?
                .operation
                .required_mint(self.burn)
                .ok()
                .map(|mint| minter.lead_time(mint)),
        };
        let (buffer, spares) = (in_time()?.buffer(), in_time()?.spares());
        let has_none = spares == Ok(0) && self.operation.world.spares == 0;
        Some(Needs {
            capacity: by_quota.or(unrationed),
            buffer,
            spares,
            spares_for_every_loss: in_time()
                .filter(|_| has_none)
                .and_then(|own| own.spares_for_every_loss(buffer)),
            lead_time: lead_time.ok_or_else(|| self.why_speed_is_no_use()),
            quota,
        })
    }

    fn meets(&self, change: impl FnOnce(&mut Operation)) -> bool {
        self.changed(change).meets_alpha()
    }

    fn losses(&self) -> Rate {
        self.burn + self.operation.retirements
    }

    /// The most units that are worth trying, or why no number would do.
    fn most_units(&self) -> Lever<u32> {
        let Operation { buffer, world, alpha, burns, .. } = &self.operation;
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
        Ok(if world.is_steady() {
            LARGEST_BUFFER
        } else {
            (buffer * LARGEST_GROWTH).min(LARGEST_BUFFER)
        })
    }

    fn buffer(&self) -> Lever<u32> {
        let (most, world) = (self.most_units()?, &self.operation.world);
        let fewest = world.spares + world.sites.map_or(1, |sites| sites.count + sites.siteless);
        let enough = |extra: u32| self.with_buffer(fewest + extra - 1).meets_alpha();
        let extra = root::least(most.saturating_sub(fewest) + 1, enough);
        extra.map(|extra| fewest + extra - 1).ok_or(NoUse::TooManyUnits(most))
    }

    fn spares(&self) -> Lever<u32> {
        if matches!(self.operation.burns, Burns::Providers(_)) {
            return Err(NoUse::Providers);
        }
        let most = self.most_units()?;
        let enough = |spares: u32| self.with_spares(spares).meets_alpha();
        if enough(0) {
            return Ok(0);
        }
        // No shelf does more than an instant minter behind one spare, which is far cheaper to solve.
        let instant = Self { mint: self.losses() * INSTANT, ..self.with_spares(1) };
        let takes_one =
            !matches!(&self.operation.burns, Burns::Constant(sizes) if sizes.mean() > 1.0);
        if takes_one && !instant.meets(|changed| changed.world.minter = Default::default()) {
            return Err(NoUse::LostOtherwise);
        }
        root::least(most, enough).ok_or(NoUse::LostOtherwise)
    }

    /// The reserves that would be at hand for every loss, in a share α of sessions.
    fn spares_for_every_loss(&self, buffer: Lever<u32>) -> Option<u32> {
        // Readers go without only once the losses in hand outnumber the reserves, which is when a
        // pool of one unit more would be empty.
        let alone = self.changed(|alone| {
            let World { minter, censor, .. } = std::mem::take(&mut alone.world);
            (alone.world, alone.addresses) = (World { minter, censor, ..World::default() }, None);
            if alone.burns == Burns::PerUnit {
                alone.burns = Burns::default();
            }
        });
        Some(if alone == *self { buffer } else { alone.buffer() }.ok()? - 1)
    }

    /// Half the longest round time between runs that would do.
    fn half_run_interval(&self) -> Option<Span> {
        let half = |place: u32| Span::minutes(RUN_INTERVALS[place as usize - 1]) * 0.5;
        let enough = |place| self.with_lead_time(half(place)).meets_alpha();
        root::least(RUN_INTERVALS.len() as u32, enough).map(half)
    }

    fn why_speed_is_no_use(&self) -> NoUse {
        let instant = Self { mint: self.losses() * INSTANT, ..self.clone() };
        let world = &self.operation.world;
        if !self.operation.address_meets_alpha() {
            NoUse::AddressLayer
        } else if world.passing.is_some()
            && !(Self { burn: Rate::ZERO, ..instant.clone() }).meets(|_| {})
        {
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
    fn quota(&self) -> Option<Quota> {
        let quota = self.operation.world.minter.quota?;
        let losses = ((self.losses() * quota.period).ceil() as u32).clamp(1, MAX_BUFFER);
        let sized = |extra: u32| Quota { size: losses + extra - 1, ..quota };
        let enough = |extra| self.meets(|changed| changed.world.minter.quota = Some(sized(extra)));
        self.meets(|changed| changed.world.minter.quota = None)
            .then(|| root::least(losses + self.operation.buffer, enough))?
            .map(sized)
    }

    pub fn endpoints(&self) -> Option<u32> {
        let layer = self.operation.addresses?;
        root::least(MAX_ENDPOINTS, |endpoints| {
            self.meets(|changed| changed.addresses = Some(Addresses { endpoints, ..layer }))
        })
    }

    pub fn rotation(&self) -> Option<Rate> {
        let layer = self.operation.addresses?;
        let surplus = |times| {
            let rotation = layer.rotation * times;
            let changed =
                self.changed(|changed| changed.addresses = Some(Addresses { rotation, ..layer }));
            -changed.operation.shortfall(self.burn, self.mint).min(1e3)
        };
        root::crossing(1.0, 1e-6..=1e6, surplus).map(|times| layer.rotation * times)
    }

    /// Equal providers, if each burst were the takedown of one.
    pub fn providers(&self) -> Option<u32> {
        let takedowns = match &self.operation.burns {
            Burns::Constant(sizes) => self.burn * sizes.mean().recip(),
            Burns::PerUnit | Burns::Providers(_) => self.burn,
        };
        // With one unit each, a retirement is as bad as a takedown, and the chain stays small.
        let levers = Self {
            burn: takedowns,
            mint: self.operation.world.minter.capacity(self.mint),
            ..self.clone()
        };
        root::least(MAX_PROVIDERS, |providers| {
            Burns::equal_providers(providers, 1)
                .is_ok_and(|burns| levers.meets(|changed| changed.burns = burns))
        })
    }
}
