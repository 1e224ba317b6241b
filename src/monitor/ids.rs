//! Indexes into the monitor's tables. Each has its own type, so that none can stand in for another.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

use super::detect::{Vantage, Vantages};

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
        pub struct $name(u32);

        impl $name {
            pub fn new(index: usize) -> Self {
                Self(index as u32)
            }

            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids! {
    /// A pool in the directory.
    PoolId;
    /// One of a pool's regions, in the order of its settings.
    RegionId;
    /// A unit in its pool's register. It is valid until dead units are next forgotten.
    UnitId;
    /// One of the vantages that a pool has heard from.
    VantageId;
}

/// A unit in one of its pool's regions.
#[derive(Debug, Clone, Copy)]
pub struct UnitInRegion {
    pub unit: UnitId,
    pub region: RegionId,
}

macro_rules! index_by_id {
    ($($(<$item:ident>)? [$table:ty][$id:ty] -> $output:ty;)*) => {$(
        impl$(<$item>)? Index<$id> for $table {
            type Output = $output;

            fn index(&self, id: $id) -> &$output {
                &self[id.index()]
            }
        }

        impl$(<$item>)? IndexMut<$id> for $table {
            fn index_mut(&mut self, id: $id) -> &mut $output {
                &mut self[id.index()]
            }
        }
    )*};
}

index_by_id! {
    <T> [Vec<T>][PoolId] -> T;
    [Vantages][VantageId] -> Vantage;
    <T> [Vec<T>][RegionId] -> T;
}
