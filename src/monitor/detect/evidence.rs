//! Whether the probes of one unit prove that it was burned, or has recovered, in one region.

use super::track::{Streak, is_fresh, threshold};
use super::{Track, Vantage, VantageKey, Vantages};
use crate::event::Cause;
use crate::event::kept::VantageState;
use crate::monitor::ids::RegionId;
use crate::monitor::pool::Pool;
use crate::monitor::register::Record;
use crate::monitor::settings::PoolSettings;
use crate::monitor::tuning::probes as tuning;
use crate::types::limits;
use crate::types::name::{Region, VantageName};
use crate::types::time::{Span, Time};

/// A change that the probes prove.
#[derive(Debug, Clone, Copy)]
pub struct Transition {
    /// The first probe that showed it.
    pub began: Time,
    /// The last time that the unit was seen otherwise, or else when the vantage began to probe.
    pub after: Time,
    pub interval: Span,
}

impl Transition {
    /// Whether probes were missing just before it, so that it could have begun any time in a gap.
    pub fn follows_gap(&self) -> bool {
        !is_fresh(Some(self.after), self.interval, self.began)
    }
}

/// One track's evidence for a change.
struct Support<'a> {
    track: &'a Track,
    began: Time,
    score: f64,
}

/// The evidence on one unit for one region.
pub struct UnitEvidence<'a> {
    pub tracks: &'a [Track],
    pub vantages: &'a Vantages,
    pub settings: &'a PoolSettings,
    pub region: &'a Region,
    /// When the unit went into service.
    pub born: Time,
    pub now: Time,
}

impl Pool {
    pub fn evidence_on<'a>(
        &'a self,
        record: &'a Record,
        region: RegionId,
        now: Time,
    ) -> UnitEvidence<'a> {
        UnitEvidence {
            tracks: &record.tracks,
            vantages: &self.detector.vantages,
            settings: &self.settings,
            region: &self.settings.regions[region],
            born: record.born,
            now,
        }
    }
}

/// Whether a probe from `origin` speaks for `region`. One that names no region speaks for the
/// pool's only one.
pub fn speaks_for(origin: Option<&Region>, region: &Region, settings: &PoolSettings) -> bool {
    match origin {
        Some(origin) => origin == region || *region == Region::ALL && *origin != Region::CONTROL,
        None => settings.regions.len() == 1 || *region == Region::ALL,
    }
}

fn interval(track: &Track, vantages: &Vantages) -> Option<Span> {
    track.cadence.interval.or(vantages[track.vantage].pace.interval)
}

/// The control's current views of a unit.
fn controls<'a>(
    tracks: &'a [Track],
    vantages: &'a Vantages,
    now: Time,
) -> impl Iterator<Item = &'a Track> + Clone {
    tracks.iter().filter(move |track| {
        vantages[track.vantage].control
            && is_fresh(
                track.trusted,
                interval(track, vantages).unwrap_or(tuning::UNKNOWN_CONTROL_INTERVAL),
                now,
            )
    })
}

/// How far the control doubts that the unit's origin is up.
pub fn origin_doubt(tracks: &[Track], vantages: &Vantages, now: Time) -> u8 {
    controls(tracks, vantages, now).map(|track| track.doubt.level).min().unwrap_or(0)
}

impl<'a> UnitEvidence<'a> {
    pub fn in_region(&self, track: &Track) -> bool {
        let key = self.vantages.get_index(track.vantage.index()).map(|(key, _)| key);
        key.is_some_and(|key| speaks_for(key.region.as_ref(), self.region, self.settings))
    }

