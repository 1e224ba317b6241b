//! The text of a unit's name.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use arrayvec::ArrayString;
use serde::{Serialize, Serializer};

/// The names that CDNs hand out have about 30 bytes, which is more than a `SmolStr` holds in place.
const IN_PLACE_BYTES: usize = 40;

/// Every probe has a copy, and most copies are made on one thread and dropped on another. So all
/// but very long names are held in place, with nothing to allocate or count.
#[derive(Clone, PartialEq, Eq)]
pub enum Text {
    Short(ArrayString<IN_PLACE_BYTES>),
    Long(Arc<str>),
}

impl From<&str> for Text {
    #[inline]
    fn from(text: &str) -> Self {
        ArrayString::from(text).map_or_else(|_| Self::Long(text.into()), Self::Short)
    }
}

impl From<String> for Text {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

impl Deref for Text {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        match self {
            Self::Short(text) => text,
            Self::Long(text) => text,
        }
    }
}

impl Ord for Text {
    fn cmp(&self, other: &Self) -> Ordering {
        str::cmp(self, other)
    }
}

impl PartialOrd for Text {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Text {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        str::hash(self, hasher);
    }
}

impl Serialize for Text {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_and_long_names_sort_as_their_text() {
        let names = ["a".repeat(IN_PLACE_BYTES + 1), "b".repeat(IN_PLACE_BYTES), "c".repeat(200)];
        let texts = names.clone().map(Text::from);
        assert!(texts.is_sorted() && matches!(texts, [Text::Long(_), Text::Short(_), _]));
        assert_eq!(texts.map(|text| text.to_string()), names);
    }
}
