//! What the operator's own events do to the register and the ledgers.

use super::units::{Loss, Record, RegionalState};
use super::{Change, Entry};
use crate::event::{Burn, Cause, Fact, Listing, Recovery};
use crate::monitor::detect::speaks_for;
use crate::monitor::ids::{PoolId, RegionId, UnitId, UnitInRegion};
use crate::monitor::pool::Pool;
use crate::monitor::settings::Blockable;
use crate::monitor::{Context, Finding, Monitor, Origin};
use crate::types::name::{PoolName, ProviderName, Region, Unit};
use crate::types::time::{Span, Time};

/// When a change began, when it became known, and how.
#[derive(Debug, Clone, Copy)]
pub struct Dating {
    pub began: Time,
    pub now: Time,
    pub origin: Origin,
}

impl Monitor {
    pub(in crate::monitor) fn apply_facts(
        &mut self,
        now: Time,
        facts: &[Fact],
        context: &mut Context,
    ) {
        if facts.is_empty() {
            return;
        }
        let is_open = |fact: &&Fact| {
            fact.pool().is_none_or(|pool| !context.settings.closed_pools.contains(pool))
        };
        let mut facts: Vec<&Fact> = facts.iter().filter(is_open).collect();
        facts.sort_unstable();
        facts.dedup();
        for fact in &facts {
            self.apply_fact(now, fact, context);
        }
        self.units.sweep(facts.len());
    }

    fn apply_fact(&mut self, now: Time, fact: &Fact, context: &mut Context) {
        match fact {
            Fact::Adopt(listing) => self.list(now, listing, Change::Adopt, context),
            Fact::Mint(listing) => self.list(now, listing, Change::Mint, context),
            Fact::Burn(burn) => self.report_burn(now, burn, context),
            Fact::Retire { unit } => self.retire(now, unit, context),
            Fact::Recover(Recovery { unit, region, since }) => {
                let dating = Dating { began: since.unwrap_or(now), now, origin: Origin::Event };
                for place in self.places(unit, region.as_ref(), context).unwrap_or_default() {
                    self.recover(place, dating, context);
                }
            }
            Fact::Buffer { pool, size } => {
                let pool = self.pool_id(pool.as_ref(), context);
                for state in &mut self.pools[pool].regions {
                    state.sites.expect(*size);
                    state.ledger.enter(Entry::of_pool(now, Change::Buffer(*size)));
                }
                self.wake_pool(pool, now);
            }
            Fact::Address { pool, endpoint, state } => {
                let pool = self.pool_id(pool.as_ref(), context);
                if self.pools[pool].addresses.record(now, endpoint, *state) {
                    self.wake_pool(pool, now);
                }
            }
        }
    }

    fn pool_id(&mut self, name: Option<&PoolName>, context: &Context) -> PoolId {
        let entry = self.pools.entry(name.cloned().unwrap_or(PoolName::DEFAULT));
        let id = PoolId::new(entry.index());
        entry.or_insert_with(|| Pool::new(context.settings.pool(id)));
        id
    }

    /// Where an event about `host` in `region` applies: with no region, everywhere. `None` if
    /// the unit is unknown.
    fn places(
        &self,
        host: &Unit,
        region: Option<&Region>,
        context: &Context,
    ) -> Option<Vec<UnitInRegion>> {
        let unit = self.units.find(host, &context.settings)?;
        let pool = self.units[unit].pool;
        let settings = context.settings.pool(pool);
        let applies = |&id: &RegionId| {
            region.is_none() || speaks_for(region, &settings.regions[id], settings)
        };
        let regions = self.pools[pool].region_ids().filter(applies);
        Some(regions.map(|region| UnitInRegion { unit, pool, region }).collect())
    }

