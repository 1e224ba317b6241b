//! What the probes of one instant do to the tracks.

use arrayvec::ArrayVec;
use indexmap::Equivalent;

use super::evidence::origin_doubt;
use super::{Detector, Track, Vantage, VantageKey, View};
use crate::event::kept::VantageState;
use crate::event::{Fact, Outcome, Probe, Stage};
use crate::monitor::ids::{UnitId, UnitInRegion, VantageId};
use crate::monitor::tuning::probes as tuning;
use crate::monitor::tuning::vantages::DOWN_CANARY_FAILURES;
use crate::types::limits;
use crate::types::name::{Region, VantageName};
use crate::types::time::Time;

/// A probe with its names resolved.
#[derive(Debug)]
struct ResolvedProbe {
    /// Puts an instant's probes in one order, whichever they arrived in: canaries first, then unit
    /// by unit, the control ahead of the rest. One number is far quicker to compare than the fields.
    rank: u64,
    subject: Subject,
    inside: bool,
    vantage: VantageId,
    /// A copy, since the probes of a large instant have left the cache by the time that they are sorted.
    outcome: Outcome,
}

impl ResolvedProbe {
    fn new(subject: Subject, vantage: usize, probe: &Probe) -> Self {
        let (inside, outcome) = (probe.region != Some(Region::CONTROL), probe.outcome.clone());
        let place = match subject {
            Subject::Canary(canary) => u64::from(canary),
            Subject::Unit(unit) => 1 << 31 | unit.index() as u64,
        };
        let rank =
            place << 32 | u64::from(inside) << 31 | (vantage as u64) << 1 | u64::from(outcome.ok);
        Self { rank, subject, inside, vantage: VantageId::new(vantage), outcome }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Subject {
    Canary(u32),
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
        let results = self.resolve(now, probes, view);
        let (mut changed_vantages, mut conclusions) = (Vec::new(), Vec::new());
        let earlier: ArrayVec<_, { limits::REGIONS_PER_POOL }> =
            self.flows.iter().map(|flow| flow.cadence.last).collect();
        let silent_at =
            |vantage: &Vantage| vantage.silent_at(view.settings.silence_after).unwrap_or(Time::END);
        for alike in results.chunk_by(|a, b| a.subject == b.subject) {
            for result in alike {
                let vantage = &self.vantages[result.vantage];
                let (before, was_silent) =
                    (vantage.state(now), vantage.last_seen < now && silent_at(vantage) <= now);
                match result.subject {
                    Subject::Canary(canary) => self.see_canary(now, canary as usize, result),
                    Subject::Unit(unit) => self.see_unit(now, unit, result, view),
                }
                let after = self.vantages[result.vantage].state(now);
                self.vantages_due =
                    self.vantages_due.min(silent_at(&self.vantages[result.vantage]));
                if after != before || after == VantageState::Gone || was_silent {
                    changed_vantages.push(result.vantage);
                }
            }
            if let Subject::Unit(unit) = alike[0].subject {
                let may_be_renewed =
                    view.register.units()[unit].hosting.certificate_expires.is_some();
                let says_more = |outcome: &Outcome| {
                    outcome.ok && (may_be_renewed || outcome.diagnosis().is_some())
                };
                if alike.iter().any(|result| says_more(&result.outcome)) {
                    conclusions.extend(self.detect_hosting(now, unit, view));
                }
                for region in view.settings.region_ids() {
                    let place = UnitInRegion { unit, region };
                    conclusions.extend(self.detect_probed(now, place, view));
                    conclusions.extend(self.detect_change(now, place, view, &mut changed_vantages));
                }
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

    /// Drops probes of names that are not in service yet: they say nothing of the censor.
    fn resolve<'a>(
        &mut self,
        now: Time,
        probes: impl ExactSizeIterator<Item = &'a Probe>,
        view: View<'_>,
    ) -> Vec<ResolvedProbe> {
        let mut results = Vec::with_capacity(probes.len());
        let (mut newcomers, mut last_vantage) = (Vec::new(), None);
        for probe in probes {
            let canary = view.canaries.iter().position(|canary| *canary == probe.unit);
            let unit = || view.register.units().find(&probe.unit).map(Subject::Unit);
            let Some(subject) = canary.map(|canary| Subject::Canary(canary as u32)).or_else(unit)
            else {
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
        // They come as a few runs that are in order, which the stable sort only has to merge.
        results.sort_by_key(|result| result.rank);
        // Of two reports of one result, the same is kept whichever came first.
        results.dedup_by(|next, kept| {
            let is_same = next.rank == kept.rank;
            if is_same && next.outcome > kept.outcome {
                std::mem::swap(next, kept);
            }
            is_same
        });
        results
    }

    fn see_canary(&mut self, now: Time, canary: usize, result: &ResolvedProbe) {
        // A transfer that stops part of the way shows that the vantage is online.
        let stalls =
            result.outcome.diagnosis().is_some_and(|seen| seen.failed_at == Some(Stage::Body));
        let ok = result.outcome.ok || stalls;
        let is_down = !ok && self.is_canary_down(canary, result.vantage, now);
        let vantage = &mut self.vantages[result.vantage];
        let before = vantage.doubt(now);
        vantage.record_canary(canary, now, ok, is_down, result.outcome.is_out_of_turn());
        vantage.canaries[canary].stalls = stalls;
        if before >= tuning::DISCARDING_DOUBT_FAILURES
            || vantage.doubt(now) < tuning::DISCARDING_DOUBT_FAILURES
        {
            return;
        }
        let suspect =
            |track: &Track| track.vantage == result.vantage && track.failing.began.is_some();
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

    fn see_unit(&mut self, now: Time, unit: UnitId, result: &ResolvedProbe, view: View<'_>) {
        let View { register, settings, .. } = view;
        let seen = self.sightings.edit(unit);
        let in_service = register.units()[unit].dead_since().is_none();
        if !in_service && seen.is_stale(now) {
            seen.tracks.clear();
        }
        let origin_in_doubt =
            !result.outcome.ok && origin_doubt(&seen.tracks, &self.vantages, now) > 0;
        let Some((key, vantage)) = self.vantages.get_index_mut(result.vantage.index()) else {
            return;
        };
        let track = seen.track_of(result.vantage);
        let track = &mut seen.tracks[track];
        let gap = track.cadence.tick_unless(result.outcome.is_out_of_turn(), now);
        gap.inspect(|&gap| vantage.learn_pace(gap, in_service));
        vantage.seen(now, result.outcome.ok);
        vantage.probes_units = true;
        let trusted = vantage.doubt(now) == 0;
        if trusted {
            track.record(now, &result.outcome, vantage.weight, origin_in_doubt);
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
        if !result.inside
            && !result.outcome.ok
            && origin_doubt(&seen.tracks, &self.vantages, now) >= tuning::DISCARDING_DOUBT_FAILURES
        {
            seen.tracks.iter_mut().for_each(|track| track.blocked = 0.0);
        }
    }
}
