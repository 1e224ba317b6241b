//! Published lists of mirrors, and the events in their changes.

mod json;
mod lines;
mod link;
mod list;
mod tracker;
mod urls;

pub use self::list::{Entry, List, ListFormat};
pub use self::tracker::{Removal, Rules, Tracker};

#[cfg(test)]
mod tests;
