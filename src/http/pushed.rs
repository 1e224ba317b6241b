//! From a remote-write request to probes.
//!
//! An agent sends the same series again and again. So each is read once, and from then on is
//! found by the bytes of its labels. They tend to come in the same order too, so the one after the
//! last is tried first.

use std::sync::{Arc, Mutex, PoisonError};

use axum::http::StatusCode;
use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::access::check_own;
use super::error::ApiError;
use crate::config::{Config, Token};
use crate::event::formats::remote_write::{self, Malformed, RawSeries};
use crate::event::formats::samples::{Labels, Sample, SampleRules, Selector, Series, Unusable};
use crate::event::{Batch, Pattern, Probe, Repeats};
use crate::types::limits;
use crate::types::name::{Region, VantageName};
use crate::types::time::Time;

/// About what a remembered series costs besides the bytes of its labels.
const SERIES_OVERHEAD: usize = 300;
/// A series with one sample takes at least about this much of a request.
const TYPICAL_SERIES_BYTES: usize = 100;

pub type SharedSender = Arc<tokio::sync::RwLock<Sender>>;
/// The vantage and region of a `probe` token.
type Place = (Option<VantageName>, Option<Region>);

/// Each `probe` token is a sender of its own, so that none can crowd out or disturb another.
pub struct Senders {
    rules: Vec<SampleRules>,
    by_place: Mutex<HashMap<Place, SharedSender>>,
}

impl Senders {
    pub fn new(config: &Config) -> Self {
        Self { rules: config.remote_write.clone(), by_place: Mutex::default() }
    }

    pub fn get(&self, prober: Option<&Token>) -> SharedSender {
        let place = prober.map(|token| (token.vantage.clone(), token.region.clone()));
        let mut by_place = self.by_place.lock().unwrap_or_else(PoisonError::into_inner);
        let new = || Arc::new(Sender::new(&self.rules, prober).into());
        by_place.entry(place.unwrap_or_default()).or_insert_with(new).clone()
    }
}

pub struct Sender {
    rules: Vec<(Selector, SampleRules)>,
    prober: Option<Token>,
    known: Known,
    /// The latest stored sample of each series whose next probe depends on it.
    latest: HashMap<u64, Sample>,
    /// When its probes were last checked for names and regions that match nothing.
    pub checked: Time,
}

/// How the samples of a series are read.
enum Reading {
    /// The quick way, for a plain series that has been seen before.
    Repeats(Pattern),
    Events(Box<Series>),
    PassedOver(Unusable),
}

/// Series, by the bytes of their labels.
#[derive(Default)]
pub struct Known {
    series: IndexMap<Box<[u8]>, Reading, RandomState>,
    bytes: usize,
}

impl Known {
    pub fn is_empty(&self) -> bool {
        self.series.is_empty()
    }

    /// Whether a port stays is settled event by event, so a series with one gets no pattern.
    fn make_patterns(&mut self) {
        fn plain(reading: &Reading) -> Option<&Probe> {
            let Reading::Events(series) = reading else { return None };
            (series.is_plain() && !series.probe.unit.has_port()).then_some(&series.probe)
        }
        let patterns = Pattern::all(&Vec::from_iter(self.series.values().filter_map(plain)));
        let readings = self.series.values_mut().filter(|reading| plain(reading).is_some());
        readings.zip(patterns).for_each(|(reading, pattern)| *reading = Reading::Repeats(pattern));
    }
}

/// What a request holds.
#[derive(Default)]
pub struct Push {
    pub batch: Batch,
    /// To be [remembered](Sender::remember) once the events are stored, and not before: a request
    /// that fails is sent again.
    pub latest: HashMap<u64, Sample>,
    /// Why the first series was passed over.
    pub unusable: Option<Unusable>,
    /// Samples that are dated in the future, or before 1970.
    pub misdated: u64,
    /// To be [learned](Sender::learn).
    pub new_series: Known,
}

impl Sender {
    fn new(configured: &[SampleRules], prober: Option<&Token>) -> Self {
        let with_selector = |rules: &SampleRules| {
            let mut rules = rules.clone();
            if let Some(token) = prober {
                rules.vantage.clone_from(&token.vantage);
                // A label that disagrees with the token is a slip, and must be refused, not overruled.
                if token.region.is_some() {
                    if rules.region.is_none() {
                        rules.labels.region.get_or_insert_with(|| "region".to_owned());
                    }
                    rules.region.clone_from(&token.region);
                }
            }
            Some((rules.selector().parse::<Selector>().ok()?, rules))
        };
        let mut rules: Vec<_> = configured.iter().filter_map(with_selector).collect();
        let blackbox = SampleRules::default();
        if rules.iter().all(|(selector, _)| selector.metric() != blackbox.selector()) {
            rules.extend(with_selector(&blackbox));
        }
        Self {
            rules,
            prober: prober.cloned(),
            known: Known::default(),
            latest: HashMap::default(),
            checked: Time::EPOCH,
        }
    }

