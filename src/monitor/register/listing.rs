//! Units coming into service, changing, and leaving it by the operator's choice.

use super::Change;
use super::units::{Record, RegionalState};
use crate::event::Listing;
use crate::monitor::directory::Loss;
use crate::monitor::ids::{UnitId, UnitInRegion};
use crate::monitor::pool::Pool;
use crate::monitor::{Context, Happening};
use crate::types::name::{ProviderName, Site, Unit};
use crate::types::time::{Span, Time};
use crate::types::words::is_near_miss;

/// What the operator can change about a unit that is in service.
#[derive(PartialEq)]
struct Labels {
    provider: ProviderName,
    site: Option<Site>,
    reserve: bool,
}

impl Labels {
    fn of(record: &Record) -> Self {
        Self {
            provider: record.provider.clone(),
            site: record.site.clone(),
            reserve: record.reserve,
        }
    }
}

impl Pool {
    /// Takes a mint or an adoption, and for a new unit the `losses` that were waiting for it.
    pub(in crate::monitor) fn list(
        &mut self,
        now: Time,
        listing: &Listing,
        minted: bool,
        losses: Vec<Loss>,
        context: &mut Context,
    ) {
        if self.units.sweep() {
            self.owed.retain(|unit| self.units.records.contains_key(unit));
        }
        if let Some(unit) = self.units.find(&listing.unit, &self.settings) {
            return self.list_again(now, unit, listing, minted, context);
        }
        let (name, unit) = self.register(now, listing, minted);
        self.enter_where_live(unit, now, if minted { Change::Mint } else { Change::Adopt });
        let replaced = match &listing.replaces {
            None if minted => self.owed.mint(listing.site.as_ref(), now),
            named => named.clone(),
        };
        let (reserve, replaces) =
            (!listing.probe, replaced.and_then(|replaced| self.replace(&replaced, now)));
        let happening = if minted {
            Happening::Mint { reserve, replaces }
        } else {
            Happening::Adopt { reserve }
        };
        self.log_unit(unit, self.item(now, None, happening), context);
        // They come from other events than this one.
        context.applying = None;
        for loss in losses {
            self.take(now, &loss.into_fact(name.clone()), context);
        }
    }

    fn register(&mut self, now: Time, listing: &Listing, minted: bool) -> (Unit, UnitId) {
        let Listing { unit: host, pool: _, provider, site, probe, replaces: _ } = listing;
        let record = Record {
            provider: (provider.clone().or_else(|| host.platform()))
                .unwrap_or(ProviderName::UNKNOWN),
            site: site.clone(),
            minted,
            born: now,
            retired: None,
            moved: false,
            replaced: false,
            reserve: !probe,
            hosts: Vec::from_iter(self.counts_domains().then(|| (host.clone(), !probe))),
            regions: vec![RegionalState::default(); self.regions.len()],
            tracks: Vec::new(),
        };
        let name = if self.counts_domains() { host.registrable() } else { host.clone() };
        (name.clone(), self.units.add(name, record))
    }

    /// A name is minted once. If it comes back from retirement, it is inventory.
    fn list_again(
        &mut self,
        now: Time,
        unit: UnitId,
        listing: &Listing,
        minted: bool,
        context: &mut Context,
    ) {
        let is_domain = self.units.name(unit) == Some(&listing.unit);
        let record = self.units.edit(unit);
        record.drop_old_tracks(now);
        let (returns, mut reserve) = (record.retired.is_some(), !listing.probe);
        if !record.hosts.is_empty() {
            record.hosts.retain(|(host, _)| !returns && *host != listing.unit);
            record.hosts.push((listing.unit.clone(), reserve));
            record.hosts.iter_mut().filter(|_| is_domain).for_each(|host| host.1 = reserve);
            reserve = record.hosts.iter().all(|(_, reserve)| *reserve);
        }
        let provider = listing.provider.clone().unwrap_or(record.provider.clone());
        let labels =
            Labels { provider, site: listing.site.clone().or(record.site.clone()), reserve };
        let is_relabelled = self.relabel(unit, labels, now);
        if returns {
            let record = self.units.edit(unit);
            (record.retired, record.moved) = (None, false);
            self.enter_where_live(unit, now, Change::Adopt);
        }
        if self.units[unit].dead_since().is_some() {
            self.burned_mint = self.burned_mint.max(minted.then_some(now));
        } else if let Some(replaced) = &listing.replaces {
            self.replace(replaced, now);
        }
        if returns || is_relabelled {
            self.log_unit(unit, self.item(now, None, Happening::Adopt { reserve }), context);
        }
    }

