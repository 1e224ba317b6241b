//! What events other than probes do to a pool.

use std::sync::Arc;

use super::changes::Dating;
use super::units::{Record, RegionalState};
use super::{Change, Entry};
use crate::event::kept::{Kept, VantageState};
use crate::event::{Burn, Fact, Listing, Recovery};
use crate::monitor::Context;
use crate::monitor::detect::VantageKey;
use crate::monitor::directory::Loss;
use crate::monitor::ids::{UnitId, UnitInRegion};
use crate::monitor::pool::Pool;
use crate::types::name::{ProviderName, Region, Unit};
use crate::types::time::{Span, Time};

impl Pool {
    /// Takes any fact but a listing. False if it is a conclusion that changes nothing.
    pub(in crate::monitor) fn take(
        &mut self,
        now: Time,
        fact: &Fact,
        context: &mut Context,
    ) -> bool {
        match fact {
            Fact::Burn(burn) if fact.is_conclusion() => return self.burn_all(now, burn, context),
            Fact::Burn(burn) => self.report_burn(now, burn, context),
            Fact::Recover(Recovery { unit, region, since }) => {
                let dating = Dating { began: since.unwrap_or(now), now };
                let places = self.places(unit, region.as_ref());
                return places
                    .into_iter()
                    .filter(|&place| self.recover(place, dating, context))
                    .count()
                    > 0;
            }
            Fact::Retire { unit } => self.retire(now, unit),
            Fact::Buffer { pool: _, size } => {
                for state in &mut self.regions {
                    state.sites.expect(*size);
                    state.ledger.enter(Entry::of_pool(now, Change::Buffer(*size)));
                }
                self.wake_everywhere(now);
            }
            Fact::Address { pool: _, endpoint, state } => {
                if self.addresses.record(now, endpoint, *state) {
                    self.wake_everywhere(now);
                }
            }
            Fact::Kept(kept) => self.take_kept(now, kept, context),
            Fact::Adopt(_) | Fact::Mint(_) => {}
        }
        true
    }

    fn take_kept(&mut self, now: Time, kept: &Kept, context: &Context) {
        match kept {
            Kept::Probing { pool: _, region, probing } => {
                for region in self.regions_of(region.as_ref()) {
                    self.regions[region].coverage.change(now, *probing, &self.settings);
                    self.wake(region, now);
                }
            }
            Kept::Degraded { pool: _, region, unit, degraded } => {
                for place in self.places(unit, region.as_ref()) {
                    self.set_degraded(place, *degraded, now);
                }
            }
            Kept::Vantage { pool: _, vantage, region, state } => {
                let key = VantageKey { name: vantage.clone(), region: region.clone() };
                let vantages = Arc::make_mut(&mut self.vantages);
                let before = match state {
                    VantageState::Gone => vantages.remove(&key),
                    VantageState::Working | VantageState::Faulty => vantages.insert(key, *state),
                };
                if [before, Some(*state)].contains(&Some(VantageState::Faulty)) {
                    self.wake_everywhere(now);
                }
            }
            Kept::Evidence { pool: _, part } => self.take_evidence(now, part, &context.settings),
            Kept::Document { .. } => {}
        }
    }

    /// Where an event about `host` in `region` applies.
    fn places(&self, host: &Unit, region: Option<&Region>) -> Vec<UnitInRegion> {
        let Some(unit) = self.units.find(host, &self.settings) else { return Vec::new() };
        self.regions_of(region).into_iter().map(|region| UnitInRegion { unit, region }).collect()
    }

