//! One name's audiences, each set against the others.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::audience::{Audience, Turn};
use super::expectation::{Expectation, Level, Levels, Noise, Tally};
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

/// Whose collapse counts as a block.
#[derive(Clone, Copy)]
pub enum Judged {
    ChosenCountries,
    EveryCountry,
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
            name.audiences.values().filter_map(|own| Some(own.legacy()?.hourly)).sum::<f64>()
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
        window: &Window,
        levels: &Levels,
        noise: &mut Noise,
        judged: Judged,
    ) -> Vec<(Region, Turn)> {
        for country in window.visits.get(unit).into_iter().flat_map(BTreeMap::keys) {
            self.last_visit = window.end;
            if !self.audiences.contains_key(country) && self.audiences.len() < limits::REGIONS {
                self.audiences.insert(country.clone(), Audience::default());
            }
        }
        let is_away = self.is_away();
        // An audience's part in its name's activity. One that is in doubt has none.
        let part = |usual: Usual, country: &Region, audience: &Audience| {
            let peers = levels.beside(unit, country).filter(|_| audience.is_sound());
            let peers = if is_away { peers.map(Level::for_a_return) } else { peers };
            usual(audience, window).zip(peers).map_or(Tally::default(), |(usual, peers)| Tally {
                seen: window.visits(unit, country),
                expected: usual * peers.level,
            })
        };
        let [own, inherited] = [Audience::usual as Usual, Audience::inherited].map(|usual| {
            let parts =
                self.audiences.iter().map(|(country, audience)| part(usual, country, audience));
            (usual, parts.fold(Tally::default(), Tally::plus))
        });

        // Each further country that is judged is a further chance of a false alarm.
        let chances = match judged {
            Judged::ChosenCountries => 1,
            Judged::EveryCountry => {
                self.audiences.values().filter(|own| own.is_known()).count().max(1)
            }
        };
        let enough = tuning::COLLAPSE_LOG_ODDS + (chances as f64).ln();
        let mut turned = Vec::new();
        for (country, audience) in &mut self.audiences {
            let (usual, in_all) = if audience.is_awaited() { inherited } else { own };
            let elsewhere = in_all.less(part(usual, country, audience));
            let expectation = (usual(audience, window).zip(levels.beside(unit, country))).and_then(
                |(usual, peers)| expect(audience, usual, peers, elsewhere, *noise, window),
            );
            let (seen, level) = (window.visits(unit, country), levels.in_all(country));
            if let Some(expectation) =
                expectation.filter(|_| audience.is_sound() && !audience.is_awaited())
            {
                noise.learn(seen, expectation);
            }
            let turn = audience.take(seen, level, expectation, enough, window);
            turned.extend(turn.map(|turn| (country.clone(), turn)));
        }
        self.audiences.retain(|_, audience| !audience.has_gone());
        self.note_absence(window.end);
        turned
    }
}

/// `None` where the window says nothing of the audience.
fn expect(
    audience: &Audience,
    usual: f64,
    peers: Level,
    elsewhere: Tally,
    noise: Noise,
    window: &Window,
) -> Option<Expectation> {
    /// Fewer expected visits than this are what rounding has left of none.
    const NONE: f64 = 1e-6;
    let doubt = audience.doubt()?;
    let Tally { seen, expected } = Some(elsewhere).filter(|tally| tally.expected > NONE)?;
    let (peers, activity) = if audience.has_collapsed() {
        // A name that was withdrawn after its block has the usual proportions again, and is no less blocked.
        (peers.for_a_return(), (seen / expected).max(tuning::LEAST_RETURN_SHARE))
    } else {
        // A rush from elsewhere is no reason to expect one from this country.
        let times = if audience.is_awaited() {
            tuning::LARGEST_SUCCESSOR_TIMES
        } else {
            tuning::LARGEST_ACTIVITY_TIMES
        };
        let most = expected * times;
        (peers, seen.min(most + tuning::CHANCE_DEVIATIONS * most.sqrt() + 1.0) / expected)
    };
    Some(Expectation::new(usual, noise.variance() + doubt, peers, elsewhere, activity, window))
}
