//! Why a pool's units fail, and what nobody is watching. It names no unit.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::event::{FaultKind, Scope};
use crate::monitor::ids::RegionId;
use crate::monitor::pool::Pool;
use crate::types::name::{Site, VantageName};
use crate::types::time::Time;
use crate::types::words::counted;

/// The most sites that are named as down.
const SITES_NAMED: usize = 100;

#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct Causes {
    /// The burned units that wait for a replacement, by what was blocked.
    pub burned: BTreeMap<Scope, u32>,
    /// The live units that serve nobody, by why.
    pub faults: BTreeMap<FaultKind, u32>,
    /// The first hundred sites whose live units all have a fault.
    pub sites_down: Vec<Site>,
    /// Whether every unit before readers has a fault.
    pub all_down: bool,
    /// The units that work, but whose certificates expire soon.
    pub certificates_expiring: u32,
    pub first_certificate_expiry: Option<Time>,
}

fn tally<T: Ord>(all: impl Iterator<Item = T>) -> BTreeMap<T, u32> {
    all.fold(BTreeMap::new(), |mut counts, one| {
        *counts.entry(one).or_default() += 1;
        counts
    })
}

impl Causes {
    pub(super) fn of(pool: &Pool, region: RegionId) -> Self {
        let (register, faults) = (&pool.register, pool.register.faults(region));
        let owed = register
            .owed()
            .filter_map(|(_, unit)| Some(register.units().get(unit)?.regions[region]));
        Self {
            burned: tally(owed.filter(|state| state.burned.is_some()).map(|state| state.scope)),
            faults: tally(faults.units().map(|(_, failing)| failing.fault.kind)),
            sites_down: faults.cut_off().flatten().take(SITES_NAMED).cloned().collect(),
            all_down: faults.cut_off().any(Option::is_none),
            certificates_expiring: register.expiring(region).count() as u32,
            first_certificate_expiry: register.expiring(region).map(|(_, time)| time).min(),
        }
    }

    pub fn failing(&self) -> u32 {
        self.faults.values().sum()
    }

    /// "4 units fail because the address is blocked."
    pub(super) fn fault_summary(&self) -> String {
        let sentence = |(kind, &units): (&FaultKind, &u32)| {
            let verb = if units == 1 { "fails" } else { "fail" };
            format!("{} {verb} because {}.", counted(units, "unit"), kind.reason())
        };
        Vec::from_iter(self.faults.iter().map(sentence)).join(" ")
    }

    pub(super) fn fault_advice(&self) -> String {
        let advice = self.faults.keys().map(|kind| kind.advice());
        Vec::from_iter(advice.chain(["`burnwatch todo` lists the units."])).join(" ")
    }

    /// Where a replacement must not go, if the blocks that wait for one reach beyond their names.
    pub(super) fn warning_for_mints(&self) -> Option<&'static str> {
        if self.burned.contains_key(&Scope::Provider) {
            Some("Transfers from a whole provider are cut off, so mint at another provider.")
        } else if self.burned.contains_key(&Scope::Parent) {
            Some("A whole parent domain is blocked, so mint under another, or on another platform.")
        } else {
            None
        }
    }
}

/// The vantages that have stopped, outside any hours that they keep.
pub fn silent_vantages(pool: &Pool, region: RegionId, now: Time) -> Vec<VantageName> {
    let all = pool.detector.trust_in(region, &pool.settings);
    all.filter(|(_, trust)| trust.missed_at().is_some_and(|missed| missed <= now))
        .map(|(key, _)| key.name.clone())
        .collect()
}

/// Notes the live units that lie under a platform which is known to be blocked in `region`.
pub fn blocked_platforms(pool: &Pool, region: RegionId) -> impl Iterator<Item = String> {
    let code = &pool.settings.regions[region];
    let live = pool.register.units().iter().filter(|(.., record)| record.is_live(region));
    let suffixes: BTreeSet<_> =
        live.filter_map(|(_, unit, _)| unit.blocked_platform(code)).collect();
    suffixes.into_iter().map(move |suffix| {
        format!("Some units are under {suffix}, which is known to be blocked as a whole in {code}. Check that they work before you rely on them.")
    })
}
