//! What events other than probes do to a pool.

use std::sync::Arc;

use super::changes::Dating;
use super::{Change, Entry};
use crate::event::kept::{Kept, VantageState};
use crate::event::{Burn, Fact, Recovery};
use crate::monitor::detect::VantageKey;
use crate::monitor::ids::UnitInRegion;
use crate::monitor::pool::Pool;
use crate::monitor::{Context, Happening, Item};
use crate::types::name::{Region, Unit};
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
            Fact::Retire { unit } => self.retire(now, unit, context),
            Fact::Buffer { pool: _, size } => {
                for state in &mut self.regions {
                    state.sites.expect(*size);
                    state.ledger.enter(Entry::of_pool(now, Change::Buffer(*size)));
                }
                let item = self.item(now, None, Happening::Buffer(*size));
                self.log(Item { event: context.applying, ..item }, context);
                self.wake_everywhere(now);
            }
            Fact::Address { pool: _, endpoint, state } => {
                if self.addresses.record(now, endpoint, *state) {
                    self.wake_everywhere(now);
                }
            }
            Fact::Kept(kept) => self.take_kept(now, kept, context),
            Fact::Adopt(_) | Fact::Mint(_) | Fact::Undo(_) => {}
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
            Kept::Degraded { pool: _, region, unit, vantages } => {
                for place in self.places(unit, region.as_ref()) {
                    self.set_degraded(place, vantages, now);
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
        let (units, regions) = (self.units.matching(host, &self.settings), self.regions_of(region));
        units
            .into_iter()
            .flat_map(|unit| regions.iter().map(move |&region| UnitInRegion { unit, region }))
            .collect()
    }

    fn report_burn(&mut self, now: Time, burn: &Burn, context: &mut Context) {
        let places = self.places(&burn.unit, burn.region.as_ref());
        if places.is_empty() && !self.places(&burn.unit, None).is_empty() {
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
}
