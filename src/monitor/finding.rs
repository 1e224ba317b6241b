//! What the monitor concludes as it goes.

use serde::Serialize;

use super::{AlertName, AlertState};
use crate::event::Cause;
use crate::types::name::{PoolName, Region, Unit};
use crate::types::time::Time;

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
    },
    Recovery {
        time: Time,
        confirmed_at: Time,
        pool: PoolName,
        region: Region,
        unit: Unit,
    },
    Alert {
        time: Time,
        pool: PoolName,
        region: Region,
        name: AlertName,
        state: AlertState,
    },
}

impl Finding {
    /// When the monitor came to it.
    pub fn known_at(&self) -> Time {
        match *self {
            Self::Burn { confirmed_at, .. } | Self::Recovery { confirmed_at, .. } => confirmed_at,
            Self::Alert { time, .. } => time,
        }
    }

    /// Puts the findings of several pools in an order that does not depend on their ids.
    pub(super) fn order(&self) -> (Time, &PoolName) {
        let (Self::Burn { pool, .. } | Self::Recovery { pool, .. } | Self::Alert { pool, .. }) =
            self;
        (self.known_at(), pool)
    }
}
