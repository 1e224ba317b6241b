//! What a monitor works with that is not its state.

use std::collections::BTreeSet;

use super::estimate::Frontiers;
use super::settings::Settings;
use super::{Finding, Item};
use crate::event::Event;
use crate::event::undo::EventId;
use crate::types::name::PoolName;

pub struct Context {
    pub settings: Settings,
    /// Findings pile up here until the caller takes them.
    pub findings: Vec<Finding>,
    /// If it is there, all that probes prove piles up in it, as events that can stand in for them.
    pub conclusions: Option<Vec<Event>>,
    /// If it is there, every item of every timeline piles up in it.
    pub timeline: Option<Vec<Item>>,
    /// The operator's event that is being applied.
    pub(super) applying: Option<EventId>,
    scope: Scope,
    /// The pools that count registrable domains.
    pub(super) domain_pools: Vec<PoolName>,
    pub(super) frontiers: Frontiers,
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
            findings: Vec::new(),
            conclusions: None,
            timeline: None,
            applying: None,
            scope: Scope::Open,
            frontiers: Frontiers::default(),
        }
    }

    pub fn with_closed_pools(settings: Settings) -> Self {
        Self { scope: Scope::OpenAndClosed, ..Self::new(settings) }
    }

    pub fn only(settings: Settings, pools: impl IntoIterator<Item = PoolName>) -> Self {
        Self { scope: Scope::Only(pools.into_iter().collect()), ..Self::new(settings) }
    }

    pub fn follows(&self, pool: &PoolName) -> bool {
        match &self.scope {
            Scope::Open => !self.settings.closed_pools.contains(pool),
            Scope::OpenAndClosed => true,
            Scope::Only(pools) => pools.contains(pool),
        }
    }
}
