//! One name's visitors from one country: how many are usual, and the evidence that they have gone.

use serde::{Deserialize, Serialize};

use super::expectation::{Expectation, Tally};
use super::window::Window;
use crate::monitor::tuning::traffic as tuning;
use crate::types::time::{Span, Time};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Audience {
    /// What it has brought of late, while it was in no doubt.
    record: Record,
    /// What it was when all was last well with its name, or with the name's predecessor.
    legacy: Option<Legacy>,
    /// Whether it is judged by that, since its predecessors had it and it has yet to turn up.
    is_awaited: bool,
    has_collapsed: bool,
    /// The evidence for a collapse, or after one for a return.
    streak: Option<Streak>,
    /// Its name's latest visits from elsewhere.
    elsewhere: Tally,
    /// Whether those are so few that the name is down, withdrawn or not published yet.
    finds_name_away: bool,
    keenness: Keenness,
}

/// How many times over a block would have been proved in the last `hours`.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Keenness {
    proofs: f64,
    hours: f64,
}

/// What an audience hands on to a successor of its name.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Legacy {
    /// Its usual visits in an hour, at a level of 1.
    pub hourly: f64,
    /// Whether its record was long enough to judge by.
    pub is_known: bool,
}

/// Visits, and the time that they came in.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Record {
    visits: f64,
    hours: f64,
    /// The hours, each weighed by how busy the country was.
    exposure: f64,
}

impl Record {
    fn plus(self, later: Self) -> Self {
        Self {
            visits: self.visits + later.visits,
            hours: self.hours + later.hours,
            exposure: self.exposure + later.exposure,
        }
    }

    /// What still counts of it after `hours` more.
    fn faded(self, hours: f64) -> Self {
        let kept = (-hours / (tuning::USUAL_MEMORY / Span::hours(1))).exp();
        Self {
            visits: self.visits * kept,
            hours: self.hours * kept,
            exposure: self.exposure * kept,
        }
    }
}

/// A CUSUM of log-odds, with what it has seen since it left zero. That is learned only if it comes to nothing.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Streak {
    score: f64,
    since: Time,
    record: Record,
    expected: f64,
}

/// An audience has collapsed, or has come back.
#[derive(Debug, Clone, Copy)]
pub struct Turn {
    pub has_collapsed: bool,
    pub since: Time,
    /// Its visits since then.
    pub visits: Tally,
}

impl Audience {
    /// The same audience of a name that takes this one's place.
    pub(super) fn successor(&self, is_awaited: bool) -> Self {
        Self { legacy: self.legacy, is_awaited, ..Self::default() }
    }

    pub(super) fn legacy(&self) -> Option<Legacy> {
        self.legacy
    }

    /// Takes what is usual now as its legacy.
    pub(super) fn bequeath(&mut self) {
        self.legacy = self.hourly().map(|hourly| Legacy { hourly, is_known: self.is_known() });
    }

    /// Its usual visits in an hour, at a level of 1.
    fn hourly(&self) -> Option<f64> {
        (self.record.exposure > 0.0).then(|| self.record.visits / self.record.exposure)
    }

    /// Its usual visits in `window`, at a level of 1.
    pub(super) fn usual(&self, window: &Window) -> Option<f64> {
        self.hourly().map(|hourly| hourly * window.hours())
    }

    /// Its predecessor's usual visits in `window`, at a level of 1.
    pub(super) fn inherited(&self, window: &Window) -> Option<f64> {
        self.legacy.map(|legacy| legacy.hourly * window.hours())
    }

    /// The visits that it has brought in a day of late.
    pub fn daily(&self) -> f64 {
        if self.record.hours > 0.0 { 24.0 * self.record.visits / self.record.hours } else { 0.0 }
    }

    /// Whether its own record is long enough to judge it by.
    pub(super) fn is_known(&self) -> bool {
        self.record.visits >= tuning::LEAST_USUAL_VISITS
            && self.record.hours >= tuning::SHORTEST_RECORD / Span::hours(1)
    }

    pub(super) fn is_awaited(&self) -> bool {
        self.is_awaited
    }

    pub fn has_collapsed(&self) -> bool {
        self.has_collapsed
    }

    /// Whether it is in so little doubt that others can be judged by it.
    pub(super) fn is_sound(&self) -> bool {
        !self.has_collapsed
            && self.streak.is_none_or(|streak| streak.score < tuning::DOUBT_LOG_ODDS)
    }

