//! One name's audiences, each set against the others.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::audience::{Audience, Basis, Turnout};
use super::expectation::{Both, Noise, Tally};
use super::levels::Levels;
use super::rhythm::Rhythm;
use super::streak::Turn;
use super::window::Window;
use crate::monitor::tuning::traffic as tuning;
use crate::types::limits;
use crate::types::name::{Region, Unit};
use crate::types::time::Time;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Name {
    pub audiences: BTreeMap<Region, Audience>,
    last_visit: Time,
    /// Since when its visits have fallen away in every country.
    away_since: Option<Time>,
}

/// A window, with what the whole pool says of it.
pub struct Scene<'a> {
    pub window: &'a Window,
    pub levels: &'a Levels,
    pub rhythms: &'a BTreeMap<Region, Rhythm>,
    /// The whole importance of the audiences whose collapse would be reported.
    pub importance: f64,
}

impl Scene<'_> {
    fn turnout(&self, unit: &Unit, country: &Region) -> Turnout<'_> {
        Turnout {
            window: self.window,
            seen: self.window.visits(unit, country),
            usual_level: self.rhythms.get(country).map_or(1.0, |rhythm| rhythm.level(self.window)),
            peers: self.levels.beside(unit, country),
        }
    }
}

impl Name {
    /// A new name. It is to have visits from each country that all its `predecessors` had them from, in
    /// the proportions of the least visited of those.
    pub fn after(mut predecessors: Vec<&Self>, now: Time) -> Self {
        let is_known =
            |audience: &Audience| audience.legacy().is_some_and(|legacy| legacy.is_known);
        predecessors.retain(|name| name.audiences.values().any(is_known));
        let size = |name: &Self| {
            name.audiences.values().filter_map(|own| Some(own.legacy()?.daily)).sum::<f64>()
        };
        let smallest = predecessors.iter().min_by(|a, b| size(a).total_cmp(&size(b)));
        let inherit = |(country, audience): (&Region, &Audience)| {
            let had_it = |name: &&Self| name.audiences.get(country).is_some_and(is_known);
            (country.clone(), audience.successor(predecessors.iter().all(had_it)))
        };
        let audiences = smallest.into_iter().flat_map(|name| &name.audiences).map(inherit);
        Self { audiences: audiences.collect(), last_visit: now, away_since: None }
    }

    /// Takes what is usual now as the legacy of a name that serves, if all is well with it.
    pub fn bequeath(&mut self) {
        if self.audiences.values().all(|audience| audience.is_sound() && !audience.is_awaited()) {
            self.audiences.values_mut().for_each(Audience::bequeath);
        }
    }

    pub fn is_away(&self) -> bool {
        self.away_since.is_some()
    }

    /// Notes whether it is away. After long enough, whatever it still gets is learned as usual.
    fn note_absence(&mut self, now: Time) {
        let judged = || self.audiences.values().filter(|own| own.is_known() && own.is_sound());
        let is_away = judged().next().is_some() && judged().all(Audience::finds_name_away);
        self.away_since = is_away.then(|| self.away_since.unwrap_or(now));
        if self.away_since.is_some_and(|since| now - since > tuning::LONGEST_AWAY) {
            self.audiences.retain(|_, audience| audience.has_collapsed());
        }
    }

    /// Whether nobody has visited it for so long that it is to be learned afresh.
    pub fn is_idle(&self, now: Time) -> bool {
        now - self.last_visit > tuning::KEPT_RETIRED
            && !self.audiences.values().any(Audience::has_collapsed)
    }

    /// Takes a window's visits. Gives the countries whose audiences have collapsed or come back.
    pub fn take(
        &mut self,
        unit: &Unit,
        scene: &Scene<'_>,
        noise: &mut Both<Noise>,
    ) -> Vec<(Region, Turn)> {
        let window = scene.window;
        for country in window.visits.get(unit).into_iter().flat_map(BTreeMap::keys) {
            self.last_visit = window.end;
            if !self.audiences.contains_key(country) && self.audiences.len() < limits::REGIONS {
                self.audiences.insert(country.clone(), Audience::default());
            }
        }
        let turnouts = Vec::from_iter(self.audiences.keys().map(|own| scene.turnout(unit, own)));
        let [own, inherited] = [Basis::Own, Basis::Inherited].map(|basis| {
            let audiences = self.audiences.values().zip(&turnouts);
            let parts = audiences.map(|(audience, turnout)| audience.part(basis, turnout));
            (basis, parts.fold(Both::default(), |sum, part| sum.with(part, Tally::plus)))
        });

        let mut turned = Vec::new();
        for ((country, audience), turnout) in self.audiences.iter_mut().zip(&turnouts) {
            let (basis, in_all) = if audience.is_awaited() { inherited } else { own };
            let elsewhere = in_all.with(audience.part(basis, turnout), Tally::less);
            let turn = audience.take(turnout, elsewhere, scene.importance, noise);
            turned.extend(turn.map(|turn| (country.clone(), turn)));
        }
        self.audiences.retain(|_, audience| !audience.has_gone());
        self.note_absence(window.end);
        turned
    }
}
