//! Events as JSON, in the form that the parser reads back, and their identity.

use serde::{Serialize, Serializer};
use sha2::{Digest, Sha256};

use super::{Body, Diagnosis, Event, Fact, Probe};
use crate::types::name::{Region, Unit, VantageName};
use crate::types::time::Time;

#[derive(Serialize)]
struct Written<'a> {
    #[serde(flatten)]
    body: &'a Body,
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<Time>,
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<&'a str>,
}

#[derive(Serialize)]
#[serde(tag = "type", rename = "probe")]
struct WrittenProbe<'a> {
    unit: &'a Unit,
    vantage: &'a VantageName,
    #[serde(skip_serializing_if = "Option::is_none")]
    region: Option<&'a Region>,
    ok: bool,
    #[serde(flatten)]
    diagnosis: Option<&'a Diagnosis>,
}

impl Serialize for Body {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Fact(fact) => fact.serialize(to),
            Self::Traffic(traffic) => traffic.serialize(to),
            Self::Probe(Probe { unit, vantage, region, outcome }) => {
                let (ok, diagnosis) = (outcome.ok, outcome.diagnosis().map(AsRef::as_ref));
                WrittenProbe { unit, vantage, region: region.as_ref(), ok, diagnosis }.serialize(to)
            }
        }
    }
}

impl Serialize for Event {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let Self { id, timed, time, body } = self;
        Written { body, time: timed.then_some(*time), id: id.as_deref() }.serialize(to)
    }
}

impl Event {
    /// One line of JSON, without its line end.
    pub fn to_json(&self) -> String {
        // Only a map with keys that are not text can fail to serialise.
        serde_json::to_string(self).unwrap_or_default()
    }

    /// What makes this event the same as another: its id, or else its normalised fields.
    ///
    /// Databases hold these, so neither the hash nor the JSON under it may change. `None` is
    /// for a probe, traffic or an address event with no id, which the store compares field by field.
    #[inline]
    pub fn identity(&self) -> Option<[u8; 16]> {
        let text = match (&self.id, self.as_fact()) {
            (Some(id), _) => format!("id {id}"),
            (None, None | Some(Fact::Address { .. })) => return None,
            (None, Some(_)) => self.to_json(),
        };
        Sha256::digest(text).first_chunk().copied()
    }
}
