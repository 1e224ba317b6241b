//! Probes from the raw samples of a success metric, whether they are fetched or pushed.

mod rules;
mod selector;

use serde::{Deserialize, Serialize};
use smol_str::format_smolstr;

pub use self::rules::{LabelNames, Preset, SampleRules, Unusable};
pub use self::selector::Selector;
use crate::event::{Event, Probe};
use crate::types::time::{Span, Time};

/// A series' labels, each as its name and its value.
pub type Labels<'a> = [(&'a str, &'a str)];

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
}

/// What a series' labels say.
#[derive(Debug, Clone)]
pub struct Series {
    /// Its `ok` matters only for a counter.
    pub probe: Probe,
    meaning: Meaning,
    /// A hash of its labels and its vantage.
    key: u64,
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
    /// For a series whose samples depend on the one before: what to remember that one by.
    pub fn memory_key(&self) -> Option<u64> {
        (self.meaning != Meaning::Each).then_some(self.key)
    }

    /// Whether each of its samples that has a [result](Sample::result) is a probe.
    pub fn is_plain(&self) -> bool {
        self.meaning == Meaning::Each
    }

    /// The probe that `sample` stands for, if any. `latest` is the last sample that was taken.
    #[inline]
    pub fn event(&self, sample: Sample, latest: &mut Option<Sample>) -> Option<Event> {
        let Sample { time, value } = sample;
        let probe = |ok| Event::probe(time, Probe { ok, ..self.probe.clone() });
        match self.meaning {
            Meaning::Each => sample.result().map(probe),
            Meaning::FirstIn(interval) => {
                let is_next = |latest: Sample| time.floor(interval) > latest.time.floor(interval);
                let ok = sample.result().filter(|_| latest.is_none_or(is_next))?;
                *latest = Some(sample);
                Some(probe(ok))
            }
            Meaning::Change if !value.is_finite() => None,
            Meaning::Change if latest.is_some_and(|latest| time <= latest.time) => None,
            Meaning::Change => match latest.replace(sample) {
                // It is back at zero after a restart, with nothing counted.
                Some(before) => {
                    (value != before.value && value > 0.0).then(|| probe(self.probe.ok))
                }
                // The series appears with its first check. The id keeps that from counting again
                // once `latest` has been forgotten.
                None => (value == 1.0).then(|| Event {
                    id: Some(format_smolstr!("first check {:x}", self.key)),
                    ..probe(self.probe.ok)
                }),
            },
        }
    }
}

#[cfg(test)]
mod tests;
