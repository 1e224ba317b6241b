//! What the probes of one instant do to the tracks.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use arrayvec::ArrayVec;
use indexmap::Equivalent;

use super::evidence::origin_doubt;
use super::{Detector, Track, Vantage, VantageKey, View};
use crate::event::kept::VantageState;
use crate::event::{Fact, Outcome, Probe, Stage};
use crate::monitor::ids::{UnitId, UnitInRegion, VantageId};
use crate::monitor::settings::PoolSettings;
use crate::monitor::tuning::probes as tuning;
use crate::monitor::tuning::vantages::DOWN_CANARY_FAILURES;
use crate::types::limits;
use crate::types::name::{Region, VantageName};
use crate::types::time::Time;

/// A probe with its names resolved. It is small, since each instant's probes are sorted.
#[derive(Debug, Clone, Copy)]
struct ResolvedProbe<'a> {
    /// The index of its canary, or [`Self::UNIT`] plus that of its unit.
    subject: u32,
    /// The index of its vantage, plus [`Self::INSIDE`] unless that is a control.
    vantage: u32,
    outcome: &'a Outcome,
}

impl<'a> ResolvedProbe<'a> {
    const UNIT: u32 = 1 << 31;
    const INSIDE: u32 = 1 << 31;

    fn new(subject: Subject, vantage: usize, probe: &'a Probe) -> Self {
        // The probes of a large instant have left the cache once they are sorted, and these have not.
        static PLAIN: [Outcome; 2] = [Outcome::plain(false), Outcome::plain(true)];
        let Probe { region, outcome, .. } = probe;
        let side = if *region == Some(Region::CONTROL) { 0 } else { Self::INSIDE };
        Self {
            subject: match subject {
                Subject::Canary(canary) => canary as u32,
                Subject::Unit(unit) => Self::UNIT | unit.index() as u32,
            },
            vantage: side | vantage as u32,
            outcome: outcome.diagnosis().map_or(&PLAIN[usize::from(outcome.ok)], |_| outcome),
        }
    }

    /// Canaries come first, then unit by unit, the controls ahead of the rest.
    fn rank(&self) -> u64 {
        u64::from(self.subject) << 32 | u64::from(self.vantage)
    }

    fn subject(&self) -> Subject {
        match self.subject.checked_sub(Self::UNIT) {
            Some(unit) => Subject::Unit(UnitId::new(unit as usize)),
            None => Subject::Canary(self.subject as usize),
        }
    }

    fn vantage(&self) -> VantageId {
        VantageId::new((self.vantage & !Self::INSIDE) as usize)
    }
}

/// Puts an instant's probes in one order, whichever they arrived in, with each result once.
fn put_in_order(results: &mut Vec<ResolvedProbe<'_>>) {
    results.sort_unstable_by_key(ResolvedProbe::rank);
    for alike in results.chunk_by_mut(|a, b| a.rank() == b.rank()) {
        alike.sort_unstable_by_key(|result| (result.outcome.ok, Reverse(result.outcome)));
    }
    results.dedup_by_key(|result| (result.rank(), result.outcome.ok));
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Subject {
    Canary(usize),
    Unit(UnitId),
}

/// Looks up a [`VantageKey`] without making one. It must hash as that does.
#[derive(Hash)]
struct Borrowed<'a>(&'a VantageName, &'a Option<Region>);

impl Equivalent<VantageKey> for Borrowed<'_> {
    fn equivalent(&self, key: &VantageKey) -> bool {
        *self.0 == key.name && *self.1 == key.region
    }
}

