//! From successive versions of a list to events.
//!
//! Published lists flicker: a hundred names can vanish for one version and come back. So a name
//! is removed only once it has stayed away, and the removal is then dated to when it left.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::churn::Churn;
use super::{Entry, List};
use crate::event::{Event, Fact, Listing};
use crate::types::limits;
use crate::types::name::{PoolName, Site, Unit};
use crate::types::time::{Span, Time};

/// Removed names that are remembered, so that one that returns is not minted again.
const MAX_GONE: usize = 20_000;
/// An absence is a mass one from this many names.
const MASS_NAMES: usize = 5;
/// They must also be this share of the list.
const MASS_SHARE: f64 = 0.2;

const ONLY_A_MESSAGE: &str = "the latest version reads like an error message, and has none of the names \
    of the one before, so it changes nothing. If it is the list, take out all that is no host";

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

pub struct ListRules {
    pub pool: Option<PoolName>,
    pub removal: Removal,
    pub grace: Span,
    pub mass_grace: Span,
    pub buffer_from_sites: bool,
    pub probe: bool,
    /// Whether a port is part of a unit's name.
    pub keep_ports: bool,
    /// Whether the pool counts registrable domains, and not the hosts under them.
    pub by_domain: bool,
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

impl<K: Ord + Clone> Roll<K> {
    /// Calls the roll of those `present`, which are in order. Gives the newcomers, and those that are
    /// now gone with the time they left.
    fn call<'a>(
        &mut self,
        present: impl IntoIterator<Item = &'a K>,
        now: Time,
        rules: &ListRules,
    ) -> (Vec<K>, Vec<(K, Time)>)
    where
        K: 'a,
    {
        let (mut present, known) = (present.into_iter().peekable(), self.0.len());
        let (mut newcomers, mut leaving) = (Vec::new(), Vec::new());
        for (name, absence) in &mut self.0 {
            newcomers
                .extend(std::iter::from_fn(|| present.next_if(|other| *other < name)).cloned());
            if present.next_if_eq(&name).is_some() {
                *absence = None;
            } else if absence.is_none() {
                leaving.push(name.clone());
            }
        }
        newcomers.extend(present.cloned());
        let gone = self.give_up(now);

        let is_mass =
            leaving.len() >= MASS_NAMES && leaving.len() as f64 >= MASS_SHARE * known as f64;
        let grace = if is_mass { rules.mass_grace.max(rules.grace) } else { rules.grace };
        let absence = Absence { since: now, counts_at: now + grace };
        self.0.extend(leaving.into_iter().map(|name| (name, Some(absence))));
        self.0.extend(newcomers.iter().map(|name| (name.clone(), None)));
        (newcomers, gone)
    }

    /// Strikes off those whose absence now counts, and gives them with the time they left.
    fn give_up(&mut self, now: Time) -> Vec<(K, Time)> {
        let counts = |_: &K, absence: &mut Option<Absence>| {
            absence.is_some_and(|absence| now >= absence.counts_at)
        };
        self.0
            .extract_if(.., counts)
            .filter_map(|(name, absence)| Some((name, absence?.since)))
            .collect()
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
    /// The details that a plain list has stated.
    details: BTreeMap<Unit, Entry>,
    churn: Churn,
    /// Whether the last version that counted was as odd as an error message, so that this is the list's way.
    is_always_odd: bool,
    /// Whether the latest version was taken for an error message.
    has_met_a_message: bool,
}

impl Tracker {
    /// The events that `list` adds. An empty list or an error message is a mishap, and changes nothing.
    pub fn update(&mut self, list: List, now: Time, rules: &ListRules) -> Vec<Event> {
        let list = if rules.keep_ports { list } else { list.without_ports() };
        let first = self.units.0.is_empty() && self.gone.is_empty();
        let last_line = list.unfinished.as_ref().map(|(unit, _)| unit.clone());
        let last_time = std::mem::replace(&mut self.unfinished, last_line.clone());
        // A last line with no end may be half a name. It counts once it has stayed the same.
        let mut list = match &last_line {
            Some(line) if first || self.units.0.contains_key(line) => list.finished(),
            Some(line)
                if last_time == last_line && !self.is_half_of_a_missing_name(line, &list) =>
            {
                list.finished()
            }
            _ => list,
        };
        self.has_met_a_message = !first && self.is_a_message(&list);
        if list.units.is_empty() || self.has_met_a_message {
            return Vec::new();
        }
        self.is_always_odd = list.may_be_a_message();
        self.keep_those_in_doubt(&mut list);

        if rules.buffer_from_sites {
            self.sites.call(&list.sites, now, rules);
        }
        let mut events = self.buffer_event(now, rules);
        let (newcomers, gone) = self.units.call(list.units.keys(), now, rules);
        events.extend(self.remove(gone, rules));
        if rules.by_domain {
            self.churn = Churn::default();
        } else {
            self.churn.note(&list, &newcomers);
        }
        let listing = |unit: &Unit| {
            let Entry { site, provider, is_reserve } = list.units[unit].clone();
            Listing {
                site,
                provider: provider.or_else(|| unit.platform()),
                probe: (is_reserve || !rules.probe).then_some(false),
                ..Listing::new(unit.clone(), rules.pool.clone())
            }
        };
        for unit in &newcomers {
            let returning = self.gone.shift_remove(unit);
            if returning && rules.removal == Removal::Burn {
                events.push(Event::fact(now, Fact::recovery(unit.clone())));
            }
            let kind = if first || returning { Fact::Adopt } else { Fact::Mint };
            events.push(Event::fact(now, kind(listing(unit))));
        }
        for (unit, entry) in list.units.iter().filter(|_| list.has_details) {
            // The end of that line may be missing, and with it the word `reserve`.
            let is_in_doubt = !first && last_line.as_ref() == Some(unit) && last_time != last_line;
            let was_reserve = self.details.get(unit).is_some_and(|before| before.is_reserve);
            if !is_in_doubt
                && self.note_details(unit, entry)
                && newcomers.binary_search(unit).is_err()
            {
                let mut listing = listing(unit);
                listing.probe = listing.probe.or(was_reserve.then_some(true));
                events.push(Event::fact(now, Fact::Adopt(listing)));
            }
        }
        self.gone.drain(..self.gone.len().saturating_sub(MAX_GONE));
        events
    }

