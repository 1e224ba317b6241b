//! From successive versions of a list to events.
//!
//! Published lists flicker: a hundred names can vanish for one version and come back. So a name
//! is removed only once it has stayed away, and the removal is then dated to when it left.

use std::collections::BTreeMap;
use std::hash::Hash;

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::List;
use crate::event::{Event, Fact, Listing, Recovery};
use crate::types::limits;
use crate::types::name::{PoolName, Site, Unit};
use crate::types::time::{Span, Time};

/// Removed names that are remembered, so that one that returns is not minted again.
const MAX_GONE: usize = 20_000;
/// An absence is a mass one from this many names.
const MASS_NAMES: usize = 5;
/// They must also be this share of the list.
const MASS_SHARE: f64 = 0.2;

/// What it means when a name leaves the list.
#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Removal {
    /// It was taken out of service. Probes can still show that it was burned first.
    #[default]
    #[serde(alias = "retirement")]
    Retire,
    /// It was blocked.
    Burn,
}

pub struct Rules {
    pub pool: Option<PoolName>,
    pub removal: Removal,
    pub grace: Span,
    pub mass_grace: Span,
    pub buffer_from_sites: bool,
    pub probe: bool,
    /// Whether a port is part of a unit's name.
    pub keep_ports: bool,
}

/// When a name went missing, and when that will count.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Absence {
    since: Time,
    counts_at: Time,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "K: Ord + Deserialize<'de>"))]
struct Roll<K>(BTreeMap<K, Option<Absence>>);

impl<K> Default for Roll<K> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<K: Ord + Hash + Clone> Roll<K> {
    /// Calls the roll. Gives the newcomers, and those that are now gone with the time they left.
    fn call(
        &mut self,
        present: &IndexSet<&K>,
        now: Time,
        rules: &Rules,
    ) -> (Vec<K>, Vec<(K, Time)>) {
        let leaving = self
            .0
            .iter()
            .filter(|(name, absence)| absence.is_none() && !present.contains(name))
            .count();
        let is_mass = leaving >= MASS_NAMES && leaving as f64 >= MASS_SHARE * self.0.len() as f64;
        let grace = if is_mass { rules.mass_grace.max(rules.grace) } else { rules.grace };
        let mut gone = Vec::new();
        self.0.retain(|name, absence| {
            match *absence {
                _ if present.contains(name) => *absence = None,
                None => *absence = Some(Absence { since: now, counts_at: now + grace }),
                Some(Absence { since, counts_at }) if now >= counts_at => {
                    gone.push((name.clone(), since));
                    return false;
                }
                Some(_) => {}
            }
            true
        });
        let newcomers: Vec<K> = present
            .iter()
            .filter(|name| !self.0.contains_key(name))
            .map(|&name| name.clone())
            .collect();
        self.0.extend(newcomers.iter().map(|name| (name.clone(), None)));
        (newcomers, gone)
    }
}

/// What has been seen of a list. It is a source's cursor.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Tracker {
    units: Roll<Unit>,
    sites: Roll<Site>,
    gone: IndexSet<Unit>,
    /// The unfinished last line of the version before.
    unfinished: Option<Unit>,
    buffer: Option<u32>,
}

impl Tracker {
    /// The events that `list` adds. An empty list is taken for a mishap, and changes nothing.
    pub fn update(&mut self, list: List, now: Time, rules: &Rules) -> Vec<Event> {
        let list = if rules.keep_ports { list } else { list.without_ports() };
        let first = self.units.0.is_empty() && self.gone.is_empty();
        let last_time = std::mem::replace(&mut self.unfinished, list.unfinished.clone());
        // A last line with no end may be half a name. It counts once it has stayed the same.
        let list = match &list.unfinished {
            Some(line) if first || self.units.0.contains_key(line) => list.finished(),
            Some(line)
                if last_time.as_ref() == Some(line)
                    && !self.is_half_of_a_missing_name(line, &list) =>
            {
                list.finished()
            }
            _ => list,
        };
        if list.units.is_empty() {
            return Vec::new();
        }

        let mut events = self.resize(&list, now, rules);
        let (newcomers, gone) = self.units.call(&list.units.keys().collect(), now, rules);
        for (unit, since) in gone {
            self.gone.insert(unit.clone());
            events.push(Event::fact(
                since,
                if rules.removal == Removal::Burn {
                    Fact::burn(unit, None)
                } else {
                    Fact::Retire { unit }
                },
            ));
        }
        for unit in newcomers {
            let returning = self.gone.shift_remove(&unit);
            if returning && rules.removal == Removal::Burn {
                events.push(Event::fact(
                    now,
                    Fact::Recover(Recovery { unit: unit.clone(), region: None, since: None }),
                ));
            }
            let listing = Listing {
                site: list.units[&unit].clone(),
                provider: unit.platform(),
                probe: rules.probe,
                ..Listing::new(unit, rules.pool.clone())
            };
            events.push(Event::fact(
                now,
                if first || returning { Fact::Adopt(listing) } else { Fact::Mint(listing) },
            ));
        }
        self.gone.drain(..self.gone.len().saturating_sub(MAX_GONE));
        events
    }

    fn is_half_of_a_missing_name(&self, line: &Unit, list: &List) -> bool {
        self.units.0.keys().any(|known| {
            known.reveal().starts_with(line.reveal()) && !list.units.contains_key(known)
        })
    }

    /// One unit for each listed site.
    fn resize(&mut self, list: &List, now: Time, rules: &Rules) -> Vec<Event> {
        if !rules.buffer_from_sites {
            return Vec::new();
        }
        self.sites.call(&list.sites.iter().collect(), now, rules);
        let size = (self.sites.0.len() as u32).min(limits::BUFFER);
        let changed = size > 0 && self.buffer.replace(size) != Some(size);
        changed
            .then(|| Event::fact(now, Fact::Buffer { pool: rules.pool.clone(), size }))
            .into_iter()
            .collect()
    }
}
