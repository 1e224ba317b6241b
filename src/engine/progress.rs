//! How far the playbacks that others wait for have got.

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use crate::types::time::Time;

/// The progress of one playback, by the time of its events.
pub struct Meter {
    first: AtomicI64,
    reached: AtomicI64,
    end: Time,
}

impl Meter {
    pub fn until(end: Time) -> Self {
        Self { first: AtomicI64::new(end.millis()), reached: AtomicI64::new(0), end }
    }

    pub fn reach(&self, time: Time) {
        if self.reached.swap(time.millis(), Ordering::Relaxed) == 0 {
            self.first.store(time.millis(), Ordering::Relaxed);
        }
    }

    fn share(&self) -> f64 {
        let [first, reached] =
            [&self.first, &self.reached].map(|time| time.load(Ordering::Relaxed));
        ((reached - first) as f64 / (self.end.millis() - first).max(1) as f64).clamp(0.0, 1.0)
    }
}

/// The meters of the playbacks that are running.
#[derive(Clone, Default)]
pub struct Progress(Arc<Mutex<Vec<Weak<Meter>>>>);

impl Progress {
    /// A meter that counts until it is dropped.
    pub fn meter(&self, end: Time) -> Arc<Meter> {
        let (meter, mut all) =
            (Arc::new(Meter::until(end)), self.0.lock().unwrap_or_else(PoisonError::into_inner));
        all.retain(|meter| meter.strong_count() > 0);
        all.push(Arc::downgrade(&meter));
        meter
    }

    /// The share of its history that the slowest has been through. `None` if there is none.
    pub fn share(&self) -> Option<f64> {
        let all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        all.iter().filter_map(|meter| Some(meter.upgrade()?.share())).reduce(f64::min)
    }
}
