//! What traffic says of a pool and of each unit, and where it can say nothing.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Status;
use crate::monitor::ids::{RegionId, UnitInRegion};
use crate::monitor::pool::Pool;
use crate::monitor::register::Suspicion;
use crate::types::name::{Region, Site};
use crate::types::time::{Span, Time};
use crate::types::words::{counted, listed};

/// The most suspicions that a status lists, and the most that its sentence tells of.
const SUSPICIONS_LISTED: usize = 100;
const SUSPICIONS_TOLD: usize = 4;
/// The most countries that are listed for one unit.
const COUNTRIES_LISTED: usize = 8;

/// How well visits would show a block of the units that serve.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct TrafficStatus {
    pub judged: u32,
    /// The units with too few visits to judge.
    pub unjudged: u32,
    /// How long a block would take to show: of the median unit that is judged, and of the slowest.
    pub median_seconds_to_show: Option<f64>,
    pub longest_seconds_to_show: Option<f64>,
    /// The time of the last count, if they have stopped.
    pub stopped_at: Option<Time>,
}

/// A unit that may be blocked, without its name.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct SuspectedUnit {
    pub site: Option<Site>,
    #[serde(flatten)]
    pub suspicion: Suspicion,
}

/// What visits say of one unit in one region.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct UnitTraffic {
    /// How long a block would take to show. `null` if it has too few visits to judge.
    pub seconds_to_show: Option<f64>,
    /// Those that have collapsed first, and then the largest.
    pub countries: Vec<CountryTraffic>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct CountryTraffic {
    pub country: Region,
    /// Over about the last week, or the one before its collapse.
    pub visits_per_day: f64,
    pub collapsed: bool,
    pub seconds_to_show: Option<f64>,
}

impl TrafficStatus {
    /// `None` for a pool that has never had a count.
    pub(super) fn of(pool: &Pool, region: RegionId) -> Option<Self> {
        let sight = Some(pool.traffic.sight(region)).filter(|_| pool.counts_visits(region))?;
        let serving = pool.register.units().iter().filter(|(.., record)| record.serves(region));
        let all: Vec<_> = serving
            .map(|(_, unit, _)| pool.traffic.time_to_show(unit, region, pool.view(&[])))
            .collect();
        let mut judged: Vec<_> = all.iter().flatten().collect();
        judged.sort_unstable();
        Some(Self {
            judged: judged.len() as u32,
            unjudged: (all.len() - judged.len()) as u32,
            median_seconds_to_show: judged.get(judged.len() / 2).map(|span| span.as_secs()),
            longest_seconds_to_show: judged.last().map(|span| span.as_secs()),
            stopped_at: sight.stopped_at(),
        })
    }
}

impl UnitTraffic {
    /// `None` in a pool that has never had a count, and for a unit that no reader is meant to visit.
    pub(super) fn of(pool: &Pool, place: UnitInRegion) -> Option<Self> {
        let (units, view) = (pool.register.units(), pool.view(&[]));
        let (unit, record) = (units.name(place.unit), &units[place.unit]);
        if !pool.counts_visits(place.region) || record.labels.reserve || record.retired.is_some() {
            return None;
        }
        let audiences = pool.traffic.audiences(unit, place.region, view);
        let mut countries = Vec::from_iter(audiences.map(|(country, audience)| {
            CountryTraffic {
                country: country.clone(),
                visits_per_day: audience.daily(),
                collapsed: audience.has_collapsed(),
                seconds_to_show: (pool.traffic.window())
                    .and_then(|window| audience.time_to_show(window))
                    .map(Span::as_secs),
            }
        }));
        countries.sort_by(|a, b| {
            b.collapsed.cmp(&a.collapsed).then(b.visits_per_day.total_cmp(&a.visits_per_day))
        });
        countries.truncate(COUNTRIES_LISTED);
        let seconds_to_show =
            pool.traffic.time_to_show(unit, place.region, view).map(Span::as_secs);
        Some(Self { seconds_to_show, countries })
    }
}

/// The suspected units of a region, newest first.
pub(super) fn suspected_units(pool: &Pool, region: RegionId) -> Vec<SuspectedUnit> {
    let of = |(unit, suspicion): (_, &Suspicion)| SuspectedUnit {
        site: pool.register.units().get(unit).and_then(|record| record.labels.site.clone()),
        suspicion: suspicion.clone(),
    };
    let mut all: Vec<_> = pool.register.suspicions(region).iter().map(of).collect();
    all.sort_by_key(|unit| std::cmp::Reverse(unit.suspicion.raised_at));
    all.truncate(SUSPICIONS_LISTED);
    all
}

/// "1 unit may be blocked. One of news had 2 visits from IR where 61 were expected, in 2 hours."
pub(super) fn suspicion_summary(status: &Status) -> String {
    let sentence = |SuspectedUnit { site, suspicion }: &SuspectedUnit| {
        let whose = site.as_ref().map_or_else(String::new, |site| format!(" of {site}"));
        format!(" One{whose} {}.", suspicion.grounds())
    };
    let each: String = status.suspicions.iter().take(SUSPICIONS_TOLD).map(sentence).collect();
    format!("{} may be blocked.{each}", counted(status.suspected, "unit"))
}

impl Suspicion {
    /// "had 2 visits from IR where 61 were expected, in 2 hours"
    pub(super) fn grounds(&self) -> String {
        match &self.collapse {
            Some(collapse) => format!("had {collapse}, in {}", self.raised_at - collapse.since),
            None => "was reported as suspect".to_owned(),
        }
    }
}

/// What the traffic cannot show.
pub(super) fn notes(status: &Status, pool: &Pool, region: RegionId) -> Vec<String> {
    let Some(traffic) = &status.traffic else { return Vec::new() };
    if let Some(last) = traffic.stopped_at {
        return vec![format!(
            "No count of visits has come for {}, so traffic shows no new block.",
            status.time - last
        )];
    }
    let unjudged = (traffic.unjudged > 0).then(|| {
        format!(
            "There are too few visits to show a block of {}: `burnwatch units --unjudged` lists the names.",
            counted(traffic.unjudged, "unit")
        )
    });
    let countries = pool.traffic.judged_countries(region, pool.view(&[]));
    let merged = (countries.len() > 1).then(|| {
        format!(
            "Visits from {} are judged as one region, so a collapse in any of them counts: set `regions` \
             for this pool to the countries that block.",
            listed(countries.iter().take(COUNTRIES_LISTED))
        )
    });
    unjudged.into_iter().chain(merged).collect()
}
