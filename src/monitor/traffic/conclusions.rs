//! What the audiences prove that the register does not know yet.

use std::sync::Arc;

use super::streak::Turn;
use super::{TrafficDetector, is_known_to_fail, regions_of};
use crate::event::kept::Kept;
use crate::event::{Burn, Cause, Collapse, Fact, Origin, Recovery};
use crate::monitor::detect::View;
use crate::monitor::ids::RegionId;
use crate::monitor::settings::TrafficUse;
use crate::types::name::{Region, Unit};
use crate::types::time::Time;

impl TrafficDetector {
    /// Forgets each collapse that the register does not bear out, because it was dismissed, has recovered, or
    /// is in a country that the pool does not watch. What that audience brings from now on is usual.
    pub(super) fn forget_overruled(&mut self, view: View<'_>) {
        for (unit, name) in &mut self.evidence.names {
            let is_borne_out = |region| {
                view.register.suspicions(region).contains_key(unit)
                    || is_known_to_fail(unit, region, view)
            };
            Arc::make_mut(name).audiences.retain(|country, audience| {
                !audience.has_collapsed() || regions_of(country, view).any(is_borne_out)
            });
        }
    }

    /// What follows from the `turn` that the audience of `unit` in `country` has taken.
    pub(super) fn conclude(
        &self,
        now: Time,
        unit: &Unit,
        country: &Region,
        turn: Turn,
        view: View<'_>,
    ) -> Vec<Fact> {
        let View { register, settings, .. } = view;
        let Some(record) = register.units().get(unit) else { return Vec::new() };
        let (since, origin) = (turn.since.min(now), Origin::Traffic);
        let fact = |id: RegionId| {
            let (region, unit) = (settings.regions[id].clone().specific(), unit.clone());
            let pool = settings.name.clone();
            if turn.has_collapsed && is_known_to_fail(&unit, id, view) {
                None
            } else if turn.has_collapsed && settings.traffic == TrafficUse::Burn {
                let burn = Burn::reported(unit, region, Cause::Traffic);
                Some(Fact::Burn(Burn { since: Some(since), within: self.window(), origin, ..burn }))
            } else if turn.has_collapsed {
                let [visits, expected] =
                    [turn.visits.seen, turn.visits.expected].map(|visits| visits.round() as u32);
                let collapse = Some(Collapse { country: country.clone(), since, visits, expected });
                Some(Fact::Kept(Kept::Collapse { pool, region, unit, collapse }))
            } else if self.audiences(&unit, id, view).any(|(_, other)| other.has_collapsed()) {
                None
            } else if let Some(cause) = record.regions[id].burned {
                // While probes fail it, they would only burn it again.
                let recovery = Recovery { unit, region, since: Some(since), origin };
                (!cause.is_from_probes()).then_some(Fact::Recover(recovery))
            } else {
                Some(Fact::Kept(Kept::Collapse { pool, region, unit, collapse: None }))
            }
        };
        regions_of(country, view).filter_map(fact).collect()
    }

    /// The share of the units in service in `region` whose blocks would show, if that is news.
    pub(super) fn judge_sight(&self, id: RegionId, now: Time, view: View<'_>) -> Option<Fact> {
        let serving = view.register.units().iter().filter(|(.., record)| record.serves(id));
        let (all, judged) = serving.fold((0_u32, 0_u32), |(all, judged), (_, unit, _)| {
            (all + 1, judged + u32::from(self.time_to_show(unit, id, view).is_some()))
        });
        // A canary's counts go to every pool, also to those that have none of their own.
        let has_own = self.evidence.names.keys().any(|name| !view.canaries.contains(name));
        if !has_own && !self.sights[id].has_had_counts() {
            return None;
        }
        let tenths = Some((10 * judged).div_ceil(all.max(1)) as u8);
        (self.sights[id].tenths() != tenths).then(|| sight(id, tenths, now, view))
    }

    /// That no count has come since `last`.
    pub(super) fn counts_stopped(&self, last: Time, view: View<'_>) -> Vec<Fact> {
        let counted = view.settings.region_ids().filter(|&id| self.sights[id].has_had_counts());
        counted.map(|id| sight(id, None, last, view)).collect()
    }
}

fn sight(id: RegionId, tenths: Option<u8>, since: Time, view: View<'_>) -> Fact {
    let (pool, region) = (view.settings.name.clone(), view.settings.regions[id].clone().specific());
    Fact::Kept(Kept::Sight { pool, region, tenths, since })
}
