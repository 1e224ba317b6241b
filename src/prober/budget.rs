//! The bytes that a prober may spend. Many hosts pay for each.

use std::str::FromStr;

use crate::types::time::{Span, Time};

/// The budget that can be saved up.
const SAVED_FOR: Span = Span::hours(1);

/// An amount of data, such as `500MB`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bytes(f64);

impl FromStr for Bytes {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const MEGA: f64 = 1e6;
        let text = text.trim().trim_end_matches("/day").to_uppercase();
        let in_unit = |(unit, size): (&str, f64)| {
            Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * size)
        };
        let units = [("MB", MEGA), ("MIB", 1_048_576.0), ("GB", 1e9), ("GIB", 1_073_741_824.0)];
        let bytes =
            units.into_iter().find_map(in_unit).filter(|bytes| (MEGA..1e15).contains(bytes));
        bytes.map(Self).ok_or("must be an amount of at least 1MB, such as 500MB or 2GB")
    }
}

/// A bucket that fills at the daily rate.
pub struct Budget {
    size: f64,
    left: f64,
    time: Option<Time>,
}

impl Budget {
    pub fn per_day(Bytes(bytes): Bytes) -> Self {
        let size = bytes * (SAVED_FOR / Span::days(1));
        Self { size, left: size, time: None }
    }

    pub fn unlimited() -> Self {
        Self::per_day(Bytes(1e18))
    }

    /// Takes the bytes that have been `spent` since the last call.
    pub(super) fn update(&mut self, now: Time, spent: u64) {
        let passed =
            self.time.replace(now).map_or(Span::ZERO, |before| (now - before).max(Span::ZERO));
        self.left = (self.left + self.size * (passed / SAVED_FOR)).min(self.size) - spent as f64;
    }

    /// Whether there is room to fetch whole pages. If not, only their heads are.
    pub(super) fn is_ample(&self) -> bool {
        self.left > self.size / 2.0
    }

    pub(super) fn is_spent(&self) -> bool {
        self.left <= 0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_day_of_greedy_probing_keeps_to_the_budget() {
        let (mut budget, mut spent, mut last) = (Budget::per_day("240MB".parse().unwrap()), 0, 0);
        for second in 0..86_400 {
            budget.update(Time::EPOCH + Span::seconds(second), last);
            last = if budget.is_spent() {
                0
            } else if budget.is_ample() {
                70_000
            } else {
                7000
            };
            spent += last;
        }
        assert!((240_000_000..251_000_000).contains(&spent), "{spent}");
    }

    #[test]
    fn an_amount_needs_a_unit_and_a_sensible_size() {
        assert_eq!("1.5 gb".parse(), Ok(Bytes(1.5e9)));
        assert!(
            ["500", "0MB", "-1GB", "nanGB", "1,5GB"]
                .iter()
                .all(|text| text.parse::<Bytes>().is_err())
        );
    }
}
