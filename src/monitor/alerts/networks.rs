//! Networks of a region from which no unit can be reached, though the others still reach them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::event::kept::VantageState;
use crate::monitor::ids::RegionId;
use crate::monitor::pool::Pool;
use crate::monitor::register::Register;
use crate::monitor::tuning::alerts as tuning;
use crate::types::name::{Site, VantageName};
use crate::types::time::{Span, Time};

/// The most sites that are named for one vantage.
const SITES_NAMED: usize = 100;

/// A vantage that works, but reaches no unit that serves.
#[derive(Debug, Clone, Serialize, Deserialize, utoipa::ToSchema)]
pub struct CutOff {
    pub vantage: VantageName,
    /// The sites for which that holds. It is empty if it holds for the whole pool.
    pub sites: Vec<Site>,
}

#[derive(Default)]
pub struct Networks {
    pub cut_off: Vec<CutOff>,
    /// If one would be cut off but for units that are too new to say, when those no longer are.
    pub in_doubt_until: Option<Time>,
}

/// The units that serve one audience, as one vantage finds them.
#[derive(Default)]
struct Reach {
    any_blocked: bool,
    /// Of those not known to be blocked, when the oldest went live.
    oldest_other: Option<Time>,
}

impl Networks {
    pub fn of(pool: &Pool, region: RegionId, now: Time) -> Self {
        let grace = (pool.detector.coverage(region).probing())
            .map_or(Span::ZERO, |probing| probing.every * tuning::NEW_UNIT_PROBE_INTERVALS);
        let suspects = pool.vantages(region).filter(|(key, trust)| {
            *trust != VantageState::Faulty
                && pool.register.degraded(region).values().any(|from| from.contains(&key.name))
        });
        let mut networks = Self::default();
        for (key, _) in suspects {
            let audiences = reach(&pool.register, region, &key.name);
            let affected = || audiences.iter().filter(|(_, reach)| reach.any_blocked);
            let doubts = affected().filter_map(|(_, reach)| Some(reach.oldest_other? + grace));
            networks.in_doubt_until =
                doubts.filter(|&until| until > now).chain(networks.in_doubt_until).max();
            let mut cut_off = affected()
                .filter(|(_, reach)| reach.oldest_other.is_none())
                .map(|(site, _)| *site)
                .peekable();
            // The whole pool comes first, and then its sites need no mention.
            if cut_off.peek().is_some() {
                let sites = cut_off.map_while(|site| site.cloned()).take(SITES_NAMED).collect();
                networks.cut_off.push(CutOff { vantage: key.name.clone(), sites });
            }
        }
        networks
    }
}

/// What `vantage` reaches of each site, and under `None` of the whole pool.
fn reach<'a>(
    register: &'a Register,
    region: RegionId,
    vantage: &VantageName,
) -> BTreeMap<Option<&'a Site>, Reach> {
    let mut audiences = BTreeMap::<_, Reach>::new();
    let units = register.units().iter();
    for (_, name, record) in units.filter(|(.., unit)| unit.is_live(region) && !unit.labels.reserve)
    {
        let is_blocked =
            register.degraded(region).get(name).is_some_and(|from| from.contains(vantage));
        for audience in [None].into_iter().chain(record.labels.site.as_ref().map(Some)) {
            let reach = audiences.entry(audience).or_default();
            reach.any_blocked |= is_blocked;
            let since = (!is_blocked).then_some(record.regions[region].since);
            reach.oldest_other = since.into_iter().chain(reach.oldest_other).min();
        }
    }
    audiences
}
