//! Published lists of mirrors and proxies, and the events in their changes.

mod churn;
mod clients;
mod document;
mod json;
mod lines;
mod link;
mod list;
mod reader;
mod select;
mod server;
mod tracker;
mod urls;

pub use self::list::{Entry, List};
pub use self::reader::{ListFormat, ListReader};
pub use self::select::Select;
pub use self::server::UnitFrom;
pub use self::tracker::{ListRules, Removal, Tracker};

#[cfg(test)]
mod tests;
