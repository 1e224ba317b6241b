//! What one vantage has seen of one name.

use core::net::IpAddr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::event::{Diagnosis, Outcome};
use crate::monitor::ids::VantageId;
use crate::monitor::tuning::probes as tuning;
use crate::types::time::{Span, Time};

/// How often results come.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Cadence {
    pub last: Option<Time>,
    pub interval: Option<Span>,
}

impl Cadence {
    /// Gives the time since the result before, unless this one is `out_of_turn`.
    pub fn tick_unless(&mut self, out_of_turn: bool, time: Time) -> Option<Span> {
        let gap = time - self.last.replace(time)?;
        (gap > Span::ZERO && !out_of_turn).then(|| self.learn(gap)).map(|()| gap)
    }

    /// A long gap means that probes stopped for a while, so it moves the interval only a little.
    pub fn learn(&mut self, gap: Span) {
        let blend = |interval: Span| {
            let gap = gap.min(interval * tuning::LONGEST_GAP_INTERVALS);
            (interval * (tuning::INTERVAL_MEMORY_GAPS - 1.0) + gap)
                * tuning::INTERVAL_MEMORY_GAPS.recip()
        };
        self.interval = Some(self.interval.map_or(gap, blend).max(Span::millis(10)));
    }
}

/// Evidence for a change: a CUSUM of log-likelihood ratios, and when it left zero.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Streak {
    pub score: f64,
    pub began: Option<Time>,
    /// The last result to the contrary before it began.
    pub after: Option<Time>,
}

impl Streak {
    fn support(&mut self, time: Time, weight: f64) {
        self.began.get_or_insert(time);
        self.score = (self.score + weight).min(tuning::MOST_LOG_ODDS);
    }

    fn contradict(&mut self, time: Time, weight: f64) {
        self.score -= weight;
        // Weights drift as noise is learned, so less than half a result is none.
        if self.score < weight / 2.0 {
            *self = Self { after: Some(time), ..Self::default() };
        }
    }

    pub fn discard(&mut self) {
        (self.score, self.began) = (0.0, None);
    }
}

/// How far a name that should work is in doubt: a canary, or a unit as the control sees it.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Doubt {
    /// One more for each failure, and halved by each success.
    pub level: u8,
    pub last_ok: Option<Time>,
}

impl Doubt {
    pub fn record(&mut self, time: Time, ok: bool) {
        if ok {
            self.level /= 2;
            self.last_ok = Some(time);
        } else {
            self.level = self.level.saturating_add(1).min(tuning::MOST_DOUBT_FAILURES);
        }
    }

    /// Whether it has been seen to work since `time`, and still does.
    pub fn has_worked_since(&self, time: Time) -> bool {
        self.level == 0 && self.last_ok > Some(time)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Track {
    pub vantage: VantageId,
    pub cadence: Cadence,
    /// The last result that could be trusted.
    pub trusted: Option<Time>,
    /// The last trusted results, newest in the lowest bit, under a leading one.
    results: u16,
    pub failing: Streak,
    /// The part of `failing` that was gathered while the control reached the unit.
    pub blocked: f64,
    pub reaching: Streak,
    pub doubt: Doubt,
    /// What the prober said of the last trusted result.
    #[serde(default, with = "crate::types::as_json_text")]
    pub diagnosis: Option<Arc<Diagnosis>>,
    #[serde(default)]
    pub reached: Option<Box<Reached>>,
}

/// What the last probes that reached a unit said of its server.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Reached {
    pub ip: Option<IpAddr>,
    /// How many in a row reached it at that address.
    pub results: u8,
    pub certificate_expires: Option<Time>,
}

impl Track {
    pub fn new(vantage: VantageId) -> Self {
        Self {
            vantage,
            cadence: Cadence::default(),
            trusted: None,
            results: 1,
            failing: Streak::default(),
            blocked: 0.0,
            reaching: Streak::default(),
            doubt: Doubt::default(),
            diagnosis: None,
            reached: None,
        }
    }

    pub fn record(&mut self, time: Time, outcome: &Outcome, weight: f64, origin_in_doubt: bool) {
        let ok = outcome.ok;
        self.diagnosis = outcome.diagnosis().cloned();
        self.trusted = Some(time);
        self.results = self.results & 0x8000 | self.results << 1 | u16::from(ok);
        self.doubt.record(time, ok);
        if ok {
            self.note_server(time);
            self.failing.contradict(time, weight);
            self.reaching.support(time, weight);
            self.blocked = (self.blocked - weight).clamp(0.0, self.failing.score);
        } else {
            self.failing.support(time, weight);
            self.reaching.contradict(time, weight);
            self.blocked = (self.blocked + if origin_in_doubt { 0.0 } else { weight })
                .min(tuning::MOST_LOG_ODDS);
        }
    }

    fn note_server(&mut self, time: Time) {
        if self.diagnosis.is_none() && self.reached.is_none() {
            return;
        }
        let (ip, expires) = self
            .diagnosis
            .as_ref()
            .map_or((None, None), |seen| (seen.ip, seen.certificate_expires));
        let reached = self.reached.get_or_insert_default();
        reached.results = if reached.ip == ip { reached.results.saturating_add(1) } else { 1 };
        reached.ip = ip;
        reached.certificate_expires =
            expires.filter(|&expires| expires - time <= tuning::CERTIFICATE_NOTICE);
    }

    /// The address at which the unit was last reached.
    pub fn last_good_ip(&self) -> Option<IpAddr> {
        self.reached.as_ref()?.ip
    }

    /// What the prober said of the last trusted result, if that was a failure.
    pub fn failure(&self) -> Option<&Diagnosis> {
        self.diagnosis.as_deref().filter(|_| self.results().next() == Some(false))
    }

    /// The last trusted results, newest first.
    pub fn results(&self) -> impl Iterator<Item = bool> + use<> {
        let results = self.results;
        (0..results.ilog2()).map(move |age| results >> age & 1 == 1)
    }

    /// For a result between two successes, whether it failed: a sample of the vantage's noise.
    pub fn stray_failure(&self) -> Option<bool> {
        (self.results >= 0b1000 && self.results & 0b101 == 0b101)
            .then_some(self.results & 0b010 == 0)
    }

    /// Whether it is one that [`Self::record`] could have made. Exports hold tracks, and can be edited.
    pub fn is_sound(&self) -> bool {
        let scores = [self.failing.score, self.blocked, self.reaching.score];
        self.results > 0 && scores.iter().all(|score| (0.0..=tuning::MOST_LOG_ODDS).contains(score))
    }

    pub fn discard_failures(&mut self) {
        self.failing.discard();
        self.blocked = 0.0;
    }
}

pub fn is_fresh(last: Option<Time>, interval: Span, now: Time) -> bool {
    last.is_some_and(|last| now - last <= interval * tuning::FRESH_INTERVALS)
}

/// The evidence that it takes to believe in a change, for probes at this interval.
pub fn threshold(interval: Span) -> f64 {
    (tuning::CERTAINTY_LOG_ODDS + (tuning::PRIOR_LIFETIME / interval.max(Span::seconds(1))).ln())
        .max(tuning::LEAST_LOG_ODDS)
}
