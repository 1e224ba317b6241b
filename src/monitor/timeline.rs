//! What has happened in a pool, in the order that the monitor came to it.

use std::collections::VecDeque;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::alerts::{AlertName, AlertState};
use super::ids::RegionId;
use super::register::{Change, Labels, Move, SuspicionChange, UnitChange};
use super::settings::PoolSettings;
use crate::event::undo::EventId;
use crate::event::{Cause, Collapse, FaultKind, Scope};
use crate::types::hash::stable_hash;
use crate::types::name::{PoolName, ProviderName, Region, Site, Unit};
use crate::types::time::Time;

/// The items that a pool keeps. Whoever wants older ones has to go through the events again.
const MAX_ITEMS: usize = 512;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Item {
    /// When it began.
    pub time: Time,
    /// When the events first showed it.
    pub confirmed_at: Time,
    pub pool: PoolName,
    pub region: Option<Region>,
    pub unit: Option<Unit>,
    /// The unit's site and provider, as they were then.
    pub site: Option<Site>,
    pub provider: Option<ProviderName>,
    /// The operator's event that it comes from.
    pub event: Option<EventId>,
    pub happening: Happening,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Happening {
    /// `replaces` is the burned unit whose place it took.
    Mint {
        reserve: bool,
        replaces: Option<Unit>,
    },
    /// A unit came in without being minted, or what is known of it changed.
    Adopt {
        reserve: bool,
    },
    Burn {
        cause: Cause,
        scope: Scope,
    },
    Fault(FaultKind),
    /// The end of a fault.
    Repair,
    Recovery,
    Retire,
    Buffer(u32),
    SiteDropped,
    Alert(AlertName, AlertState),
    /// With no collapse, a person has reported it.
    Suspicion(Option<Collapse>),
    /// The end of a suspicion that was not confirmed.
    Dismissal,
}

/// A pool's latest items. Each has a digest of all the items up to it, by which a reader can tell
/// whether those that it has seen still stand.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Timeline {
    items: Arc<VecDeque<(Item, u64)>>,
    /// The time and the digest of the last item that has been dropped.
    dropped: Option<(Time, u64)>,
}

impl Timeline {
    /// The digest of all the items so far, or 0 before the first.
    pub fn digest(&self) -> u64 {
        self.items.back().map_or(0, |&(_, digest)| digest)
    }

    /// The items that came after the one with this digest, if that is known and still stands.
    pub fn after(&self, digest: u64) -> Option<Vec<Item>> {
        let first = match self.items.iter().rposition(|&(_, known)| known == digest) {
            Some(index) => index + 1,
            None => (self.dropped.map_or(0, |(_, dropped)| dropped) == digest).then_some(0)?,
        };
        Some(self.items.range(first..).map(|(item, _)| item.clone()).collect())
    }

    /// The items that were confirmed from `time` on, if none of them has been dropped.
    pub fn since(&self, time: Time) -> Option<Vec<Item>> {
        let items =
            self.items.iter().map(|(item, _)| item).filter(|item| item.confirmed_at >= time);
        self.dropped.is_none_or(|(dropped, _)| dropped < time).then(|| items.cloned().collect())
    }

    pub fn newest_first(&self) -> impl Iterator<Item = &Item> {
        self.items.iter().rev().map(|(item, _)| item)
    }

    pub(super) fn push(&mut self, item: Item) {
        let digest =
            stable_hash(&serde_json::to_string(&(self.digest(), &item)).unwrap_or_default());
        let items = Arc::make_mut(&mut self.items);
        items.push_back((item, digest));
        if items.len() > MAX_ITEMS {
            self.dropped = items.pop_front().map(|(item, digest)| (item.confirmed_at, digest));
        }
    }
}

impl Item {
    fn new(
        time: Time,
        region: Option<RegionId>,
        happening: Happening,
        pool: &PoolSettings,
    ) -> Self {
        Self {
            time,
            confirmed_at: time,
            pool: pool.name.clone(),
            region: region.map(|region| pool.regions[region].clone()),
            unit: None,
            site: None,
            provider: None,
            event: None,
            happening,
        }
    }

    pub(super) fn alert(
        time: Time,
        region: RegionId,
        name: AlertName,
        state: AlertState,
        pool: &PoolSettings,
    ) -> Self {
        Self::new(time, Some(region), Happening::Alert(name, state), pool)
    }

    /// The item for a change in the register, which the operator's `event` may have caused. An outage
    /// has none, since its faults have, and nor has a replacement, since its listing has.
    pub(super) fn of(change: &Change, event: Option<EventId>, pool: &PoolSettings) -> Option<Self> {
        let item = match *change {
            Change::Unit(ref change) => Self::of_unit(change, pool),
            Change::Buffer { time, size } => Self::new(time, None, Happening::Buffer(size), pool),
            Change::SiteDropped { time, region, ref site } => Self {
                site: Some(site.clone()),
                ..Self::new(time, Some(region), Happening::SiteDropped, pool)
            },
            Change::Fault(ref change) => {
                let happening =
                    change.fault.map_or(Happening::Repair, |own| Happening::Fault(own.kind));
                let item = Self::new(change.time, Some(change.region), happening, pool);
                item.about(&change.unit, &change.labels, change.confirmed_at)
            }
            Change::Suspicion(ref change) => Self::of_suspicion(change, pool),
            Change::Outage { .. } | Change::Replaced { .. } => return None,
        };
        Some(Self { event, ..item })
    }

    fn of_suspicion(change: &SuspicionChange, pool: &PoolSettings) -> Self {
        let (time, happening) = match &change.suspicion {
            Some(suspicion) => (suspicion.since, Happening::Suspicion(suspicion.collapse.clone())),
            None => (change.time, Happening::Dismissal),
        };
        let item = Self::new(time, Some(change.region), happening, pool);
        item.about(&change.unit, &change.labels, change.time)
    }

    fn about(self, unit: &Unit, labels: &Labels, confirmed_at: Time) -> Self {
        let (site, provider) = (labels.site.clone(), labels.known_provider());
        Self { confirmed_at, unit: Some(unit.clone()), site, provider, ..self }
    }

    fn of_unit(change: &UnitChange, pool: &PoolSettings) -> Self {
        let (reserve, region) = (change.labels.reserve, change.regions.first().map(|&(id, _)| id));
        let (region, happening) = match &change.kind {
            Move::Mint { replaces } => {
                let replaces = replaces.as_ref().map(|(unit, _)| unit.clone());
                (None, Happening::Mint { reserve, replaces })
            }
            Move::Adopt | Move::Relabel { .. } => (None, Happening::Adopt { reserve }),
            &Move::Burn { cause, scope, .. } => (region, Happening::Burn { cause, scope }),
            Move::Recover => (region, Happening::Recovery),
            Move::Retire => (None, Happening::Retire),
        };
        let item = Self::new(change.time, region, happening, pool);
        item.about(&change.unit, &change.labels, change.confirmed_at)
    }
}
