//! Probes from the raw samples of a success metric, and traffic from those of a counter of visits, whether
//! they are fetched or pushed.

mod rules;
mod selector;

use serde::{Deserialize, Serialize};
use smol_str::format_smolstr;

pub use self::rules::{LabelNames, Preset, SampleRules, Unusable};
pub use self::selector::Selector;
use crate::event::{Event, Probe, Traffic, Visits};
use crate::types::hash::stable_hash;
use crate::types::time::{Span, Time};

/// A series' labels, each as its name and its value.
pub type Labels<'a> = [(&'a str, &'a str)];

/// One reading of a counter of visits is kept in this long. More would tell the detector nothing new.
const READ_EVERY: Span = Span::minutes(2);
const METRIC_LABEL: &str = "__name__";

/// Whether this is the series in which an agent says whether its scrapes succeed.
pub fn is_scrape_result(labels: &Labels<'_>) -> bool {
    label(labels, METRIC_LABEL) == Some("up")
}

/// A hash of the scrape job that a series is from.
pub fn job(labels: &Labels<'_>) -> u64 {
    stable_hash(label(labels, "job").unwrap_or_default())
}

/// Prometheus takes an empty label for an absent one.
fn label<'a>(labels: &Labels<'a>, name: &str) -> Option<&'a str> {
    labels.iter().find(|(key, value)| *key == name && !value.is_empty()).map(|&(_, value)| value)
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    pub time: Time,
    pub value: f64,
}

impl Sample {
    /// A stale marker is NaN, and Uptime Kuma has 2 and 3 for "pending" and "maintenance".
    pub fn result(self) -> Option<bool> {
        (self.value == 0.0 || self.value == 1.0).then_some(self.value == 1.0)
    }

    /// Whether it is in a later `interval` than the `latest` sample that was taken.
    fn is_first_in(self, interval: Span, latest: Option<Self>) -> bool {
        latest.is_none_or(|latest| self.time.floor(interval) > latest.time.floor(interval))
    }
}

/// What a series' labels say.
#[derive(Debug, Clone)]
pub struct Series {
    subject: Subject,
    /// A hash of its labels and its vantage. Replicas of a Prometheus share it.
    key: u64,
    /// A hash that tells this replica's copy of the series from the others'.
    replica_key: Option<u64>,
}

#[derive(Debug, Clone)]
enum Subject {
    /// The probe's `ok` matters only for a counter of checks.
    Checks(Probe, Meaning),
    /// A counter that gains `per_visit` with each visit.
    Visits { traffic: Traffic, per_visit: f64 },
}

/// The earlier samples that the next one of a series is judged by.
#[derive(Debug, Clone, Copy, Default)]
pub struct Memory {
    /// The last that was taken, from whichever replica.
    latest: Option<Sample>,
    /// The last that this replica gave, whether or not it was taken.
    own: Option<Sample>,
}

impl Memory {
    /// Whether a replica's `sample` is the first of its round of scrapes. It is not if another
    /// replica's was taken since this one's last, so one takes over as soon as the other misses a round.
    fn opens_a_round(&mut self, sample: Sample) -> bool {
        let before = self.own.map(|own| own.time);
        if !sample.value.is_finite() || before >= Some(sample.time) {
            return false;
        }
        self.own = Some(sample);
        self.latest.is_none_or(|latest| Some(latest.time) <= before)
    }
}

/// Which of a series' samples are probes.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Meaning {
    Each,
    /// The check runs this often, and is scraped more often.
    FirstIn(Span),
    /// Each change of a counter of checks.
    Change,
}

impl Series {
    /// What its samples are probes of, unless it counts visits.
    pub fn probe(&self) -> Option<&Probe> {
        if let Subject::Checks(probe, _) = &self.subject { Some(probe) } else { None }
    }

    /// What is remembered of it, where `kept` looks a sample up by its key.
    pub fn recall(&self, kept: impl Fn(u64) -> Option<Sample>) -> Memory {
        if self.is_plain() {
            return Memory::default();
        }
        Memory { latest: kept(self.key), own: self.replica_key.and_then(kept) }
    }

    /// The samples to keep for the next [`Self::recall`], each with its key.
    pub fn to_keep(&self, memory: Memory) -> impl Iterator<Item = (u64, Sample)> + use<> {
        let key = (!self.is_plain()).then_some(self.key);
        key.zip(memory.latest).into_iter().chain(self.replica_key.zip(memory.own))
    }

    /// Whether each of its samples that has a [result](Sample::result) is a probe.
    pub fn is_plain(&self) -> bool {
        matches!(self.subject, Subject::Checks(_, Meaning::Each)) && self.replica_key.is_none()
    }

    /// The event that `sample` stands for, if any.
    #[inline]
    pub fn event(&self, sample: Sample, memory: &mut Memory) -> Option<Event> {
        if self.replica_key.is_some() && !memory.opens_a_round(sample) {
            return None;
        }
        match &self.subject {
            Subject::Checks(probe, meaning) => {
                self.check(probe, *meaning, sample, &mut memory.latest)
            }
            Subject::Visits { traffic, per_visit } => {
                if !(0.0..f64::INFINITY).contains(&sample.value)
                    || !sample.is_first_in(READ_EVERY, memory.latest)
                {
                    return None;
                }
                memory.latest = Some(sample);
                // A total that wraps round reads as a counter that has started again.
                let visits = Visits::Total { total: (sample.value / per_visit) as u64 as u32 };
                Some(Event::traffic(sample.time, Traffic { visits, ..traffic.clone() }))
            }
        }
    }

    fn check(
        &self,
        of: &Probe,
        meaning: Meaning,
        sample: Sample,
        latest: &mut Option<Sample>,
    ) -> Option<Event> {
        let Sample { time, value } = sample;
        let probe = |ok| Event::probe(time, of.with_result(ok));
        match meaning {
            Meaning::Each => {
                let ok = sample.result()?;
                *latest = Some(sample);
                Some(probe(ok))
            }
            Meaning::FirstIn(interval) => {
                let ok = sample.result().filter(|_| sample.is_first_in(interval, *latest))?;
                *latest = Some(sample);
                Some(probe(ok))
            }
            Meaning::Change if !value.is_finite() => None,
            Meaning::Change if latest.is_some_and(|latest| time <= latest.time) => None,
            Meaning::Change => match latest.replace(sample) {
                // It is back at zero after a restart, with nothing counted.
                Some(before) => {
                    (value != before.value && value > 0.0).then(|| probe(of.outcome.ok))
                }
                // The series appears with its first check. The id keeps that from counting again
                // once `latest` has been forgotten.
                None => (value == 1.0).then(|| Event {
                    id: Some(format_smolstr!("first check {:x}", self.key)),
                    ..probe(of.outcome.ok)
                }),
            },
        }
    }
}

#[cfg(test)]
mod tests;
