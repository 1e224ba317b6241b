//! What a failed probe's diagnosis points to, whoever sent it.

use super::Track;
use crate::event::{Diagnosis, FaultKind, Scope, Stage};
use crate::types::name::{Failure, Unit};

/// Of two that as many vantages show, the earlier in this list is believed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Symptom {
    /// A made-up name beside the unit's fails too.
    Parent,
    /// DNS is wrong, the name fails where another works, or someone else answers for it.
    Name,
    /// The transfer stops part of the way.
    Stall,
    /// The address takes no connection.
    NoConnection,
    /// The address connects, but no name gets a TLS answer from it. A block of one name can do that
    /// to its address for some minutes.
    NoHandshake,
    /// The unit's own server is at fault, wherever that is seen from.
    Own(FaultKind),
}

impl Symptom {
    /// `None` if the probe says no more than that it failed.
    fn of(diagnosis: &Diagnosis) -> Option<Self> {
        let failure = diagnosis.failure.as_ref();
        let by_name = if diagnosis.sibling_ok == Some(false) { Self::Parent } else { Self::Name };
        Some(match (diagnosis.failed_at?, diagnosis.other_name_ok) {
            (Stage::Certificate, _) if failure.is_some_and(Failure::is_expiry) => {
                Self::Own(FaultKind::CertificateExpired)
            }
            (Stage::Http, _) if failure == Some(&Failure::REDIRECT_BLOCKED) => {
                Self::Own(FaultKind::RedirectBlocked)
            }
            (Stage::Http | Stage::Body, None)
                if failure.is_some_and(Failure::is_the_servers_answer) =>
            {
                Self::Own(FaultKind::SiteDown)
            }
            (Stage::Body, _) => Self::Stall,
            (Stage::Dns | Stage::Certificate, _) | (_, Some(true)) | (Stage::Http, None) => by_name,
            (Stage::Connect, _) => Self::NoConnection,
            (Stage::Tls | Stage::Http, Some(false)) => Self::NoHandshake,
            (Stage::Tls, None) => return None,
        })
    }

    /// What most of these failing tracks show, among those that show anything, with one that shows it.
    pub fn commonest<'a>(tracks: impl Iterator<Item = &'a Track>) -> Option<(Self, &'a Diagnosis)> {
        let shown = |track: &'a Track| Some((Self::of(track.failure()?)?, track.failure()?));
        let mut all: Vec<_> = tracks.filter_map(shown).collect();
        all.sort_unstable();
        all.chunk_by(|a, b| a.0 == b.0).rev().max_by_key(|alike| alike.len()).map(|alike| alike[0])
    }
}

/// What one failed probe of `unit` suggests, and what to do about it, for a person with no control at hand.
pub fn meaning_of(diagnosis: &Diagnosis, unit: &Unit) -> Option<String> {
    let fault = |kind: FaultKind| format!("It seems that {}. {}", kind.reason(), kind.advice());
    Some(match Symptom::of(diagnosis)? {
Symptom::Name if diagnosis.failed_at == Some(Stage::Certificate) => "Its certificate is not valid. If it is from outside the country, someone on the way answers in its place: mint a new name.".to_owned(),
Symptom::Name => Scope::Name.advice().to_owned(),
Symptom::Parent => Scope::Parent.advice().to_owned(),
Symptom::Stall => Scope::Provider.advice().to_owned(),
Symptom::NoConnection | Symptom::NoHandshake if unit.is_address() => Scope::Address.advice().to_owned(),
Symptom::NoConnection => fault(FaultKind::AddressBlocked),
Symptom::NoHandshake => fault(FaultKind::AddressBlocked) + " But a blocked name can shut its address for some minutes, so check again after ten.",
Symptom::Own(kind) => fault(kind),
})
}