    pub(super) fn finds_name_away(&self) -> bool {
        self.finds_name_away
    }

    /// Whether it is too rare to be worth remembering.
    pub(super) fn has_gone(&self) -> bool {
        let is_new = self.legacy.is_some() && self.record.hours < 24.0;
        self.record.visits < 0.1 && self.streak.is_none() && !self.is_awaited && !is_new
    }

    /// The variance of the logarithm of its usual visits, if it can be judged.
    pub(super) fn doubt(&self) -> Option<f64> {
        if self.is_awaited {
            Some(tuning::SUCCESSOR_NOISE_SHARE.powi(2))
        } else {
            self.is_known().then(|| self.record.visits.recip())
        }
    }

    /// How long a block would take to show, in windows of this length. `None` if it might never.
    pub fn time_to_show(&self, window: Span) -> Option<Span> {
        let Keenness { proofs, hours } = self.keenness;
        let needed = Span::hours(1) * (hours / proofs) + window;
        (proofs > 0.0 && needed <= tuning::SLOWEST_FINDING).then_some(needed)
    }

    /// Takes the visits `seen` in a window in which the country was at `level`. A turn takes `enough`
    /// log-odds.
    pub(super) fn take(
        &mut self,
        seen: f64,
        level: f64,
        expectation: Option<Expectation>,
        enough: f64,
        window: &Window,
    ) -> Option<Turn> {
        let hours = window.hours();
        let record = Record { visits: seen, hours, exposure: level * hours };
        expectation.inspect(|own| self.follow_name(own.elsewhere));
        if self.finds_name_away {
            // What a name gets then are robots, which are neither evidence nor usual.
            self.learn_keenness(None, hours);
            self.streak = None;
            return None;
        }
        let if_blocked =
            |own: Expectation| own.log_odds(tuning::LEAK_SHARE * own.visits, tuning::BLOCKED_SHARE);
        self.learn_keenness(expectation.map(|own| if_blocked(own) / enough), hours);
        let mut streak =
            self.streak.take().unwrap_or(Streak { since: window.start(), ..Streak::default() });
        streak.record = streak.record.plus(record);
        if let Some(expectation) = expectation {
            streak.score += if self.has_collapsed {
                -expectation.log_odds(seen, tuning::STILL_BLOCKED_SHARE)
            } else {
                expectation.log_odds(seen, tuning::BLOCKED_SHARE)
            };
            streak.expected += expectation.visits;
        }
        if streak.score >= enough {
            self.has_collapsed = !self.has_collapsed;
            let visits = Tally { seen: streak.record.visits, expected: streak.expected };
            return Some(Turn { has_collapsed: self.has_collapsed, since: streak.since, visits });
        }
        if streak.score > 0.0 && window.end - streak.since < tuning::LONGEST_STREAK {
            self.streak = Some(streak);
        } else if !self.has_collapsed {
            self.learn(streak.record);
        }
        None
    }

    fn follow_name(&mut self, elsewhere: Tally) {
        let kept = (-elsewhere.expected / tuning::AWAY_MEMORY_VISITS).exp();
        let Tally { seen, expected } = self.elsewhere;
        self.elsewhere = Tally { seen: seen * kept, expected: expected * kept }.plus(elsewhere);
        let least = if self.finds_name_away { tuning::BACK_SHARE } else { tuning::AWAY_SHARE };
        self.finds_name_away =
            !self.has_collapsed && self.elsewhere.seen + 1.0 < least * self.elsewhere.expected;
    }

    fn learn(&mut self, record: Record) {
        self.record = self.record.faded(record.hours).plus(record);
        self.is_awaited &= !self.is_known();
    }

    /// Takes the share of a proof that a block would have given in `hours`, if they could be judged.
    fn learn_keenness(&mut self, share: Option<f64>, hours: f64) {
        let Keenness { proofs, hours: so_far } = self.keenness;
        // The time before it could first be judged says nothing of how soon a block would show.
        if !self.has_collapsed && (share.is_some() || so_far > 0.0) {
            let kept = (-hours / (tuning::KEENNESS_MEMORY / Span::hours(1))).exp();
            let proofs = proofs * kept + share.unwrap_or(0.0);
            self.keenness = Keenness { proofs, hours: so_far * kept + hours };
        }
    }
}
