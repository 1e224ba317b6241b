//! A share of a whole, as people write it.

use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize};

/// Written as `0.95` or `95%`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Share(pub f64);

impl FromStr for Share {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // Moving the point in the text gives exactly the number that 0.999 would.
        let number = match text.trim().strip_suffix('%') {
            Some(percent) => format!("{}e-2", percent.trim_end()).parse(),
            None => text.trim().parse(),
        };
        number.map(Self).map_err(|_| format!("`{text}` is not a share, such as 0.95 or 95%"))
    }
}

impl<'de> Deserialize<'de> for Share {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        super::parsed(from)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentage_is_the_same_as_its_fraction() {
        for text in ["0.999", "99.9%", " 99.9 % "] {
            assert_eq!(text.parse(), Ok(Share(0.999)));
        }
        assert!(["", "%", "most", "95%%"].iter().all(|text| text.parse::<Share>().is_err()));
    }
}
