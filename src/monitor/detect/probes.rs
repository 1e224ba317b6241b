//! What the probes of one instant do to the tracks, and the burns and recoveries that follow.

use indexmap::Equivalent;
use sha2::{Digest, Sha256};

use super::evidence::{Transition, UnitEvidence, origin_doubt};
use super::{Track, Vantage, VantageKey, speaks_for};
use crate::event::{Cause, Probe};
use crate::monitor::ids::{UnitId, UnitInRegion, VantageId};
use crate::monitor::register::Dating;
use crate::monitor::tuning::probes as tuning;
use crate::monitor::{Context, Monitor, Origin};
use crate::types::name::{Region, Unit, VantageName};
use crate::types::time::Time;

/// Crowd-sourced probes come from many networks. A unit keeps the views of the latest ones.
const MAX_TRACKS: usize = 64;

/// A probe with its names resolved. Sorting these puts an instant's probes in one order,
/// whichever they arrived in: canaries first, then unit by unit, the control ahead of the rest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ResolvedProbe {
    subject: Subject,
    inside: bool,
    vantage: VantageId,
    ok: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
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

impl Monitor {
    pub(in crate::monitor) fn apply_probes(
        &mut self,
        now: Time,
        probes: &[Probe],
        context: &mut Context,
    ) {
        let results = self.resolve(now, probes, context);
        for alike in results.chunk_by(|a, b| a.subject == b.subject) {
            for result in alike {
                let vantage = result.vantage;
                let was_faulty = self.vantages[vantage].is_faulty();
                match result.subject {
                    Subject::Canary(canary) => self.see_canary(now, canary as usize, result),
                    Subject::Unit(unit) => self.see_unit(now, unit, result, context),
                }
                if self.vantages[vantage].is_faulty() != was_faulty {
                    self.vantages[vantage]
                        .pools
                        .clone()
                        .into_iter()
                        .for_each(|pool| self.wake_pool(pool, now));
                }
            }
            if let Subject::Unit(unit) = alike[0].subject {
                self.detect_changes(now, unit, context);
            }
        }
    }