    fn vantage(&self, track: &Track) -> &'a Vantage {
        &self.vantages[track.vantage]
    }

    fn interval(&self, track: &Track) -> Span {
        interval(track, self.vantages).unwrap_or(tuning::UNKNOWN_INTERVAL)
    }

    /// The tracks that count: those that report now, and those that have reported since
    /// the change is said to have begun. So a vantage cannot tip the balance by going quiet.
    fn reporting(&self, streak: fn(&Track) -> &Streak) -> Vec<&'a Track> {
        let mut reporting: Vec<_> = self
            .tracks
            .iter()
            .filter(|track| self.in_region(track) && self.now < self.vantage(track).gone_at())
            .collect();
        let current = |track: &Track| {
            // The latest probes may be from a vantage whose clock is ahead of this one's.
            let may_be_current = track.trusted == track.cadence.last
                && track.trusted >= Some(self.now - limits::CLOCK_SKEW);
            may_be_current
                || is_fresh(
                    track.trusted,
                    interval(track, self.vantages).unwrap_or_default(),
                    self.now,
                )
        };
        let recent = |track: &Track| is_fresh(track.trusted, self.interval(track), self.now);
        let began = reporting
            .iter()
            .filter(|track| recent(track))
            .filter_map(|track| streak(track).began)
            .min();
        reporting.retain(|track| current(track) || began.is_some() && track.trusted >= began);
        reporting
    }

    /// How many working vantages of the region have yet to get round to a new unit. Were they left
    /// out, one that probes it first and fast could burn it alone.
    fn awaited(&self) -> usize {
        let is_awaited = |(index, (key, vantage)): &(usize, (&VantageKey, &Vantage))| {
            let is_recent = |time| {
                vantage.pace.interval.is_some_and(|pace| is_fresh(Some(time), pace, self.now))
            };
            is_recent(self.born)
                && is_recent(vantage.last_seen)
                && vantage.state(self.now) == VantageState::Working
                && speaks_for(key.region.as_ref(), self.region, self.settings)
                && self.tracks.iter().all(|track| track.vantage.index() != *index)
        };
        self.vantages.iter().enumerate().filter(is_awaited).count()
    }

    /// Whether `quorum` of the `reporting` tracks have seen a change, by the evidence `score`, for
    /// at least `lasting`.
    fn decide(
        &self,
        reporting: &[&Track],
        quorum: usize,
        streak: fn(&Track) -> &Streak,
        score: impl Fn(&Track) -> f64,
        lasting: Span,
    ) -> Option<Transition> {
        let support =
            |track| Some(Support { track, began: streak(track).began?, score: score(track) });
        let mut agreeing: Vec<_> =
            reporting.iter().copied().filter_map(support).filter(|one| one.score > 0.0).collect();
        // It has begun for the region when it has for the last vantage of the quorum.
        agreeing.sort_by_key(|one| one.began);
        let Support { track: deciding, began, .. } = *agreeing.get(quorum.checked_sub(1)?)?;
        let interval = self.interval(deciding);
        let needed = threshold(interval);
        let together =
            quorum > 1 && began - agreeing[0].began <= interval * tuning::TOGETHER_INTERVALS;

        // Vantages tend to err together, so n of them are worth only √n. And the surest could be a
        // minority that is blocked on its own networks, so the rest must be enough without them.
        agreeing.sort_by(|a, b| b.score.total_cmp(&a.score));
        let without_surest =
            |skip: usize| agreeing[skip..].iter().map(|one| one.score).sum::<f64>();
        let proven = without_surest(0) >= needed * (reporting.len() as f64).sqrt()
            && without_surest(quorum - 1)
                >= if together { tuning::TOGETHER_LOG_ODDS.min(needed) } else { needed };
        let after = streak(deciding).after.unwrap_or(self.vantage(deciding).first_seen);
        (proven && self.now - began >= lasting).then_some(Transition { began, after, interval })
    }

    /// The failures of a track that is still failing, if its vantage has been seen to work since.
    fn trusted_failures(&self, track: &Track, score: f64) -> f64 {
        let works = track
            .failing
            .began
            .is_some_and(|began| self.vantage(track).has_worked_since(began, self.now));
        if works && track.results().next() == Some(false) { score } else { 0.0 }
    }

    fn most_fail(
        &self,
        reporting: &[&Track],
        score: fn(&Track) -> f64,
        lasting: Span,
    ) -> Option<Transition> {
        self.decide(
            reporting,
            (reporting.len() + self.awaited()) / 2 + 1,
            |track| &track.failing,
            |track| self.trusted_failures(track, score(track)),
            lasting,
        )
    }

    /// Whether there is evidence enough for any change. Nearly every probe stops here.
    pub fn has_enough(&self, score: impl Fn(&Track) -> f64) -> bool {
        self.tracks.iter().map(score).sum::<f64>() >= tuning::LEAST_LOG_ODDS
    }

    /// Whether a unit that is taken to be live has been burned.
    pub fn burned(&self) -> Option<(Cause, Transition)> {
        let reporting = self.reporting(|track| &track.failing);
        let controls: Vec<_> = controls(self.tracks, self.vantages, self.now).collect();
        if let Some(transition) =
            self.most_fail(&reporting, |track| track.blocked, self.settings.confirm_after)
            && (controls.is_empty()
                || controls.iter().any(|control| control.doubt.has_worked_since(transition.began)))
        {
            return Some((Cause::Blocked, transition));
        }
        let lasting = self.settings.takedown_after;
        let score = |track: &Track| self.trusted_failures(track, track.failing.score);
        let outside =
            self.decide(&controls, controls.len(), |track| &track.failing, score, lasting)?;
        let transition = if reporting.is_empty() {
            // With no vantage in the region to confirm it, the control must at least reach something else.
            controls
                .iter()
                .any(|control| {
                    self.vantage(control).last_ok
                        > Some(self.now - lasting * tuning::CONTROL_WORKED_SHARE)
                })
                .then_some(outside)?
        } else {
            self.most_fail(&reporting, |track| track.failing.score, lasting)?
        };
        Some((Cause::Takedown, transition))
    }

    /// Whether a unit that is taken to be burned has recovered.
    pub fn recovered(&self, cause: Cause) -> Option<Transition> {
        let mut reporting = self.reporting(|track| &track.reaching);
        if reporting.is_empty() && cause == Cause::Takedown {
            reporting.extend(controls(self.tracks, self.vantages, self.now));
        }
        let reluctance = tuning::RECOVERY_EXTRA_LOG_ODDS / reporting.len() as f64;
        let score = |track: &Track| {
            if track.results().next() == Some(true) {
                track.reaching.score - reluctance
            } else {
                0.0
            }
        };
        self.decide(
            &reporting,
            reporting.len().div_ceil(2),
            |track| &track.reaching,
            score,
            self.settings.confirm_after,
        )
    }

    /// Whether this vantage, taken alone, is sure that the unit is blocked.
    pub fn blocked_at(&self, track: &Track) -> bool {
        track.blocked >= tuning::TOGETHER_LOG_ODDS
            && track.blocked >= threshold(self.interval(track)) + tuning::RECOVERY_EXTRA_LOG_ODDS
            && self.in_region(track)
    }

    /// The vantages of the region that are sure of a block, if another reaches the unit. One that was
    /// among them `before` stays so while it is quiet, since missing probes lift nothing.
    pub fn blocked_from(&self, before: &[VantageName]) -> Vec<VantageName> {
        let reaches =
            |track: &Track| track.reaching.score > track.failing.score && self.in_region(track);
        if !self.tracks.iter().any(reaches) {
            return Vec::new();
        }
        let name = |track: &Track| {
            let (key, vantage) = self.vantages.get_index(track.vantage.index())?;
            let stays = before.contains(&key.name) && self.now < vantage.gone_at();
            (stays || is_fresh(track.trusted, self.interval(track), self.now))
                .then(|| key.name.clone())
        };
        let mut names: Vec<_> =
            self.tracks.iter().filter(|track| self.blocked_at(track)).filter_map(name).collect();
        names.sort_unstable();
        names
    }
}
