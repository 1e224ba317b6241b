//! Indexes into the monitor's tables. Each has its own type, so that none can stand in for another.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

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

        impl<T> Index<$name> for Vec<T> {
            type Output = T;

            fn index(&self, id: $name) -> &T {
                &self[id.index()]
            }
        }

        impl<T> IndexMut<$name> for Vec<T> {
            fn index_mut(&mut self, id: $name) -> &mut T {
                &mut self[id.index()]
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
