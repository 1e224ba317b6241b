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
use crate::types::name::Unit;

/// The server that a proxy's link leads to, with none of its credential. `None` if `text` is no such link.
pub fn server_of_link(text: &str) -> Option<anyhow::Result<Unit>> {
    link::proxy(text).map(|server| server.map(|server| server.address))
}

#[cfg(test)]
mod tests;
