//! What has happened in a pool, in the order that the monitor came to it.

use std::collections::VecDeque;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ids::{RegionId, UnitId};
use super::pool::Pool;
use super::{AlertName, AlertState, Context};
use crate::event::Cause;
use crate::event::undo::EventId;
use crate::types::hash::stable_hash;
use crate::types::name::{PoolName, ProviderName, Region, Site, Unit};
use crate::types::time::{Span, Time};

/// Whoever wants older ones has to go through the events again.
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
    /// The unit's, as they were then.
    pub site: Option<Site>,
    pub provider: Option<ProviderName>,
    /// The operator's event that it comes from.
    pub event: Option<EventId>,
    pub happening: Happening,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Happening {
    /// `replaces` is the burned unit whose place it took, and how long that had waited.
    Mint {
        reserve: bool,
        replaces: Option<(Unit, Span)>,
    },
    /// A unit came in without being minted, or what is known of it changed.
    Adopt {
        reserve: bool,
    },
    /// `replaced_after` is there if a mint had taken its place before the burn was confirmed.
    Burn {
        cause: Cause,
        replaced_after: Option<Span>,
    },
    Recovery,
    Retire,
    Buffer(u32),
    SiteDropped,
    Alert(AlertName, AlertState),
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
    /// It is 0 before the first item.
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

    fn push(&mut self, item: Item) {
        let digest =
            stable_hash(&serde_json::to_string(&(self.digest(), &item)).unwrap_or_default());
        let items = Arc::make_mut(&mut self.items);
        items.push_back((item, digest));
        if items.len() > MAX_ITEMS {
            self.dropped = items.pop_front().map(|(item, digest)| (item.confirmed_at, digest));
        }
    }
}

impl Pool {
    /// An item about the pool as a whole, to be filled in further.
    pub(super) fn item(&self, now: Time, region: Option<RegionId>, happening: Happening) -> Item {
        Item {
            time: now,
            confirmed_at: now,
            pool: self.name.clone(),
            region: region.map(|region| self.settings.regions[region].clone()),
            unit: None,
            site: None,
            provider: None,
            event: None,
            happening,
        }
    }

    pub(super) fn log_unit(&mut self, unit: UnitId, item: Item, context: &mut Context) {
        let record = &self.units[unit];
        let (unit, site, provider) =
            (self.units.name(unit).cloned(), record.site.clone(), record.known_provider());
        self.log(Item { unit, site, provider, event: context.applying, ..item }, context);
    }

    pub(super) fn log(&mut self, item: Item, context: &mut Context) {
        if let Some(all) = &mut context.timeline {
            all.push(item.clone());
        }
        self.timeline.push(item);
    }
}
