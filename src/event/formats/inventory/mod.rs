//! Published lists of mirrors, and the events in their changes.

mod list;
mod tracker;

pub use self::list::{List, ListFormat};
pub use self::tracker::{Removal, Rules, Tracker};

#[cfg(test)]
mod tests;
