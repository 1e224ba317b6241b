//! How long one pool may take while others wait for it.

use std::collections::BTreeMap;

use crate::types::name::PoolName;
use crate::types::time::Span;

/// A pool that overspends goes missing from the monitor, to be worked out elsewhere. So a budget
/// changes where a result is found, and never the result.
pub struct Budget {
    each: Span,
    /// Gives the time since some fixed start.
    pub(super) stopwatch: fn() -> Span,
    spent: BTreeMap<PoolName, Span>,
}

impl Budget {
    pub fn new(each: Span, stopwatch: fn() -> Span) -> Self {
        Self { each, stopwatch, spent: BTreeMap::new() }
    }

    /// Charges `pool` for the time since the stopwatch showed `started`. True if it may go on.
    pub(super) fn charge(&mut self, pool: &PoolName, started: Span) -> bool {
        let spent = self.spent.entry(pool.clone()).or_default();
        *spent += (self.stopwatch)() - started;
        *spent <= self.each
    }

    pub fn overspent(self) -> impl Iterator<Item = PoolName> {
        self.spent.into_iter().filter(move |(_, spent)| *spent > self.each).map(|(pool, _)| pool)
    }
}
