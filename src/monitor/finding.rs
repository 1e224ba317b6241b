//! What the monitor concludes as it goes.

use serde::Serialize;

use super::{AlertName, AlertState};
use crate::event::{Burn, Cause, Event, Fact, Recovery};
use crate::types::name::{PoolName, Region, Unit};
use crate::types::time::{Span, Time};

/// Something that the monitor has concluded.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Finding {
    Burn {
        /// When it began.
        time: Time,
        confirmed_at: Time,
        pool: PoolName,
        region: Region,
        unit: Unit,
        cause: Cause,
        #[serde(skip)]
        origin: Origin,
    },
    Recovery {
        time: Time,
        confirmed_at: Time,
        pool: PoolName,
        region: Region,
        unit: Unit,
        #[serde(skip)]
        origin: Origin,
    },
    Alert {
        time: Time,
        pool: PoolName,
        region: Region,
        name: AlertName,
        state: AlertState,
    },
}

/// Whether a finding only repeats an event, or would be lost with the probes behind it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Origin {
    Event,
    Probes { within: Option<Span> },
}

impl Finding {
    /// When the monitor came to it.
    pub fn known_at(&self) -> Time {
        match *self {
            Self::Burn { confirmed_at, .. } | Self::Recovery { confirmed_at, .. } => confirmed_at,
            Self::Alert { time, .. } => time,
        }
    }

    /// The event that stands for this finding once its probes have expired.
    pub fn into_event(self) -> Option<Event> {
        let known_at = self.known_at();
        let fact = match self {
            Self::Burn { time, region, unit, cause, origin: Origin::Probes { within }, .. } => {
                Fact::Burn(Burn {
                    unit,
                    region: region.specific(),
                    cause,
                    since: Some(time),
                    within,
                })
            }
            Self::Recovery { time, region, unit, origin: Origin::Probes { .. }, .. } => {
                Fact::Recover(Recovery { unit, region: region.specific(), since: Some(time) })
            }
            Self::Burn { origin: Origin::Event, .. }
            | Self::Recovery { origin: Origin::Event, .. }
            | Self::Alert { .. } => return None,
        };
        Some(Event::fact(known_at, fact))
    }
}
