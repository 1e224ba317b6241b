//! Whether probes keep coming, and vantages stay. Only changes are concluded, so there are few.

use serde::{Deserialize, Serialize};

use super::track::Cadence;
use super::{Detector, Vantage, VantageKey};
use crate::event::Fact;
use crate::event::kept::{Kept, Probing, Stream, VantageState};
use crate::monitor::ids::VantageId;
use crate::monitor::settings::PoolSettings;
use crate::monitor::tuning::probes as tuning;
use crate::types::time::{Span, Time};

/// Vantages that have gone are forgotten once there are this many, and they are the majority.
const GONE_VANTAGES: usize = 64;

/// The probes of a pool in one region.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Flow {
    pub cadence: Cadence,
    /// The time of the last probe from a vantage that works.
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

    /// How the probes stand at `now`, given what was concluded `before`.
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

impl Detector {
    /// Gives what has changed in the probing and the vantages by `now`, and sets the timer.
    pub fn judge_probing(&mut self, now: Time, settings: &PoolSettings) -> Vec<Fact> {
        let mut conclusions = Vec::new();
        if self.vantages_due <= now {
            self.vantages_due = Time::END;
            let all = (0..self.vantages.len()).map(VantageId::new);
            conclusions.extend(all.filter_map(|id| self.judge_vantage(id, now, settings)));
            self.forget_gone_vantages(now);
        }
        self.due = self.vantages_due;
        for id in settings.region_ids() {
            let (flow, before) = (self.flows[id], self.coverage[id].probing());
            let Some(probing) = flow.probing(now, before) else { continue };
            if Some(probing) != before {
                let (pool, region) =
                    (settings.name.clone(), settings.regions[id].clone().specific());
                conclusions.push(Fact::Kept(Kept::Probing { pool, region, probing }));
            }
            self.due = self.due.min(flow.next_stop(probing).unwrap_or(Time::END));
        }
        conclusions
    }

    /// How far a vantage is to be trusted, if that is news.
    pub(super) fn judge_vantage(
        &mut self,
        id: VantageId,
        now: Time,
        settings: &PoolSettings,
    ) -> Option<Fact> {
        let (key, vantage) = self.vantages.get_index(id.index())?;
        let silent_at = vantage.silent_at(settings.silence_after);
        let timers = silent_at.into_iter().chain([vantage.gone_at()]).filter(|&due| due > now);
        self.vantages_due = timers.fold(self.vantages_due, Time::min);
        let known = self.trust.get(key);
        let is_dismissed = known.is_some_and(|known| {
            known.state == VantageState::Dismissed && vantage.last_seen <= known.since
        });
        let state = match vantage.state(now) {
            VantageState::Gone => VantageState::Gone,
            _ if is_dismissed => VantageState::Dismissed,
            VantageState::Working if silent_at.is_some_and(|silent| silent <= now) => {
                VantageState::Silent
            }
            state => state,
        };
        (known.map_or(VantageState::Gone, |known| known.state) != state).then(|| {
            let (pool, VantageKey { name, region }) = (settings.name.clone(), key.clone());
            Fact::Kept(Kept::Vantage { pool, vantage: name, region, state })
        })
    }

    /// Probers that take a new name at each run would otherwise fill the memory.
    fn forget_gone_vantages(&mut self, now: Time) {
        let vantages = &mut self.vantages;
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
        for seen in self.sightings.edit_where(|seen| !seen.tracks.is_empty()) {
            seen.tracks.retain_mut(|track| {
                new_ids[track.vantage.index()].inspect(|&id| track.vantage = id).is_some()
            });
        }
    }
}