    /// Reads a compressed body.
    pub fn read(&self, body: &[u8], now: Time) -> Result<Push, ApiError> {
        let request = remote_write::decompress(body)?;
        let (mut push, mut labels, mut next) = (Push::default(), Vec::new(), 0);
        push.batch.repeats = Repeats::with_capacity(request.len() / TYPICAL_SERIES_BYTES);
        for message in remote_write::series(&request) {
            let message = message?;
            if let Some((key, series)) = self.known.series.get_index(next)
                && let Some(raw) = RawSeries::with_key(message, key)
            {
                self.take(&raw, series, now, &mut push)?;
                next += 1;
                continue;
            }
            let raw = RawSeries::split(message)?;
            if let Some((index, _, series)) = self.known.series.get_full(raw.key) {
                self.take(&raw, series, now, &mut push)?;
                next = index + 1;
                continue;
            }
            labels.clear();
            raw.labels().try_for_each(|label| label.map(|label| labels.push(label)))?;
            if let Some(series) = self.identify(&labels)? {
                self.take(&raw, &series, now, &mut push)?;
                if raw.has_lasting_key() && push.new_series.bytes < limits::SERIES_BYTES {
                    push.new_series.bytes += raw.key.len() + SERIES_OVERHEAD;
                    push.new_series.series.insert(raw.key.into(), series);
                }
            }
        }
        Ok(push)
    }

    pub fn remember(&mut self, latest: HashMap<u64, Sample>) {
        if self.latest.len() > limits::SERIES_BYTES / SERIES_OVERHEAD {
            self.latest.clear();
        }
        self.latest.extend(latest);
    }

    /// `None` for a series of some other metric.
    fn identify(&self, labels: &Labels<'_>) -> Result<Option<Reading>, ApiError> {
        let rules = self.rules.iter().find(|(selector, _)| selector.matches(labels));
        let series = rules.map(|(_, rules)| rules.series(labels, &VantageName::REMOTE_WRITE));
        if let (Some(Ok(series)), Some(token)) = (&series, &self.prober) {
            check_own(&series.probe, token).map_err(ApiError::forbidden)?;
        }
        Ok(series
            .map(|series| series.map(Box::new).map_or_else(Reading::PassedOver, Reading::Events)))
    }

    /// Names rotate, so the series of old ones are dropped by starting afresh now and then.
    pub fn learn(&mut self, mut new: Known) {
        new.make_patterns();
        if self.known.bytes + new.bytes > limits::SERIES_BYTES {
            self.known = Known::default();
        }
        self.known.bytes += new.bytes;
        self.known.series.extend(new.series);
    }

    #[inline(always)]
    fn take(
        &self,
        raw: &RawSeries<'_>,
        reading: &Reading,
        now: Time,
        push: &mut Push,
    ) -> Result<(), ApiError> {
        match reading {
            Reading::Repeats(pattern) => push.each_sample(raw, now, |sample, batch| {
                if let Some(ok) = sample.result() {
                    batch.repeats.push(pattern, sample.time, ok);
                }
            }),
            Reading::Events(series) => {
                let key = series.memory_key();
                let mut latest =
                    key.and_then(|key| push.latest.get(&key).or(self.latest.get(&key)).copied());
                push.each_sample(raw, now, |sample, batch| {
                    batch.events.extend(series.event(sample, &mut latest));
                })?;
                push.latest.extend(key.zip(latest));
                Ok(())
            }
            Reading::PassedOver(cause) => {
                push.unusable.get_or_insert(*cause);
                Ok(())
            }
        }
    }
}

impl Push {
    #[inline(always)]
    fn each_sample(
        &mut self,
        raw: &RawSeries<'_>,
        now: Time,
        mut take: impl FnMut(Sample, &mut Batch),
    ) -> Result<(), ApiError> {
        for sample in raw.samples() {
            let sample = sample?;
            if (Time::EPOCH..=now + limits::CLOCK_SKEW).contains(&sample.time) {
                take(sample, &mut self.batch);
            } else {
                self.misdated += 1;
            }
            if self.batch.size() > limits::PUSHED_PROBES {
                let cause = format!("a request may hold {} probes", limits::PUSHED_PROBES);
                return Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, cause));
            }
        }
        Ok(())
    }
}

impl From<Malformed> for ApiError {
    fn from(cause: Malformed) -> Self {
        Self::invalid(cause)
    }
}
