//! Verdicts on a unit, from the probes of several vantages.
//!
//! Each result is wrong with a small probability that is learned per vantage. A unit is burned
//! in a region when most vantages there very probably fail it, while their canaries and the
//! control show that the vantages and the origin work. Silence is no evidence at all.

mod track;
mod vantage;

use indexmap::IndexMap;

pub use self::track::{Cadence, Track};
use self::track::{LEAST_THRESHOLD, Run, is_fresh, threshold};
pub use self::vantage::{Vantage, VantageKey};
use super::settings::PoolSettings;
use crate::event::Cause;
use crate::types::name::Region;
use crate::types::time::{Span, Time};

pub type Vantages = IndexMap<VantageKey, Vantage, foldhash::fast::RandomState>;

/// The evidence needed from the weaker vantages when all of them began to fail together.
const TOGETHER: f64 = 8.5;
/// The extra evidence that lifting a burn takes, so that stray successes do not.
const RELUCTANCE: f64 = 3.5;
/// The interval assumed for a vantage that has not probed any unit twice.
const UNKNOWN_INTERVAL: Span = Span::hours(6);

/// A change that the probes prove.
#[derive(Debug, Clone, Copy)]
pub struct Verdict {
    /// The first probe that showed it.
    pub began: Time,
    /// The last time that the unit was seen otherwise, or else when the vantage began to probe.
    pub after: Time,
    pub interval: Span,
}

impl Verdict {
    /// Whether probes were missing just before it, so that it could have begun any time in a gap.
    pub fn follows_gap(&self) -> bool {
        !is_fresh(Some(self.after), self.interval, self.began)
    }
}

/// The evidence on one unit for one region.
pub struct Case<'a> {
    pub tracks: &'a [Track],
    pub vantages: &'a Vantages,
    pub settings: &'a PoolSettings,
    pub region: &'a Region,
    pub now: Time,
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
    track.cadence.interval.or(vantages[track.vantage as usize].pace.interval)
}

/// The control's current views of a unit.
fn controls<'a>(
    tracks: &'a [Track],
    vantages: &'a Vantages,
    now: Time,
) -> impl Iterator<Item = &'a Track> + Clone {
    tracks.iter().filter(move |track| {
        vantages[track.vantage as usize].control
            && is_fresh(track.trusted, interval(track, vantages).unwrap_or(Span::minutes(5)), now)
    })
}

/// How far the control doubts that the unit's origin is up.
pub fn origin_doubt(tracks: &[Track], vantages: &Vantages, now: Time) -> u8 {
    controls(tracks, vantages, now).map(|track| track.witness.doubt).min().unwrap_or(0)
}

impl<'a> Case<'a> {
    pub fn in_region(&self, track: &Track) -> bool {
        let key = self.vantages.get_index(track.vantage as usize).map(|(key, _)| key);
        key.is_some_and(|key| speaks_for(key.region.as_ref(), self.region, self.settings))
    }

