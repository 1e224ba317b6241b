//! Exact counts of distinct visitors, whatever order they come in.
//!
//! Any window may get another line, so none can be summed up early. When memory is full, all that
//! is in it goes to a temporary file. Only one window at a time is ever put together again.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hash, RandomState};

use anyhow::{Context, Result};
use foldhash::{HashMap, HashSet};

use super::shelf::{Pile, Shelf};
use crate::types::name::{Region, Unit};
use crate::types::time::Time;

/// How many visitors are held in memory. They take about 5 MiB.
const ROOM: usize = 250_000;
/// A host's country takes as much memory as this many visitors, before it has any.
const GROUP_WEIGHT: usize = 16;
/// A window keeps only this many hosts, the most visited, since a scanner can make up any number.
pub const MOST_HOSTS: usize = 10_000;

/// The visitors of each host from each country, as hashes.
type Groups = HashMap<(Unit, Region), HashSet<u64>>;

pub struct Tally {
    /// By their ends.
    windows: BTreeMap<Time, Window>,
    /// The sum of the windows' weights, and its bound.
    weight: usize,
    room: usize,
    shelf: Shelf,
    /// A secret that is only ever in memory, without which a hash says nothing of an address.
    key: RandomState,
}

#[derive(Default)]
struct Window {
    groups: Groups,
    /// The memory that `groups` take, in visitors.
    weight: usize,
    shelved: Option<Pile>,
}

/// The visitors in one window.
pub struct Counts {
    pub visitors: BTreeMap<(Unit, Region), usize>,
    /// Whether there were more than [`MOST_HOSTS`] hosts.
    pub is_thinned: bool,
}

impl Default for Tally {
    fn default() -> Self {
        Self::with_room(ROOM)
    }
}

impl Tally {
    pub fn with_room(room: usize) -> Self {
        let (windows, shelf, key) = Default::default();
        Self { windows, weight: 0, room, shelf, key }
    }

    /// Adds a visitor to the window that ends at `end`.
    pub fn add(&mut self, end: Time, group: (Unit, Region), visitor: impl Hash) -> Result<()> {
        let window = self.windows.entry(end).or_default();
        let visitors = window.groups.entry(group).or_default();
        let weight = if visitors.is_empty() { GROUP_WEIGHT } else { 1 };
        // With the window in the hash, one visitor cannot be traced from window to window.
        if visitors.insert(self.key.hash_one((end, visitor))) {
            window.weight += weight;
            self.weight += weight;
        }
        if self.weight > self.room {
            self.shelve().context("cannot write a temporary file: TMPDIR says where they go")?;
        }
        Ok(())
    }

    fn shelve(&mut self) -> Result<()> {
        for window in self.windows.values_mut().filter(|window| window.weight > 0) {
            let pile = match &mut window.shelved {
                Some(pile) => pile,
                none => none.insert(self.shelf.new_pile()?),
            };
            pile.push(&std::mem::take(&mut window.groups))?;
            self.weight -= std::mem::take(&mut window.weight);
        }
        Ok(())
    }

    pub fn counts(&self, end: Time) -> Result<Counts> {
        let window = self.windows.get(&end);
        let mut groups = window.map(|window| window.groups.clone()).unwrap_or_default();
        let mut is_thinned = thin(&mut groups);
        if let Some(mut pile) = window.and_then(|window| window.shelved.clone()) {
            while let Some(more) = pile.pop::<Groups>().context("cannot read a temporary file")? {
                for (group, visitors) in more {
                    groups.entry(group).or_default().extend(visitors);
                }
                is_thinned |= thin(&mut groups);
            }
        }
        let visitors = groups.into_iter().map(|(group, visitors)| (group, visitors.len()));
        Ok(Counts { visitors: visitors.collect(), is_thinned })
    }

    pub fn forget(&mut self, end: Time) {
        self.weight -= self.windows.remove(&end).map_or(0, |window| window.weight);
    }
}

/// Drops the least visited hosts beyond [`MOST_HOSTS`], and says whether there were any. A host goes
/// with all its countries, since the loss of only one would look like a block.
fn thin(groups: &mut Groups) -> bool {
    if groups.len() <= MOST_HOSTS {
        return false;
    }
    let mut totals = HashMap::<Unit, usize>::default();
    for ((unit, _), visitors) in &*groups {
        *totals.entry(unit.clone()).or_default() += visitors.len();
    }
    let mut ranked: Vec<_> = totals.into_iter().map(|(unit, all)| (Reverse(all), unit)).collect();
    ranked.sort_unstable();
    let dropped: HashSet<_> = ranked.into_iter().skip(MOST_HOSTS).map(|(_, unit)| unit).collect();
    groups.retain(|(unit, _), _| !dropped.contains(unit));
    !dropped.is_empty()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::lab::testing::seeded;

    fn group(host: usize, country: &str) -> (Unit, Region) {
        (format!("m{host}.example").parse().unwrap(), country.parse().unwrap())
    }

    proptest! {
        #![proptest_config(seeded(64))]

        #[test]
        fn counts_are_exact_however_little_memory_there_is(
            room in 0..400_usize,
            visits in prop::collection::vec((0..4_i64, 0..3_usize, "IR|DE", 0..30_u8), 0..300),
        ) {
            let mut tally = Tally::with_room(room);
            let mut truth = BTreeMap::<_, BTreeMap<_, HashSet<_>>>::new();
            for (end, host, country, visitor) in visits {
                let (end, group) = (Time::from_millis(end), group(host, &country));
                tally.add(end, group.clone(), visitor).unwrap();
                truth.entry(end).or_default().entry(group).or_default().insert(visitor);
                let held = tally.windows.values().flat_map(|window| window.groups.values());
                prop_assert!(held.map(HashSet::len).sum::<usize>() <= room);
            }
            for (end, groups) in truth {
                let expected = groups.into_iter().map(|(group, all)| (group, all.len())).collect();
                prop_assert_eq!(tally.counts(end).unwrap().visitors, expected);
                tally.forget(end);
            }
            prop_assert_eq!((tally.weight, tally.windows.len()), (0, 0));
        }
    }

    #[test]
    fn a_flood_of_made_up_hosts_leaves_a_visited_one_whole() {
        let mut tally = Tally::default();
        for junk in 1..=2 * MOST_HOSTS {
            tally.add(Time::EPOCH, group(junk, "US"), 0).unwrap();
            if junk % 1000 == 0 {
                let country = if junk == 1000 { "IR" } else { "DE" };
                tally.add(Time::EPOCH, group(0, country), junk).unwrap();
            }
        }
        let Counts { visitors, is_thinned } = tally.counts(Time::EPOCH).unwrap();
        assert!(is_thinned && visitors.len() == MOST_HOSTS + 1);
        assert_eq!(["IR", "DE"].map(|country| visitors[&group(0, country)]), [1, 19]);
    }
}
