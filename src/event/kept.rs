//! Events that burnwatch writes for itself, so that neither expiry nor a move loses anything.
//!
//! Databases and exports hold these. They may gain kinds, and fields that have defaults.

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use super::{Brake, Collapse, Fault, Hosting};
use crate::types::name::{PoolName, Region, Unit, VantageName};
use crate::types::time::{Span, Time};

/// Their `type`s.
pub(super) const TYPES: [&str; 11] = [
    "probing", "degraded", "fault", "hosting", "probed", "vantage", "collapse", "sight", "brake",
    "evidence", "document",
];

/// A `region` of `None` is a pool's only one, `all`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum Kept {
    /// The probes of a pool and region have started, stopped or changed their pace.
    Probing { pool: PoolName, region: Option<Region>, probing: Probing },
    /// A unit is now blocked from these vantages of a region, while others reach it.
    Degraded { pool: PoolName, region: Option<Region>, unit: Unit, vantages: Vec<VantageName> },
    /// Probes that reach a unit have found its address, or when its certificate expires.
    Hosting { pool: PoolName, unit: Unit, hosting: Hosting },
    /// A unit that is not burned has failed in a region since then, or with no `fault`, has worked again.
    Fault { pool: PoolName, region: Option<Region>, unit: Unit, fault: Option<Fault>, since: Time },
    /// A region's vantages have begun to probe a unit, or have come to leave it out.
    Probed { pool: PoolName, region: Option<Region>, unit: Unit, probed: bool },
    /// A vantage of a pool has come, gone, or changed in how far it is trusted.
    Vantage { pool: PoolName, vantage: VantageName, region: Option<Region>, state: VantageState },
    /// A unit's visits from a region have collapsed, or with no `collapse`, have come back.
    Collapse { pool: PoolName, region: Option<Region>, unit: Unit, collapse: Option<Collapse> },
    /// Since then, visits would show the blocks of this many tenths of the units that serve in a region.
    /// With no `tenths`, the counts have stopped.
    Sight { pool: PoolName, region: Option<Region>, tenths: Option<u8>, since: Time },
    /// A brake has begun to hold back a pool's rotation, or with none, no longer does.
    Brake { pool: PoolName, brake: Option<Brake> },
    /// Part of what a pool's probes or traffic had shown, short of a conclusion, when they expired.
    Evidence { pool: PoolName, part: Json },
    /// One of the daemon's own records, such as the place of a source. Only exports hold these.
    Document { name: String, body: Json },
}

/// How a pool's probes come in one region.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Probing {
    /// About how often each unit is probed from each vantage.
    pub every: Span,
    pub any: Stream,
    /// Those from vantages that work. `None` if there has been none.
    pub trusted: Option<Stream>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stream {
    /// They have kept coming since then.
    Since(Time),
    /// They have stopped, and that was the last.
    Until(Time),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum VantageState {
    Working,
    Faulty,
    Gone,
    /// It used to probe at a steady pace, and has stopped.
    Silent,
    /// The operator has taken it away, so it is not missed.
    Dismissed,
}

impl Kept {
    pub fn pool(&self) -> Option<&PoolName> {
        match self {
            Self::Probing { pool, .. }
            | Self::Degraded { pool, .. }
            | Self::Hosting { pool, .. }
            | Self::Fault { pool, .. }
            | Self::Probed { pool, .. }
            | Self::Collapse { pool, .. }
            | Self::Sight { pool, .. }
            | Self::Brake { pool, .. }
            | Self::Vantage { pool, .. }
            | Self::Evidence { pool, .. } => Some(pool),
            Self::Document { .. } => None,
        }
    }
}

impl Stream {
    /// The time of the last probe, if they have stopped.
    pub fn end(self) -> Option<Time> {
        match self {
            Self::Since(_) => None,
            Self::Until(last) => Some(last),
        }
    }
}

/// A JSON value that only its owner reads.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Json(String);

impl Json {
    pub fn of(value: &impl Serialize) -> Self {
        // Only a map with keys that are not text can fail to serialise.
        Self(serde_json::to_string(value).unwrap_or_default())
    }

    pub fn read<'a, T: Deserialize<'a>>(&'a self) -> Option<T> {
        serde_json::from_str(&self.0).ok()
    }
}

/// It may hold units' names.
impl std::fmt::Debug for Json {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Json(..)")
    }
}

impl Serialize for Json {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        self.read::<&serde_json::value::RawValue>().serialize(to)
    }
}

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Ok(Self::of(&Value::deserialize(from)?))
    }
}
