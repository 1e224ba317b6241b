//! Units coming into service, changing their labels, and leaving it by the operator's choice.

use super::units::{Record, RegionalState};
use super::{Change, Labels, Move, Register};
use crate::event::{Hosting, Listing};
use crate::monitor::ids::UnitId;
use crate::types::name::{ProviderName, Site, Unit};
use crate::types::time::{Span, Time};
use crate::types::words::is_near_miss;

impl Register {
    /// Takes a mint or an adoption. Gives the unit's name if it is a new one.
    pub fn list(&mut self, now: Time, listing: &Listing, minted: bool) -> Option<Unit> {
        if let Some(unit) = self.units.find(&listing.unit) {
            self.list_again(now, unit, listing, minted);
            return None;
        }
        let Listing { unit: host, provider, site, replaces, .. } = listing;
        let provider = provider.clone().or_else(|| host.platform());
        let labels = Labels {
            provider: provider.unwrap_or(ProviderName::UNKNOWN),
            site: site.clone().or_else(|| self.inherited_site(listing)),
            reserve: listing.is_reserve(),
        };
        let mut record = Record {
            hosts: Vec::from_iter(self.units.are_domains().then(|| (host.clone(), labels.reserve))),
            labels,
            minted,
            born: now,
            retired: None,
            moved: false,
            replaced: false,
            stand_in: None,
            approach: None,
            hosting: Hosting::default(),
            regions: vec![RegionalState::default(); self.regions.len()],
        };
        record.take_approach(listing);
        let unit = self.units.add(host, record);
        let replaced = match replaces {
            None if minted => {
                let live = self.regions.iter().map(|region| region.sites.live()).max();
                let is_dark = |site| self.regions.iter().any(|region| region.sites.is_dark(site));
                let is_needed_there = site.as_ref().is_some_and(is_dark);
                self.owed.mint(site.as_ref(), is_needed_there, now, live.unwrap_or(0) as usize + 1)
            }
            named => named.clone(),
        };
        let replaces = replaced.and_then(|replaced| self.replace(&replaced, now));
        self.enter_where_live(
            unit,
            if minted { Move::Mint { replaces } } else { Move::Adopt },
            now,
        );
        Some(self.units.name(unit).clone())
    }

    /// A name is minted only once, so one that comes back from retirement counts as adopted.
    fn list_again(&mut self, now: Time, unit: UnitId, listing: &Listing, minted: bool) {
        let is_whole_domain = *self.units.name(unit) == listing.unit;
        let mut reserve = listing.is_reserve() || !minted && self.corrects_reserve(unit, listing);
        let own = &self.units[unit].labels;
        let inherited = self.inherited_site(listing).filter(|_| own.served_site().is_none());
        let record = self.units.edit(unit);
        record.take_approach(listing);
        if !record.hosts.is_empty() {
            record.hosts.retain(|(host, _)| record.retired.is_none() && *host != listing.unit);
            record.hosts.push((listing.unit.clone(), reserve));
            record.hosts.iter_mut().filter(|_| is_whole_domain).for_each(|host| host.1 = reserve);
            reserve = record.hosts.iter().all(|(_, reserve)| *reserve);
        }
        let labels = Labels {
            provider: listing.provider.clone().unwrap_or(record.labels.provider.clone()),
            site: listing.site.clone().or(inherited).or(record.labels.site.clone()),
            reserve,
        };
        if record.labels.reserve && !reserve && listing.replaces.is_none() {
            let on_the_shelf = record.labels.clone();
            self.stand_in(on_the_shelf, labels.site.as_ref());
        }
        self.relabel(unit, labels, now);
        if self.units[unit].dead_since().is_some() {
            self.burned_mint = self.burned_mint.max(minted.then_some(now));
        } else if let Some(replaced) = &listing.replaces {
            self.replace(replaced, now);
        }
    }

    /// Lets a `reserve` that is released for `site` stand in for the unit there that has waited longest.
    fn stand_in(&mut self, reserve: Labels, site: Option<&Site>) {
        let waits = |&unit: &UnitId| {
            let Record { labels, stand_in, .. } = &self.units[unit];
            !labels.reserve && labels.site.as_ref() == site && stand_in.is_none()
        };
        let burned = self.owed.iter().filter_map(|(_, unit)| self.units.find(unit)).find(waits);
        if let Some(burned) = burned {
            self.units.edit(burned).stand_in = Some(Box::new(reserve));
        }
    }

