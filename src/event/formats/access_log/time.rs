//! Times as logs write them. Fractions of a second may be cut off, but are never rounded up into the
//! next window.

use std::ops::Range;

use chrono::{DateTime, FixedOffset};

use crate::types::time::Time;

/// Unix seconds from the year 2001 on. A smaller number is something else, such as a duration.
const UNIX_SECONDS: Range<i64> = 1_000_000_000..100_000_000_000;
/// As in nginx's `$time_local`.
const COMMON_LOG_FORMAT: &str = "%d/%b/%Y:%H:%M:%S %z";

/// The instant in `time`, which may be only a time of day on `date`. With no zone it is UTC.
pub fn parse(time: &str, date: Option<&str>) -> Option<Time> {
    if let Ok(stamp) = time.parse().or_else(|_| time.parse::<f64>().map(|stamp| stamp as i64)) {
        return from_unix(stamp);
    }
    match date {
        Some(date) if time.find(':').is_some_and(|hour_digits| hour_digits <= 2) => {
            with_zone(&[date, "T", time, "Z"].concat())
                .or_else(|| format!("{date} {time}").parse().ok())
        }
        _ => with_zone(time).or_else(|| time.parse().ok()),
    }
}

/// From seconds, milliseconds, microseconds or nanoseconds.
fn from_unix(stamp: i64) -> Option<Time> {
    let mut scaled = [1, 1_000, 1_000_000, 1_000_000_000].into_iter().map(|unit| stamp / unit);
    let seconds = scaled.find(|seconds| UNIX_SECONDS.contains(seconds))?;
    Some(Time::from_millis(seconds * 1000))
}

fn with_zone(text: &str) -> Option<Time> {
    let time = (text.parse::<DateTime<FixedOffset>>())
        .or_else(|_| DateTime::parse_from_str(text, COMMON_LOG_FORMAT));
    from_unix(time.ok()?.timestamp())
}