    /// Drops probes of names that are not in service yet: they say nothing of the censor.
    fn resolve(&mut self, now: Time, probes: &[Probe], context: &Context) -> Vec<ResolvedProbe> {
        let result = |subject, vantage: usize, probe: &Probe| ResolvedProbe {
            subject,
            inside: probe.region != Some(Region::CONTROL),
            vantage: VantageId::new(vantage),
            ok: probe.ok,
        };
        let mut results = Vec::with_capacity(probes.len());
        let mut newcomers = Vec::new();
        for probe in probes {
            let canary = context.settings.canaries.iter().position(|canary| *canary == probe.unit);
            let unit = || self.units.find(&probe.unit, &context.settings).map(Subject::Unit);
            let Some(subject) = canary.map(|canary| Subject::Canary(canary as u32)).or_else(unit)
            else {
                continue;
            };
            match self.vantages.get_index_of(&Borrowed(&probe.vantage, &probe.region)) {
                Some(vantage) => results.push(result(subject, vantage, probe)),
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
            results.push(result(subject, entry.index(), probe));
            entry.or_insert_with_key(|key| Vantage::new(key, now));
        }
        // Each vantage tends to list its units in order, and a merge sort makes use of that.
        results.sort();
        results.dedup();
        results
    }

    fn see_canary(&mut self, now: Time, canary: usize, result: &ResolvedProbe) {
        let vantage = &mut self.vantages[result.vantage];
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

    fn see_unit(&mut self, now: Time, unit: UnitId, result: &ResolvedProbe, context: &Context) {
        let record = self.units.edit(unit);
        let (pool, in_service) = (record.pool, record.dead_since().is_none());
        let origin_in_doubt = !result.ok && origin_doubt(&record.tracks, &self.vantages, now) > 0;
        let Some((key, vantage)) = self.vantages.get_index_mut(result.vantage.index()) else {
            return;
        };
        let track = match record.tracks.iter().position(|track| track.vantage == result.vantage) {
            Some(track) => track,
            None => {
                if !vantage.pools.contains(&pool) {
                    vantage.pools.push(pool);
                }
                make_room(&mut record.tracks);
                record.tracks.push(Track::new(result.vantage));
                record.tracks.len() - 1
            }
        };
        let track = &mut record.tracks[track];
        let gap = track.cadence.tick(now);
        gap.inspect(|&gap| vantage.pace.learn(gap));
        vantage.seen(now, result.ok);
        let trusted = vantage.doubt(now) == 0;
        if trusted {
            track.record(now, result.ok, vantage.weight, origin_in_doubt);
        }
        if trusted && in_service {
            vantage.record_live(result.ok, track.stray_failure());
        }

        let settings = context.settings.pool(pool);
        let pool = &mut self.pools[pool];
        let mut heard = vantage.control;
        for (region, state) in settings.regions.iter().zip(&mut pool.regions) {
            if speaks_for(key.region.as_ref(), region, settings) {
                let due = state.coverage.probed(now, gap, trusted, settings).unwrap_or(Time::END);
                (state.due, self.wake, heard) = (state.due.min(due), self.wake.min(due), true);
            }
        }
        if !heard {
            pool.stray = Some((now, key.region.clone()));
        }
        // What looked like a block before the control first failed was the origin going down.
        if !result.inside
            && !result.ok
            && origin_doubt(&record.tracks, &self.vantages, now)
                >= tuning::DISCARDING_DOUBT_FAILURES
        {
            record.tracks.iter_mut().for_each(|track| track.blocked = 0.0);
        }
    }

    fn detect_changes(&mut self, now: Time, unit: UnitId, context: &mut Context) {
        let pool = self.units[unit].pool;
        for region in self.pools[pool].region_ids() {
            let place = UnitInRegion { unit, pool, region };
            let record = &self.units[unit];
            let regional = record.regions[region];
            let settings = context.settings.pool(pool);
            let evidence = UnitEvidence {
                tracks: &record.tracks,
                vantages: &self.vantages,
                settings,
                region: &settings.regions[region],
                now,
            };
            match regional.burned {
                None if !regional.degraded && !evidence.has_enough(|track| track.failing.score) => {
                }
                None => match evidence.burned() {
                    Some((cause, transition)) => {
                        self.confirm_burn(place, cause, transition, now, context)
                    }
                    None => self.mark_degraded(
                        place,
                        record.retired.is_none() && evidence.degraded(),
                        now,
                    ),
                },
                Some(_) if record.retired.is_some() => {}
                // A vantage that never saw a reported burn cannot say that it has lifted.
                Some(_) if !regional.liftable => {
                    let fails = |track: &Track| {
                        evidence.in_region(track) && track.results().take(2).eq([false; 2])
                    };
                    if record.tracks.iter().any(fails) {
                        self.confirm_report(place);
                    }
                }
                Some(_) if !evidence.has_enough(|track| track.reaching.score) => {}
                Some(cause) => {
                    if let Some(transition) = evidence.recovered(cause) {
                        self.recover(
                            place,
                            Dating {
                                began: transition.began,
                                now,
                                origin: Origin::Probes { within: None },
                            },
                            context,
                        );
                    }
                }
            }
        }
    }

    fn confirm_burn(
        &mut self,
        place: UnitInRegion,
        cause: Cause,
        transition: Transition,
        now: Time,
        context: &mut Context,
    ) {
        let record = &self.units[place.unit];
        let transition = Transition {
            after: transition.after.max(record.regions[place.region].since),
            ..transition
        };
        // Burns found after a gap are spread over it, and are no evidence of a burst. A unit that
        // was retired in the gap may only have been switched off.
        let (began, within) = match self.units.name(place.unit) {
            Some(name) if transition.follows_gap() && record.retired.is_none() => {
                (transition.after + (transition.began - transition.after) * scatter(name), None)
            }
            _ => (transition.began, Some(transition.interval)),
        };
        self.burn(
            place,
            cause,
            within,
            Dating { began, now, origin: Origin::Probes { within } },
            context,
        );
    }

    fn mark_degraded(&mut self, place: UnitInRegion, degraded: bool, now: Time) {
        let record = self.units.edit(place.unit);
        if std::mem::replace(&mut record.regions[place.region].degraded, degraded) == degraded {
            return;
        }
        let count = &mut self.pools[place.pool].regions[place.region].degraded;
        *count = if degraded { *count + 1 } else { *count - 1 };
        for track in
            record.tracks.iter().filter(|track| degraded && track.blocked > track.reaching.score)
        {
            self.vantages[track.vantage].failed_alone();
        }
        self.wake(place.pool, place.region, now);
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
