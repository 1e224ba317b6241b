//! What the probes of one instant do to the tracks, and the burns and recoveries that follow.

use indexmap::Equivalent;
use sha2::{Digest, Sha256};

use super::evidence::{Transition, origin_doubt};
use super::{Track, Vantage, VantageKey, speaks_for};
use crate::event::kept::{Kept, VantageState};
use crate::event::{Burn, Cause, Event, Fact, Probe, Recovery};
use crate::monitor::Context;
use crate::monitor::ids::{UnitId, UnitInRegion, VantageId};
use crate::monitor::pool::Pool;
use crate::monitor::tuning::probes as tuning;
use crate::types::name::{Region, Unit, VantageName};
use crate::types::time::Time;

/// Crowd-sourced probes come from many networks. A unit keeps the views of the latest ones.
const MAX_TRACKS: usize = 64;

/// A probe with its names resolved.
#[derive(Debug, Clone, Copy)]
struct ResolvedProbe {
    /// Puts an instant's probes in one order, whichever they arrived in: canaries first, then unit
    /// by unit, the control ahead of the rest. One number is far quicker to compare than the fields.
    rank: u64,
    subject: Subject,
    inside: bool,
    vantage: VantageId,
    ok: bool,
}

impl ResolvedProbe {
    fn new(subject: Subject, vantage: usize, probe: &Probe) -> Self {
        let (inside, ok) = (probe.region != Some(Region::CONTROL), probe.ok);
        let place = match subject {
            Subject::Canary(canary) => u64::from(canary),
            Subject::Unit(unit) => 1 << 31 | unit.index() as u64,
        };
        let rank = place << 32 | u64::from(inside) << 31 | (vantage as u64) << 1 | u64::from(ok);
        Self { rank, subject, inside, vantage: VantageId::new(vantage), ok }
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

impl Pool {
    pub(in crate::monitor) fn see<'a>(
        &mut self,
        now: Time,
        probes: impl ExactSizeIterator<Item = &'a Probe>,
        context: &mut Context,
    ) {
        let results = self.resolve(now, probes, context);
        let (mut changed_vantages, mut conclusions) = (Vec::new(), Vec::new());
        for alike in results.chunk_by(|a, b| a.subject == b.subject) {
            for result in alike {
                let before = self.detector.vantages[result.vantage].state(now);
                match result.subject {
                    Subject::Canary(canary) => self.see_canary(now, canary as usize, result),
                    Subject::Unit(unit) => self.see_unit(now, unit, result),
                }
                let after = self.detector.vantages[result.vantage].state(now);
                if after != before || after == VantageState::Gone {
                    changed_vantages.push(result.vantage);
                }
            }
            if let Subject::Unit(unit) = alike[0].subject {
                for region in self.region_ids() {
                    let place = UnitInRegion { unit, region };
                    conclusions.extend(self.detect_change(now, place, &mut changed_vantages));
                }
            }
        }
        // This is the order in which they are applied once they are stored.
        conclusions.sort_unstable();
        conclusions.into_iter().for_each(|conclusion| self.conclude(now, conclusion, context));
        changed_vantages.into_iter().for_each(|vantage| self.judge_vantage(vantage, now, context));
        if !results.is_empty() {
            self.judge_probing(now, context);
        }
    }

    /// Acts on something that the probes prove.
    pub(super) fn conclude(&mut self, now: Time, conclusion: Fact, context: &mut Context) {
        if self.take(now, &conclusion, context)
            && let Some(conclusions) = &mut context.conclusions
        {
            conclusions.push(Event::fact(now, conclusion));
        }
    }

    /// Drops probes of names that are not in service yet: they say nothing of the censor.
    fn resolve<'a>(
        &mut self,
        now: Time,
        probes: impl ExactSizeIterator<Item = &'a Probe>,
        context: &Context,
    ) -> Vec<ResolvedProbe> {
        let mut results = Vec::with_capacity(probes.len());
        let (mut newcomers, mut last_vantage) = (Vec::new(), None);
        for probe in probes {
            let canary = context.settings.canaries.iter().position(|canary| *canary == probe.unit);
            let unit = || self.units.find(&probe.unit, &self.settings).map(Subject::Unit);
            let Some(subject) = canary.map(|canary| Subject::Canary(canary as u32)).or_else(unit)
            else {
                continue;
            };
            let (vantages, key) =
                (&self.detector.vantages, Borrowed(&probe.vantage, &probe.region));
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
            let entry = self.detector.vantages.entry(key);
            results.push(ResolvedProbe::new(subject, entry.index(), probe));
            entry.or_insert_with_key(|key| Vantage::new(key, now));
        }
        // They come as a few runs that are in order, which the stable sort only has to merge.
        results.sort_by_key(|result| result.rank);
        results.dedup_by_key(|result| result.rank);
        results
    }

    fn see_canary(&mut self, now: Time, canary: usize, result: &ResolvedProbe) {
        let vantage = &mut self.detector.vantages[result.vantage];
        let before = vantage.doubt(now);
        vantage.record_canary(canary, now, result.ok);
        if before >= tuning::DISCARDING_DOUBT_FAILURES
            || vantage.doubt(now) < tuning::DISCARDING_DOUBT_FAILURES
        {
            return;
        }
        let suspect =
            |track: &Track| track.vantage == result.vantage && track.failing.began.is_some();
        for unit in self.units.ids() {
            if let Some(track) = self.units[unit].tracks.iter().position(suspect) {
                self.units.edit(unit).tracks[track].discard_failures();
            }
        }
    }

