//! Instants and lengths of time, to the millisecond. Nothing here reads a clock.

use std::fmt;
use std::ops::{Add, AddAssign, Div, Mul, Sub};
use std::str::FromStr;
use std::time::Duration;

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, SecondsFormat};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::words::figure;

/// Unix times from here up are milliseconds: as seconds they would lie past the year 5000.
const FIRST_MILLISECOND_STAMP: f64 = 1e11;

/// An instant, in milliseconds since 1970.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, utoipa::ToSchema)]
#[schema(value_type = String, format = DateTime)]
pub struct Time(i64);

/// A length of time, in milliseconds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span(i64);

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum BadTime {
    #[error("not a time: write it as 2026-01-31T12:00:00Z, or as Unix seconds")]
    Unreadable,
    #[error("the order of day and month is ambiguous: write the date as 2026-01-31")]
    DayAndMonth,
    #[error("could be a date or Unix seconds: write the date as 2026-01-31")]
    DateOrSeconds,
    #[error("not between the years 1970 and 5000 (Unix times are seconds or milliseconds)")]
    OutOfRange,
}

impl Time {
    pub const EPOCH: Self = Self(0);
    /// Later than any time that can be parsed.
    pub const END: Self = Self(FIRST_MILLISECOND_STAMP as i64 * 1000);

    pub const fn from_millis(millis: i64) -> Self {
        Self(millis)
    }

    pub const fn millis(self) -> i64 {
        self.0
    }

    pub fn as_secs(self) -> f64 {
        self.0 as f64 / 1e3
    }

    /// From Unix seconds or milliseconds.
    pub fn from_unix(stamp: f64) -> Result<Self, BadTime> {
        let millis = if stamp < FIRST_MILLISECOND_STAMP { stamp * 1e3 } else { stamp };
        if millis.is_finite() {
            Self(millis.round() as i64).checked()
        } else {
            Err(BadTime::OutOfRange)
        }
    }

    /// The start of the `step` that this instant lies in.
    pub fn floor(self, step: Span) -> Self {
        Self(self.0 - self.0.rem_euclid(step.0.max(1)))
    }

    fn checked(self) -> Result<Self, BadTime> {
        if (Self::EPOCH..Self::END).contains(&self) { Ok(self) } else { Err(BadTime::OutOfRange) }
    }

    /// A date first, as people and spreadsheets write it. With no zone it is UTC.
    fn from_calendar(text: &str) -> Option<Self> {
        let text = text.to_ascii_uppercase().replace('/', "-").replace(',', ".");
        let text =
            ["UTC", "GMT", "Z"].iter().find_map(|zone| text.strip_suffix(zone)).unwrap_or(&text);
        let text = text.trim_end().replacen('T', " ", 1);
        let at_time = |layout: &&str| {
            (DateTime::parse_from_str(&text, &format!("{layout} %#z")).map(|time| time.naive_utc()))
                .or_else(|_| NaiveDateTime::parse_from_str(&text, layout))
                .ok()
        };
        let time = ["%F %T%.f", "%F %R", "%F %I:%M:%S %p", "%F %I:%M %p"].iter().find_map(at_time);
        let midnight =
            || NaiveDate::parse_from_str(&text, "%F").ok().map(|day| day.and_time(NaiveTime::MIN));
        Some(Self(time.or_else(midnight)?.and_utc().timestamp_millis()))
    }
}

impl FromStr for Time {
    type Err = BadTime;

    fn from_str(text: &str) -> Result<Self, BadTime> {
        let text = text.trim();
        if let Ok(time) = DateTime::parse_from_rfc3339(text) {
            return Self(time.timestamp_millis()).checked();
        }
        if let Ok(stamp) = text.parse::<f64>() {
            let compact_date = text.len() == 8 && NaiveDate::parse_from_str(text, "%Y%m%d").is_ok();
            return if compact_date { Err(BadTime::DateOrSeconds) } else { Self::from_unix(stamp) };
        }
        match text.find(|letter: char| !letter.is_ascii_digit()) {
            Some(1 | 2) if text.matches(['/', '.', '-']).count() >= 2 => Err(BadTime::DayAndMonth),
            _ => Self::from_calendar(text).ok_or(BadTime::Unreadable)?.checked(),
        }
    }
}

