//! Which sites have a live unit. With sites, one live unit in the pool is not enough.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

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
    covered: Arc<BTreeMap<Site, u32>>,
    dark: BTreeMap<Site, Dark>,
    /// Live units that serve no site, reserves among them.
    spare: u32,
    /// Past times without a unit, in the order that they ended.
    outages: Arc<VecDeque<(Site, Range<Time>)>>,
    /// Every outage since this is known.
    recorded_since: Option<Time>,
    /// The size in the last `buffer` event.
    expected: Option<u32>,
    /// Whether the list of sites has just changed, so that dark ones may have been dropped from it.
    relisted: bool,
    /// Those that were forgotten since the last pruning.
    misspelt: Vec<Site>,
}

impl Sites {
    /// A unit of `site` became live at `time`, or stopped being so. That is known `now`.
    pub fn count(&mut self, site: Option<&Site>, live: bool, time: Time, now: Time) {
        let Some(site) = site else {
            self.spare = if live { self.spare + 1 } else { self.spare.saturating_sub(1) };
            return;
        };
        self.recorded_since.get_or_insert(time);
        let covered = Arc::make_mut(&mut self.covered);
        match (covered.get_mut(site), live) {
            (Some(units), true) => *units += 1,
            (Some(units @ 2..), false) => *units -= 1,
            (Some(_), false) => {
                covered.remove(site);
                self.dark.insert(site.clone(), Dark { began: time, known: now });
            }
            (None, true) => {
                covered.insert(site.clone(), 1);
                match self.dark.remove(site) {
                    Some(dark) => self.record(site, dark.began..time),
                    None => self.relisted = true,
                }
            }
            (None, false) => {}
        }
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

    /// The sites for the model, unless one pool of units serves all readers.
    pub fn layout(&self) -> Option<world::Sites> {
        (self.total() > 1).then(|| world::Sites { count: self.total(), spare: self.spare })
    }

    pub fn expect(&mut self, buffer: u32) {
        self.relisted |= self.expected.replace(buffer) > Some(buffer);
    }

    /// Drops the dark sites that the operator has given up: those long dark, and those for which
    /// a `buffer` event leaves no room. Gives them.
    pub fn prune(&mut self, now: Time) -> Vec<Site> {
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
        dropped.append(&mut self.misspelt);
        dropped
    }

    /// Drops a site that was only a slip for another's name, unless it has a unit.
    pub fn forget(&mut self, site: &Site) {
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
