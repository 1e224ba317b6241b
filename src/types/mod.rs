//! The values that everything else is made of: times, rates, names and limits.

pub mod as_json_text;
pub mod hash;
pub mod limits;
pub mod name;
mod parse;
pub mod rate;
pub mod share;
mod system;
pub mod thin;
pub mod time;
pub mod words;

pub use self::parse::{parsed, parsed_if_given};
pub use self::system::system_time;
