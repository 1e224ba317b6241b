//! What the monitor tells people: statuses, history, and the evidence on each unit.

mod describe;
mod explain;
mod habits;
mod history;
mod notes;
mod period;
mod pools;
mod portraits;
mod providers;
mod question;
mod record;
mod status;
mod todo;
mod verdict;

pub use self::explain::{Target, UnitReport, UnitState, VantageReport};
pub use self::history::{History, Point};
pub use self::period::{Period, PeriodReport, PoolReport};
pub use self::status::{Estimate, Level, ProviderStatus, QuotaStatus, Status};
pub use self::todo::Todo;
