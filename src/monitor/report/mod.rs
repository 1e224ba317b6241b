//! What the monitor tells people: statuses, history, and the evidence on each unit.

mod describe;
mod explain;
mod habits;
mod history;
mod notes;
mod pools;
mod question;
mod record;
mod status;
mod verdict;

pub use self::explain::{Target, UnitReport, UnitState, VantageReport};
pub use self::history::{History, Point};
pub use self::status::{Estimate, Level, QuotaStatus, Status};
