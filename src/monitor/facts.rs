//! What the operator's own events do to the register and the ledgers.

use super::judge::speaks_for;
use super::ledger::{Change, Entry};
use super::settings::Blockable;
use super::units::{Loss, Record, Standing};
use super::watch::Pool;
use super::{Context, Finding, Monitor, Origin};
use crate::event::{Burn, Cause, Fact, Listing, Recovery};
use crate::types::name::{PoolName, ProviderName, Region, Unit};
use crate::types::time::{Span, Time};

/// A unit in one of its pool's regions, by index.
#[derive(Debug, Clone, Copy)]
pub struct Seat {
    pub unit: usize,
    pub pool: usize,
    pub watch: usize,
}

/// When a change began, when it became known, and how.
#[derive(Debug, Clone, Copy)]
pub struct Dating {
    pub began: Time,
    pub now: Time,
    pub origin: Origin,
}

impl Monitor {
    pub(super) fn apply_facts(&mut self, now: Time, facts: &[Fact], context: &mut Context) {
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
                for seat in self.seats(unit, region.as_ref(), context).unwrap_or_default() {
                    self.recover(seat, dating, context);
                }
            }
            Fact::Buffer { pool, size } => {
                let pool = self.pool_index(pool.as_ref(), context);
                for watch in &mut self.pools[pool].watches {
                    watch.sites.expect(*size);
                    watch.ledger.enter(Entry::of_pool(now, Change::Buffer(*size)));
                }
                self.wake_pool(pool, now);
            }
            Fact::Address { pool, endpoint, state } => {
                let pool = self.pool_index(pool.as_ref(), context);
                if self.pools[pool].addresses.record(now, endpoint, *state) {
                    self.wake_pool(pool, now);
                }
            }
        }
    }

    fn pool_index(&mut self, name: Option<&PoolName>, context: &Context) -> usize {
        let entry = self.pools.entry(name.cloned().unwrap_or(PoolName::DEFAULT));
        let index = entry.index();
        entry.or_insert_with(|| Pool::new(context.settings.pool(index)));
        index
    }

    /// Where an event about `host` in `region` applies: with no region, everywhere. `None` if
    /// the unit is unknown.
    fn seats(&self, host: &Unit, region: Option<&Region>, context: &Context) -> Option<Vec<Seat>> {
        let unit = self.units.find(host, &context.settings)?;
        let pool = self.units.records[unit].pool;
        let settings = context.settings.pool(pool);
        let applies = |&watch: &usize| {
            region.is_none() || speaks_for(region, &settings.regions[watch], settings)
        };
        Some(
            (0..settings.regions.len())
                .filter(applies)
                .map(|watch| Seat { unit, pool, watch })
                .collect(),
        )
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
        for seat in self.seats(host, None, context).unwrap_or_default() {
            if self.units.records[unit].is_live(seat.watch) {
                self.enter(seat, now, now, change.clone());
            }
        }
        let name = self.units.name(unit).cloned();
        for orphan in std::iter::once(host).chain(&name) {
            for loss in self.units.orphans.swap_remove(orphan).unwrap_or_default() {
                self.apply_fact(now, &loss.into_fact(orphan.clone()), context);
            }
        }
    }

    fn register(&mut self, now: Time, listing: &Listing, minted: bool, context: &Context) -> usize {
        let pool = self.pool_index(listing.pool.as_ref(), context);
        let settings = context.settings.pool(pool);
        let name = Some(&listing.unit)
            .filter(|_| settings.unit == Blockable::RegistrableDomain)
            .map(Unit::registrable)
            // Another pool may hold that very name as a host.
            .filter(|domain| !self.units.records.contains_key(domain));
        let record = Record {
            pool,
            provider: (listing.provider.clone().or_else(|| listing.unit.platform()))
                .unwrap_or(ProviderName::UNKNOWN),
            site: listing.site.clone(),
            minted,
            born: now,
            retired: None,
            probe: listing.probe,
            hosts: Vec::new(),
            standings: vec![Standing::default(); settings.regions.len()],
            tracks: Vec::new(),
        };
        self.units.add(name.unwrap_or_else(|| listing.unit.clone()), record)
    }

    fn report_burn(&mut self, now: Time, burn: &Burn, context: &mut Context) {
        let Some(seats) = self.seats(&burn.unit, burn.region.as_ref(), context) else {
            return self
                .units
                .remember_orphan(&burn.unit, Loss::Burn(burn.region.clone(), burn.cause));
        };
        if seats.is_empty()
            && let Some(unit) = self.units.find(&burn.unit, &context.settings)
        {
            self.pools[self.units.records[unit].pool].stray = Some((now, burn.region.clone()));
        }
        let dating = Dating { began: burn.since.unwrap_or(now), now, origin: Origin::Event };
        for seat in seats {
            let watch = &mut self.pools[seat.pool].watches[seat.watch];
            let unwatched = watch.coverage.reported(now, context.settings.pool(seat.pool));
            if unwatched > Span::ZERO {
                watch.ledger.enter(Entry::of_pool(now, Change::Unwatched(unwatched)));
                self.wake(seat.pool, seat.watch, now);
            }
            self.burn(seat, burn.cause, burn.within, dating, context);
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
        for seat in self.seats(host, None, context).unwrap_or_default() {
            if self.units.records[unit].is_live(seat.watch) {
                let since = self.units.records[unit].standings[seat.watch].since;
                self.enter(seat, now, now, Change::Retire { unit: name.clone() });
                // Probes may yet show that it was burned before this.
                self.units.edit(unit).standings[seat.watch].since = since;
            }
        }
        self.units.edit(unit).retired = Some(now);
    }

    /// The time to enter a change that began at `began`: as close to that as the ledger allows.
    fn date(&self, seat: Seat, began: Time) -> Time {
        let since = self.units.records[seat.unit].standings[seat.watch].since;
        began.max(since).max(self.pools[seat.pool].watches[seat.watch].ledger.opens())
    }

    pub(super) fn burn(
        &mut self,
        seat: Seat,
        cause: Cause,
        within: Option<Span>,
        dating: Dating,
        context: &mut Context,
    ) {
        let time = self.date(seat, dating.began);
        let Some((pool, region, unit)) = self.names(seat, context) else { return };
        let record = &self.units.records[seat.unit];
        if record.standings[seat.watch].burned.is_some() {
            return;
        }
        if let Some(retired) = record.retired {
            // An operator who saw it first retired a unit that was already lost.
            let watch = &mut self.pools[seat.pool].watches[seat.watch];
            if time >= retired || !watch.ledger.unretire(&unit, retired) {
                return;
            }
            watch.sites.count(record.site.as_ref(), true, dating.now);
        }
        self.enter(seat, time, dating.now, Change::Burn { within });
        self.turn(seat, Some(cause), context);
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

    pub(super) fn recover(&mut self, seat: Seat, dating: Dating, context: &mut Context) {
        let record = &self.units.records[seat.unit];
        if record.retired.is_some() || record.standings[seat.watch].burned.is_none() {
            return;
        }
        let Some((pool, region, unit)) = self.names(seat, context) else { return };
        // Within one instant a recovery is posted before a burn, so it must not share its burn's.
        let time = self
            .date(seat, dating.began.max(record.standings[seat.watch].since + Span::TICK))
            .min(dating.now);
        self.enter(seat, time, dating.now, Change::Recover);
        self.turn(seat, None, context);
        context.findings.push(Finding::Recovery {
            time,
            confirmed_at: dating.now,
            pool,
            region,
            unit,
            origin: dating.origin,
        });
    }

    fn names(&self, seat: Seat, context: &Context) -> Option<(PoolName, Region, Unit)> {
        let pool = self.pools.get_index(seat.pool)?.0.clone();
        Some((
            pool,
            context.settings.pool(seat.pool).regions[seat.watch].clone(),
            self.units.name(seat.unit)?.clone(),
        ))
    }

    /// Changes a unit's standing. The evidence for changing it back starts from nothing.
    fn turn(&mut self, seat: Seat, burned: Option<Cause>, context: &Context) {
        let settings = context.settings.pool(seat.pool);
        let record = self.units.edit(seat.unit);
        let standing = &mut record.standings[seat.watch];
        standing.burned = burned;
        let reached = record.tracks.iter().any(|track| {
            track.results().next() == Some(true) && !self.vantages[track.vantage as usize].control
        });
        standing.liftable = burned != Some(Cause::Reported) || !reached;
        for track in &mut record.tracks {
            let Some((key, vantage)) = self.vantages.get_index(track.vantage as usize) else {
                continue;
            };
            if speaks_for(key.region.as_ref(), &settings.regions[seat.watch], settings)
                || vantage.control && burned == Some(Cause::Takedown)
            {
                match burned {
                    Some(_) => track.reaching.void(),
                    None => track.void_failures(),
                }
            }
        }
    }

    /// Enters a unit's change in its ledger, dated `time`, and tells all that counts live units.
    fn enter(&mut self, seat: Seat, time: Time, now: Time, change: Change) {
        let record = self.units.edit(seat.unit);
        let watch = &mut self.pools[seat.pool].watches[seat.watch];
        let standing = &mut record.standings[seat.watch];
        standing.since = time;
        watch.degraded -= u32::from(std::mem::take(&mut standing.degraded));
        watch.sites.count(
            record.site.as_ref(),
            matches!(change, Change::Adopt | Change::Mint | Change::Recover),
            now,
        );
        watch.ledger.enter(Entry {
            time,
            change,
            born: record.born,
            provider: record.provider.clone(),
        });
        self.wake(seat.pool, seat.watch, now);
    }
}
