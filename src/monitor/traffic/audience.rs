//! One name's visitors from one country: how many are usual, and the evidence that they have gone.

use serde::{Deserialize, Serialize};

use super::expectation::{Both, Expectation, Noise, Tally};
use super::keenness::Keenness;
use super::levels::Level;
use super::streak::{Record, Streak, Turn, raises_doubt};
use super::window::Window;
use crate::monitor::tuning::traffic as tuning;
use crate::types::time::{Span, Time};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Audience {
    /// What it has brought of late, while it was in no doubt.
    record: Record,
    /// What it was when all was last well with its name, or with the name's predecessor.
    legacy: Option<Size>,
    /// Whether it is judged by that, since its predecessors had it and it has yet to turn up.
    is_awaited: bool,
    has_collapsed: bool,
    /// The evidence for a collapse. After one, `by_record` is the evidence for a return.
    streaks: Both<Option<Streak>>,
    /// Its name's visits of the last hour or so. Its own are among them once they are in no doubt.
    activity: Tally,
    /// Its name's latest visits from elsewhere.
    elsewhere: Tally,
    /// Whether those are so few that the name is down, withdrawn or not published yet.
    finds_name_away: bool,
    keenness: Keenness,
}

/// An audience's visits in one window, and how busy its country is then.
#[derive(Clone, Copy)]
pub(super) struct Turnout<'a> {
    pub window: &'a Window,
    pub seen: f64,
    /// The country's usual level at this hour.
    pub usual_level: f64,
    /// The country's level in this window, by the other names.
    pub peers: Option<Level>,
}

/// Whose record an audience's usual visits are taken from: its own, or its predecessor's.
#[derive(Clone, Copy)]
pub(super) enum Basis {
    Own,
    Inherited,
}

/// How large an audience usually is.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Size {
    /// Its usual visits in an hour, at a level of 1.
    hourly: f64,
    /// Its visits in a day.
    pub daily: f64,
    /// Whether its record was long enough to judge by.
    pub is_known: bool,
}

impl Audience {
    /// The same audience of a name that takes this one's place.
    pub(super) fn successor(&self, is_awaited: bool) -> Self {
        Self { legacy: self.legacy, is_awaited, ..Self::default() }
    }

    pub(super) fn legacy(&self) -> Option<Size> {
        self.legacy
    }

    /// Takes what is usual now as its legacy.
    pub(super) fn bequeath(&mut self) {
        self.legacy = self.size();
    }

    /// By its own record, if it has any.
    fn size(&self) -> Option<Size> {
        let Record { visits, exposure, .. } = self.record;
        let (daily, is_known) = (self.daily(), self.is_known());
        (exposure > 0.0).then(|| Size { hourly: visits / exposure, daily, is_known })
    }

    /// Its usual visits in `window`, at a level of 1.
    pub(super) fn usual(&self, basis: Basis, window: &Window) -> Option<f64> {
        let size = match basis {
            Basis::Own => self.size(),
            Basis::Inherited => self.legacy,
        };
        size.map(|size| size.hourly * window.hours())
    }

