//! What the tracks of a unit prove that the register does not know yet.

use sha2::{Digest, Sha256};

use super::evidence::{Transition, UnitEvidence};
use super::trouble::Trouble;
use super::{Detector, Track, View};
use crate::event::kept::Kept;
use crate::event::{Burn, Cause, Fact, Fault, FaultKind, Origin, Recovery, Scope, Stage};
use crate::monitor::ids::{RegionId, UnitId, UnitInRegion, VantageId};
use crate::types::name::Unit;
use crate::types::time::Time;

impl Detector {
    /// What the probes now prove of a unit in one region, if that is news. Vantages that come to
    /// fail it alone are added to `suspects`.
    pub(super) fn detect_change(
        &mut self,
        now: Time,
        place: UnitInRegion,
        view: View<'_>,
        suspects: &mut Vec<VantageId>,
    ) -> Option<Fact> {
        let record = &view.register.units()[place.unit];
        match record.regions[place.region].burned {
            None => self.detect_trouble(now, place, view, suspects),
            Some(_) if record.retired.is_some() => None,
            Some(cause) => self.detect_recovery(now, place, cause, view),
        }
    }

    fn detect_trouble(
        &mut self,
        now: Time,
        place: UnitInRegion,
        view: View<'_>,
        suspects: &mut Vec<VantageId>,
    ) -> Option<Fact> {
        let View { register, settings, .. } = view;
        let (record, unit) = (&register.units()[place.unit], register.units().name(place.unit));
        let degraded = register.degraded(place.region).get(unit).map_or(&[][..], Vec::as_slice);
        let known = register.faults(place.region).of(unit).map(|failing| failing.fault.kind);
        // Nearly every probe stops here.
        if degraded.is_empty() && known.is_none() && !self.sightings.of(place.unit).fails_enough() {
            return None;
        }
        let evidence = self.evidence_on(place, register, settings, now);
        match evidence.trouble() {
            Some((Trouble::Fault(fault), transition)) => {
                let is_news = record.serves(place.region) && known != Some(fault.kind);
                return is_news.then(|| fault_since(place, Some(fault), transition.began, view));
            }
            Some((trouble, transition)) => {
                let scope = self.scope(trouble, transition, &evidence, place, view);
                return Some(dated_burn(place, trouble.cause(), scope, transition, view));
            }
            None => {}
        }
        if let Some(kind) = known {
            let mended = evidence.recovered(kind != FaultKind::AddressBlocked)?;
            return Some(fault_since(place, None, mended.began, view));
        }
        let vantages =
            if record.retired.is_none() { evidence.blocked_from(degraded) } else { Vec::new() };
        if vantages == degraded {
            return None;
        }
        let tracks = self.sightings.of(place.unit).tracks.iter().filter(|_| degraded.is_empty());
        for track in tracks.filter(|track| track.blocked > track.reaching.score) {
            self.vantages[track.vantage].failed_alone();
            suspects.push(track.vantage);
        }
        let (pool, region) =
            (settings.name.clone(), settings.regions[place.region].clone().specific());
        Some(Fact::Kept(Kept::Degraded { pool, region, unit: unit.clone(), vantages }))
    }

    /// What a burn has taken. Transfers that stall are the provider's, unless its other units get through.
    fn scope(
        &self,
        trouble: Trouble,
        transition: Transition,
        evidence: &UnitEvidence<'_>,
        place: UnitInRegion,
        view: View<'_>,
    ) -> Scope {
        let is_frozen = match trouble {
            Trouble::Blocked(scope) => return scope,
            Trouble::Takedown | Trouble::Fault(_) => return Scope::Unknown,
            Trouble::Stalled { is_frozen } => is_frozen,
        };
        let units = view.register.units();
        let provider = units[place.unit].labels.known_provider();
        let peers = units
            .iter()
            .filter(|(id, _, peer)| *id != place.unit && peer.labels.known_provider() == provider);
        let tracks: Vec<_> = peers
            .flat_map(|(id, ..)| &self.sightings.of(id).tracks)
            .filter(|track| evidence.in_region(track) && track.trusted >= Some(transition.after))
            .collect();
        let stalls = |track: &&Track| {
            track.failure().is_some_and(|seen| seen.failed_at == Some(Stage::Body))
        };
        let canary_stalls =
            |track: &Track| evidence.vantage(track).canaries.iter().any(|canary| canary.stalls);
        let gets_through = |track: &&Track| track.doubt.has_worked_since(transition.began);
        if is_frozen || tracks.iter().any(stalls) || evidence.tracks.iter().any(canary_stalls) {
            Scope::Provider
        } else if provider.is_some() && tracks.iter().any(gets_through) {
            Scope::Name
        } else {
            Scope::Unknown
        }
    }

