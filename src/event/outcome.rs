//! How a probe went. It has this one form from the parser, through the store, to the detector.

use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::types::name::Failure;
use crate::types::time::Time;
use crate::types::words::listed;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Outcome {
    pub ok: bool,
    /// Most probers say no more than `ok`, and their probes stay small.
    diagnosis: Option<Arc<Diagnosis>>,
}

/// What a prober found besides whether the unit works.
///
/// Databases hold these as JSON, so the type may gain optional fields, and no more.
#[derive(
    Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema,
)]
pub struct Diagnosis {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failed_at: Option<Stage>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
    /// The address that was tried.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub ip: Option<IpAddr>,
    /// Whether a harmless name got a TLS answer from the same address.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub other_name_ok: Option<bool>,
    /// Whether a made-up name under the unit's parent domain gets through.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sibling_ok: Option<bool>,
    /// When the certificate expires, if that is soon.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub certificate_expires: Option<Time>,
    /// Whether it was made out of turn, to look again at a failure. It then says nothing of the prober's pace.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub again: bool,
}

/// The steps of a probe, in their order.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Stage {
    Dns,
    Connect,
    Tls,
    Certificate,
    Http,
    Body,
}

impl Stage {
    /// Each stage with its name, in their order.
    pub const NAMES: [(&str, Self); 6] = [
        ("dns", Self::Dns),
        ("connect", Self::Connect),
        ("tls", Self::Tls),
        ("certificate", Self::Certificate),
        ("http", Self::Http),
        ("body", Self::Body),
    ];
}

impl Outcome {
    pub fn new(ok: bool, diagnosis: Diagnosis) -> Self {
        Self { ok, diagnosis: (diagnosis != Diagnosis::default()).then(|| Arc::new(diagnosis)) }
    }

    /// The outcome of a probe that says only whether the unit works.
    pub const fn plain(ok: bool) -> Self {
        Self { ok, diagnosis: None }
    }

    pub fn diagnosis(&self) -> Option<&Arc<Diagnosis>> {
        self.diagnosis.as_ref()
    }

    pub fn is_out_of_turn(&self) -> bool {
        self.diagnosis.as_ref().is_some_and(|diagnosis| diagnosis.again)
    }

    pub fn with_diagnosis(self, diagnosis: Arc<Diagnosis>) -> Self {
        Self { diagnosis: Some(diagnosis), ..self }
    }
}

impl fmt::Display for Diagnosis {
    /// "failed at tls, connection_reset, address 192.0.2.7, another name works there"
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let works = |ok| if ok { "works" } else { "fails" };
        let parts = [
            self.failed_at.map(|stage| format!("failed at {}", Stage::NAMES[stage as usize].0)),
            self.failure.as_ref().map(ToString::to_string),
            self.ip.map(|ip| format!("address {ip}")),
            self.other_name_ok.map(|ok| format!("another name {} there", works(ok))),
            self.sibling_ok.map(|ok| format!("a made-up sibling {}", works(ok))),
            self.certificate_expires.map(|time| format!("the certificate expires at {time}")),
        ];
        f.pad(&listed(parts.into_iter().flatten()))
    }
}
