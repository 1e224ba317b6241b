//! The system's clock.

use std::time::SystemTime;

use super::time::Time;

#[expect(clippy::disallowed_methods, reason = "this is the one place that reads it")]
pub fn system_time() -> Time {
    let since_epoch = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    Time::from_millis(since_epoch.as_millis() as i64)
}