    /// Takes a mint or an adoption, and for a new unit the `losses` that were waiting for it.
    pub(in crate::monitor) fn list(
        &mut self,
        now: Time,
        listing: &Listing,
        minted: bool,
        losses: Vec<Loss>,
        context: &mut Context,
    ) {
        self.units.sweep();
        let host = &listing.unit;
        let known = self.units.find(host, &self.settings);
        let unit = known.unwrap_or_else(|| self.register(now, listing, minted));
        let Some(name) = self.units.name(unit).cloned() else { return };
        let record = self.units.edit(unit);
        record.drop_old_tracks(now);
        // A name is minted once. If it comes back from retirement, it is inventory.
        let change = match known {
            Some(_) => record.retired.take().map(|_| Change::Adopt),
            None => Some(if minted { Change::Mint } else { Change::Adopt }),
        };
        record.moved = false;
        // Probing any host under a domain shows the whole domain, so one reserve keeps it hidden.
        let is_alias = name != *host;
        record.probe = listing.probe
            && (record.probe || !is_alias || record.hosts == std::slice::from_ref(host));
        if is_alias && !record.hosts.contains(host) {
            record.hosts.push(host.clone());
        }
        let Some(change) = change else { return };
        for place in self.places(host, None) {
            if self.units[unit].is_live(place.region) {
                self.enter(place, now, now, change.clone());
            }
        }
        for loss in losses.into_iter().filter(|_| known.is_none()) {
            self.take(now, &loss.into_fact(name.clone()), context);
        }
    }

    fn register(&mut self, now: Time, listing: &Listing, minted: bool) -> UnitId {
        let Listing { unit: host, pool: _, provider, site, probe } = listing;
        let record = Record {
            provider: (provider.clone().or_else(|| host.platform()))
                .unwrap_or(ProviderName::UNKNOWN),
            site: site.clone(),
            minted,
            born: now,
            retired: None,
            moved: false,
            probe: *probe,
            hosts: Vec::new(),
            regions: vec![RegionalState::default(); self.regions.len()],
            tracks: Vec::new(),
        };
        self.units
            .add(if self.counts_domains() { host.registrable() } else { host.clone() }, record)
    }

    /// Gives up a host that another pool has listed.
    pub(in crate::monitor) fn hand_over(&mut self, now: Time, host: &Unit) {
        self.retire(now, host);
        if let Some(unit) = self.units.find(host, &self.settings) {
            let record = self.units.edit(unit);
            record.moved = record.retired.is_some();
        }
    }

    fn report_burn(&mut self, now: Time, burn: &Burn, context: &mut Context) {
        let places = self.places(&burn.unit, burn.region.as_ref());
        if places.is_empty() && self.units.find(&burn.unit, &self.settings).is_some() {
            self.stray_burn = Some((now, burn.region.clone()));
        }
        for UnitInRegion { region, .. } in places {
            let state = &mut self.regions[region];
            let unwatched = state.coverage.reported(now, &self.settings);
            if unwatched > Span::ZERO {
                state.ledger.enter(Entry::of_pool(now, Change::Unwatched(unwatched)));
                self.wake(region, now);
            }
        }
        self.burn_all(now, burn, context);
    }

    /// Burns a unit wherever `burn` applies. False if that changes nothing.
    fn burn_all(&mut self, now: Time, burn: &Burn, context: &mut Context) -> bool {
        let &Burn { ref unit, ref region, cause, since, within } = burn;
        let dating = Dating { began: since.unwrap_or(now), now };
        let places = self.places(unit, region.as_ref());
        places.into_iter().filter(|&place| self.burn(place, cause, within, dating, context)).count()
            > 0
    }

    fn retire(&mut self, now: Time, host: &Unit) {
        let Some(unit) = self.units.find(host, &self.settings) else { return };
        let Some(name) = self.units.name(unit).cloned() else { return };
        let record = self.units.edit(unit);
        // A registrable domain stays in service while any of its hosts does.
        if record.retired.is_some() || name != *host && record.hosts != std::slice::from_ref(host) {
            return record.hosts.retain(|other| other != host);
        }
        for place in self.places(host, None) {
            if self.units[unit].is_live(place.region) {
                let since = self.units[unit].regions[place.region].since;
                self.enter(place, now, now, Change::Retire { unit: name.clone() });
                // Probes may yet show that it was burned before this.
                self.units.edit(unit).regions[place.region].since = since;
            }
        }
        self.units.edit(unit).retired = Some(now);
    }
}
