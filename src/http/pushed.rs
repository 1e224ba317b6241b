//! From a remote-write request to probes.
//!
//! An agent sends the same series again and again. So each is read once, and from then on is
//! found by the bytes of its labels. They tend to come in the same order too, so the one after the
//! last is tried first.

use std::sync::{Arc, Mutex, PoisonError};

use axum::http::StatusCode;
use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;

use super::access::check_own;
use super::error::ApiError;
use super::push_health::Trouble;
use crate::config::{Config, Token};
use crate::event::formats::remote_write::{self, Malformed, RawSeries};
use crate::event::formats::samples::{
    self, Labels, Sample, SampleRules, Selector, Series, Unusable,
};
use crate::event::{Batch, Pattern, Probe, Problem, Repeats};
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
    /// When its probes were last checked for names and regions that match nothing. While it pushes
    /// any, that is a moment ago.
    pub checked: Time,
    /// Held from reading `latest` to remembering what follows it.
    pub turn: Arc<tokio::sync::Mutex<()>>,
}

/// How the samples of a series are read.
enum Reading {
    /// The quick way, for a plain series that has been seen before.
    Repeats(Pattern),
    Events(Box<Series>),
    PassedOver(Unusable),
    /// It claims a vantage or a region that is not its token's.
    Foreign(Box<Problem>),
    /// Whether the scrapes of a target in this job succeed.
    Scrapes {
        job: u64,
    },
}

/// Series, by the bytes of their labels.
#[derive(Default)]
pub struct Known {
    series: IndexMap<Box<[u8]>, Reading, RandomState>,
    /// The scrape jobs that give probes.
    jobs: HashSet<u64>,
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
            series.probe().filter(|probe| series.is_plain() && !probe.unit.has_port())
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
    unusable: Option<Unusable>,
    /// Whether a job that gives probes had a scrape that failed.
    has_failed_scrapes: bool,
    /// Why the sender is to be told that the request was bad, although the rest of it is stored.
    pub refusal: Option<Trouble>,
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
            turn: Arc::default(),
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
            if let Some(series) = self.identify(&labels) {
                self.take(&raw, &series, now, &mut push)?;
                if raw.has_lasting_key() && push.new_series.bytes < limits::SERIES_BYTES {
                    push.new_series.bytes += raw.key.len() + SERIES_OVERHEAD;
                    if let Reading::Events(_) = series {
                        push.new_series.jobs.insert(samples::job(&labels));
                    }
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
    fn identify(&self, labels: &Labels<'_>) -> Option<Reading> {
        let Some((_, rules)) = self.rules.iter().find(|(selector, _)| selector.matches(labels))
        else {
            let scrapes = || Reading::Scrapes { job: samples::job(labels) };
            return samples::is_scrape_result(labels).then(scrapes);
        };
        let series = match rules.series(labels, &VantageName::REMOTE_WRITE) {
            Ok(series) => series,
            Err(cause) => return Some(Reading::PassedOver(cause)),
        };
        let check = |token: &Token| {
            let probe =
                series.probe().ok_or(Problem::new("type", "this token may only report probes"))?;
            check_own(probe, token.vantage.as_ref(), token.region.as_ref())
        };
        Some(match self.prober.as_ref().map_or(Ok(()), check) {
            Ok(()) => Reading::Events(series.into()),
            Err(claim) => Reading::Foreign(claim.into()),
        })
    }

    /// Names rotate, so the series of old ones are dropped by starting afresh now and then.
    pub fn learn(&mut self, mut new: Known) {
        new.make_patterns();
        if self.known.bytes + new.bytes > limits::SERIES_BYTES {
            self.known = Known::default();
        }
        self.known.bytes += new.bytes;
        self.known.series.extend(new.series);
        self.known.jobs.extend(new.jobs);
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
                let mut memory =
                    series.recall(|key| push.latest.get(&key).or(self.latest.get(&key)).copied());
                push.each_sample(raw, now, |sample, batch| {
                    batch.events.extend(series.event(sample, &mut memory));
                })?;
                push.latest.extend(series.to_keep(memory));
                Ok(())
            }
            Reading::PassedOver(cause) => {
                push.unusable.get_or_insert(*cause);
                Ok(())
            }
            Reading::Foreign(claim) => {
                push.refusal.get_or_insert_with(|| Trouble::Foreign(Problem::clone(claim)));
                Ok(())
            }
            Reading::Scrapes { job } => {
                for sample in raw.samples() {
                    push.has_failed_scrapes |=
                        sample?.result() == Some(false) && self.known.jobs.contains(job);
                }
                Ok(())
            }
        }
    }
}

impl Push {
    /// Whether it has a result of some check, even one that was counted before.
    pub fn has_probes(&self) -> bool {
        self.batch.size() > 0 || !self.latest.is_empty()
    }

    pub fn troubles(&self) -> impl Iterator<Item = Trouble> {
        let scrapes = self.has_failed_scrapes.then_some(Trouble::FailedScrapes);
        [self.refusal.clone(), self.unusable.map(Trouble::Unusable), scrapes].into_iter().flatten()
    }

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
                self.refusal.get_or_insert(Trouble::Misdated);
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
