//! Statuses, and how the daemon's sources, receivers and vantages are doing.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::monitor::{Point, Status};
use crate::types::name::{ConfigName, PoolName, Region, VantageName};
use crate::types::time::{Time, When};

#[derive(Deserialize, IntoParams)]
pub struct StatusQuery {
    /// A past time, as RFC 3339, as Unix seconds, or as how long ago, such as 12h.
    #[param(value_type = Option<String>)]
    pub at: Option<When>,
    #[param(value_type = Option<String>)]
    pub pool: Option<PoolName>,
    #[param(value_type = Option<String>)]
    pub region: Option<Region>,
}

#[derive(Default, Serialize, Deserialize, ToSchema)]
pub struct Statuses {
    pub pools: Vec<Status>,
    /// Absent where there are none, on a replica that does not lead, and for a past time.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sources: Vec<PeerHealth>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub receivers: Vec<PeerHealth>,
    /// The vantages that have reported to this replica.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub vantages: Vec<VantageClock>,
    /// Why the figures may lack acknowledged events. Absent when they are known not to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stale: Option<String>,
}

/// A source or a receiver.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct PeerHealth {
    pub name: ConfigName,
    /// `null` until it has been tried.
    pub up: Option<bool>,
    pub last_success: Option<Time>,
    /// Why it last failed, if it is failing.
    pub error: Option<String>,
    /// What is wrong with a source that works, such as probes that match no unit.
    #[serde(default)]
    pub warnings: Vec<String>,
    pub successes: u64,
    pub failures: u64,
    /// For a source, the events that it has stored. For a receiver, the messages that wait.
    pub count: u64,
}

impl PeerHealth {
    pub fn untried(name: ConfigName) -> Self {
        Self {
            name,
            up: None,
            last_success: None,
            error: None,
            warnings: Vec::new(),
            successes: 0,
            failures: 0,
            count: 0,
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct VantageClock {
    pub vantage: VantageName,
    pub region: Region,
    /// How far its newest probe was dated ahead of its arrival. It is negative for a slow clock.
    pub skew_seconds: f64,
}

#[derive(Deserialize, IntoParams)]
pub struct HistoryQuery {
    #[param(value_type = Option<String>)]
    pub pool: Option<PoolName>,
    #[param(value_type = Option<String>)]
    pub region: Option<Region>,
    /// Begin with the point that was in force at this time.
    #[param(value_type = Option<String>)]
    pub from: Option<When>,
    /// End at this time. The points are densest just before it.
    #[param(value_type = Option<String>)]
    pub to: Option<When>,
}

#[derive(Serialize, ToSchema)]
pub struct History {
    pub points: Vec<Point>,
}
