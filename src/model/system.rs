//! A whole configuration of the game, short of β.

use super::case::Case;
use super::parameters::{HUGE, count, within};
use super::world::World;
use super::{AddressLayer, BurstSizes, InvalidParameter, MAX_BUFFER, MAX_PROVIDERS, Provider};
use crate::types::rate::Rate;

/// How the censor burns, and with it what β means.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Burns {
    /// At one rate while any unit is live. β counts units per mint.
    Constant(BurstSizes),
    /// Each live unit on its own. β is the rate at a full pool.
    PerUnit,
    /// A provider at a time. β counts takedowns per mint.
    Providers(Vec<Provider>),
}

impl Burns {
    /// `providers` equal providers that share a buffer evenly.
    pub fn equal_providers(providers: u32, buffer: u32) -> Result<Self, InvalidParameter> {
        let providers = count("providers", providers, MAX_PROVIDERS)?;
        let each = Provider::new(1.0, 1.0, (buffer / providers).max(1))?;
        Ok(Self::Providers(vec![each; providers as usize]))
    }
}

impl Default for Burns {
    fn default() -> Self {
        Self::Constant(BurstSizes::default())
    }
}

/// A pool, its censor, its address layer and the session that it must carry.
#[derive(Debug, Clone, PartialEq)]
pub struct System {
    pub(super) buffer: u32,
    pub(super) session: f64,
    pub(super) burns: Burns,
    pub(super) retirements: f64,
    pub(super) address: Option<AddressLayer>,
    pub(super) world: World,
    /// A case of the paper's revision takes the place of `burns`.
    pub(super) case: Option<Case>,
    /// The mint rate, which places the calendars and the quota of the `world` on the time scale.
    pub(super) mint: Rate,
}

impl System {
    /// A pool of up to `buffer` units that are burned one at a time, with a perfect address
    /// layer and sessions of `session` mint intervals.
    pub fn new(buffer: u32, session: f64) -> Result<Self, InvalidParameter> {
        Ok(Self {
            buffer: count("buffer", buffer, MAX_BUFFER)?,
            session: within("session", session, 0.0..=HUGE)?,
            burns: Burns::default(),
            retirements: 0.0,
            address: None,
            world: World::default(),
            case: None,
            mint: Rate::HOURLY,
        })
    }

    /// Sets how the censor burns.
    pub fn with_burns(self, burns: Burns) -> Result<Self, InvalidParameter> {
        if let Burns::Providers(providers) = &burns {
            let listed = u32::try_from(providers.len()).unwrap_or(u32::MAX);
            count("providers", listed, MAX_PROVIDERS)?;
        }
        Ok(Self { burns, ..self })
    }

    /// The operator also retires `rate` units per mint.
    pub fn with_retirements(self, rate: f64) -> Result<Self, InvalidParameter> {
        let retirements = within("retire-rate", rate, 0.0..=HUGE)?;
        Ok(Self { retirements, ..self })
    }

    /// Makes it one of the cases of the paper's revision.
    pub(crate) fn in_case(self, case: Case) -> Result<Self, InvalidParameter> {
        Ok(Self { case: Some(case.check(self.buffer)?), ..self })
    }

    /// Places it in a world other than the paper's, whose minter has the rate `mint`.
    pub(crate) fn in_world(self, world: World, mint: Rate) -> Self {
        Self { world, mint, ..self }
    }

    /// The censor's rate per mint at `beta`. It is less than β where a quota holds the minter back.
    pub(super) fn burn(&self, beta: f64) -> f64 {
        beta * (self.world.minter.capacity(self.mint) / self.mint).min(1.0)
    }

    /// Service also needs an endpoint with a clear address.
    pub fn with_address(self, layer: AddressLayer) -> Self {
        let address = Some(layer);
        Self { address, ..self }
    }
}
