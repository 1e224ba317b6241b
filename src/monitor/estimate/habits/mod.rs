//! The habits of a pool's minter and censor, learned from the log of its mints and burns.
//!
//! A minter's habits are its concurrency, its calendar and its quota. A censor's are its calendar,
//! and whether its rate follows the number of units. Each is one function of the log, and of the
//! habits known so far, which are kept until others are clearly better.

mod exposure;
mod histogram;
mod hours;
mod minter;
mod quota;
mod regular;

pub use self::exposure::model_of;
pub use self::hours::of_censor;
pub use self::minter::of_minter;
