//! Probes that are stored but count for nothing, which their sender should be told.

use std::collections::{BTreeMap, BTreeSet};

use super::Snapshot;
use crate::event::Probe;
use crate::monitor::{Context, Status};
use crate::types::name::{Region, VantageName};

#[derive(Default)]
struct Matches {
    some: bool,
    missed_some: bool,
}

impl Snapshot {
    /// A sentence for each vantage that probes unknown names, and each region that no pool watches.
    pub fn unheard<'a>(&self, probes: impl Iterator<Item = &'a Probe>) -> Vec<String> {
        if self.is_incomplete() {
            return Vec::new();
        }
        let context = Context::new(self.settings.clone());
        let (mut vantages, mut regions) =
            (BTreeMap::<&VantageName, Matches>::new(), BTreeSet::new());
        for Probe { unit, vantage, region, outcome: _ } in probes {
            regions.insert(region.as_ref());
            if !self.settings.canaries.contains(&unit.without_port()) {
                let (matches, is_known) =
                    (vantages.entry(vantage).or_default(), self.monitor.knows(unit, &context));
                matches.some |= is_known;
                matches.missed_some |= !is_known;
            }
        }
        let unmatched = vantages.into_iter().filter(|(_, matches)| matches.missed_some);
        let unmatched = unmatched.map(|(vantage, matches)| {
            let which = if matches.some { "some probes" } else { "the probes" };
            format!(
                "{which} from {vantage} match no unit: `burnwatch units --unmatched` lists the names"
            )
        });
        let unwatched = regions.into_iter().filter(|region| !self.watches(*region));
        let unwatched = unwatched.map(|region| match region {
            Some(region) => {
                format!("no pool watches the region {region}, so its probes are ignored")
            }
            None => "probes with no region are ignored, since each pool has several".to_owned(),
        });
        unwatched.chain(unmatched).collect()
    }

    /// Whether some pool takes probes from `region`. With no pool yet, any may.
    fn watches(&self, region: Option<&Region>) -> bool {
        let takes =
            |status: &Status| self.settings.pool(&status.pool).speaks_for(region, &status.region);
        region == Some(&Region::CONTROL)
            || self.statuses.is_empty()
            || self.statuses.iter().any(takes)
    }
}