    fn detect_recovery(
        &mut self,
        now: Time,
        place: UnitInRegion,
        cause: Cause,
        view: View<'_>,
    ) -> Option<Fact> {
        let View { register, settings, .. } = view;
        let evidence = self.evidence_on(place, register, settings, now);
        if self.sightings.of(place.unit).unconfirmed.contains(&place.region) {
            let fails =
                |track: &Track| evidence.in_region(track) && track.results().take(2).eq([false; 2]);
            if evidence.tracks.iter().any(fails) {
                self.confirm_report(place);
            }
            return None;
        }
        if !evidence.has_enough(|track| evidence.successes(track)) {
            return None;
        }
        Some(Fact::Recover(Recovery {
            since: Some(evidence.recovered(cause == Cause::Takedown)?.began),
            unit: register.units().name(place.unit).clone(),
            region: settings.regions[place.region].clone().specific(),
            origin: Origin::Probes,
        }))
    }

    /// Notes that probes have come to see a reported burn. Their successes from before that are no
    /// evidence that it has lifted.
    fn confirm_report(&mut self, place: UnitInRegion) {
        let seen = self.sightings.edit(place.unit);
        seen.unconfirmed.retain(|&region| region != place.region);
        let failing = seen.tracks.iter_mut().filter(|track| track.failing.began.is_some());
        failing.for_each(|track| track.reaching.discard());
    }

    /// What the probes now say of a unit's address and certificate, if that is news.
    pub(super) fn detect_hosting(&self, now: Time, unit: UnitId, view: View<'_>) -> Option<Fact> {
        let View { register, settings, .. } = view;
        let record =
            Some(&register.units()[unit]).filter(|record| record.dead_since().is_none())?;
        let anywhere = UnitInRegion { unit, region: RegionId::new(0) };
        let hosting = self.evidence_on(anywhere, register, settings, now).hosting(record.hosting);
        let (pool, unit) = (&settings.name, register.units().name(unit));
        (hosting != record.hosting)
            .then(|| Fact::Kept(Kept::Hosting { pool: pool.clone(), unit: unit.clone(), hosting }))
    }
}

fn fault_since(place: UnitInRegion, fault: Option<Fault>, since: Time, view: View<'_>) -> Fact {
    let (pool, unit) = (view.settings.name.clone(), view.register.units().name(place.unit).clone());
    let region = view.settings.regions[place.region].clone().specific();
    Fact::Kept(Kept::Fault { pool, region, unit, fault, since })
}

fn dated_burn(
    place: UnitInRegion,
    cause: Cause,
    scope: Scope,
    transition: Transition,
    view: View<'_>,
) -> Fact {
    let units = view.register.units();
    let (record, unit) = (&units[place.unit], units.name(place.unit).clone());
    let after = transition.after.max(record.regions[place.region].since);
    let transition = Transition { after, ..transition };
    // Burns found after a gap are spread over it, and are no evidence of a burst. A unit that
    // was retired in the gap may only have been switched off.
    let (began, within) = if transition.follows_gap() && record.retired.is_none() {
        (after + (transition.began - after) * scatter(&unit), None)
    } else {
        (transition.began, Some(transition.interval))
    };
    let region = view.settings.regions[place.region].clone().specific();
    Fact::Burn(Burn {
        unit,
        region,
        cause,
        scope,
        since: Some(began),
        within,
        origin: Origin::Probes,
    })
}

/// A share between 0 and 1 that looks random and depends only on the name.
fn scatter(name: &Unit) -> f64 {
    let digest = Sha256::digest(name.reveal());
    (f64::from(u16::from_le_bytes([digest[0], digest[1]])) + 0.5) / 65_536.0
}
