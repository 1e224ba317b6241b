//! Why a unit that is taken to be live fails in a region: a burn, or a fault that no new name mends.

use super::Track;
use super::evidence::{Transition, UnitEvidence};
use super::symptom::Symptom;
use crate::event::{Cause, Diagnosis, Fault, FaultKind, Scope, Stage};
use crate::monitor::tuning::probes as tuning;
use crate::types::name::Failure;

#[derive(Debug, Clone, Copy)]
pub enum Trouble {
    Blocked(Scope),
    /// Transfers stop part of the way. Only the provider's other units can say how far that reaches.
    Stalled {
        is_frozen: bool,
    },
    Takedown,
    Fault(Fault),
}

impl Trouble {
    pub fn cause(self) -> Cause {
        if matches!(self, Self::Takedown) { Cause::Takedown } else { Cause::Blocked }
    }
}

impl UnitEvidence<'_> {
    /// What the probes prove to be wrong, if anything.
    pub fn trouble(&self) -> Option<(Trouble, Transition)> {
        let (reporting, controls) = (self.reporting(|track| &track.failing), self.controls());
        match self.fails_in_region_alone(&reporting, &controls) {
            Some(transition) => Some((self.in_region_alone(&reporting, &controls)?, transition)),
            None => self.everywhere(&reporting, &controls),
        }
    }

    fn in_region_alone(&self, reporting: &[&Track], controls: &[&Track]) -> Option<Trouble> {
        // While a block may only be lingering, a failure of every name says nothing of its cause.
        let may_linger = |track: &Track| {
            Symptom::commonest([track].into_iter())
                .is_some_and(|(symptom, _)| symptom == Symptom::NoHandshake)
                && track.trusted < track.failing.began.map(|began| began + tuning::LONGEST_LINGER)
        };
        let Some((symptom, seen)) =
            Symptom::commonest(reporting.iter().copied().filter(|track| !may_linger(track)))
        else {
            return (!reporting.iter().any(|track| may_linger(track)))
                .then_some(Trouble::Blocked(Scope::Unknown));
        };
        let fault = |kind| Trouble::Fault(Fault { kind, ip: seen.ip });
        // A forged DNS answer leads to an address that takes no connection either.
        let may_be_forged = seen.other_name_ok.is_none()
            && seen.ip.is_some_and(|ip| {
                let known: Vec<_> = self.tracks.iter().filter_map(Track::last_good_ip).collect();
                !known.is_empty() && !known.contains(&ip)
            });
        Some(match symptom {
            Symptom::Parent => Trouble::Blocked(Scope::Parent),
            Symptom::Name => Trouble::Blocked(Scope::Name),
            Symptom::Stall => Trouble::Stalled { is_frozen: seen.failure == Some(Failure::FROZEN) },
            Symptom::NoConnection | Symptom::NoHandshake if self.is_address => {
                Trouble::Blocked(Scope::Address)
            }
            Symptom::NoConnection if may_be_forged => Trouble::Blocked(Scope::Unknown),
            Symptom::NoConnection | Symptom::NoHandshake => fault(FaultKind::AddressBlocked),
            // The control finds the certificate good, so it is the vantages' clocks that are wrong.
            Symptom::Own(FaultKind::CertificateExpired) if !controls.is_empty() => return None,
            Symptom::Own(kind) => fault(kind),
        })
    }

    /// What fails from the control too is an outage, and a takedown if it lasts.
    fn everywhere(
        &self,
        reporting: &[&Track],
        controls: &[&Track],
    ) -> Option<(Trouble, Transition)> {
        let outage = self.fails_everywhere(reporting, controls, self.settings.confirm_after);
        let seen = controls.iter().chain(reporting).find_map(|track| track.failure());
        let kind = match seen {
            Some(Diagnosis { failed_at: Some(Stage::Certificate), failure, .. }) => {
                let has_expired = failure.as_ref().is_some_and(Failure::is_expiry);
                if has_expired {
                    FaultKind::CertificateExpired
                } else {
                    FaultKind::CertificateInvalid
                }
            }
            Some(_) | None => FaultKind::SiteDown,
        };
        let is_watched = |control: &&Track| !self.vantage(control).may_be_offline(self.now);
        if kind != FaultKind::CertificateExpired
            && controls.iter().all(is_watched)
            && let Some(takedown) =
                self.fails_everywhere(reporting, controls, self.settings.takedown_after)
        {
            return Some((Trouble::Takedown, takedown));
        }
        Some((Trouble::Fault(Fault { kind, ip: seen.and_then(|seen| seen.ip) }), outage?))
    }
}