    /// Marks a unit as replaced. If it was waiting for that, gives its name and how long it has.
    fn replace(&mut self, host: &Unit, now: Time) -> Option<(Unit, Span)> {
        let unit = self.units.find(host, &self.settings)?;
        self.units.edit(unit).replaced = true;
        let name = self.units.name(unit)?.clone();
        self.owed.settle(&name).map(|since| (name, now - since))
    }

    /// False if nothing changes.
    fn relabel(&mut self, unit: UnitId, labels: Labels, now: Time) -> bool {
        let before = Labels::of(&self.units[unit]);
        if labels == before {
            return false;
        }
        self.enter_where_live(unit, now, Change::Unlist);
        let Labels { provider, site, reserve } = labels;
        let misspelt = before.site.filter(|old| {
            site.as_ref().is_some_and(|new| is_near_miss(old.as_ref(), new.as_ref()))
        });
        if let Some(misspelt) = misspelt {
            self.regions.iter_mut().for_each(|state| state.sites.forget(&misspelt));
        }
        if let Some(name) = self.units.name(unit) {
            self.owed.move_to_site(name, site.as_ref());
        }
        let record = self.units.edit(unit);
        (record.provider, record.site, record.reserve) = (provider, site, reserve);
        self.enter_where_live(unit, now, Change::Adopt);
        true
    }

    fn enter_where_live(&mut self, unit: UnitId, now: Time, change: Change) {
        for region in self.region_ids() {
            if self.units[unit].is_live(region) {
                self.enter(UnitInRegion { unit, region }, now, now, change.clone());
            }
        }
    }

    /// Gives up a host that another pool has listed.
    pub(in crate::monitor) fn hand_over(&mut self, now: Time, host: &Unit, context: &mut Context) {
        self.retire(now, host, context);
        if let Some(unit) = self.units.find(host, &self.settings) {
            let record = self.units.edit(unit);
            record.moved = record.retired.is_some();
        }
    }

    pub(super) fn retire(&mut self, now: Time, host: &Unit, context: &mut Context) {
        let Some(unit) = self.units.find(host, &self.settings) else { return };
        let Some(name) =
            self.units.name(unit).cloned().filter(|_| self.units[unit].retired.is_none())
        else {
            return;
        };
        // A registrable domain stays in service while any of its hosts does.
        if name != *host && self.units[unit].hosts.iter().any(|(other, _)| other != host) {
            let record = self.units.edit(unit);
            record.hosts.retain(|(other, _)| other != host);
            let reserve = record.hosts.iter().all(|(_, reserve)| *reserve);
            let labels = Labels { reserve, ..Labels::of(record) };
            if self.relabel(unit, labels, now) {
                self.log_unit(unit, self.item(now, None, Happening::Adopt { reserve }), context);
            }
            return;
        }
        // Probes may yet show that it was burned before this.
        let before = self.units[unit].regions.clone();
        self.enter_where_live(unit, now, Change::Retire { unit: name.clone() });
        let record = self.units.edit(unit);
        record
            .regions
            .iter_mut()
            .zip(before)
            .for_each(|(regional, before)| regional.since = before.since);
        record.retired = Some(now);
        self.owed.settle(&name);
        self.log_unit(unit, self.item(now, None, Happening::Retire), context);
    }
}
