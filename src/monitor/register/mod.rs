//! What is in service: the units and sites, and the ledger of their changes.

mod changes;
mod facts;
mod ledger;
mod listing;
mod owed;
mod sites;
mod units;

pub use self::ledger::{Change, Entry, Fate, Ledger};
pub use self::owed::Owed;
pub use self::sites::Sites;
pub use self::units::{Record, Units};
