//! Which sites have a live unit. With sites, one live unit in the pool is not enough.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::monitor::tuning::stock as tuning;
use crate::types::name::Site;
use crate::types::time::Time;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Sites {
    covered: Arc<BTreeMap<Site, u32>>,
    dark: BTreeMap<Site, Time>,
    /// The size in the last `buffer` event.
    expected: Option<u32>,
    /// Whether the list of sites has just changed, so that dark ones may have been dropped from it.
    relisted: bool,
}

impl Sites {
    /// A unit of `site` has become live, or has stopped being so.
    pub fn count(&mut self, site: Option<&Site>, live: bool, now: Time) {
        let Some(site) = site else { return };
        let covered = Arc::make_mut(&mut self.covered);
        match (covered.get_mut(site), live) {
            (Some(units), true) => *units += 1,
            (Some(units @ 2..), false) => *units -= 1,
            (Some(_), false) => {
                covered.remove(site);
                self.dark.insert(site.clone(), now);
            }
            (None, true) => {
                covered.insert(site.clone(), 1);
                self.relisted |= self.dark.remove(site).is_none();
            }
            (None, false) => {}
        }
    }

    pub fn expect(&mut self, buffer: u32) {
        self.relisted |= self.expected.replace(buffer) > Some(buffer);
    }

    /// Drops the dark sites that the operator has given up: those long dark, and those for which
    /// a `buffer` event leaves no room.
    pub fn prune(&mut self, now: Time) {
        self.dark.retain(|_, since| now - *since < tuning::SITE_GIVEN_UP);
        let room = self.expected.filter(|_| std::mem::take(&mut self.relisted));
        while room.is_some_and(|room| self.total() > room)
            && let Some(longest) =
                self.dark.iter().min_by_key(|(_, since)| **since).map(|(site, _)| site.clone())
        {
            self.dark.remove(&longest);
        }
    }

    pub fn total(&self) -> u32 {
        (self.covered.len() + self.dark.len()) as u32
    }

    pub fn dark(&self) -> impl ExactSizeIterator<Item = &Site> {
        self.dark.keys()
    }

    /// When the site that has been dark for longest went dark.
    pub fn dark_since(&self) -> Option<Time> {
        self.dark.values().copied().min()
    }

    pub fn next_pruning(&self) -> Option<Time> {
        self.dark_since().map(|since| since + tuning::SITE_GIVEN_UP)
    }
}