    /// The events that the latest list adds by still standing at `now`.
    pub fn wait(&mut self, now: Time, rules: &ListRules) -> Vec<Event> {
        self.sites.give_up(now);
        let gone = self.units.give_up(now);
        let mut events = self.buffer_event(now, rules);
        events.extend(self.remove(gone, rules));
        events
    }

    /// What to tell the operator if the versions so far are counted in a way that cannot be meant.
    pub fn warning(&self) -> Option<&'static str> {
        self.has_met_a_message.then_some(ONLY_A_MESSAGE).or(self.churn.warning())
    }

    /// Whether a server has sent some message in place of the list, such as "Expired. Renew at" and a URL.
    fn is_a_message(&self, list: &List) -> bool {
        let is_known = |unit| self.units.0.contains_key(unit);
        !list.units.is_empty()
            && !self.is_always_odd
            && list.may_be_a_message()
            && !list.units.keys().chain(&list.in_doubt).any(is_known)
    }

    /// A unit whose line has become unreadable stays as it was.
    fn keep_those_in_doubt(&self, list: &mut List) {
        for unit in std::mem::take(&mut list.in_doubt) {
            if self.units.0.contains_key(&unit) {
                let entry = self.details.get(&unit).cloned().unwrap_or_default();
                list.add(unit, entry);
            }
        }
    }

    fn remove(&mut self, gone: Vec<(Unit, Time)>, rules: &ListRules) -> Vec<Event> {
        let hosts = self.units.0.keys().filter(|_| rules.by_domain && !gone.is_empty());
        let domains: BTreeSet<_> = hosts.map(Unit::registrable).collect();
        let is_covered = |unit: &Unit| rules.by_domain && domains.contains(&unit.registrable());
        let removal = |(unit, since): (Unit, Time)| {
            self.details.remove(&unit);
            self.gone.insert(unit.clone());
            match rules.removal {
                // Its domain is still listed. A burn would take all of that, and so would a retirement
                // in the instant of its successor's mint.
                _ if is_covered(&unit) => Event::fact(since + Span::TICK, Fact::Retire { unit }),
                Removal::Burn => Event::fact(since, Fact::burn(unit, None)),
                Removal::Retire => Event::fact(since, Fact::Retire { unit }),
            }
        };
        gone.into_iter().map(removal).collect()
    }

    /// True if they have changed.
    fn note_details(&mut self, unit: &Unit, entry: &Entry) -> bool {
        let before = if *entry == Entry::default() {
            self.details.remove(unit)
        } else {
            self.details.insert(unit.clone(), entry.clone())
        };
        before.unwrap_or_default() != *entry
    }

    fn is_half_of_a_missing_name(&self, line: &Unit, list: &List) -> bool {
        self.units.0.keys().any(|known| {
            known.reveal().starts_with(line.reveal()) && !list.units.contains_key(known)
        })
    }

    /// One unit for each listed site.
    fn buffer_event(&mut self, now: Time, rules: &ListRules) -> Vec<Event> {
        if !rules.buffer_from_sites {
            return Vec::new();
        }
        let size = (self.sites.0.len() as u32).min(limits::BUFFER);
        let changed = size > 0 && self.buffer.replace(size) != Some(size);
        changed
            .then(|| Event::fact(now, Fact::Buffer { pool: rules.pool.clone(), size }))
            .into_iter()
            .collect()
    }
}
