//! Web servers' and CDNs' access logs, turned into counts of visitors by name and country.
//!
//! A [`Log`] splits one file into lines, and each line into values. [`Rules`] say whether those are a
//! visit, and a [`Counter`] counts the visits of all logs together. A [`Follower`] does the same for
//! logs that are still being written.
//!
//! A line holds a reader's address and URL, so no error or note here quotes any part of one.

mod counter;
mod country;
mod fields;
mod follower;
mod json;
mod log;
mod rotated;
mod shelf;
mod tail;
mod tally;
mod time;
mod visit;

pub use self::counter::Counter;
pub use self::country::Countries;
pub use self::fields::FieldNames;
pub use self::follower::Follower;
pub use self::log::Log;
pub use self::visit::Rules;

#[cfg(test)]
mod tests;
