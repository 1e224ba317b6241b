//! What the monitor tells people: statuses, reports, the to-do list, and the evidence on each unit.
//! It only reads.

mod advice;
#[warn(clippy::wildcard_enum_match_arm)]
mod alert_text;
mod assignments;
mod causes;
mod describe;
mod explain;
mod habits;
mod notes;
mod observed;
mod period;
mod pools;
mod portraits;
mod providers;
mod record;
mod repairs;
mod serving;
mod status;
mod todo;
mod traffic;
mod verdict;

pub use self::assignments::{Assignment, Assignments, Standing, Suspect};
pub use self::explain::{Target, UnitReport, UnitState, VantageReport};
pub use self::period::{
    Block, Outage, Period, PeriodReport, PoolReport, SuspicionOutcome, WhyUnreplaced,
};
pub use self::repairs::Repair;
pub use self::serving::{Retirement, ServingName};
pub use self::status::{AlertDetail, Level, ProviderStatus, Status};
pub use self::todo::{Action, Todo};
