//! A world as a person describes it to a command.

use super::calendar::Calendar;
use super::parameters::count;
use super::world::{Quota, Sites, World};
use super::{InvalidParameter, MAX_BUFFER};
use crate::types::rate::Rate;
use crate::types::time::Span;

/// Each figure that is given replaces that of some world.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct WhatIf {
    pub mint_rate: Option<Rate>,
    pub lead_time: Option<Span>,
    pub concurrency: Option<u32>,
    pub mint_calendar: Option<Calendar>,
    pub burn_calendar: Option<Calendar>,
    pub quota: Option<Quota>,
    pub sites: Option<u32>,
    pub notice: Option<Span>,
    pub release: Option<Span>,
}

impl WhatIf {
    /// Changes `world`, whose pool holds `buffer`, and gives its mint rate in place of `mint`.
    ///
    /// A minter keeps its lead time unless a speed is given. One that is described only by a lead
    /// time, or by its runs, replaces every loss at once.
    pub fn apply(
        &self,
        world: &mut World,
        mint: Option<Rate>,
        buffer: u32,
    ) -> Result<Option<Rate>, InvalidParameter> {
        if self.mint_rate.is_some() && self.lead_time.is_some() {
            return Err(InvalidParameter::new(
                "lead-time",
                "and the mint rate both set the minter's speed: give one",
            ));
        }
        if self.mint_rate == Some(Rate::ZERO) {
            return Err(InvalidParameter::new("mint-rate", "must be above 0"));
        }
        if let Some(sites) = self.sites {
            world.sites = (count("sites", sites, buffer.saturating_sub(world.spares))? > 1)
                .then_some(Sites { count: sites, siteless: 0 });
        }
        world.censor = self.burn_calendar.clone().unwrap_or(world.censor.clone());

        world.notice = self.notice.unwrap_or(world.notice);
        world.release = self.release.unwrap_or(world.release);

        let minter = &mut world.minter;
        let lead_time = self.lead_time.or(mint.map(|mint| minter.lead_time(mint)));
        minter.calendar = self.mint_calendar.clone().unwrap_or(minter.calendar.clone());
        minter.quota = self.quota.or(minter.quota);
        let new_runs = self.mint_calendar.as_ref().is_some_and(Calendar::is_in_runs);
        if let Some(concurrency) = self.concurrency {
            (minter.concurrency, minter.limited) =
                (count("concurrency", concurrency, MAX_BUFFER)?, true);
        } else if new_runs && self.mint_rate.is_none() || mint.is_none() && self.lead_time.is_some()
        {
            (minter.concurrency, minter.limited) = (buffer, false);
        }

        let is_new =
            self.lead_time.is_some() || self.concurrency.is_some() || self.mint_calendar.is_some();
        let by_lead_time = minter
            .calendar
            .run_interval()
            .or(lead_time)
            .map(|lead_time| minter.mint_rate(lead_time));
        Ok(self.mint_rate.or(if is_new { by_lead_time } else { mint }))
    }
}