/// A time as a person gives it: an instant, or how long ago.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum When {
    At(Time),
    Ago(Span),
}

impl When {
    pub fn before(self, now: Time) -> Time {
        match self {
            Self::At(time) => time,
            Self::Ago(span) => (now - span).max(Time::EPOCH),
        }
    }
}

impl FromStr for When {
    type Err = BadTime;

    fn from_str(text: &str) -> Result<Self, BadTime> {
        let text = text.trim();
        let ago = || match text.trim_start_matches('-').trim_end_matches("ago") {
            "now" => Some(Span::ZERO),
            span => span.parse().ok(),
        };
        // In a URL, the plus sign of an offset that was not escaped arrives as a space.
        let with_plus = || {
            text.rsplit_once(' ').and_then(|(time, offset)| format!("{time}+{offset}").parse().ok())
        };
        text.parse()
            .map(Self::At)
            .or_else(|bad| ago().map(Self::Ago).or(with_plus().map(Self::At)).ok_or(bad))
    }
}

impl Serialize for When {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::At(time) => time.serialize(to),
            Self::Ago(Span::ZERO) => to.serialize_str("now"),
            Self::Ago(span) => span.serialize(to),
        }
    }
}

impl<'de> Deserialize<'de> for When {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        crate::types::parsed(from)
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = DateTime::from_timestamp_millis(self.0).unwrap_or_default();
        f.pad(&time.to_rfc3339_opts(SecondsFormat::AutoSi, true))
    }
}

impl Span {
    pub const ZERO: Self = Self(0);
    /// The step from one instant to the next.
    pub const TICK: Self = Self(1);
    const LONGEST: Self = Self::days(36_500);

    pub const fn millis(millis: i64) -> Self {
        Self(millis)
    }

    pub const fn seconds(seconds: i64) -> Self {
        Self(seconds * 1000)
    }

    pub const fn minutes(minutes: i64) -> Self {
        Self::seconds(minutes * 60)
    }

    pub const fn hours(hours: i64) -> Self {
        Self::minutes(hours * 60)
    }

    pub const fn days(days: i64) -> Self {
        Self::hours(days * 24)
    }

    /// Saturates at a hundred years, so that sums of times cannot overflow.
    pub fn from_secs(seconds: f64) -> Self {
        Self((seconds * 1e3).round() as i64).clamp(Self::ZERO, Self::LONGEST)
    }

    pub fn as_secs(self) -> f64 {
        self.0 as f64 / 1e3
    }

    pub fn duration(self) -> Duration {
        Duration::from_millis(self.0.max(0).unsigned_abs())
    }
}

impl From<Duration> for Span {
    fn from(duration: Duration) -> Self {
        Self::from_secs(duration.as_secs_f64())
    }
}

impl FromStr for Span {
    type Err = String;

    /// A length above zero, with its unit.
    fn from_str(text: &str) -> Result<Self, String> {
        // To humantime a capital M is a month. Nobody who writes "30M" for a session means that.
        let duration = humantime::parse_duration(&text.trim().to_lowercase())
            .map_err(|_| format!("`{text}` is not a length of time, such as 15s, 30m, 4h or 7d"))?;
        if (Self::TICK.duration()..=Self::LONGEST.duration()).contains(&duration) {
            Ok(duration.into())
        } else {
            Err(format!("`{text}` is not between 1ms and 100 years"))
        }
    }
}

impl fmt::Display for Span {
    /// "90 seconds", "1 hour", "2.5 days": in the largest unit of which it rounds to one, or to at least two.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = [
            (*self / Self::days(1), "day"),
            (*self / Self::hours(1), "hour"),
            (*self / Self::minutes(1), "minute"),
        ];
        let (count, unit) = (counts.into_iter())
            .find(|&(count, _)| count >= 1.95 || (0.995..1.05).contains(&count))
            .unwrap_or((self.as_secs(), "second"));
        let count = figure(if unit == "minute" { count.round() } else { count });
        f.pad(&format!("{count} {unit}{}", if count == "1" { "" } else { "s" }))
    }
}

