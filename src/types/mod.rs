//! The values that everything else is made of: times, rates, names and limits.

pub mod hash;
pub mod limits;
pub mod name;
mod parse;
pub mod rate;
pub mod share;
pub mod thin;
pub mod time;
pub mod words;

pub use self::parse::{parsed, parsed_if_given};
