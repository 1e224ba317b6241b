//! What one vantage has seen of one name.

use serde::{Deserialize, Serialize};

use crate::types::time::{Span, Time};

/// The prior time between real changes of a unit. A probe's chance of meeting one is its interval
/// over this, so the more often a vantage probes, the more failures it takes to convince.
const PRIOR_LIFETIME: Span = Span::days(10);
/// The log-odds that a verdict needs on top of that prior: 100 to 1.
const CERTAINTY: f64 = 4.6;
/// However rare probes are, one failure is never enough.
pub const LEAST_THRESHOLD: f64 = 7.6;
/// No run of results counts for more than this, so a real change soon outweighs it.
const MAX_SCORE: f64 = 26.0;
/// A result speaks for the present for this many intervals.
const FRESH_INTERVALS: f64 = 3.5;

/// How often results come.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Cadence {
    pub last: Option<Time>,
    pub interval: Option<Span>,
}

impl Cadence {
    /// Gives the time since the result before.
    pub fn tick(&mut self, time: Time) -> Option<Span> {
        let gap = time - self.last.replace(time)?;
        (gap > Span::ZERO).then(|| self.learn(gap)).map(|()| gap)
    }

    /// A long gap is a silence, and moves the interval only a little.
    pub fn learn(&mut self, gap: Span) {
        let blend = |interval: Span| (interval * 7.0 + gap.min(interval * 5.0)) * 0.125;
        self.interval = Some(self.interval.map_or(gap, blend).max(Span::millis(10)));
    }
}

/// Evidence for a change: a CUSUM of log-likelihood ratios, and when it left zero.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Run {
    pub score: f64,
    pub began: Option<Time>,
    /// The last result to the contrary before it began.
    pub after: Option<Time>,
}

impl Run {
    fn support(&mut self, time: Time, weight: f64) {
        self.began.get_or_insert(time);
        self.score = (self.score + weight).min(MAX_SCORE);
    }

    fn contradict(&mut self, time: Time, weight: f64) {
        self.score -= weight;
        // Weights drift as noise is learned, so less than half a result is none.
        if self.score < weight / 2.0 {
            *self = Self { after: Some(time), ..Self::default() };
        }
    }

    pub fn void(&mut self) {
        (self.score, self.began) = (0.0, None);
    }
}

/// How far a name that should work is in doubt: a canary, or a unit as the control sees it.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Witness {
    /// One more for each failure, and halved by each success.
    pub doubt: u8,
    pub last_ok: Option<Time>,
}

impl Witness {
    pub fn record(&mut self, time: Time, ok: bool) {
        if ok {
            (self.doubt, self.last_ok) = (self.doubt / 2, Some(time));
        } else {
            self.doubt = (self.doubt + 1).min(6);
        }
    }

    /// Whether it has been seen to work since `time`, and still does.
    pub fn vouches_since(&self, time: Time) -> bool {
        self.doubt == 0 && self.last_ok > Some(time)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Track {
    /// The vantage's index.
    pub vantage: u32,
    pub cadence: Cadence,
    /// The last result that could be trusted.
    pub trusted: Option<Time>,
    /// The last trusted results, newest in the lowest bit, under a leading one.
    results: u16,
    pub failing: Run,
    /// The part of `failing` that was gathered while the control reached the unit.
    pub blocked: f64,
    pub reaching: Run,
    pub witness: Witness,
}

impl Track {
    pub fn new(vantage: u32) -> Self {
        Self {
            vantage,
            cadence: Cadence::default(),
            trusted: None,
            results: 1,
            failing: Run::default(),
            blocked: 0.0,
            reaching: Run::default(),
            witness: Witness::default(),
        }
    }

    pub fn record(&mut self, time: Time, ok: bool, weight: f64, origin_in_doubt: bool) {
        self.trusted = Some(time);
        self.results = self.results & 0x8000 | self.results << 1 | u16::from(ok);
        self.witness.record(time, ok);
        if ok {
            self.failing.contradict(time, weight);
            self.reaching.support(time, weight);
            self.blocked = (self.blocked - weight).clamp(0.0, self.failing.score);
        } else {
            self.failing.support(time, weight);
            self.reaching.contradict(time, weight);
            self.blocked =
                (self.blocked + if origin_in_doubt { 0.0 } else { weight }).min(MAX_SCORE);
        }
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

    pub fn void_failures(&mut self) {
        self.failing.void();
        self.blocked = 0.0;
    }
}

pub fn is_fresh(last: Option<Time>, interval: Span, now: Time) -> bool {
    last.is_some_and(|last| now - last <= interval * FRESH_INTERVALS)
}

/// The evidence that it takes to believe in a change, for probes at this interval.
pub fn threshold(interval: Span) -> f64 {
    (CERTAINTY + (PRIOR_LIFETIME / interval.max(Span::seconds(1))).ln()).max(LEAST_THRESHOLD)
}
