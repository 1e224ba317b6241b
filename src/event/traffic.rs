//! Visits to a unit from one country, as an access log or a counter has them.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::types::name::{Region, Unit, VantageName};
use crate::types::time::{Span, Time};
use crate::types::words::counted;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(tag = "type", rename = "traffic")]
pub struct Traffic {
    pub unit: Unit,
    pub region: Region,
    /// The log or the counter that it is from. Counts of different sources add up. Of one source's
    /// counts with the same time, the largest stands.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<VantageName>,
    #[serde(flatten)]
    pub visits: Visits,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(untagged)]
pub enum Visits {
    /// Those in the `seconds` that end at the event's time.
    During { count: u32, seconds: u32 },
    /// The reading of a counter. What it has gained since its last reading are the visits.
    Total { total: u32 },
}

impl Visits {
    /// No count may cover more than this.
    pub const LONGEST: Span = Span::days(1);
}

/// A unit's visits from one country have stayed far short of those that were expected.
#[derive(
    Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, utoipa::ToSchema,
)]
pub struct Collapse {
    pub country: Region,
    pub since: Time,
    /// Those that came from then until it was concluded.
    pub visits: u32,
    pub expected: u32,
}

impl fmt::Display for Collapse {
    /// "2 visits from IR where 61 were expected"
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { country, visits, expected, since: _ } = self;
        write!(f, "{} from {country} where {expected} were expected", counted(*visits, "visit"))
    }
}
