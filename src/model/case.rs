//! The three cases of the paper's revision. In each, the buffer caps all units.

use super::InvalidParameter;
use super::parameters::{count, within};

/// The most states that the solver takes on for one of these cases.
const MOST_STATES: f64 = 20_000.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Case {
    /// The censor discovers one more serving name at the rate β, and blocks them all once it knows
    /// them all. Up to `spares` reserves cannot be discovered, and serve when nothing else does.
    StrikeAll { spares: u32 },
    /// This share of new names is blocked at once. β counts the other burns against all mints.
    Exposed(f64),
    /// Equal providers share one minter and one censor. A mint goes to a random one that is not
    /// full, and a takedown, at the rate β, empties a random one that is not empty.
    Pooled { providers: u32 },
}

impl Case {
    /// Refuses a case that a pool of `buffer` cannot have, or that is too large to solve.
    pub fn check(self, buffer: u32) -> Result<Self, InvalidParameter> {
        let states = match self {
            Self::StrikeAll { spares } if spares >= buffer => {
                return Err(InvalidParameter::new("spares", "must be fewer than the buffer"));
            }
            Self::StrikeAll { spares } => f64::from(buffer).powi(2) / 2.0 * f64::from(spares + 1),
            Self::Exposed(share) => within("exposed", share, 0.0..=0.999_999)?,
            Self::Pooled { providers } => {
                let each = f64::from(buffer / count("providers", providers, buffer)?);
                (1..=providers).map(|more| (each + f64::from(more)) / f64::from(more)).product()
            }
        };
        if states > MOST_STATES {
            let problem = format!("gives this case over {MOST_STATES} states: try a smaller one");
            return Err(InvalidParameter::new("buffer", problem));
        }
        Ok(self)
    }
}
