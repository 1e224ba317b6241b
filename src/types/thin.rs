//! A bounded record of an unbounded past: dense near the present, and ever sparser further back.

use crate::types::time::Time;

/// The inner one of `times` (earliest first) whose loss leaves the smallest gap for its age.
pub fn most_redundant(times: impl DoubleEndedIterator<Item = Time> + Clone) -> Option<usize> {
    let newest = times.clone().next_back()?;
    let gaps = times
        .clone()
        .zip(times.skip(2))
        .map(|(before, after)| (after - before) / (newest - before));
    gaps.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ends_stay_and_the_gaps_widen_with_age() {
        let mut kept = Vec::new();
        for millis in 0..10_000 {
            kept.push(Time::from_millis(millis));
            if kept.len() > 20 {
                kept.remove(most_redundant(kept.iter().copied()).unwrap());
            }
        }
        assert_eq!((kept[0].millis(), kept[19].millis()), (0, 9999));
        assert!((kept[1] - kept[0]) / (kept[19] - kept[18]) > 100.0);
    }
}
