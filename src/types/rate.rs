//! Events per unit of wall-clock time.

use std::ops::{Add, Div, Mul};
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::types::time::Span;

const DAY: f64 = 86_400.0;

/// A rate. It has no bare number: every way in and out names its unit.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Rate(f64);

impl Rate {
    pub const ZERO: Self = Self(0.0);
    pub const HOURLY: Self = Self::per_day(24.0);

    pub const fn per_second(count: f64) -> Self {
        Self(count)
    }

    pub const fn per_day(count: f64) -> Self {
        Self(count / DAY)
    }

    pub fn in_seconds(self) -> f64 {
        self.0
    }

    pub fn in_days(self) -> f64 {
        self.0 * DAY
    }

    pub fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    /// The mean time between events.
    pub fn interval(self) -> Span {
        Span::from_secs(self.0.recip())
    }
}

impl FromStr for Rate {
    type Err = String;

    /// "200/day", "3 per hour", "1/90s", or an interval such as "60s" for one event in each.
    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.to_lowercase().replace(" per ", "/");
        let (count, per) =
            lower.split_once('/').unwrap_or(("1", lower.trim_start_matches("every")));
        let per = per.trim();
        let per =
            if per.starts_with(char::is_alphabetic) { format!("1{per}") } else { per.to_owned() };
        let (Ok(count), Ok(per)) = (count.trim().parse::<f64>(), per.parse::<Span>()) else {
            return Err(format!("`{text}` is not a rate, such as 200/day, 3/hour or 1/90s"));
        };
        let rate = count / per.as_secs();
        if count == 0.0 || (1e-10..=1e6).contains(&rate) {
            Ok(Self(rate.abs()))
        } else {
            Err(format!("`{text}` is not between one in 300 years and a million a second"))
        }
    }
}

impl Serialize for Rate {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        if to.is_human_readable() {
            to.collect_str(&format_args!("{}/day", self.in_days()))
        } else {
            self.0.serialize(to)
        }
    }
}

impl<'de> Deserialize<'de> for Rate {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        if from.is_human_readable() {
            crate::types::parsed(from)
        } else {
            f64::deserialize(from).map(Self)
        }
    }
}

impl Add for Rate {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Mul<f64> for Rate {
    type Output = Self;

    fn mul(self, times: f64) -> Self {
        Self(self.0 * times)
    }
}

impl Mul<Span> for Rate {
    /// The expected number of events.
    type Output = f64;

    fn mul(self, span: Span) -> f64 {
        self.0 * span.as_secs()
    }
}

impl Div for Rate {
    type Output = f64;

    fn div(self, other: Self) -> f64 {
        self.0 / other.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_same_rate() {
        for text in
            ["48/day", "48/d", "2/hour", "2 per Hour", "1/30m", "30m", "every 30m", "336 / week"]
        {
            assert!((text.parse::<Rate>().unwrap().in_days() - 48.0).abs() < 1e-9, "{text}");
        }
    }

    #[test]
    fn a_rate_without_a_unit_or_a_sense_is_refused() {
        for text in ["200", "-1/day", "NaN/day", "inf/s", "1/0s", "1,5/day", ""] {
            assert!(text.parse::<Rate>().is_err(), "{text}");
        }
    }
}
