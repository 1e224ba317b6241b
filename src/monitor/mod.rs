//! The monitor: events in, ledger, estimates and alerts out.
//!
//! It has no IO and no clock. It takes [`Moment`](crate::event::Moment)s in order of time, and its state is a function
//! of the settings and those events alone: not of their order within an instant, and not of when
//! or how often anyone looked. The daemon, restart recovery and `replay` all run this same code.
//!
//! No pool's state depends on another's. So one that a late event or new settings have made untrue
//! can be worked out again alone, and put back among the others.

#[warn(clippy::wildcard_enum_match_arm)]
mod alerts;
mod budget;
mod context;
mod detect;
mod estimate;
mod history;
mod ids;
mod outlooks;
mod pool;
mod pools;
mod register;
mod report;
pub mod settings;
mod timeline;
mod traffic;
mod tuning;
mod watch;

pub use self::alerts::{AlertName, AlertState, Severity};
pub use self::budget::Budget;
pub use self::context::Context;
pub use self::detect::meaning_of;
pub use self::estimate::Estimate;
pub use self::history::Point;
pub use self::pool::is_readable_evidence;
pub use self::pools::Monitor;
pub use self::report::{
    Action, AlertDetail, Assignment, Assignments, Block, Level, Outage, Period, PeriodReport,
    PoolReport, ProviderStatus, Repair, Retirement, ServingName, Standing, Status, Suspect,
    SuspicionOutcome, Target, Todo, UnitReport, UnitState, VantageReport, WhyUnreplaced,
};
pub use self::timeline::{Happening, Item, Timeline};

/// Checkpoints are made afresh from the events when this changes. Raise it with any change to
/// the monitor's state or results.
pub const REVISION: u32 = 10;

#[cfg(test)]
mod tests;
