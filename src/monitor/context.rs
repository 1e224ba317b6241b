//! What a monitor works with that is not its state.

use std::collections::{BTreeMap, BTreeSet};

use super::budget::Budget;
use super::estimate::Frontiers;
use super::history::Evaluation;
use super::outlooks::Outlooks;
use super::register::Change;
use super::settings::Settings;
use super::timeline::Item;
use crate::event::Event;
use crate::types::name::PoolName;

pub struct Context {
    pub settings: Settings,
    /// While this is `Some`, all that probes prove piles up in it, as events that can stand in for them.
    pub conclusions: Option<Vec<Event>>,
    /// While this is `Some`, every item of every timeline piles up in it.
    pub timeline: Option<Vec<Item>>,
    /// While this is `Some`, the changes of every pool's register pile up in it.
    pub(super) changes: Option<BTreeMap<PoolName, Vec<Change>>>,
    /// While this is `Some`, the evaluations of every pool's alerts pile up in it.
    pub(super) evaluations: Option<BTreeMap<PoolName, Vec<Evaluation>>>,
    /// Whether alerts and charts are worked out. A plan needs only the last figures, in half the time.
    pub follows_alerts: bool,
    pub budget: Option<Budget>,
    /// Pools that are worked out elsewhere. One that an event names for the first time starts missing.
    pub elsewhere: BTreeSet<PoolName>,
    scope: Scope,
    /// The pools that count registrable domains.
    pub(super) domain_pools: Vec<PoolName>,
    pub(super) frontiers: Frontiers,
    pub(super) outlooks: Outlooks,
}

/// The pools to work out.
enum Scope {
    Open,
    OpenAndClosed,
    Only(BTreeSet<PoolName>),
}

impl Context {
    /// For the pools that are not closed.
    pub fn new(settings: Settings) -> Self {
        Self {
            domain_pools: settings.domain_pools(),
            settings,
            conclusions: None,
            timeline: None,
            changes: None,
            evaluations: None,
            follows_alerts: true,
            budget: None,
            elsewhere: BTreeSet::new(),
            scope: Scope::Open,
            frontiers: Frontiers::default(),
            outlooks: Outlooks::default(),
        }
    }

    pub fn with_closed_pools(settings: Settings) -> Self {
        Self { scope: Scope::OpenAndClosed, ..Self::new(settings) }
    }

    pub fn only(settings: Settings, pools: impl IntoIterator<Item = PoolName>) -> Self {
        Self { scope: Scope::Only(pools.into_iter().collect()), ..Self::new(settings) }
    }

    /// Does `work` for only these pools.
    pub fn narrowed(
        &mut self,
        pools: impl Iterator<Item = PoolName>,
        work: impl FnOnce(&mut Self),
    ) {
        let scope = std::mem::replace(&mut self.scope, Scope::Only(pools.collect()));
        work(self);
        self.scope = scope;
    }

    /// Does some `work` for `pool`. True if the pool is still within the budget after it.
    pub(super) fn charge(&mut self, pool: &PoolName, work: impl FnOnce(&mut Self)) -> bool {
        let started = self.budget.as_ref().map(|budget| (budget.stopwatch)());
        work(self);
        self.budget
            .as_mut()
            .zip(started)
            .is_none_or(|(budget, started)| budget.charge(pool, started))
    }

    pub fn follows(&self, pool: &PoolName) -> bool {
        match &self.scope {
            Scope::Open => !self.settings.closed_pools.contains(pool),
            Scope::OpenAndClosed => true,
            Scope::Only(pools) => pools.contains(pool),
        }
    }
}
