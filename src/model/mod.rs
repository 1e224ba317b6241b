//! The rotation game of Anindya Maiti's Block-A-Mole paper: closed forms, an exact solver and
//! a simulator that checks it.
//!
//! Everything public here is in the paper's units, where the mint rate λ_intro is 1. A time is
//! a number of mint intervals, and a rate is a number of events per mint.
//!
//! # Beside the paper
//!
//! - The ceiling of 1/β on availability holds for constant single burns only.
//! - The paper's endpoint count covers the time average only. With rotation every 60 s and discovery in
//!   30 s, 8 endpoints are up 96% of the time, but carry 0.05% of 30-minute sessions. That takes 24.
//! - An erratic censor is the worse one. An endpoint is blocked for the share E\[exp(−μD)\] of the time,
//!   which grows with the spread of the discovery delay D: at μ = 3 and a mean of 1, it is 0.05 for a fixed
//!   delay and 0.25 for an exponential one. The paper remarks the opposite, and burnwatch follows its lemma.
//!   Sessions are computed for exponential delays only.
//! - The collateral budget γ enters no figure. A rotation draws from the addresses that are still clear,
//!   and a censor that has reached γ can only block less. So the bound holds for any γ below 1.
//!
//! # Example
//!
//! ```
//! use burnwatch::model::{Alpha, System};
//!
//! let pool = System::new(8, 5.0)?;
//! let frontier = pool.frontier(Alpha::new(0.95)?)?;
//! assert!((frontier.beta - 0.6652094).abs() < 1e-7);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub(crate) mod allowance;
pub(crate) mod calendar;
pub(crate) mod case;
pub mod closed_form;
mod exact;
pub(crate) mod filter;
mod frontier;
pub(crate) mod hoarding;
pub(crate) mod levers;
pub(crate) mod operation;
mod parameters;
pub(crate) mod plan;
pub(crate) mod record;
pub(crate) mod root;
pub(crate) mod set_up;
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
