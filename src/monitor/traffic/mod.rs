//! From counts of visits to suspicions, burns and recoveries.
//!
//! Counts are gathered into *windows* of ten minutes or more. An *audience* is one name's visitors from
//! one country. In each window, it is judged in two ways:
//!
//! ```text
//! by its record:  usual visits × its country's usual level at this hour × its name's recent activity
//! by the others:  usual visits × the other names' level in its country  × its name's activity elsewhere
//! ```
//!
//! The first is the sharper, and shows that it has fallen. The second shows that it has fallen alone, and
//! not with its country (a shutdown) or its name (an outage). An audience that stays far short of both has
//! *collapsed*. Missing logs are no evidence at all.
//!
//! Like the probes' detector, this one owns its evidence, only reads the register, and gives
//! conclusions that stand in for the counts once those have expired.

mod audience;
mod conclusions;
mod expectation;
mod handover;
mod keenness;
mod levels;
mod name;
mod rhythm;
mod sight;
mod streak;
mod window;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use self::audience::Audience;
use self::expectation::{Both, Noise};
pub use self::handover::is_readable_traffic;
use self::levels::Levels;
use self::name::{Name, Scene};
use self::rhythm::Rhythm;
pub use self::sight::Sight;
use self::streak::Turn;
use self::window::{Counters, Window};
use super::detect::View;
use super::ids::{RegionId, UnitId};
use super::register::Record;
use super::settings::TrafficUse;
use super::tuning::traffic as tuning;
use crate::event::{Fact, Traffic};
use crate::types::name::{Region, Unit};
use crate::types::time::{Span, Time};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TrafficDetector {
    evidence: Evidence,
    /// One for each region. It is folded from events, so it outlasts the counts.
    sights: Vec<Sight>,
}

/// What comes from counts, and expires with them.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Evidence {
    /// The window that is being filled.
    open: Option<Window>,
    /// The end and the length of the last window, until the counts are concluded to have stopped.
    last: Option<(Time, Span)>,
    counters: Arc<Counters>,
    noise: Both<Noise>,
    rhythms: Arc<BTreeMap<Region, Rhythm>>,
    /// Units and canaries.
    names: BTreeMap<Unit, Arc<Name>>,
}

impl TrafficDetector {
    pub fn new(regions: usize) -> Self {
        Self { evidence: Evidence::default(), sights: vec![Sight::default(); regions] }
    }

    /// Drops the evidence, and keeps what has been concluded.
    pub fn forget_evidence(&mut self) {
        self.evidence = Evidence::default();
    }

    pub fn sight(&self, region: RegionId) -> &Sight {
        &self.sights[region]
    }

    pub fn sight_mut(&mut self, region: RegionId) -> &mut Sight {
        &mut self.sights[region]
    }

    /// Takes the counts of one instant. Nothing follows from them until their window ends.
    pub fn see<'a>(
        &mut self,
        now: Time,
        counts: impl Iterator<Item = &'a Traffic>,
        view: View<'_>,
    ) {
        if view.settings.traffic == TrafficUse::Off {
            return;
        }
        let mut counts: Vec<_> = counts.collect();
        // Of one source's counts, the largest comes first and stands.
        counts.sort_unstable_by(|a, b| b.cmp(a));
        counts.dedup_by_key(|count| (&count.unit, &count.region, &count.source));
        for count in counts {
            let Some(name) = watched_name(&count.unit, now, view) else { continue };
            let Some((visits, span)) = window::visits(count, now, &mut self.evidence.counters)
            else {
                continue;
            };
            let window = self.evidence.open.get_or_insert_with(Window::default);
            window.add(now, name, &count.region, visits, span);
        }
    }

    /// Time alone brings no conclusion before this.
    pub fn due(&self) -> Time {
        match (&self.evidence.open, self.evidence.last) {
            (Some(window), _) => window.end,
            (None, Some((end, length))) => end + length + tuning::LONGEST_PAUSE,
            (None, None) => Time::END,
        }
    }

    /// Runs the timer, which is due `now`, and gives what the counts prove that is news.
    pub fn judge(&mut self, now: Time, view: View<'_>) -> Vec<Fact> {
        let Some(window) = self.evidence.open.take() else {
            let last = self.evidence.last.take();
            return last.map_or_else(Vec::new, |(end, _)| self.counts_stopped(end, view));
        };
        self.evidence.last = Some((now, window.length));
        window::forget_idle(&mut self.evidence.counters, now);
        self.follow_names(&window, view);
        self.forget_overruled(view);
        let turns = self.take_window(&window, view);
        let of_units = turns
            .iter()
            .flat_map(|(unit, country, turn)| self.conclude(now, unit, country, *turn, view));
        let of_sight = view.settings.region_ids().filter_map(|id| self.judge_sight(id, now, view));
        of_units.chain(of_sight).collect()
    }

    /// Drops the names that are no longer watched, and adds those that `window` is the first to have.
    fn follow_names(&mut self, window: &Window, view: View<'_>) {
        let (names, now) = (&mut self.evidence.names, window.end);
        let is_watched = |unit: &Unit| watched_name(unit, now, view).is_some();
        names.retain(|unit, name| !name.is_idle(now) && is_watched(unit));
        for unit in window.visits.keys() {
            if !names.contains_key(unit) && is_watched(unit) {
                let name = Name::after(predecessors(unit, names, now, view), now);
                names.insert(unit.clone(), Arc::new(name));
            }
        }
    }

    /// Gives each name its visits in `window`. Gives back the audiences that have collapsed or returned.
    fn take_window(&mut self, window: &Window, view: View<'_>) -> Vec<(Unit, Region, Turn)> {
        let Evidence { names, noise, rhythms, .. } = &mut self.evidence;
        let levels = Levels::of(names, window, |unit, country| is_peer(unit, country, view));
        let rhythms = Arc::make_mut(rhythms);
        rhythms
            .retain(|country, _| names.values().any(|name| name.audiences.contains_key(country)));
        levels.teach(rhythms, window);
        let scene = Scene { window, levels: &levels, rhythms, importance: importance(names, view) };
        let mut turns = Vec::new();
        for (unit, name) in names {
            let name = Arc::make_mut(name);
            for (country, turn) in name.take(unit, &scene, noise) {
                turns.push((unit.clone(), country, turn));
            }
            if is_live(unit, view) {
                name.bequeath();
            }
        }
        turns
    }

    /// The audiences of `unit` in the countries that speak for `region`.
    pub fn audiences<'a>(
        &'a self,
        unit: &Unit,
        region: RegionId,
        view: View<'a>,
    ) -> impl Iterator<Item = (&'a Region, &'a Audience)> + use<'a> {
        let all = self.evidence.names.get(unit).into_iter().flat_map(|name| &name.audiences);
        all.filter(move |(country, _)| regions_of(country, view).any(|own| own == region))
    }

    /// How long a block of `unit` in `region` would take to show. `None` if it has too few visits to judge.
    pub fn time_to_show(&self, unit: &Unit, region: RegionId, view: View<'_>) -> Option<Span> {
        let (_, window) = self.evidence.last?;
        self.audiences(unit, region, view).filter_map(|(_, own)| own.time_to_show(window)).min()
    }

    /// The countries that speak for `region`, and in which some unit's block would show.
    pub fn judged_countries(&self, region: RegionId, view: View<'_>) -> BTreeSet<Region> {
        let all = self.evidence.names.keys().flat_map(|unit| self.audiences(unit, region, view));
        let is_judged =
            |own: &Audience| self.window().and_then(|window| own.time_to_show(window)).is_some();
        all.filter(|(_, own)| is_judged(own)).map(|(country, _)| country.clone()).collect()
    }

    /// The length of the last window, unless the counts have stopped.
    pub fn window(&self) -> Option<Span> {
        self.evidence.last.map(|(_, length)| length)
    }
}

