//! The values in a line of JSON. They are borrowed from the line, and all else is only skipped.

use std::borrow::Cow;
use std::fmt;

use serde::Deserializer;
use serde::de::{DeserializeSeed, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::fields::{FieldNames, Values};

/// The values in `object`, if it is one JSON object. `path` is only scratch space.
pub fn values<'a>(object: &'a str, names: &FieldNames, path: &mut String) -> Option<Values<'a>> {
    let mut values = Values::default();
    path.clear();
    let mut reader = serde_json::Deserializer::from_str(object);
    Search { object, names, path, values: &mut values }.deserialize(&mut reader).ok()?;
    reader.end().ok()?;
    Some(values)
}

struct Search<'s, 'a> {
    object: &'a str,
    names: &'s FieldNames,
    /// The keys that lead to the object that is being read, each followed by a dot.
    path: &'s mut String,
    values: &'s mut Values<'a>,
}

impl Search<'_, '_> {
    /// Whether the value of `key` is an object. Knowing that ahead saves reading it twice.
    fn is_before_object(&self, key: &RawValue) -> bool {
        let end = key.get().as_bytes().as_ptr_range().end.addr() - self.object.as_ptr().addr();
        let mut rest = self.object.as_bytes()[end..].iter();
        rest.find(|byte| !byte.is_ascii_whitespace() && **byte != b':') == Some(&b'{')
    }
}

impl<'a> DeserializeSeed<'a> for &mut Search<'_, 'a> {
    type Value = ();

    fn deserialize<D: Deserializer<'a>>(self, from: D) -> Result<(), D::Error> {
        from.deserialize_map(self)
    }
}

impl<'a> Visitor<'a> for &mut Search<'_, 'a> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<(), A::Error> {
        let start = self.path.len();
        while let Some(key) = map.next_key::<&RawValue>()? {
            self.path.truncate(start);
            self.path.push_str(text(key).trim_ascii());
            self.path.make_ascii_lowercase();
            let is_object = self.is_before_object(key);
            if is_object && self.names.is_parent(self.path) {
                self.path.push('.');
                map.next_value_seed(&mut *self)?;
            } else if !is_object && let Some(meaning) = self.names.meaning(self.path) {
                self.values.offer(meaning, text(map.next_value()?));
            } else {
                map.next_value::<IgnoredAny>()?;
            }
        }
        Ok(())
    }
}

/// A value as text. A list stands for its first item, since that is how Caddy writes a header.
fn text(value: &RawValue) -> Cow<'_, str> {
    let mut json = value.get();
    if json.starts_with('[') {
        let items: Vec<&RawValue> = serde_json::from_str(json).unwrap_or_default();
        json = items.first().map_or("null", |item| item.get());
    }
    match json.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(plain) if !plain.contains('\\') => plain.into(),
        Some(_) => serde_json::from_str::<String>(json).unwrap_or_default().into(),
        None if json == "null" => "".into(),
        None => json.into(),
    }
}
