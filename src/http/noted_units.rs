//! The units behind a status's counts, for a page that has been asked to name them.

use serde::Serialize;
use utoipa::ToSchema;

use crate::engine::Snapshot;
use crate::event::Collapse;
use crate::monitor::{Status, UnitReport, UnitState};
use crate::types::name::{PoolName, Region, Site, Unit};
use crate::types::time::Time;

const MOST_OF_EACH: usize = 100;

/// The first hundred of each. The suspected are of all pools, and the others of the chosen one.
#[derive(Default, Serialize, ToSchema)]
pub struct NotedUnits {
    suspected: Vec<NamedSuspicion>,
    spares: Vec<Unit>,
    unprobed: Vec<Unit>,
    /// Those with too few visits to judge.
    unjudged: Vec<Unit>,
}

#[derive(Serialize, ToSchema)]
struct NamedSuspicion {
    pool: PoolName,
    region: Region,
    unit: Unit,
    site: Option<Site>,
    /// When the block would have begun.
    since: Time,
    /// What traffic has shown. With none, a person has reported it.
    collapse: Option<Collapse>,
}

impl NotedUnits {
    pub fn of(snapshot: &Snapshot, chosen: Option<&Status>) -> Self {
        let has_some = |status: &Status| {
            let unjudged = status.traffic.as_ref().map_or(0, |traffic| traffic.unjudged);
            status.reserves + status.unprobed + unjudged > 0
        };
        let mut noted = Self::default();
        // Going through every unit is costly, and most of the time would find none.
        if chosen.is_some_and(has_some) || snapshot.statuses.iter().any(|own| own.suspected > 0) {
            for report in snapshot.monitor.units(None, snapshot.time) {
                if chosen.is_some_and(|own| own.pool == report.pool && own.region == report.region)
                {
                    noted.note_if_unseen(&report);
                }
                noted.note_if_suspected(report);
            }
        }
        noted
    }

    /// Notes a unit that readers, probers or the counts of visits do not see.
    fn note_if_unseen(&mut self, report: &UnitReport) {
        for (list, belongs) in [
            (&mut self.spares, report.reserve && report.state == UnitState::Live),
            (&mut self.unprobed, report.unprobed),
            (&mut self.unjudged, report.is_unjudged()),
        ] {
            if belongs && list.len() < MOST_OF_EACH {
                list.push(report.unit.clone());
            }
        }
    }

    fn note_if_suspected(&mut self, report: UnitReport) {
        let UnitReport { pool, region, unit, site, suspicion, .. } = report;
        if let Some(suspicion) = suspicion.filter(|_| self.suspected.len() < MOST_OF_EACH) {
            let (since, collapse) = (suspicion.since, suspicion.collapse);
            self.suspected.push(NamedSuspicion { pool, region, unit, site, since, collapse });
        }
    }
}