impl Span {
    /// As one word that can be parsed again, such as `6h`, in the largest unit that divides it.
    pub fn compact(self) -> String {
        let units = [
            (Self::days(1), "d"),
            (Self::hours(1), "h"),
            (Self::minutes(1), "m"),
            (Self::seconds(1), "s"),
        ];
        let divisor = units.into_iter().find(|(unit, _)| self.0 % unit.0 == 0);
        let (unit, name) = divisor.unwrap_or((Self::TICK, "ms"));
        format!("{}{name}", self.0 / unit.0)
    }
}

/// Text for people and JSON, and a bare number in checkpoints.
macro_rules! serde_as_text_or_millis {
    ($type:ty, $text:expr) => {
        impl Serialize for $type {
            fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                if to.is_human_readable() {
                    to.collect_str(&$text(*self))
                } else {
                    self.0.serialize(to)
                }
            }
        }

        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                if from.is_human_readable() {
                    crate::types::parsed(from)
                } else {
                    i64::deserialize(from).map(Self)
                }
            }
        }
    };
}

serde_as_text_or_millis!(Time, std::convert::identity);
serde_as_text_or_millis!(Span, |span: Span| humantime::format_duration(span.duration()));

macro_rules! arithmetic {
    ($($left:ident $trait:ident $method:ident $right:ident => $result:ident),*) => {$(
        impl $trait<$right> for $left {
            type Output = $result;

            fn $method(self, other: $right) -> $result {
                $result(self.0.$method(other.0))
            }
        }
    )*};
}

arithmetic!(
    Time Add add Span => Time,
    Time Sub sub Span => Time,
    Time Sub sub Time => Span,
    Span Add add Span => Span,
    Span Sub sub Span => Span
);

impl AddAssign for Span {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

impl Mul<f64> for Span {
    type Output = Self;

    fn mul(self, times: f64) -> Self {
        Self((self.0 as f64 * times) as i64).clamp(Self::ZERO, Self::LONGEST)
    }
}

impl Div for Span {
    type Output = f64;

    fn div(self, other: Self) -> f64 {
        self.0 as f64 / other.0 as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_same_instant() {
        for text in [
            "2026-01-31T12:30:00Z",
            "2026-01-31t12:30:00z",
            "2026-01-31 12:30:00",
            "2026-01-31T12:30",
            " 2026-01-31 12:30:00.000 UTC ",
            "2026-01-31T16:00:00+03:30",
            "2026-01-31 07:30:00 -0500",
            "2026-01-31 14:30:00+02",
            "2026/01/31 12:30:00",
            "2026-1-31 12:30 PM",
            "1769862600",
            "1769862600.0",
            "1769862600000",
        ] {
            assert_eq!(text.parse(), Ok(Time(1_769_862_600_000)), "{text}");
        }
    }

    #[test]
    fn an_ambiguous_time_is_refused_with_its_cause() {
        assert_eq!("01/02/2026 10:00".parse::<Time>(), Err(BadTime::DayAndMonth));
        assert_eq!("20260131".parse::<Time>(), Err(BadTime::DateOrSeconds));
        assert_eq!("1769862600000000".parse::<Time>(), Err(BadTime::OutOfRange));
        assert_eq!("NaN".parse::<Time>(), Err(BadTime::OutOfRange));
        assert_eq!("yesterday".parse::<Time>(), Err(BadTime::Unreadable));
    }

    #[test]
    fn a_time_can_be_given_by_how_long_ago_it_was() {
        let now = Time::EPOCH + Span::days(1);
        let times = ["12h", "-12h", "12h ago", "43200", "1970-01-01T13:00:00 01:00"];
        assert_eq!(
            times.map(|text| text.parse::<When>().unwrap().before(now)),
            [now - Span::hours(12); 5]
        );
    }

    #[test]
    fn a_span_needs_a_unit_and_a_length() {
        assert_eq!("1h 30m".parse(), Ok(Span::minutes(90)));
        assert_eq!("30M".parse(), Ok(Span::minutes(30)));
        assert!("30".parse::<Span>().is_err() && "0s".parse::<Span>().is_err());
        assert_eq!([90, 360].map(|count| Span::minutes(count).compact()), ["90m", "6h"]);
    }
}