    fn list(&mut self, now: Time, listing: &Listing, change: Change, context: &mut Context) {
        let host = &listing.unit;
        let (unit, change) = match self.units.find(host, &context.settings) {
            // A name is minted once. If it comes back from retirement, it is inventory.
            Some(unit) => (unit, self.units.edit(unit).retired.take().map(|_| Change::Adopt)),
            None => (self.register(now, listing, change == Change::Mint, context), Some(change)),
        };
        let is_alias = self.units.name(unit) != Some(host);
        let record = self.units.edit(unit);
        // Probing any host under a domain shows the whole domain, so one reserve keeps it hidden.
        record.probe = listing.probe
            && (record.probe || !is_alias || record.hosts == std::slice::from_ref(host));
        if is_alias && !record.hosts.contains(host) {
            record.hosts.push(host.clone());
        }
        let Some(change) = change else { return };
        for place in self.places(host, None, context).unwrap_or_default() {
            if self.units[unit].is_live(place.region) {
                self.enter(place, now, now, change.clone());
            }
        }
        let name = self.units.name(unit).cloned();
        for orphan in std::iter::once(host).chain(&name) {
            for loss in self.units.orphans.swap_remove(orphan).unwrap_or_default() {
                self.apply_fact(now, &loss.into_fact(orphan.clone()), context);
            }
        }
    }

    fn register(
        &mut self,
        now: Time,
        listing: &Listing,
        minted: bool,
        context: &Context,
    ) -> UnitId {
        let Listing { unit: host, pool, provider, site, probe } = listing;
        let pool = self.pool_id(pool.as_ref(), context);
        let settings = context.settings.pool(pool);
        let name = Some(host)
            .filter(|_| settings.unit == Blockable::RegistrableDomain)
            .map(Unit::registrable)
            // Another pool may hold that very name as a host.
            .filter(|domain| !self.units.records.contains_key(domain));
        let record = Record {
            pool,
            provider: (provider.clone().or_else(|| host.platform()))
                .unwrap_or(ProviderName::UNKNOWN),
            site: site.clone(),
            minted,
            born: now,
            retired: None,
            probe: *probe,
            hosts: Vec::new(),
            regions: vec![RegionalState::default(); settings.regions.len()],
            tracks: Vec::new(),
        };
        self.units.add(name.unwrap_or_else(|| host.clone()), record)
    }

    fn report_burn(&mut self, now: Time, burn: &Burn, context: &mut Context) {
        let &Burn { unit: ref host, ref region, cause, since, within } = burn;
        let Some(places) = self.places(host, region.as_ref(), context) else {
            return self.units.remember_orphan(host, Loss::Burn(region.clone(), cause));
        };
        if places.is_empty()
            && let Some(unit) = self.units.find(host, &context.settings)
        {
            self.pools[self.units[unit].pool].stray = Some((now, region.clone()));
        }
        let dating = Dating { began: since.unwrap_or(now), now, origin: Origin::Event };
        for place in places {
            let state = &mut self.pools[place.pool].regions[place.region];
            let unwatched = state.coverage.reported(now, context.settings.pool(place.pool));
            if unwatched > Span::ZERO {
                state.ledger.enter(Entry::of_pool(now, Change::Unwatched(unwatched)));
                self.wake(place.pool, place.region, now);
            }
            self.burn(place, cause, within, dating, context);
        }
    }

    fn retire(&mut self, now: Time, host: &Unit, context: &Context) {
        let Some(unit) = self.units.find(host, &context.settings) else {
            return self.units.remember_orphan(host, Loss::Retire);
        };
        let Some(name) = self.units.name(unit).cloned() else { return };
        let record = self.units.edit(unit);
        // A registrable domain stays in service while any of its hosts does.
        if record.retired.is_some() || name != *host && record.hosts != std::slice::from_ref(host) {
            return record.hosts.retain(|other| other != host);
        }
        for place in self.places(host, None, context).unwrap_or_default() {
            if self.units[unit].is_live(place.region) {
                let since = self.units[unit].regions[place.region].since;
                self.enter(place, now, now, Change::Retire { unit: name.clone() });
                // Probes may yet show that it was burned before this.
                self.units.edit(unit).regions[place.region].since = since;
            }
        }
        self.units.edit(unit).retired = Some(now);
    }

    /// The time to enter a change that began at `began`: as close to that as the ledger allows.
    fn date(&self, place: UnitInRegion, began: Time) -> Time {
        let since = self.units[place.unit].regions[place.region].since;
        began.max(since).max(self.pools[place.pool].regions[place.region].ledger.earliest_open())
    }

