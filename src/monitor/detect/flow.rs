//! Whether probes keep coming, and vantages stay. Only changes are concluded, so there are few.

use serde::{Deserialize, Serialize};

use super::track::Cadence;
use super::{Vantage, VantageKey};
use crate::event::Fact;
use crate::event::kept::{Kept, Probing, Stream, VantageState};
use crate::monitor::Context;
use crate::monitor::ids::VantageId;
use crate::monitor::pool::Pool;
use crate::monitor::tuning::probes as tuning;
use crate::types::time::{Span, Time};

/// Vantages that have gone are forgotten once there are this many, and they are the majority.
const GONE_VANTAGES: usize = 64;

/// The probes of a pool in one region.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Flow {
    pub cadence: Cadence,
    /// The last from a vantage that works.
    pub trusted: Option<Time>,
}

/// How long probes may pause before they have stopped.
pub fn longest_pause(probing: Probing) -> Span {
    (probing.every * tuning::STOPPED_INTERVALS).max(Span::TICK)
}

impl Flow {
    /// Takes a probe that came `gap` after the last of its unit and vantage.
    pub fn probed(&mut self, now: Time, gap: Option<Span>, trusted: bool) {
        let is_new_instant = self.cadence.last.replace(now) != Some(now);
        let is_first_trusted = trusted && self.trusted.replace(now) != Some(now);
        if let Some(gap) = gap
            && (is_new_instant || is_first_trusted || self.cadence.interval.is_none())
        {
            self.cadence.learn(gap);
        }
    }

    /// How they stand at `now`, given what was concluded `before`.
    pub fn probing(&self, now: Time, before: Option<Probing>) -> Option<Probing> {
        let last = self.cadence.last?;
        let interval = self.cadence.interval.unwrap_or(tuning::UNKNOWN_INTERVAL);
        let is_close =
            |every: &Span| (*every / interval).max(interval / *every) <= tuning::NEW_PACE_TIMES;
        let every = before.map(|before| before.every).filter(is_close).unwrap_or(interval);
        let paced = Probing { every, any: Stream::Since(now), trusted: None };
        let stream = |last: Time, before: Option<Stream>| match before {
            _ if now - last >= longest_pause(paced) => Stream::Until(last),
            Some(stream) if stream.end().is_none_or(|end| end == last) => stream,
            Some(_) | None => Stream::Since(now),
        };
        Some(Probing {
            any: stream(last, before.map(|before| before.any)),
            trusted: self
                .trusted
                .map(|last| stream(last, before.and_then(|before| before.trusted))),
            ..paced
        })
    }

    /// When a stream of `probing` stops, unless a probe comes.
    pub fn next_stop(&self, probing: Probing) -> Option<Time> {
        let streams = [(self.cadence.last, Some(probing.any)), (self.trusted, probing.trusted)];
        let flowing = streams.into_iter().filter_map(|(last, stream)| {
            last.filter(|_| stream.is_some_and(|stream| stream.end().is_none()))
        });
        flowing.min().map(|last| last + longest_pause(probing))
    }
}

impl Pool {
    /// Concludes what has changed in the probing by `now`, and sets the detector's timer.
    pub(in crate::monitor) fn judge_probing(&mut self, now: Time, context: &mut Context) {
        if self.detector.vantages_due <= now {
            self.detector.vantages_due = Time::END;
            for vantage in (0..self.detector.vantages.len()).map(VantageId::new) {
                self.judge_vantage(vantage, now, context);
            }
            self.forget_gone_vantages(now);
        }
        self.detector.due = self.detector.vantages_due;
        for id in self.region_ids() {
            let (flow, before) = (self.detector.flows[id], self.regions[id].coverage.probing());
            let Some(probing) = flow.probing(now, before) else { continue };
            if Some(probing) != before {
                let (pool, region) =
                    (self.name.clone(), self.settings.regions[id].clone().specific());
                self.conclude(now, Fact::Kept(Kept::Probing { pool, region, probing }), context);
            }
            self.detector.due = self.detector.due.min(flow.next_stop(probing).unwrap_or(Time::END));
        }
        self.wake = self.wake.min(self.detector.due);
    }

    pub(super) fn judge_vantage(&mut self, id: VantageId, now: Time, context: &mut Context) {
        let Some((key, vantage)) = self.detector.vantages.get_index(id.index()) else { return };
        if now < vantage.gone_at() {
            self.detector.vantages_due = self.detector.vantages_due.min(vantage.gone_at());
        }
        let state = vantage.state(now);
        if self.vantages.get(key).copied().unwrap_or(VantageState::Gone) != state {
            let (pool, VantageKey { name, region }) = (self.name.clone(), key.clone());
            self.conclude(
                now,
                Fact::Kept(Kept::Vantage { pool, vantage: name, region, state }),
                context,
            );
        }
    }

    /// Probers that take a new name at each run would otherwise fill the memory.
    fn forget_gone_vantages(&mut self, now: Time) {
        let vantages = &mut self.detector.vantages;
        let is_present = |vantage: &Vantage| now < vantage.gone_at();
        let gone = vantages.values().filter(|vantage| !is_present(vantage)).count();
        if gone < GONE_VANTAGES.max(vantages.len() / 2) {
            return;
        }
        let mut unused = (0..).map(VantageId::new);
        let new_ids: Vec<_> = vantages
            .values()
            .map(|vantage| is_present(vantage).then(|| unused.next()).flatten())
            .collect();
        vantages.retain(|_, vantage| is_present(vantage));
        for unit in self.units.ids() {
            self.units.edit(unit).tracks.retain_mut(|track| {
                new_ids[track.vantage.index()].inspect(|&id| track.vantage = id).is_some()
            });
        }
    }
}
