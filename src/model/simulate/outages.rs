//! Combining and measuring streams of outages.

use std::ops::Range;

pub type Outage = Range<f64>;

/// The next span during which all of `streams` are out. `current` holds what is left of the
/// latest outage of each.
pub fn next_shared(
    streams: &mut [impl Iterator<Item = Outage>],
    current: &mut [Outage],
) -> Option<Outage> {
    let mut start = current.iter().map(|outage| outage.start).fold(f64::MIN, f64::max);
    loop {
        let before = start;
        for (stream, outage) in streams.iter_mut().zip(current.iter_mut()) {
            while outage.end <= start {
                *outage = stream.next()?;
            }
            start = start.max(outage.start);
        }
        if start == before {
            let end = current.iter().map(|outage| outage.end).fold(f64::MAX, f64::min);
            current.iter_mut().for_each(|outage| outage.start = end);
            return Some(start..end);
        }
    }
}

/// The length of a union of spans that come in order of their starts, clipped to 0..`end`.
struct Cover {
    end: f64,
    reached: f64,
    length: f64,
}

impl Cover {
    fn new(end: f64) -> Self {
        Self { end, reached: 0.0, length: 0.0 }
    }

    fn add(&mut self, span: Outage) {
        let end = span.end.min(self.end);
        self.length += (end - span.start.max(self.reached)).max(0.0);
        self.reached = self.reached.max(end);
    }

    fn uncovered_share(&self) -> f64 {
        (1.0 - self.length / self.end).max(0.0)
    }
}

/// The paper's exact metric: a session fails if it starts within its own length before an
/// outage, or during one.
pub struct Tally {
    session: f64,
    down: Cover,
    doomed_starts: Cover,
}

impl Tally {
    pub fn new(length: f64, session: f64) -> Self {
        Self { session, down: Cover::new(length), doomed_starts: Cover::new(length - session) }
    }

    pub fn add(&mut self, outage: Outage) {
        self.doomed_starts.add(outage.start - self.session..outage.end);
        self.down.add(outage);
    }

    pub fn average(&self) -> f64 {
        self.down.uncovered_share()
    }

    pub fn interval(&self) -> f64 {
        self.doomed_starts.uncovered_share()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_outage_dooms_the_sessions_that_run_into_it() {
        let mut tally = Tally::new(100.0, 10.0);
        for outage in [-5.0..-1.0, 20.0..22.0, 21.0..25.0, 95.0..120.0] {
            tally.add(outage);
        }
        assert_eq!(tally.average(), 0.9);
        assert_eq!(tally.interval(), 1.0 - (15.0 + 5.0) / 90.0);
    }

    #[test]
    fn service_is_out_only_where_all_providers_are() {
        let mut streams =
            [vec![1.0..4.0, 6.0..9.0].into_iter(), vec![2.0..3.0, 3.5..7.0].into_iter()];
        let mut current = [0.0..0.0, 0.0..0.0];
        let shared: Vec<_> =
            std::iter::from_fn(|| next_shared(&mut streams, &mut current)).collect();
        assert_eq!(shared, [2.0..3.0, 3.5..4.0, 6.0..7.0]);
    }
}
