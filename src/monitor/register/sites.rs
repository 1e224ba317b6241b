//! Which sites have a live unit. With sites, one live unit in the pool is not enough.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Direction, Move, UnitChange};
use crate::model::world;
use crate::monitor::tuning::stock as tuning;
use crate::types::name::Site;
use crate::types::time::Time;

/// The most outages of sites that are remembered.
const MAX_OUTAGES: usize = 4096;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Dark {
    /// When the site lost its last unit, and when that became known.
    began: Time,
    known: Time,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Sites {
    /// The number of live units of each site that has any.
    covered: Arc<BTreeMap<Site, u32>>,
    dark: BTreeMap<Site, Dark>,
    live: u32,
    /// Live units that are no reserves, but serve no site.
    siteless: u32,
    /// Past times without a unit, in the order that they ended.
    outages: Arc<VecDeque<(Site, Range<Time>)>>,
    /// Every outage since this is known.
    recorded_since: Option<Time>,
    /// The size in the last `buffer` event.
    expected: Option<u32>,
    /// Whether the list of sites has just changed, so that dark ones may have been dropped from it.
    relisted: bool,
    /// The sites that were slips for another's name, until the next pruning hands them out.
    misspelt: Vec<Site>,
}

impl Sites {
    /// Counts a change of a unit in this region.
    pub(super) fn take(&mut self, change: &UnitChange) {
        // That a retired unit had been blocked does not bring back a site that was given up since.
        let was_retired = matches!(change.kind, Move::Burn { retired: Some(_), .. });
        if was_retired && change.labels.served_site().is_some_and(|site| !self.has(site)) {
            return;
        }
        for (time, direction, labels) in change.steps() {
            direction.apply(&mut self.live);
            let Some(site) = labels.served_site() else {
                if !labels.reserve {
                    direction.apply(&mut self.siteless);
                }
                continue;
            };
            self.recorded_since.get_or_insert(time);
            let covered = Arc::make_mut(&mut self.covered);
            let units = covered.entry(site.clone()).or_default();
            direction.apply(units);
            if *units == 0 {
                covered.remove(site);
                self.dark.insert(site.clone(), Dark { began: time, known: change.confirmed_at });
            } else if let Some(dark) = self.dark.remove(site) {
                self.record(site, dark.began..time);
            } else {
                self.relisted |= *units == 1 && direction == Direction::In;
            }
        }
    }

    /// The live units, whether or not they serve a site.
    pub fn live(&self) -> u32 {
        self.live
    }

    /// The live units that serve `site`, or with none, that serve at all.
    pub fn serving(&self, site: Option<&Site>) -> u32 {
        match site {
            Some(site) => self.covered.get(site).copied().unwrap_or(0),
            None => self.siteless + self.covered.values().sum::<u32>(),
        }
    }

    /// Whether the pool serves `site`, or has lately.
    pub fn has(&self, site: &Site) -> bool {
        self.covered.contains_key(site) || self.is_dark(site)
    }

    pub fn is_dark(&self, site: &Site) -> bool {
        self.dark.contains_key(site)
    }

    fn record(&mut self, site: &Site, outage: Range<Time>) {
        if outage.is_empty() {
            return;
        }
        let outages = Arc::make_mut(&mut self.outages);
        outages.push_back((site.clone(), outage));
        if outages.len() > MAX_OUTAGES {
            self.recorded_since =
                outages.pop_front().map(|(_, outage)| outage.end).max(self.recorded_since);
        }
    }

    /// Since when the outages are known, and each of them. Those that go on end at [`Time::END`].
    pub fn outages(&self) -> (Option<Time>, impl Iterator<Item = (&Site, Range<Time>)>) {
        let past = self.outages.iter().map(|(site, outage)| (site, outage.clone()));
        (
            self.recorded_since,
            past.chain(self.dark.iter().map(|(site, dark)| (site, dark.began..Time::END))),
        )
    }

    /// The outages that go on, or ended after `time`.
    pub fn outages_since(&self, time: Time) -> impl Iterator<Item = Range<Time>> {
        let past = self.outages.iter().rev().map(|(_, outage)| outage.clone());
        past.take_while(move |outage| outage.end > time)
            .chain(self.dark.values().map(|dark| dark.began..Time::END))
    }

    /// Each site with its live units, in the order of their names.
    pub fn all(&self) -> Vec<(&Site, u32)> {
        let covered = self.covered.iter().map(|(site, &units)| (site, units));
        let mut all: Vec<_> = covered.chain(self.dark().map(|site| (site, 0))).collect();
        all.sort_unstable();
        all
    }

    /// The sites for the model, unless one pool of units serves all readers.
    pub fn layout(&self) -> Option<world::Sites> {
        (self.total() > 1).then(|| world::Sites { count: self.total(), siteless: self.siteless })
    }

    pub(super) fn expect(&mut self, buffer: u32) {
        self.relisted |= self.expected.replace(buffer) > Some(buffer);
    }

    /// Drops the dark sites that the operator has given up: those long dark, and those for which
    /// a `buffer` event leaves no room. Gives them.
    pub(super) fn prune(&mut self, now: Time) -> Vec<Site> {
        let given_up =
            self.dark.extract_if(.., |_, dark| now - dark.known >= tuning::SITE_GIVEN_UP);
        let mut dropped: Vec<_> = given_up.map(|(site, _)| site).collect();
        let room = self.expected.filter(|_| std::mem::take(&mut self.relisted));
        while room.is_some_and(|room| self.total() > room)
            && let Some(longest) =
                self.dark.iter().min_by_key(|(_, dark)| dark.known).map(|(site, _)| site.clone())
        {
            self.dark.remove(&longest);
            dropped.push(longest);
        }
        let misspelt = std::mem::take(&mut self.misspelt);
        dropped.extend(misspelt.into_iter().filter(|site| !self.has(site)));
        dropped
    }

    /// Drops a site that was only a slip for another's name, unless it has a unit.
    pub(super) fn forget(&mut self, site: &Site) {
        self.misspelt.extend(self.dark.remove_entry(site).map(|(site, _)| site));
    }

    pub fn total(&self) -> u32 {
        (self.covered.len() + self.dark.len()) as u32
    }

    pub fn dark(&self) -> impl ExactSizeIterator<Item = &Site> {
        self.dark.keys()
    }

    /// Each dark site, and since when it has been so.
    pub fn dark_times(&self) -> impl Iterator<Item = (&Site, Time)> {
        self.dark.iter().map(|(site, dark)| (site, dark.began))
    }

    /// When the site that has been dark for longest went dark.
    pub fn dark_since(&self) -> Option<Time> {
        self.dark.values().map(|dark| dark.known).min()
    }

    pub fn next_pruning(&self) -> Option<Time> {
        self.dark_since().map(|since| since + tuning::SITE_GIVEN_UP)
    }
}
