//! Events that burnwatch writes for itself, so that neither expiry nor a move loses anything.
//!
//! Databases and exports hold these. They may gain kinds, and fields that have defaults.

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use crate::types::name::{PoolName, Region, Unit, VantageName};
use crate::types::time::{Span, Time};

/// Their `type`s.
pub(super) const TYPES: [&str; 5] = ["probing", "degraded", "vantage", "evidence", "document"];

/// A `region` of `None` is a pool's only one, `all`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum Kept {
    /// The probes of a pool and region have started, stopped or changed their pace.
    Probing { pool: PoolName, region: Option<Region>, probing: Probing },
    /// A unit is now blocked from these vantages of a region, while others reach it.
    Degraded { pool: PoolName, region: Option<Region>, unit: Unit, vantages: Vec<VantageName> },
    /// A vantage of a pool has come, gone, or changed in how far it is trusted.
    Vantage { pool: PoolName, vantage: VantageName, region: Option<Region>, state: VantageState },
    /// Part of what a pool's probes had shown, short of a conclusion, when they expired.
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
}

impl Kept {
    pub fn pool(&self) -> Option<&PoolName> {
        match self {
            Self::Probing { pool, .. }
            | Self::Degraded { pool, .. }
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