    /// The site of the unit whose place a listing takes. A reserve takes over no readers.
    fn inherited_site(&self, listing: &Listing) -> Option<Site> {
        let replaced = listing.replaces.as_ref().filter(|_| !listing.is_reserve())?;
        self.units[self.units.find(replaced)?].labels.site.clone()
    }

    /// Whether an adoption only corrects the labels of a reserve, and so does not release it.
    ///
    /// A reserve that is shown by mistake cannot be hidden again. So an adoption that changes a
    /// label releases it only if it says so, or plainly gives the reserve to a site's readers.
    fn corrects_reserve(&self, unit: UnitId, listing: &Listing) -> bool {
        let record = &self.units[unit];
        let is_reserve = match record.hosts.as_slice() {
            [] => record.labels.reserve,
            hosts => hosts.contains(&(listing.unit.clone(), true)),
        };
        if !is_reserve || listing.probe.is_some() || listing.replaces.is_some() {
            return false;
        }
        let sites = || self.regions.iter().map(|region| &region.sites);
        let is_new_provider =
            listing.provider.as_ref().is_some_and(|new| *new != record.labels.provider);
        match (&listing.site, &record.labels.site) {
            (Some(new), _) if self.owed.has_site(new) || sites().any(|all| all.is_dark(new)) => {
                false
            }
            (Some(new), None) => !sites().any(|all| all.has(new)),
            (Some(new), Some(old)) if new != old => true,
            _ => is_new_provider,
        }
    }

    /// Marks a unit as replaced. If it was waiting for that, gives its name and how long it has.
    fn replace(&mut self, host: &Unit, now: Time) -> Option<(Unit, Span)> {
        let unit = self.units.find(host)?;
        let was_replaced = std::mem::replace(&mut self.units.edit(unit).replaced, true);
        let name = self.units.name(unit);
        if !was_replaced {
            self.changes.push(Change::Replaced { time: now, unit: name.clone() });
        }
        self.owed.settle(name).map(|since| (name.clone(), now - since))
    }

    /// Gives a unit these labels, and brings it back if it was retired.
    fn relabel(&mut self, unit: UnitId, labels: Labels, now: Time) {
        let record = self.units.edit(unit);
        let before = std::mem::replace(&mut record.labels, labels.clone());
        record.moved = false;
        if record.retired.take().is_some() {
            self.enter_where_live(unit, Move::Adopt, now);
        } else if labels != before {
            self.enter_where_live(unit, Move::Relabel { before: before.clone() }, now);
        }
        if labels.site != before.site {
            self.owed.move_to_site(self.units.name(unit), labels.site.as_ref());
        }
        if let Some((old, new)) = before.site.zip(labels.site)
            && is_near_miss(old.as_ref(), new.as_ref())
        {
            self.regions.iter_mut().for_each(|region| region.sites.forget(&old));
        }
    }

    fn enter_where_live(&mut self, unit: UnitId, kind: Move, now: Time) {
        self.enter(unit, kind, &self.live_regions(unit), now, now);
    }

    /// Gives up a host that another pool has listed.
    pub fn hand_over(&mut self, now: Time, host: &Unit) {
        self.retire(now, host);
        if let Some(unit) = self.units.find(host) {
            let record = self.units.edit(unit);
            record.moved = record.retired.is_some();
        }
    }

    pub fn retire(&mut self, now: Time, host: &Unit) {
        let in_service = self.units.find(host).filter(|&unit| self.units[unit].retired.is_none());
        let Some(unit) = in_service else { return };
        let has_other_hosts = self.units[unit].hosts.iter().any(|(other, _)| other != host);
        // A registrable domain stays in service while any of its hosts does.
        if self.units.name(unit) != host && has_other_hosts {
            let record = self.units.edit(unit);
            record.hosts.retain(|(other, _)| other != host);
            let reserve = record.hosts.iter().all(|(_, reserve)| *reserve);
            let labels = Labels { reserve, ..record.labels.clone() };
            return self.relabel(unit, labels, now);
        }
        let regions = self.live_regions(unit);
        self.units.edit(unit).retired = Some(now);
        self.enter(unit, Move::Retire, &regions, now, now);
        self.owed.settle(self.units.name(unit));
    }
}
