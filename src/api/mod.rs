//! What travels on the wire, and the client that every program uses.

mod actions;
pub mod client;
mod connection;
mod daily;
pub mod parcel;
mod plan;
mod rotation;
mod serving;
mod silences;
mod status;
pub mod tls;
mod units;
mod vantages;

pub use self::actions::{ActionRequest, Deed};
pub use self::connection::Connection;
pub use self::daily::{ChangeQuery, Changes, ReportQuery, TodoList, TodoQuery};
pub use self::plan::PlanQuery;
pub use self::rotation::{
    Attempt, Claim, ClaimRequest, Claims, Held, Outcome, PoolChoice, RotationState, Settled,
};
pub use self::serving::{Serving, ServingFormat, ServingQuery};
pub use self::silences::{NewSilence, Silence, Silences};
pub use self::status::{History, HistoryQuery, PeerHealth, StatusQuery, Statuses, VantageClock};
pub use self::units::{
    Mention, TargetGroup, TargetQuery, UnitQuery, Units, Unmatched, UnmatchedNames,
};
pub use self::vantages::{
    Joined, Member, Members, Membership, Names, NamesQuery, NewVantage, Ticket,
};
