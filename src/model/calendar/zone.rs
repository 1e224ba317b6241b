//! Time zones, for calendars that follow summer time.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::types::time::{Span, Time};

/// A zone of the IANA database, which is built in.
#[derive(Debug, Clone, PartialEq)]
pub struct Zone(TimeZone);

impl Zone {
    /// One zone for each of the common rules of summer time.
    pub fn with_summer_time() -> impl Iterator<Item = Self> {
        ["Europe/Berlin", "America/New_York", "Australia/Sydney"]
            .into_iter()
            .filter_map(Self::named)
    }

    /// The zone with this name, in any case.
    pub fn named(name: &str) -> Option<Self> {
        TimeZone::get(name).ok().filter(|zone| !zone.is_unknown()).map(Self)
    }

    pub fn name(&self) -> &str {
        self.0.iana_name().unwrap_or("UTC")
    }

    /// How far its clocks are ahead of UTC at `time`.
    pub fn offset(&self, time: Time) -> Span {
        Timestamp::from_millisecond(time.millis())
            .map_or(Span::ZERO, |time| Span::seconds(self.0.to_offset(time).seconds().into()))
    }
}

impl Serialize for Zone {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(self.name())
    }
}

impl<'de> Deserialize<'de> for Zone {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Self::named(&String::deserialize(from)?).ok_or_else(|| D::Error::custom("is no time zone"))
    }
}