    pub(in crate::monitor) fn burn(
        &mut self,
        place: UnitInRegion,
        cause: Cause,
        within: Option<Span>,
        dating: Dating,
        context: &mut Context,
    ) {
        let time = self.date(place, dating.began);
        let Some((pool, region, unit)) = self.names(place, context) else { return };
        let record = &self.units[place.unit];
        if record.regions[place.region].burned.is_some() {
            return;
        }
        if let Some(retired) = record.retired {
            // An operator who saw it first retired a unit that was already lost.
            let state = &mut self.pools[place.pool].regions[place.region];
            if time >= retired || !state.ledger.unretire(&unit, retired) {
                return;
            }
            state.sites.count(record.site.as_ref(), true, retired, dating.now);
        }
        let fate = self.pools[place.pool].regions[place.region].ledger.expected_fate(time);
        self.enter(place, time, dating.now, Change::Burn { unit: unit.clone(), within, fate });
        self.set_burned(place, Some(cause), context);
        context.findings.push(Finding::Burn {
            time,
            confirmed_at: dating.now,
            pool,
            region,
            unit,
            cause,
            origin: dating.origin,
        });
    }

    pub(in crate::monitor) fn recover(
        &mut self,
        place: UnitInRegion,
        dating: Dating,
        context: &mut Context,
    ) {
        let record = &self.units[place.unit];
        if record.retired.is_some() || record.regions[place.region].burned.is_none() {
            return;
        }
        let Some((pool, region, unit)) = self.names(place, context) else { return };
        // Within one instant a recovery is applied before a burn, so it must not share its burn's.
        let time = self
            .date(place, dating.began.max(record.regions[place.region].since + Span::TICK))
            .min(dating.now);
        let burned = record.regions[place.region].since;
        let lifted_after =
            self.pools[place.pool].regions[place.region].ledger.lift(&unit, burned, time);
        self.enter(place, time, dating.now, Change::Recover { lifted_after });
        self.set_burned(place, None, context);
        context.findings.push(Finding::Recovery {
            time,
            confirmed_at: dating.now,
            pool,
            region,
            unit,
            origin: dating.origin,
        });
    }

    fn names(&self, place: UnitInRegion, context: &Context) -> Option<(PoolName, Region, Unit)> {
        let pool = self.pools.get_index(place.pool.index())?.0.clone();
        Some((
            pool,
            context.settings.pool(place.pool).regions[place.region].clone(),
            self.units.name(place.unit)?.clone(),
        ))
    }

    /// Marks a unit as burned or as live. The evidence for changing it back starts from nothing.
    fn set_burned(&mut self, place: UnitInRegion, burned: Option<Cause>, context: &Context) {
        let settings = context.settings.pool(place.pool);
        let record = self.units.edit(place.unit);
        let regional = &mut record.regions[place.region];
        regional.burned = burned;
        let reached = record.tracks.iter().any(|track| {
            track.results().next() == Some(true) && !self.vantages[track.vantage].control
        });
        regional.liftable = burned != Some(Cause::Reported) || !reached;
        for track in &mut record.tracks {
            let Some((key, vantage)) = self.vantages.get_index(track.vantage.index()) else {
                continue;
            };
            if speaks_for(key.region.as_ref(), &settings.regions[place.region], settings)
                || vantage.control && burned == Some(Cause::Takedown)
            {
                match burned {
                    Some(_) => track.reaching.discard(),
                    None => track.discard_failures(),
                }
            }
        }
    }

    /// Enters a unit's change in its ledger, dated `time`, and tells all that counts live units.
    fn enter(&mut self, place: UnitInRegion, time: Time, now: Time, change: Change) {
        let record = self.units.edit(place.unit);
        let state = &mut self.pools[place.pool].regions[place.region];
        let regional = &mut record.regions[place.region];
        regional.since = time;
        state.degraded -= u32::from(std::mem::take(&mut regional.degraded));
        state.sites.count(
            record.site.as_ref(),
            matches!(change, Change::Adopt | Change::Mint | Change::Recover { .. }),
            time,
            now,
        );
        state.ledger.enter(Entry {
            time,
            change,
            born: record.born,
            provider: record.provider.clone(),
        });
        self.wake(place.pool, place.region, now);
    }
}
