//! Whether the probes of one unit prove that it was burned, or has recovered, in one region.
//!
//! A vantage counts towards the majority while its results are fresh, and for at least ten minutes, since
//! another's clock may be that far ahead. One that has yet to get round to a new unit counts too.

use super::track::{Streak, is_fresh, threshold};
use super::vantage::{key_of, weight};
use super::{Detector, Track, Vantage, VantageKey, Vantages};
use crate::event::Hosting;
use crate::event::kept::VantageState;
use crate::monitor::ids::UnitInRegion;
use crate::monitor::register::Register;
use crate::monitor::settings::{BlockedWhen, PoolSettings};
use crate::monitor::tuning::probes as tuning;
use crate::monitor::tuning::vantages::PRIOR_NOISE_SHARE;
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
    pub(super) tracks: &'a [Track],
    vantages: &'a Vantages,
    pub(super) settings: &'a PoolSettings,
    region: &'a Region,
    /// When the unit went into service.
    born: Time,
    /// Whether the unit is an address, and not a name.
    pub(super) is_address: bool,
    pub(super) now: Time,
}

impl Detector {
    pub fn evidence_on<'a>(
        &'a self,
        place: UnitInRegion,
        register: &Register,
        settings: &'a PoolSettings,
        now: Time,
    ) -> UnitEvidence<'a> {
        UnitEvidence {
            tracks: &self.sightings.of(place.unit).tracks,
            vantages: &self.vantages,
            settings,
            region: &settings.regions[place.region],
            born: register.units()[place.unit].born,
            is_address: register.units().name(place.unit).is_address(),
            now,
        }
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
    pub(super) fn in_region(&self, track: &Track) -> bool {
        self.settings.speaks_for(self.key(track).region.as_ref(), self.region)
    }

    /// The tracks of the region's vantages and of the controls, each with its vantage.
    pub fn testimony(&self) -> impl Iterator<Item = (&'a VantageKey, &'a Vantage, &'a Track)> {
        let all = self.tracks.iter().map(|track| (self.key(track), self.vantage(track), track));
        all.filter(|(key, _, track)| key.is_control() || self.in_region(track))
    }

    fn key(&self, track: &Track) -> &'a VantageKey {
        key_of(self.vantages, track.vantage)
    }

    pub(super) fn vantage(&self, track: &Track) -> &'a Vantage {
        &self.vantages[track.vantage]
    }

    fn interval(&self, track: &Track) -> Span {
        interval(track, self.vantages).unwrap_or(tuning::UNKNOWN_INTERVAL)
    }

    /// The tracks that count: those that report now, and those that have reported since
    /// the change is said to have begun. So a vantage cannot tip the balance by going quiet.
    pub(super) fn reporting(&self, streak: fn(&Track) -> &Streak) -> Vec<&'a Track> {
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
                && self.settings.speaks_for(key.region.as_ref(), self.region)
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
        score: impl Fn(&Track) -> f64,
        lasting: Span,
    ) -> Option<Transition> {
        let quorum = (reporting.len() + self.awaited()) / 2 + 1;
        self.decide(reporting, quorum, |track| &track.failing, score, lasting)
    }

    /// Whether there is evidence enough for any change.
    pub fn has_enough(&self, score: impl Fn(&Track) -> f64) -> bool {
        self.tracks.iter().map(score).sum::<f64>() >= tuning::LEAST_LOG_ODDS
    }

    /// The control's current views of the unit.
    pub(super) fn controls(&self) -> Vec<&'a Track> {
        controls(self.tracks, self.vantages, self.now).collect()
    }

    /// Whether the unit fails in the region, while the control, if there is one, reaches it.
    pub(super) fn fails_in_region_alone(
        &self,
        reporting: &[&Track],
        controls: &[&Track],
    ) -> Option<Transition> {
        let lasting = self.settings.confirm_after;
        let score = |track: &Track| {
            if self.vantage(track).may_be_offline(self.now) {
                0.0
            } else {
                self.trusted_failures(track, track.blocked)
            }
        };
        let alone = |track: &&Track| {
            let counts = self.settings.blocked_when == BlockedWhen::AnyFails
                && !self.vantage(track).is_faulty()
                && self.blocked_at(track);
            self.decide(&[track], usize::from(counts), |track| &track.failing, score, lasting)
        };
        let transition = self
            .most_fail(reporting, score, lasting)
            .or_else(|| reporting.iter().find_map(alone))?;
        let was_reached = |control: &&Track| control.doubt.has_worked_since(transition.began);
        (controls.is_empty() || controls.iter().any(was_reached)).then_some(transition)
    }

    /// Whether the unit has failed for so long from every control, and in the region.
    pub(super) fn fails_everywhere(
        &self,
        reporting: &[&Track],
        controls: &[&Track],
        lasting: Span,
    ) -> Option<Transition> {
        let score = |track: &Track| self.trusted_failures(track, track.failing.score);
        let outside =
            self.decide(controls, controls.len(), |track| &track.failing, score, lasting)?;
        if !reporting.is_empty() {
            return self.most_fail(reporting, score, lasting);
        }
        // With no vantage in the region to confirm it, the control must at least reach something else.
        let lately = self.now - self.settings.takedown_after * tuning::CONTROL_WORKED_SHARE;
        let since =
            if lasting < self.settings.takedown_after { lately.max(outside.began) } else { lately };
        controls
            .iter()
            .any(|control| self.vantage(control).last_ok > Some(since))
            .then_some(outside)
    }

    /// Whether a unit that has failed works again. If it `failed_everywhere`, the control can say so
    /// where the region has no vantage.
    pub fn recovered(&self, failed_everywhere: bool) -> Option<Transition> {
        let mut reporting = self.reporting(|track| &track.reaching);
        if reporting.is_empty() && failed_everywhere {
            reporting = self.controls();
        }
        // A vantage that has gone quiet still stands by the block that it saw.
        let still_sees_it = |track: &Track| {
            let vantage = self.vantage(track);
            self.blocked_at(track) && !vantage.is_faulty() && self.now < vantage.gone_at()
        };
        if self.settings.blocked_when == BlockedWhen::AnyFails
            && self.tracks.iter().any(still_sees_it)
        {
            return None;
        }
        let reluctance = tuning::RECOVERY_EXTRA_LOG_ODDS / reporting.len() as f64;
        let score = |track: &Track| {
            if track.results().next() == Some(true) {
                self.successes(track) - reluctance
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

    /// A track's evidence that the unit works. A checker that records every blip seems noisy, but its
    /// mistakes are failures, so days of successes are not in doubt.
    pub fn successes(&self, track: &Track) -> f64 {
        let has_lasted =
            track.reaching.began.is_some_and(|began| self.now - began >= tuning::LASTING_SUCCESS);
        let unbroken = if has_lasted { track.results().take_while(|&ok| ok).count() } else { 0 };
        track.reaching.score.max(unbroken as f64 * weight(PRIOR_NOISE_SHARE))
    }

    /// What the probes that reach the unit say of its server, where `known` was concluded before.
    pub fn hosting(&self, known: Hosting) -> Hosting {
        let is_current = |track: &&Track| is_fresh(track.trusted, self.interval(track), self.now);
        let reached =
            || self.tracks.iter().filter(is_current).filter_map(|track| track.reached.as_deref());
        let settled = || {
            reached()
                .filter(|seen| seen.results >= tuning::SETTLED_ADDRESS_RESULTS)
                .filter_map(|seen| seen.ip)
        };
        let is_still_there = known.ip.is_some() && settled().any(|ip| Some(ip) == known.ip);
        Hosting {
            ip: if is_still_there { known.ip } else { settled().min().or(known.ip) },
            certificate_expires: reached().filter_map(|seen| seen.certificate_expires).min(),
        }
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
