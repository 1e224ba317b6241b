//! Running the monitor and the model with no server or database: over files, over simulated
//! deployments, and over the paper's experiments.

mod adopt;
pub mod calibrate;
#[cfg(test)]
mod censored;
pub mod finding;
#[cfg(any(test, feature = "fuzz"))]
pub mod fuzz;
pub mod replay;
pub mod scenario;
pub mod sweep;
#[cfg(test)]
pub mod testing;

pub use self::adopt::adopt_unlisted;
