//! The items of a timeline that a replay prints.

use serde::Serialize;

use crate::event::{Cause, Collapse, FaultKind, Scope};
use crate::monitor::{AlertName, AlertState, Context, Happening, Item};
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
        scope: Scope,
    },
    Fault {
        time: Time,
        confirmed_at: Time,
        pool: PoolName,
        region: Region,
        unit: Unit,
        fault: FaultKind,
    },
    Repair {
        time: Time,
        confirmed_at: Time,
        pool: PoolName,
        region: Region,
        unit: Unit,
    },
    Recovery {
        time: Time,
        confirmed_at: Time,
        pool: PoolName,
        region: Region,
        unit: Unit,
    },
    Suspicion {
        time: Time,
        confirmed_at: Time,
        pool: PoolName,
        region: Region,
        unit: Unit,
        collapse: Option<Collapse>,
    },
    Dismissal {
        time: Time,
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
    /// Takes those that have piled up in `context`, in the order that they became known.
    pub fn drain(context: &mut Context) -> impl Iterator<Item = Self> + use<> {
        context.timeline.replace(Vec::new()).into_iter().flatten().filter_map(Self::of)
    }

    /// The finding that an item of a timeline is, if it is one.
    fn of(item: Item) -> Option<Self> {
        let Item { time, confirmed_at, .. } = item;
        let (pool, region) = (item.pool, item.region?);
        match (&item.happening, item.unit) {
            (&Happening::Burn { cause, scope }, Some(unit)) => {
                Some(Self::Burn { time, confirmed_at, pool, region, unit, cause, scope })
            }
            (&Happening::Fault(fault), Some(unit)) => {
                Some(Self::Fault { time, confirmed_at, pool, region, unit, fault })
            }
            (Happening::Repair, Some(unit)) => {
                Some(Self::Repair { time, confirmed_at, pool, region, unit })
            }
            (Happening::Recovery, Some(unit)) => {
                Some(Self::Recovery { time, confirmed_at, pool, region, unit })
            }
            (Happening::Suspicion(collapse), Some(unit)) => {
                let collapse = collapse.clone();
                Some(Self::Suspicion { time, confirmed_at, pool, region, unit, collapse })
            }
            (Happening::Dismissal, Some(unit)) => {
                Some(Self::Dismissal { time, pool, region, unit })
            }
            (&Happening::Alert(name, state), _) => {
                Some(Self::Alert { time, pool, region, name, state })
            }
            _ => None,
        }
    }
}