/// The canary or the unit that `host` belongs to, unless that is a reserve or died long ago.
fn watched_name<'a>(host: &'a Unit, now: Time, view: View<'a>) -> Option<&'a Unit> {
    if view.canaries.contains(host) {
        return Some(host);
    }
    let units = view.register.units();
    let is_watched = |&unit: &UnitId| {
        let record = &units[unit];
        let kept =
            if record.retired.is_some() { tuning::KEPT_RETIRED } else { tuning::KEPT_BURNED };
        !record.labels.reserve && record.dead_since().is_none_or(|dead| now - dead < kept)
    };
    units.find(host).filter(is_watched).map(|unit| units.name(unit))
}

/// The pool's regions that visits from `country` speak for. Visits from no known country speak for none.
fn regions_of<'a>(country: &'a Region, view: View<'a>) -> impl Iterator<Item = RegionId> + use<'a> {
    let speaks =
        move |&id: &RegionId| view.settings.speaks_for(Some(country), &view.settings.regions[id]);
    view.settings.region_ids().filter(|_| country.is_a_place()).filter(speaks)
}

fn is_live(unit: &Unit, view: View<'_>) -> bool {
    view.register.units().get(unit).is_some_and(|record| record.dead_since().is_none())
}

/// The whole importance of the audiences whose collapse would be reported.
fn importance(names: &BTreeMap<Unit, Arc<Name>>, view: View<'_>) -> f64 {
    let live = names.iter().filter(|(unit, _)| is_live(unit, view));
    let audiences = live.flat_map(|(_, name)| &name.audiences);
    let watched = audiences.filter(|(country, _)| regions_of(country, view).next().is_some());
    watched.map(|(_, audience)| audience.importance()).sum()
}

/// Whether the register already says why `unit` has no readers in `region`.
fn is_known_to_fail(unit: &Unit, region: RegionId, view: View<'_>) -> bool {
    view.register.units().get(unit).is_some_and(|record| !record.serves(region))
        || view.register.faults(region).of(unit).is_some()
}

/// Whether a name should work in `country`, so that its visits show how busy that country is.
fn is_peer(unit: &Unit, country: &Region, view: View<'_>) -> bool {
    view.register.units().get(unit).is_none_or(|record| {
        record.dead_since().is_none()
            && regions_of(country, view).all(|region| !is_known_to_fail(unit, region, view))
    })
}

/// The names whose readers a new `unit` is likely to get: those of its site, or with none the pool's.
/// One that has long been in service has none.
fn predecessors<'a>(
    unit: &Unit,
    names: &'a BTreeMap<Unit, Arc<Name>>,
    now: Time,
    view: View<'_>,
) -> Vec<&'a Name> {
    let units = view.register.units();
    let is_new =
        |record: &&Record| record.regions.iter().any(|own| now - own.since < tuning::KEPT_RETIRED);
    let Some(record) = units.get(unit).filter(is_new) else { return Vec::new() };
    let shares_site =
        |other| units.get(other).is_some_and(|other| other.labels.site == record.labels.site);
    names.iter().filter(|(other, _)| shares_site(other)).map(|(_, name)| &**name).collect()
}
