//! A deployment at given rates, and the same with one lever moved.

use super::Burns;
use super::calendar::Calendar;
use super::operation::Operation;
use crate::types::rate::Rate;
use crate::types::time::Span;

#[derive(Debug, Clone, PartialEq)]
pub struct SetUp {
    pub operation: Operation,
    pub burn: Rate,
    /// The mint rate, before any quota.
    pub mint: Rate,
    /// The age at which a unit's successor is ordered. The unit serves until that comes. Only a
    /// record shows what that changes.
    pub retire_after: Option<Span>,
}

impl SetUp {
    pub fn new(operation: Operation, burn: Rate, mint: Rate) -> Self {
        Self { operation, burn, mint, retire_after: None }
    }

    /// Whether the solver says so.
    pub fn meets_alpha(&self) -> bool {
        self.operation.shortfall(self.burn, self.mint) <= 0.0
    }

    pub(super) fn changed(&self, change: impl FnOnce(&mut Operation)) -> Self {
        let mut changed = self.clone();
        change(&mut changed.operation);
        changed
    }

    /// With another buffer and the same spares. A censor that finds each unit on its own then has
    /// more or fewer to find.
    pub fn with_buffer(&self, buffer: u32) -> Self {
        let (operation, speed) = self.operation.resized(buffer);
        let exposed = f64::from(operation.serving()) / f64::from(self.operation.serving());
        let burn = if operation.burns == Burns::PerUnit { self.burn * exposed } else { self.burn };
        Self { operation, burn, mint: self.mint * speed, ..*self }
    }

    /// With another number of spares, and as many units that serve.
    pub fn with_spares(&self, spares: u32) -> Self {
        let (mut operation, speed) = self.operation.resized(self.operation.serving() + spares);
        operation.world.spares = spares;
        Self { operation, mint: self.mint * speed, ..*self }
    }

    /// For a minter that works in runs, the lead time is half the time between them.
    pub fn with_lead_time(&self, lead_time: Span) -> Self {
        let minter = &self.operation.world.minter;
        let Some(interval) = minter.calendar.run_interval() else {
            return Self { mint: minter.mint_rate(lead_time), ..self.clone() };
        };
        let runs = Calendar::every(lead_time * 2.0, Span::ZERO);
        let mint = self.mint * (interval / (lead_time * 2.0));
        Self { mint, ..self.changed(|changed| changed.world.minter.calendar = runs) }
    }

    pub fn noticing_in(&self, delay: Span) -> Self {
        self.changed(|changed| changed.world.notice = delay)
    }

    pub fn releasing_in(&self, delay: Span) -> Self {
        self.changed(|changed| changed.world.release = delay)
    }
}
