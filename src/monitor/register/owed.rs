//! Burned units that wait for a replacement, and mints that came before their burn was confirmed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::types::name::{Site, Unit};
use crate::types::time::{Span, Time};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Owed {
    /// By when their blocks began.
    units: Arc<Queue<Unit>>,
    turns: Arc<BTreeMap<Unit, Turn>>,
    /// Mints that took no unit's place. An operator who sees a block first replaces the unit before
    /// probes have confirmed it.
    unclaimed: Arc<Queue<()>>,
}

/// A place in a queue: a time, and a number that keeps those of one time in their order.
type Turn = (Time, u64);

/// Items in order of time, of which the first of any site is quick to find too.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Queue<T> {
    items: BTreeMap<Turn, (Option<Site>, T)>,
    by_site: BTreeSet<(Option<Site>, Turn)>,
    pushed: u64,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self { items: BTreeMap::new(), by_site: BTreeSet::new(), pushed: 0 }
    }
}

impl<T> Queue<T> {
    fn push(&mut self, time: Time, site: Option<&Site>, item: T) -> Turn {
        self.pushed += 1;
        self.insert((time, self.pushed), site, item);
        (time, self.pushed)
    }

    fn insert(&mut self, turn: Turn, site: Option<&Site>, item: T) {
        self.items.insert(turn, (site.cloned(), item));
        self.by_site.insert((site.cloned(), turn));
    }

    fn remove(&mut self, turn: Turn) -> Option<T> {
        let (site, item) = self.items.remove(&turn)?;
        self.by_site.remove(&(site, turn));
        Some(item)
    }

    fn first(&self) -> Option<Turn> {
        self.items.keys().next().copied()
    }

    /// The first item from `time` on that has exactly this site.
    fn first_of(&self, site: Option<&Site>, time: Time) -> Option<Turn> {
        let (own, turn) = self.by_site.range((site.cloned(), (time, 0))..).next()?;
        (own.as_ref() == site).then_some(*turn)
    }
}

impl Owed {
    /// The units that wait, oldest first, each with when its block began.
    pub fn iter(&self) -> impl Iterator<Item = (Time, &Unit)> {
        self.units.items.iter().map(|(&(since, _), (_, unit))| (since, unit))
    }

    /// Takes a block that began at `since`. If a mint has taken the unit's place since then, it gives
    /// how long that took.
    pub fn burn(&mut self, unit: &Unit, site: Option<&Site>, since: Time) -> Option<Span> {
        if self.turns.contains_key(unit) {
            return None;
        }
        let mints =
            [site, None].into_iter().filter_map(|site| self.unclaimed.first_of(site, since));
        if let Some(turn @ (minted, _)) = mints.min() {
            Arc::make_mut(&mut self.unclaimed).remove(turn);
            return Some(minted - since);
        }
        let turn = Arc::make_mut(&mut self.units).push(since, site, unit.clone());
        Arc::make_mut(&mut self.turns).insert(unit.clone(), turn);
        None
    }

    /// Takes a mint that names no unit. Gives the one whose place it takes: the oldest of its site, or
    /// else of the pool, unless it `is_needed_there` because that site is dark. With none, the mint waits for
    /// a burn, as long as fewer than the pool's `units` have come after it: no more blocks than that can be
    /// unconfirmed.
    pub fn mint(
        &mut self,
        site: Option<&Site>,
        is_needed_there: bool,
        now: Time,
        units: usize,
    ) -> Option<Unit> {
        let of_site = site.and_then(|site| self.units.first_of(Some(site), Time::EPOCH));
        if let Some(turn) = of_site.or(self.units.first().filter(|_| !is_needed_there)) {
            return self.units.items.get(&turn).map(|(_, unit)| unit.clone());
        }
        let unclaimed = Arc::make_mut(&mut self.unclaimed);
        unclaimed.push(now, site, ());
        while let Some(oldest) = unclaimed.first().filter(|_| unclaimed.items.len() > units) {
            unclaimed.remove(oldest);
        }
        None
    }

    /// Takes a unit off the list, and gives since when it was on it.
    pub fn settle(&mut self, unit: &Unit) -> Option<Time> {
        let turn @ (since, _) = *self.turns.get(unit)?;
        Arc::make_mut(&mut self.turns).remove(unit);
        Arc::make_mut(&mut self.units).remove(turn);
        Some(since)
    }

    /// Whether a unit of `site` waits for its replacement.
    pub fn has_site(&self, site: &Site) -> bool {
        self.units.first_of(Some(site), Time::EPOCH).is_some()
    }

    /// A site that has been given up needs no replacements.
    pub fn drop_site(&mut self, site: &Site) {
        while let Some(turn) = self.units.first_of(Some(site), Time::EPOCH)
            && let Some(unit) = Arc::make_mut(&mut self.units).remove(turn)
        {
            Arc::make_mut(&mut self.turns).remove(&unit);
        }
    }

    pub fn move_to_site(&mut self, unit: &Unit, site: Option<&Site>) {
        if let Some(&turn) = self.turns.get(unit) {
            let units = Arc::make_mut(&mut self.units);
            units.remove(turn);
            units.insert(turn, site, unit.clone());
        }
    }

    pub fn retain(&mut self, is_remembered: impl Fn(&Unit) -> bool) {
        for unit in self.turns.clone().keys().filter(|unit| !is_remembered(unit)) {
            self.settle(unit);
        }
    }
}
