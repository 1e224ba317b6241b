//! What the probes of one instant do to the tracks, and the verdicts that follow.

use indexmap::Equivalent;
use sha2::{Digest, Sha256};

use super::facts::{Dating, Seat};
use super::judge::{Case, Track, Vantage, VantageKey, Verdict, origin_doubt, speaks_for};
use super::{Context, Monitor, Origin};
use crate::event::{Cause, Probe};
use crate::types::name::{Region, Unit, VantageName};
use crate::types::time::Time;

/// Crowd-sourced probes come from many networks. A unit keeps the views of the latest ones.
const MAX_TRACKS: usize = 64;
/// A witness in this much doubt voids the failures that were gathered on its watch.
const VOIDING_DOUBT: u8 = 2;

/// A probe with its names resolved. Sorting these puts an instant's probes in one order,
/// whichever they arrived in: canaries first, then unit by unit, the control ahead of the rest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Sighting {
    subject: Subject,
    inside: bool,
    vantage: u32,
    ok: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    Canary(u32),
    Unit(u32),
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
    pub(super) fn apply_probes(&mut self, now: Time, probes: &[Probe], context: &mut Context) {
        let sightings = self.resolve(now, probes, context);
        for alike in sightings.chunk_by(|a, b| a.subject == b.subject) {
            for sighting in alike {
                let vantage = sighting.vantage as usize;
                let was_faulty = self.vantages[vantage].is_faulty();
                match sighting.subject {
                    Subject::Canary(canary) => self.see_canary(now, canary as usize, sighting),
                    Subject::Unit(unit) => self.see_unit(now, unit as usize, sighting, context),
                }
                if self.vantages[vantage].is_faulty() != was_faulty {
                    self.vantages[vantage]
                        .pools
                        .clone()
                        .into_iter()
                        .for_each(|pool| self.wake_pool(pool as usize, now));
                }
            }
            if let Subject::Unit(unit) = alike[0].subject {
                self.judge(now, unit as usize, context);
            }
        }
    }

    /// Drops probes of names that are not in service yet: they say nothing of the censor.
    fn resolve(&mut self, now: Time, probes: &[Probe], context: &Context) -> Vec<Sighting> {
        let sighting = |subject, vantage: usize, probe: &Probe| Sighting {
            subject,
            inside: probe.region != Some(Region::CONTROL),
            vantage: vantage as u32,
            ok: probe.ok,
        };
        let mut sightings = Vec::with_capacity(probes.len());
        let mut newcomers = Vec::new();
        for probe in probes {
            let canary = context.settings.canaries.iter().position(|canary| *canary == probe.unit);
            let unit = || {
                self.units
                    .find(&probe.unit, &context.settings)
                    .map(|unit| Subject::Unit(unit as u32))
            };
            let Some(subject) = canary.map(|canary| Subject::Canary(canary as u32)).or_else(unit)
            else {
                continue;
            };
            match self.vantages.get_index_of(&Borrowed(&probe.vantage, &probe.region)) {
                Some(vantage) => sightings.push(sighting(subject, vantage, probe)),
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
            sightings.push(sighting(subject, entry.index(), probe));
            entry.or_insert_with_key(|key| Vantage::new(key, now));
        }
        // Each vantage tends to list its units in order, and a merge sort makes use of that.
        sightings.sort();
        sightings.dedup();
        sightings
    }

    fn see_canary(&mut self, now: Time, canary: usize, sighting: &Sighting) {
        let vantage = &mut self.vantages[sighting.vantage as usize];
        let before = vantage.doubt(now);
        vantage.record_canary(canary, now, sighting.ok);
        if before >= VOIDING_DOUBT || vantage.doubt(now) < VOIDING_DOUBT {
            return;
        }
        let suspect =
            |track: &Track| track.vantage == sighting.vantage && track.failing.began.is_some();
        for unit in 0..self.units.records.len() {
            if let Some(track) = self.units.records[unit].tracks.iter().position(suspect) {
                self.units.edit(unit).tracks[track].void_failures();
            }
        }
    }

    fn see_unit(&mut self, now: Time, unit: usize, sighting: &Sighting, context: &Context) {
        let record = self.units.edit(unit);
        let (pool, in_service) = (record.pool, record.dead_since().is_none());
        let origin_in_doubt = !sighting.ok && origin_doubt(&record.tracks, &self.vantages, now) > 0;
        let Some((key, vantage)) = self.vantages.get_index_mut(sighting.vantage as usize) else {
            return;
        };
        let track = match record.tracks.iter().position(|track| track.vantage == sighting.vantage) {
            Some(track) => track,
            None => {
                if !vantage.pools.contains(&(pool as u32)) {
                    vantage.pools.push(pool as u32);
                }
                make_room(&mut record.tracks);
                record.tracks.push(Track::new(sighting.vantage));
                record.tracks.len() - 1
            }
        };
        let track = &mut record.tracks[track];
        let gap = track.cadence.tick(now);
        gap.inspect(|&gap| vantage.pace.learn(gap));
        vantage.seen(now, sighting.ok);
        let trusted = vantage.doubt(now) == 0;
        if trusted {
            track.record(now, sighting.ok, vantage.weight, origin_in_doubt);
        }
        if trusted && in_service {
            vantage.record_live(sighting.ok, track.stray_failure());
        }

        let settings = context.settings.pool(pool);
        let pool = &mut self.pools[pool];
        let mut heard = vantage.control;
        for (region, watch) in settings.regions.iter().zip(&mut pool.watches) {
            if speaks_for(key.region.as_ref(), region, settings) {
                let due = watch.coverage.probed(now, gap, trusted, settings).unwrap_or(Time::END);
                (watch.due, self.wake, heard) = (watch.due.min(due), self.wake.min(due), true);
            }
        }
        if !heard {
            pool.stray = Some((now, key.region.clone()));
        }
        // What looked like a block before the control first failed was the origin going down.
        if !sighting.inside
            && !sighting.ok
            && origin_doubt(&record.tracks, &self.vantages, now) >= VOIDING_DOUBT
        {
            record.tracks.iter_mut().for_each(|track| track.blocked = 0.0);
        }
    }

    fn judge(&mut self, now: Time, unit: usize, context: &mut Context) {
        let pool = self.units.records[unit].pool;
        for watch in 0..self.pools[pool].watches.len() {
            let seat = Seat { unit, pool, watch };
            let record = &self.units.records[unit];
            let standing = record.standings[watch];
            let settings = context.settings.pool(pool);
            let case = Case {
                tracks: &record.tracks,
                vantages: &self.vantages,
                settings,
                region: &settings.regions[watch],
                now,
            };
            match standing.burned {
                None if !standing.degraded && !case.worth_hearing(|track| track.failing.score) => {}
                None => match case.burned() {
                    Some((cause, verdict)) => self.convict(seat, cause, verdict, now, context),
                    None => {
                        self.mark_degraded(seat, record.retired.is_none() && case.degraded(), now)
                    }
                },
                Some(_) if record.retired.is_some() => {}
                // A vantage that never saw a reported burn cannot say that it has lifted.
                Some(_) if !standing.liftable => {
                    let fails = |track: &Track| {
                        case.in_region(track) && track.results().take(2).eq([false; 2])
                    };
                    if record.tracks.iter().any(fails) {
                        self.corroborate(seat);
                    }
                }
                Some(_) if !case.worth_hearing(|track| track.reaching.score) => {}
                Some(cause) => {
                    if let Some(verdict) = case.recovered(cause) {
                        self.recover(
                            seat,
                            Dating {
                                began: verdict.began,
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

    fn convict(
        &mut self,
        seat: Seat,
        cause: Cause,
        verdict: Verdict,
        now: Time,
        context: &mut Context,
    ) {
        let record = &self.units.records[seat.unit];
        let verdict =
            Verdict { after: verdict.after.max(record.standings[seat.watch].since), ..verdict };
        // Burns found after a gap are spread over it, and are no evidence of a burst. A unit that
        // was retired in the gap may only have been switched off.
        let (began, within) = match self.units.name(seat.unit) {
            Some(name) if verdict.follows_gap() && record.retired.is_none() => {
                (verdict.after + (verdict.began - verdict.after) * scatter(name), None)
            }
            _ => (verdict.began, Some(verdict.interval)),
        };
        self.burn(
            seat,
            cause,
            within,
            Dating { began, now, origin: Origin::Probes { within } },
            context,
        );
    }

    fn mark_degraded(&mut self, seat: Seat, degraded: bool, now: Time) {
        let record = self.units.edit(seat.unit);
        if std::mem::replace(&mut record.standings[seat.watch].degraded, degraded) == degraded {
            return;
        }
        let count = &mut self.pools[seat.pool].watches[seat.watch].degraded;
        *count = if degraded { *count + 1 } else { *count - 1 };
        for track in
            record.tracks.iter().filter(|track| degraded && track.blocked > track.reaching.score)
        {
            self.vantages[track.vantage as usize].failed_alone();
        }
        self.wake(seat.pool, seat.watch, now);
    }

    /// Successes from before the probes saw a burn are no evidence that it has lifted.
    fn corroborate(&mut self, seat: Seat) {
        let record = self.units.edit(seat.unit);
        record.standings[seat.watch].liftable = true;
        record
            .tracks
            .iter_mut()
            .filter(|track| track.failing.began.is_some())
            .for_each(|track| track.reaching.void());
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
