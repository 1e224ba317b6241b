//! The places that wait for a unit, and those among them that the minter passes over.
//!
//! A minter that replaces some sites at once while others wait for days is not slow: it is stuck on
//! those. Their waits stay out of its usual lead time, and are counted on their own.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::types::name::Site;
use crate::types::time::Time;

/// In a pool that is shorter than this, nothing more is learned from the order of its mints.
const MOST_VACANCIES: usize = 2000;

/// Oldest first, so those that are stuck come before the rest. It stays empty in a pool without sites.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Vacancies {
    places: VecDeque<Vacancy>,
    stuck: usize,
    has_sites: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Vacancy {
    since: Time,
    /// `None` for a place in the buffer that no site has lost.
    site: Option<Site>,
    /// Whether a spare took the site's place, so that it is the shelf that waits.
    is_on_shelf: bool,
}

impl Vacancies {
    /// Takes the site of any unit of the pool.
    pub(super) fn note_site(&mut self, site: Option<&Site>) {
        self.has_sites |= site.is_some();
    }

    pub(super) fn open(&mut self, time: Time, site: Option<&Site>) {
        if self.has_sites && self.places.len() < MOST_VACANCIES {
            self.places.push_back(Vacancy { since: time, site: site.cloned(), is_on_shelf: false });
        }
    }

    fn place_of(&self, site: &Site) -> Option<usize> {
        self.places.iter().rposition(|place| place.site.as_ref() == Some(site))
    }

    /// A spare takes the place that `site` has waited for.
    pub(super) fn release(&mut self, site: &Site) {
        if let Some(own) = self.place_of(site) {
            (self.places[own].site, self.places[own].is_on_shelf) = (None, true);
        }
    }

    /// Takes a unit for `site`, and gives since when that has waited if it was stuck. Unless the unit
    /// came late itself, the older places that are `overdue` have been passed over.
    pub(super) fn fill(&mut self, site: &Site, is_overdue: impl Fn(Time) -> bool) -> Option<Time> {
        let own = self.place_of(site)?;
        // Sites come before the shelf, so the unit may have been ordered for that.
        let on_shelf = (self.stuck..own).find(|&place| self.places[place].is_on_shelf);
        if let Some(on_shelf) = on_shelf {
            self.release(site);
            self.places.remove(on_shelf);
            return None;
        }
        let since = self.places.remove(own)?.since;
        if own < self.stuck {
            self.stuck -= 1;
            return Some(since);
        }
        if !is_overdue(since) {
            self.stuck += self
                .places
                .range(self.stuck..own)
                .take_while(|place| is_overdue(place.since))
                .count();
        }
        None
    }

    /// Makes the places as many as the units that are `missing`. Those that go are the oldest.
    pub(super) fn resize(&mut self, time: Time, missing: u32) {
        let missing = if self.has_sites { (missing as usize).min(MOST_VACANCIES) } else { 0 };
        let gone = self.places.len().saturating_sub(missing);
        self.places.drain(..gone);
        self.places.resize(missing, Vacancy { since: time, site: None, is_on_shelf: false });
        self.stuck = self.stuck.saturating_sub(gone);
    }

    /// Since when each place that is stuck has waited, and whether it is a site's.
    pub fn stuck(&self) -> impl ExactSizeIterator<Item = (Time, bool)> + Clone {
        self.places.range(..self.stuck).map(|place| (place.since, place.site.is_some()))
    }
}