    fn vantage(&self, track: &Track) -> &'a Vantage {
        &self.vantages[track.vantage as usize]
    }

    fn interval(&self, track: &Track) -> Span {
        interval(track, self.vantages).unwrap_or(UNKNOWN_INTERVAL)
    }

    /// The vantages that have a say: those that report now, and those that have reported since
    /// the change is said to have begun. So one that goes quiet cannot tip a verdict by leaving.
    fn jury(&self, run: fn(&Track) -> &Run) -> Vec<&'a Track> {
        let mut jury: Vec<_> = self
            .tracks
            .iter()
            .filter(|track| self.in_region(track) && self.now < self.vantage(track).gone_at())
            .collect();
        let current = |track: &Track| {
            is_fresh(track.trusted, interval(track, self.vantages).unwrap_or_default(), self.now)
        };
        let recent = |track: &Track| is_fresh(track.trusted, self.interval(track), self.now);
        let began =
            jury.iter().filter(|track| recent(track)).filter_map(|track| run(track).began).min();
        jury.retain(|track| current(track) || began.is_some() && track.trusted >= began);
        jury
    }

    /// Whether `quorum` of the jury have changed, by the evidence `score`, for at least `lasting`.
    fn decide(
        &self,
        jury: &[&Track],
        quorum: usize,
        run: fn(&Track) -> &Run,
        score: impl Fn(&Track) -> f64,
        lasting: Span,
    ) -> Option<Verdict> {
        let mut ayes: Vec<_> = jury
            .iter()
            .filter_map(|&track| Some((track, run(track).began?, score(track))))
            .filter(|aye| aye.2 > 0.0)
            .collect();
        // It has begun for the region when it has for the last vantage of the quorum.
        ayes.sort_by_key(|&(_, began, _)| began);
        let &(deciding, began, _) = ayes.get(quorum.checked_sub(1)?)?;
        let interval = self.interval(deciding);
        let needed = threshold(interval);
        let together = quorum > 1 && began - ayes[0].1 <= interval * 2.5;

        // The strongest could be a minority that is blocked on its own networks: the rest must
        // make the case without them. Vantages also err together, so n of them are worth √n.
        ayes.sort_by(|a, b| b.2.total_cmp(&a.2));
        let evidence = |skip: usize| ayes[skip..].iter().map(|aye| aye.2).sum::<f64>();
        let proven = evidence(0) >= needed * (jury.len() as f64).sqrt()
            && evidence(quorum - 1) >= if together { TOGETHER.min(needed) } else { needed };
        let after = run(deciding).after.unwrap_or(self.vantage(deciding).first_seen);
        (proven && self.now - began >= lasting).then_some(Verdict { began, after, interval })
    }

    /// The failures of a track that is still failing, if its vantage has been seen to work since.
    fn vouched(&self, track: &Track, score: f64) -> f64 {
        let vouched = track
            .failing
            .began
            .is_some_and(|began| self.vantage(track).vouched_since(began, self.now));
        if vouched && track.results().next() == Some(false) { score } else { 0.0 }
    }

    fn most_fail(
        &self,
        jury: &[&Track],
        score: fn(&Track) -> f64,
        lasting: Span,
    ) -> Option<Verdict> {
        self.decide(
            jury,
            jury.len() / 2 + 1,
            |track| &track.failing,
            |track| self.vouched(track, score(track)),
            lasting,
        )
    }

    /// Whether there is evidence enough for any verdict. Nearly every probe stops here.
    pub fn worth_hearing(&self, score: impl Fn(&Track) -> f64) -> bool {
        self.tracks.iter().map(score).sum::<f64>() >= LEAST_THRESHOLD
    }

    /// The verdict on a unit that is taken to be live.
    pub fn burned(&self) -> Option<(Cause, Verdict)> {
        let jury = self.jury(|track| &track.failing);
        let controls: Vec<_> = controls(self.tracks, self.vantages, self.now).collect();
        if let Some(verdict) =
            self.most_fail(&jury, |track| track.blocked, self.settings.confirm_after)
            && (controls.is_empty()
                || controls.iter().any(|control| control.witness.vouches_since(verdict.began)))
        {
            return Some((Cause::Blocked, verdict));
        }
        let lasting = self.settings.takedown_after;
        let score = |track: &Track| self.vouched(track, track.failing.score);
        let outside =
            self.decide(&controls, controls.len(), |track| &track.failing, score, lasting)?;
        let verdict = if jury.is_empty() {
            // With nobody to bear it out, the control must at least reach something else.
            controls
                .iter()
                .any(|control| self.vantage(control).last_ok > Some(self.now - lasting * 0.25))
                .then_some(outside)?
        } else {
            self.most_fail(&jury, |track| track.failing.score, lasting)?
        };
        Some((Cause::Takedown, verdict))
    }

    /// The verdict on a unit that is taken to be burned.
    pub fn recovered(&self, cause: Cause) -> Option<Verdict> {
        let mut jury = self.jury(|track| &track.reaching);
        if jury.is_empty() && cause == Cause::Takedown {
            jury.extend(controls(self.tracks, self.vantages, self.now));
        }
        let reluctance = RELUCTANCE / jury.len() as f64;
        let score = |track: &Track| {
            if track.results().next() == Some(true) {
                track.reaching.score - reluctance
            } else {
                0.0
            }
        };
        self.decide(
            &jury,
            jury.len().div_ceil(2),
            |track| &track.reaching,
            score,
            self.settings.confirm_after,
        )
    }

    /// Whether this vantage, taken alone, is sure that the unit is blocked.
    pub fn blocked_at(&self, track: &Track) -> bool {
        track.blocked >= TOGETHER
            && track.blocked >= threshold(self.interval(track)) + RELUCTANCE
            && self.in_region(track)
    }

    /// Whether some vantage of the region is sure of a block while another reaches the unit.
    pub fn degraded(&self) -> bool {
        self.tracks.iter().any(|track| {
            self.blocked_at(track) && is_fresh(track.trusted, self.interval(track), self.now)
        }) && self
            .tracks
            .iter()
            .any(|track| track.reaching.score > track.failing.score && self.in_region(track))
    }
}
