//! What the register tells the rest of the monitor.

use serde::{Deserialize, Serialize};

use super::Suspicion;
use crate::event::{Cause, Fault, FaultKind, Scope};
use crate::monitor::ids::{RegionId, UnitId};
use crate::types::name::{ProviderName, Site, Unit};
use crate::types::time::{Span, Time};

#[derive(Debug, Clone)]
pub enum Change {
    Unit(UnitChange),
    Buffer {
        time: Time,
        size: u32,
    },
    SiteDropped {
        time: Time,
        region: RegionId,
        site: Site,
    },
    /// Another unit has taken this one's place, by a mint or an adoption. It need not be burned yet.
    Replaced {
        time: Time,
        unit: Unit,
    },
    Fault(FaultChange),
    Suspicion(SuspicionChange),
    /// Faults have cut off the readers of a site, or with none those of the whole pool. With no
    /// `cause`, they no longer do.
    Outage {
        time: Time,
        region: RegionId,
        site: Option<Site>,
        cause: Option<FaultKind>,
    },
}

/// A unit's fault has begun, turned into another, or been mended.
#[derive(Debug, Clone)]
pub struct FaultChange {
    pub time: Time,
    pub confirmed_at: Time,
    pub region: RegionId,
    pub unit: Unit,
    pub labels: Labels,
    pub before: Option<Fault>,
    pub fault: Option<Fault>,
}

/// A unit has come under suspicion, or with no `suspicion`, has been cleared.
#[derive(Debug, Clone)]
pub struct SuspicionChange {
    pub time: Time,
    pub region: RegionId,
    pub unit: Unit,
    pub labels: Labels,
    pub suspicion: Option<Suspicion>,
}

#[derive(Debug, Clone)]
pub struct UnitChange {
    /// When the change began.
    pub time: Time,
    /// When the events first showed it.
    pub confirmed_at: Time,
    pub id: UnitId,
    pub unit: Unit,
    /// When the unit first went into service.
    pub born: Time,
    /// The unit's labels after the change.
    pub labels: Labels,
    /// The regions whose counts it changes, each with the time of the unit's change before this one.
    pub regions: Vec<(RegionId, Time)>,
    pub kind: Move,
}

/// What happened to a unit.
#[derive(Debug, Clone, PartialEq)]
pub enum Move {
    Mint {
        /// The burned unit whose place it took, and how long that had waited.
        replaces: Option<(Unit, Span)>,
    },
    /// The unit came into service without being minted, or came back from retirement.
    Adopt,
    Relabel {
        before: Labels,
    },
    Burn {
        cause: Cause,
        scope: Scope,
        /// The probe interval, for a burn that is dated only to a round of probes.
        within: Option<Span>,
        /// How long its replacement took, if that came before the burn was confirmed.
        replaced_after: Option<Span>,
        /// Whether it now waits for a replacement.
        is_owed: bool,
        /// When it was retired, if that was while it was already blocked. The burn takes the
        /// retirement's place in every count.
        retired: Option<Time>,
    },
    Recover,
    Retire,
}

/// What the operator can change about a unit that is in service.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Labels {
    pub provider: ProviderName,
    pub site: Option<Site>,
    /// A reserve is stock, but serves nobody.
    pub reserve: bool,
}

/// Whether a unit joins the live ones or leaves them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Direction {
    In,
    Out,
}

impl UnitChange {
    /// What the change does to a count of live units in each of its regions, step by step.
    pub fn steps(&self) -> impl Iterator<Item = (Time, Direction, &Labels)> {
        let (first, last) = match &self.kind {
            Move::Mint { .. } | Move::Adopt | Move::Recover => (None, Direction::In),
            Move::Relabel { before } => (Some((self.time, Direction::Out, before)), Direction::In),
            Move::Burn { retired, .. } => {
                (retired.map(|time| (time, Direction::In, &self.labels)), Direction::Out)
            }
            Move::Retire => (None, Direction::Out),
        };
        first.into_iter().chain([(self.time, last, &self.labels)])
    }
}

impl Direction {
    /// Counts one unit in or out. No count can lose a unit that it never had.
    pub fn apply(self, count: &mut u32) {
        match self {
            Self::In => *count += 1,
            Self::Out => *count -= 1,
        }
    }
}

impl Labels {
    /// The site whose readers can use the unit.
    pub fn served_site(&self) -> Option<&Site> {
        self.site.as_ref().filter(|_| !self.reserve)
    }

    pub fn known_provider(&self) -> Option<ProviderName> {
        Some(self.provider.clone()).filter(|provider| *provider != ProviderName::UNKNOWN)
    }
}