impl Detector {
    /// Takes the probes of one instant, and gives what they prove that is news.
    pub fn see<'a>(
        &mut self,
        now: Time,
        probes: impl ExactSizeIterator<Item = &'a Probe>,
        view: View<'_>,
    ) -> Vec<Fact> {
        let mut results = self.resolve(now, probes, view);
        let heard = self.heard(now, &results, view.settings);
        put_in_order(&mut results);
        let (mut changed_vantages, mut conclusions) = (Vec::new(), Vec::new());
        let earlier: ArrayVec<_, { limits::REGIONS_PER_POOL }> =
            self.flows.iter().map(|flow| flow.cadence.last).collect();
        for alike in results.chunk_by(|a, b| a.subject == b.subject) {
            for result in alike {
                match result.subject() {
                    Subject::Canary(canary) => self.see_canary(now, canary, result),
                    Subject::Unit(unit) => self.see_unit(now, unit, result, view),
                }
            }
            if let Subject::Unit(unit) = alike[0].subject() {
                let may_be_renewed =
                    view.register.units()[unit].hosting.certificate_expires.is_some();
                let says_more = |outcome: &Outcome| {
                    outcome.ok && (may_be_renewed || outcome.diagnosis().is_some())
                };
                if alike.iter().any(|result| says_more(result.outcome)) {
                    conclusions.extend(self.detect_hosting(now, unit, view));
                }
                for region in view.settings.region_ids() {
                    let place = UnitInRegion { unit, region };
                    conclusions.extend(self.detect_probed(now, place, view));
                    conclusions.extend(self.detect_change(now, place, view, &mut changed_vantages));
                }
            }
        }
        for (id, before) in heard {
            let vantage = &self.vantages[id];
            let silent_at = vantage.silent_at(view.settings.silence_after).unwrap_or(Time::END);
            self.vantages_due = self.vantages_due.min(silent_at);
            if vantage.state(now) != before || before == VantageState::Gone {
                changed_vantages.push(id);
            }
        }
        for vantage in changed_vantages {
            conclusions.extend(self.judge_vantage(vantage, now, view.settings));
        }
        for (region, before) in view.settings.region_ids().zip(earlier) {
            conclusions.extend(self.detect_left_out(region, before, now, view));
        }
        if !results.is_empty() {
            conclusions.extend(self.judge_probing(now, view.settings));
        }
        conclusions
    }

    /// The vantages that `results` come from, each with its state before them.
    fn heard(
        &self,
        now: Time,
        results: &[ResolvedProbe<'_>],
        settings: &PoolSettings,
    ) -> Vec<(VantageId, VantageState)> {
        let runs = results.chunk_by(|a, b| a.vantage == b.vantage);
        let ids = BTreeSet::from_iter(runs.map(|run| run[0].vantage()));
        let state = |vantage: &Vantage| match vantage.silent_at(settings.silence_after) {
            Some(silent) if silent <= now => VantageState::Silent,
            Some(_) | None => vantage.state(now),
        };
        ids.into_iter().map(|id| (id, state(&self.vantages[id]))).collect()
    }

    /// Drops probes of names that are not in service yet: they say nothing of the censor.
    fn resolve<'a>(
        &mut self,
        now: Time,
        probes: impl ExactSizeIterator<Item = &'a Probe>,
        view: View<'_>,
    ) -> Vec<ResolvedProbe<'a>> {
        let mut results = Vec::with_capacity(probes.len());
        let (mut newcomers, mut last_vantage) = (Vec::new(), None);
        for probe in probes {
            let canary = view.canaries.iter().position(|canary| *canary == probe.unit);
            let unit = || view.register.units().find(&probe.unit).map(Subject::Unit);
            let Some(subject) = canary.map(Subject::Canary).or_else(unit) else {
                continue;
            };
            let (vantages, key) = (&self.vantages, Borrowed(&probe.vantage, &probe.region));
            let is_same = |&last: &usize| {
                vantages.get_index(last).is_some_and(|(last, _)| key.equivalent(last))
            };
            last_vantage = last_vantage.filter(is_same).or_else(|| vantages.get_index_of(&key));
            match last_vantage {
                Some(vantage) => results.push(ResolvedProbe::new(subject, vantage, probe)),
                None => newcomers.push((
                    VantageKey { name: probe.vantage.clone(), region: probe.region.clone() },
                    subject,
                    probe,
                )),
            }
        }
        newcomers.sort_by(|a, b| a.0.cmp(&b.0));
        for (key, subject, probe) in newcomers {
            let entry = self.vantages.entry(key);
            results.push(ResolvedProbe::new(subject, entry.index(), probe));
            entry.or_insert_with_key(|key| Vantage::new(key, now));
        }
        results
    }

    fn see_canary(&mut self, now: Time, canary: usize, result: &ResolvedProbe<'_>) {
        // A transfer that stops part of the way shows that the vantage is online.
        let stalls =
            result.outcome.diagnosis().is_some_and(|seen| seen.failed_at == Some(Stage::Body));
        let ok = result.outcome.ok || stalls;
        let is_down = !ok && self.is_canary_down(canary, result.vantage(), now);
        let vantage = &mut self.vantages[result.vantage()];
        let before = vantage.doubt(now);
        vantage.record_canary(canary, now, ok, is_down, result.outcome.is_out_of_turn());
        vantage.canaries[canary].stalls = stalls;
        if before >= tuning::DISCARDING_DOUBT_FAILURES
            || vantage.doubt(now) < tuning::DISCARDING_DOUBT_FAILURES
        {
            return;
        }
        let suspect =
            |track: &Track| track.vantage == result.vantage() && track.failing.began.is_some();
        for seen in self.sightings.edit_where(|seen| seen.tracks.iter().any(suspect)) {
            seen.tracks.iter_mut().filter(|track| suspect(track)).for_each(Track::discard_failures);
        }
    }

    /// Whether a canary that has just failed from `vantage` is down itself: a control keeps failing it, and
    /// either reaches other names or is not alone in that.
    fn is_canary_down(&self, canary: usize, vantage: VantageId, now: Time) -> bool {
        let all = || {
            self.vantages.values().enumerate().filter_map(|(index, own)| {
                let seen = own.canaries.get(canary).filter(|seen| seen.is_fresh(now))?;
                Some((own, seen, seen.failures.saturating_add((index == vantage.index()).into())))
            })
        };
        let fails_inside =
            all().any(|(own, _, failures)| !own.control && failures >= DOWN_CANARY_FAILURES - 1);
        all().any(|(own, seen, failures)| {
            own.control
                && failures >= DOWN_CANARY_FAILURES
                && (fails_inside || own.last_ok > seen.doubt.last_ok)
        })
    }

    fn see_unit(&mut self, now: Time, unit: UnitId, result: &ResolvedProbe<'_>, view: View<'_>) {
        let View { register, settings, .. } = view;
        let seen = self.sightings.edit(unit);
        let in_service = register.units()[unit].dead_since().is_none();
        if !in_service && seen.is_stale(now) {
            seen.tracks.clear();
        }
        let origin_in_doubt =
            !result.outcome.ok && origin_doubt(&seen.tracks, &self.vantages, now) > 0;
        let Some((key, vantage)) = self.vantages.get_index_mut(result.vantage().index()) else {
            return;
        };
        let track = seen.track_of(result.vantage());
        let track = &mut seen.tracks[track];
        let gap = track.cadence.tick_unless(result.outcome.is_out_of_turn(), now);
        gap.inspect(|&gap| vantage.learn_pace(gap, in_service));
        vantage.seen(now, result.outcome.ok);
        vantage.probes_units = true;
        let trusted = vantage.doubt(now) == 0;
        if trusted {
            track.record(now, result.outcome, vantage.weight, origin_in_doubt);
        }
        if trusted && in_service {
            vantage.record_live(result.outcome.ok, track.stray_failure());
        }

        let mut heard = vantage.control;
        for (region, flow) in settings.regions.iter().zip(&mut self.flows) {
            if settings.speaks_for(key.region.as_ref(), region) {
                flow.probed(now, gap, trusted);
                heard = true;
            }
        }
        if !heard {
            self.stray_probe = Some((now, key.region.clone()));
        }
        // What looked like a block before the control first failed was the origin going down.
        if vantage.control
            && !result.outcome.ok
            && origin_doubt(&seen.tracks, &self.vantages, now) >= tuning::DISCARDING_DOUBT_FAILURES
        {
            seen.tracks.iter_mut().for_each(|track| track.blocked = 0.0);
        }
    }
}