    fn see_unit(&mut self, now: Time, unit: UnitId, result: &ResolvedProbe) {
        let record = self.units.edit(unit);
        let in_service = record.dead_since().is_none();
        if !in_service {
            record.drop_old_tracks(now);
        }
        let origin_in_doubt =
            !result.ok && origin_doubt(&record.tracks, &self.detector.vantages, now) > 0;
        let Some((key, vantage)) = self.detector.vantages.get_index_mut(result.vantage.index())
        else {
            return;
        };
        let track = match record.tracks.iter().position(|track| track.vantage == result.vantage) {
            Some(track) => track,
            None => {
                make_room(&mut record.tracks);
                record.tracks.push(Track::new(result.vantage));
                record.tracks.len() - 1
            }
        };
        let track = &mut record.tracks[track];
        let gap = track.cadence.tick(now);
        gap.inspect(|&gap| vantage.pace.learn(gap));
        vantage.seen(now, result.ok);
        vantage.probes_units = true;
        let trusted = vantage.doubt(now) == 0;
        if trusted {
            track.record(now, result.ok, vantage.weight, origin_in_doubt);
        }
        if trusted && in_service {
            vantage.record_live(result.ok, track.stray_failure());
        }

        let mut heard = vantage.control;
        for (region, flow) in self.settings.regions.iter().zip(&mut self.detector.flows) {
            if speaks_for(key.region.as_ref(), region, &self.settings) {
                flow.probed(now, gap, trusted);
                heard = true;
            }
        }
        if !heard {
            self.detector.stray_probe = Some((now, key.region.clone()));
        }
        // What looked like a block before the control first failed was the origin going down.
        if !result.inside
            && !result.ok
            && origin_doubt(&record.tracks, &self.detector.vantages, now)
                >= tuning::DISCARDING_DOUBT_FAILURES
        {
            record.tracks.iter_mut().for_each(|track| track.blocked = 0.0);
        }
    }

    /// What the probes now prove of a unit in one region, if that is news. Vantages that come to
    /// fail it alone are added to `suspects`.
    fn detect_change(
        &mut self,
        now: Time,
        place: UnitInRegion,
        suspects: &mut Vec<VantageId>,
    ) -> Option<Fact> {
        let record = &self.units[place.unit];
        let regional = record.regions[place.region];
        let evidence = self.evidence_on(record, place.region, now);
        let region = || evidence.region.clone().specific();
        match regional.burned {
            None if !regional.degraded && !evidence.has_enough(|track| track.failing.score) => None,
            None => {
                if let Some((cause, transition)) = evidence.burned() {
                    return self.dated_burn(place, cause, transition);
                }
                let unit = self.units.name(place.unit)?.clone();
                let before =
                    self.regions[place.region].degraded.get(&unit).map_or(&[][..], Vec::as_slice);
                let vantages = if record.retired.is_none() {
                    evidence.blocked_from(before)
                } else {
                    Vec::new()
                };
                if vantages == before {
                    return None;
                }
                let (pool, region, is_new) = (self.name.clone(), region(), before.is_empty());
                for track in record
                    .tracks
                    .iter()
                    .filter(|track| is_new && track.blocked > track.reaching.score)
                {
                    self.detector.vantages[track.vantage].failed_alone();
                    suspects.push(track.vantage);
                }
                Some(Fact::Kept(Kept::Degraded { pool, region, unit, vantages }))
            }
            Some(_) if record.retired.is_some() => None,
            // A vantage that never saw a reported burn cannot say that it has lifted.
            Some(_) if !regional.liftable => {
                let fails = |track: &Track| {
                    evidence.in_region(track) && track.results().take(2).eq([false; 2])
                };
                if record.tracks.iter().any(fails) {
                    self.confirm_report(place);
                }
                None
            }
            Some(_) if !evidence.has_enough(|track| track.reaching.score) => None,
            Some(cause) => {
                let since = Some(evidence.recovered(cause)?.began);
                Some(Fact::Recover(Recovery {
                    unit: self.units.name(place.unit)?.clone(),
                    region: region(),
                    since,
                }))
            }
        }
    }

    fn dated_burn(
        &self,
        place: UnitInRegion,
        cause: Cause,
        transition: Transition,
    ) -> Option<Fact> {
        let (record, unit) = (&self.units[place.unit], self.units.name(place.unit)?.clone());
        let transition = Transition {
            after: transition.after.max(record.regions[place.region].since),
            ..transition
        };
        // Burns found after a gap are spread over it, and are no evidence of a burst. A unit that
        // was retired in the gap may only have been switched off.
        let (began, within) = if transition.follows_gap() && record.retired.is_none() {
            (transition.after + (transition.began - transition.after) * scatter(&unit), None)
        } else {
            (transition.began, Some(transition.interval))
        };
        let region = self.settings.regions[place.region].clone().specific();
        Some(Fact::Burn(Burn { unit, region, cause, since: Some(began), within }))
    }

    /// Successes from before the probes saw a burn are no evidence that it has lifted.
    fn confirm_report(&mut self, place: UnitInRegion) {
        let record = self.units.edit(place.unit);
        record.regions[place.region].liftable = true;
        record
            .tracks
            .iter_mut()
            .filter(|track| track.failing.began.is_some())
            .for_each(|track| track.reaching.discard());
    }
}

fn make_room(tracks: &mut Vec<Track>) {
    if tracks.len() >= MAX_TRACKS
        && let Some(stalest) = (0..tracks.len()).min_by_key(|&track| tracks[track].cadence.last)
    {
        tracks.remove(stalest);
    }
    tracks.reserve_exact(1);
}

/// A share between 0 and 1 that looks random and depends only on the name.
fn scatter(name: &Unit) -> f64 {
    let digest = Sha256::digest(name.reveal());
    (f64::from(u16::from_le_bytes([digest[0], digest[1]])) + 0.5) / 65_536.0
}
