//! The daemon's time: the wall clock, made safe from being set back, or the demo's.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use tokio::sync::watch;

use crate::types::system_time;
use crate::types::time::{Span, Time};

#[derive(Clone)]
pub enum Clock {
    Wall(WallClock),
    /// It shows the time that it was last sent.
    Simulated(watch::Receiver<Time>),
}

/// Follows the system's clock. If that steps back, this one runs at half speed until it has
/// been caught up with, so no timer is reset or stopped and arrivals keep their order.
#[derive(Clone)]
pub struct WallClock {
    /// The last reading at which the system's clock was not behind.
    anchor: Arc<Mutex<(Time, Instant)>>,
}

impl Clock {
    pub fn wall() -> Self {
        Self::Wall(WallClock { anchor: Arc::new(Mutex::new((system_time(), Instant::now()))) })
    }

    pub fn now(&self) -> Time {
        match self {
            Self::Wall(clock) => clock.reading(system_time(), Instant::now()),
            Self::Simulated(time) => *time.borrow(),
        }
    }
}

impl WallClock {
    fn reading(&self, system: Time, instant: Instant) -> Time {
        let mut anchor = self.anchor.lock().unwrap_or_else(PoisonError::into_inner);
        let at_least = anchor.0 + Span::from(instant.saturating_duration_since(anchor.1)) * 0.5;
        if system >= at_least {
            *anchor = (system, instant);
        }
        system.max(at_least)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_step_back_slows_the_clock_until_it_is_made_up() {
        let (start, instant) = (Time::EPOCH + Span::days(1), Instant::now());
        let clock = WallClock { anchor: Arc::new(Mutex::new((start, instant))) };
        let after = |minutes: i64| {
            let system = start + Span::minutes(minutes) - Span::hours(1);
            clock.reading(system, instant + Duration::from_secs(60 * minutes.unsigned_abs()))
                - start
        };
        assert_eq!([0, 20, 120, 130].map(after), [0, 10, 60, 70].map(Span::minutes));
    }
}