    /// Its part in its name's activity. One that is in doubt has none.
    pub(super) fn part(&self, basis: Basis, turnout: &Turnout<'_>) -> Both<Tally> {
        let Some(usual) = self.usual(basis, turnout.window).filter(|_| self.is_sound()) else {
            return Both::default();
        };
        let at = |level: f64| Tally { seen: turnout.seen, expected: usual * level };
        Both {
            by_record: at(turnout.usual_level),
            by_others: turnout.peers.map(|peers| at(peers.level)).unwrap_or_default(),
        }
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

    /// Whether it keeps up with the other names and countries, so that they can be judged by it.
    pub(super) fn is_sound(&self) -> bool {
        !self.has_collapsed && !raises_doubt(self.streaks.by_others)
    }

    /// Its part, from 0 to 1, in sharing out the false alarms that a pool can afford. A large audience
    /// gets more of them, and so a quicker verdict, since more readers wait for it.
    pub fn importance(&self) -> f64 {
        let daily = self.yardstick().map_or(0.0, |size| size.daily);
        daily / (daily + tuning::BUSY_DAILY_VISITS)
    }

    pub(super) fn finds_name_away(&self) -> bool {
        self.finds_name_away
    }

    /// Whether it is too rare to be worth remembering.
    pub(super) fn has_gone(&self) -> bool {
        let is_new = self.legacy.is_some() && self.record.hours < 24.0;
        self.record.visits < 0.1 && self.streaks.by_record.is_none() && !self.is_awaited && !is_new
    }

    /// The size that it is held to.
    fn yardstick(&self) -> Option<Size> {
        if self.is_awaited { self.legacy } else { self.size() }
    }

    fn can_be_judged(&self) -> bool {
        self.is_awaited || self.is_known()
    }

    /// The squared share by which it may stray in an hour. Its own record starts as noisy as an hour,
    /// and grows surer with each day.
    fn variance(&self, noise: Noise) -> f64 {
        let Record { visits, hours, .. } = self.record;
        if self.is_awaited {
            noise.variance() + tuning::SUCCESSOR_NOISE_SHARE.powi(2)
        } else {
            (1.0 + 24.0 / (24.0 + hours)) * noise.variance() + visits.recip()
        }
    }

    /// How long a block would take to show, in windows of this length. `None` if it might never.
    pub fn time_to_show(&self, window: Span) -> Option<Span> {
        self.keenness.time_to_show(window)
    }

    /// Takes a window's visits, beside its name's from `elsewhere`. `importance` is that of all the
    /// pool's audiences together.
    pub(super) fn take(
        &mut self,
        turnout: &Turnout<'_>,
        elsewhere: Both<Tally>,
        importance: f64,
        noise: &mut Both<Noise>,
    ) -> Option<Turn> {
        let (Turnout { window, seen, usual_level, .. }, hours) = (*turnout, turnout.window.hours());
        self.follow_name(elsewhere.by_record, window);
        let expected = self.expect(turnout, elsewhere.by_others, *noise);
        let enough = self.enough(importance, window);
        if !self.has_collapsed {
            self.keenness.learn(expected, enough, window);
        }
        if self.finds_name_away {
            // What a name gets then are robots, which are neither evidence nor usual.
            self.streaks = Both::default();
            return None;
        }
        if !self.has_collapsed && !self.is_awaited && !raises_doubt(self.streaks.by_record) {
            expected.by_record.inspect(|&expected| noise.by_record.learn(seen, expected));
            expected.by_others.inspect(|&expected| noise.by_others.learn(seen, expected));
        }

        let record = Record { visits: seen, hours, exposure: usual_level * hours };
        let has_collapsed = self.has_collapsed;
        let log_odds = |expected: Expectation| match has_collapsed {
            true => -expected.log_odds(seen, tuning::STILL_BLOCKED_SHARE),
            false => expected.log_odds(seen, tuning::BLOCKED_SHARE),
        };
        let extend = |streak: Option<Streak>, expected: Option<Expectation>| {
            let streak = streak.unwrap_or(Streak { since: window.start(), ..Streak::default() });
            Streak {
                score: streak.score + expected.map_or(0.0, log_odds),
                record: streak.record.plus(record),
                expected: streak.expected + expected.map_or(0.0, |expected| expected.visits),
                ..streak
            }
        };
        let streaks = std::mem::take(&mut self.streaks).with(expected, extend);
        self.settle(streaks, enough, window.end)
    }

    /// Takes a turn if the `streaks` prove one, and otherwise keeps those that are still open.
    fn settle(&mut self, streaks: Both<Streak>, enough: Both<f64>, now: Time) -> Option<Turn> {
        let Both { by_record, by_others } = streaks;
        let is_proved = by_record.score >= enough.by_record;
        if is_proved && (self.has_collapsed || by_others.score >= enough.by_others) {
            self.has_collapsed = !self.has_collapsed;
            return Some(if self.has_collapsed {
                by_others.turn(true)
            } else {
                by_record.turn(false)
            });
        }
        self.streaks.by_others = by_others.is_open(now).then_some(by_others);
        if is_proved {
            // It has fallen with its country or its name. However long that lasts, it is not usual.
            let proved = Streak { score: enough.by_record, since: now, ..Streak::default() };
            self.streaks.by_record = Some(proved);
        } else if by_record.is_open(now) {
            self.streaks.by_record = Some(by_record);
        } else if !self.has_collapsed {
            self.learn(by_record.record);
        }
        None
    }

    /// What it should bring, in each way that it can be judged now.
    fn expect(
        &self,
        turnout: &Turnout<'_>,
        elsewhere: Tally,
        noise: Both<Noise>,
    ) -> Both<Option<Expectation>> {
        let Turnout { window, usual_level, peers, .. } = *turnout;
        let Some(size) = self.yardstick().filter(|_| self.can_be_judged() && !self.finds_name_away)
        else {
            return Both::default();
        };
        let usual = size.hourly * window.hours();
        // A rush from elsewhere is no reason to expect one from this country.
        let activity =
            self.activity.ratio(tuning::PRIOR_VISITS).min(tuning::LARGEST_ACTIVITY_TIMES);
        let visits = if self.has_collapsed {
            // A block leaks the more, the busier the country is. A name that was withdrawn is no less blocked.
            let level = usual_level.max(peers.map_or(0.0, |peers| peers.level));
            let least = tuning::LEAST_RETURN_LEVEL * size.daily * (window.length / Span::days(1));
            (usual * level).max(least) * activity.max(tuning::LEAST_RETURN_SHARE)
        } else {
            usual * usual_level * activity
        };
        let by_others = |peers| {
            let noise = self.variance(noise.by_others);
            Expectation::by_others(usual, peers, elsewhere, noise, window)
        };
        let noise = self.variance(noise.by_record);
        Both {
            by_record: Some(Expectation::by_record(visits, noise, window)),
            by_others: peers.filter(|_| !self.has_collapsed).and_then(by_others),
        }
    }

    /// The log-odds that a turn takes. Each further audience and window is a further chance of a false one.
    fn enough(&self, importance: f64, window: &Window) -> Both<f64> {
        let audiences = (importance / self.importance().max(f64::EPSILON)).max(1.0);
        let more = (audiences / window.share_of_hour()).ln();
        Both { by_record: tuning::FALL_LOG_ODDS + more, by_others: tuning::APART_LOG_ODDS + more }
    }

    fn follow_name(&mut self, elsewhere: Tally, window: &Window) {
        let kept = (-(window.length / tuning::ACTIVITY_MEMORY)).exp();
        self.activity = self.activity.times(kept).plus(elsewhere);
        if !self.can_be_judged() {
            return;
        }
        let kept = (-elsewhere.expected / tuning::AWAY_MEMORY_VISITS).exp();
        self.elsewhere = self.elsewhere.times(kept).plus(elsewhere);
        let least = if self.finds_name_away { tuning::BACK_SHARE } else { tuning::AWAY_SHARE };
        self.finds_name_away =
            !self.has_collapsed && self.elsewhere.seen + 1.0 < least * self.elsewhere.expected;
    }

    fn learn(&mut self, record: Record) {
        if let Some(Size { hourly, .. }) = self.yardstick() {
            let own = Tally { seen: record.visits, expected: hourly * record.exposure };
            self.activity = self.activity.plus(own);
        }
        self.record = self.record.faded(record.hours).plus(record);
        self.is_awaited &= !self.is_known();
    }
}
