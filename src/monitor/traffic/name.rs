//! One name's audiences, each set against the others.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::audience::{Audience, Surroundings};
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
    fn usual_level(&self, country: &Region) -> f64 {
        self.rhythms.get(country).map_or(1.0, |rhythm| rhythm.level(self.window))
    }
}

/// Where an audience's usual visits are taken from: its own record, or its predecessor's.
type Usual = fn(&Audience, &Window) -> Option<f64>;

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
        let Scene { window, levels, importance, .. } = *scene;
        for country in window.visits.get(unit).into_iter().flat_map(BTreeMap::keys) {
            self.last_visit = window.end;
            if !self.audiences.contains_key(country) && self.audiences.len() < limits::REGIONS {
                self.audiences.insert(country.clone(), Audience::default());
            }
        }
        // An audience's part in its name's activity. One that is in doubt has none.
        let part = |usual: Usual, country: &Region, audience: &Audience| {
            let usual = usual(audience, window).filter(|_| audience.is_sound());
            let at = |level: f64| {
                Some(Tally { seen: window.visits(unit, country), expected: usual? * level })
            };
            let by_others = levels.beside(unit, country).and_then(|peers| at(peers.level));
            Both {
                by_record: at(scene.usual_level(country)).unwrap_or_default(),
                by_others: by_others.unwrap_or_default(),
            }
        };
        let [own, inherited] = [Audience::usual as Usual, Audience::inherited].map(|usual| {
            let parts =
                self.audiences.iter().map(|(country, audience)| part(usual, country, audience));
            (usual, parts.fold(Both::default(), |sum, part| sum.with(part, Tally::plus)))
        });

        let mut turned = Vec::new();
        for (country, audience) in &mut self.audiences {
            let (usual, in_all) = if audience.is_awaited() { inherited } else { own };
            let around = Surroundings {
                window,
                usual_level: scene.usual_level(country),
                peers: levels.beside(unit, country),
                elsewhere: in_all.with(part(usual, country, audience), Tally::less),
                importance,
            };
            let turn = audience.take(window.visits(unit, country), &around, noise);
            turned.extend(turn.map(|turn| (country.clone(), turn)));
        }
        self.audiences.retain(|_, audience| !audience.has_gone());
        self.note_absence(window.end);
        turned
    }
}
