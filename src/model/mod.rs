//! The rotation game of Anindya Maiti's Block-A-Mole paper: closed forms, an exact solver and
//! a simulator that checks it.
//!
//! Everything public here is in the paper's units, where the mint rate λ_intro is 1. A time is
//! a number of mint intervals, and a rate is a number of events per mint.
//!
//! ```
//! use burnwatch::model::{Alpha, System};
//!
//! let pool = System::new(8, 5.0)?;
//! let frontier = pool.frontier(Alpha::new(0.95)?)?;
//! assert!((frontier.beta - 0.6652094).abs() < 1e-7);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub(crate) mod calendar;
pub mod closed_form;
mod exact;
mod frontier;
pub(crate) mod levers;
pub(crate) mod operation;
mod parameters;
pub(crate) mod plan;
pub(crate) mod root;
mod simulate;
mod system;
#[cfg(test)]
mod tests;
pub(crate) mod what_if;
pub(crate) mod world;

pub use frontier::{Availability, Frontier, NoFrontier};
pub use parameters::{AddressLayer, Alpha, Beta, BurstSizes, InvalidParameter, Provider};
pub use simulate::{Measured, Simulated, Simulation};
pub use system::{Burns, System};

pub(crate) use parameters::{MAX_BUFFER, MAX_ENDPOINTS, MAX_PROVIDERS};
