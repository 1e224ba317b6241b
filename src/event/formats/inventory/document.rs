//! JSON and YAML as people and panels write them. No error quotes the text.

use std::fmt;

use anyhow::{Result, anyhow};
use serde::de::{EnumAccess, MapAccess, SeqAccess, VariantAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

use crate::event::formats::reply;

/// Whether `text` starts as JSON does, after any comments.
pub fn is_json(text: &str) -> bool {
    let is_content =
        |line: &&str| !line.is_empty() && !line.starts_with("//") && !line.starts_with('#');
    let first = text.split(['\n', '\r']).map(str::trim).find(is_content).unwrap_or_default();
    match first.strip_prefix('[').map(str::trim_start) {
        // An IPv6 address and a heading start with a bracket too.
        Some(rest) => rest.is_empty() || rest.starts_with(['{', '[', '"', ']', '/']),
        None => first.starts_with('{') || first.starts_with("/*"),
    }
}

pub fn parse(text: &str) -> Result<Value> {
    if is_json(text) {
        return reply(text.as_bytes()).or_else(|_| reply(&without_comments(text.as_bytes())));
    }
    serde_yaml::from_str(text).map(|Yaml(value)| value).map_err(|error| {
        let line = error.location().map(|place| format!(" (line {})", place.line()));
        anyhow!("the text is neither JSON nor valid YAML{}", line.unwrap_or_default())
    })
}

/// The items of an array, or else the value itself.
pub fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter()
}

/// The text at the first of these JSON pointers that has any. An array stands for its first item.
pub fn text(value: &Value, places: &[&str]) -> String {
    let text_at = |place: &&str| match items(value.pointer(place)?).next()? {
        Value::String(text) => Some(text.trim().to_owned()).filter(|text| !text.is_empty()),
        // Some programs write a port as 443.0.
        Value::Number(number) => Some(number.as_f64()?.to_string()),
        Value::Bool(flag) => Some(flag.to_string()),
        Value::Null | Value::Array(_) | Value::Object(_) => None,
    };
    places.iter().find_map(text_at).unwrap_or_default()
}

/// Blanks the comments and the commas before a closing bracket, which Xray and sing-box allow. Every line
/// and column stays where it was.
fn without_comments(json: &[u8]) -> Vec<u8> {
    let (mut plain, mut place, mut comma) = (json.to_vec(), 0, None);
    while let rest @ [first, ..] = &json[place..] {
        let comment = match rest {
            [b'#', ..] | [b'/', b'/', ..] => Some(memchr::memchr2(b'\n', b'\r', rest)),
            [b'/', b'*', inside @ ..] => {
                Some(memchr::memmem::find(inside, b"*/").map(|end| end + 4))
            }
            _ => None,
        };
        if let Some(length) = comment.map(|length| length.unwrap_or(rest.len())) {
            let comment = plain[place..][..length].iter_mut();
            comment.filter(|byte| **byte != b'\n').for_each(|byte| *byte = b' ');
            place += length;
            continue;
        }
        if let (b']' | b'}', Some(comma)) = (first, comma) {
            plain[comma] = b' ';
        }
        if !first.is_ascii_whitespace() {
            comma = (*first == b',').then_some(place);
        }
        place += if *first == b'"' { string_length(rest) } else { 1 };
    }
    plain
}

/// The length of the JSON string that `json` starts with, with its quotes.
fn string_length(json: &[u8]) -> usize {
    let mut is_escaped = false;
    let closes = |&byte: &u8| {
        let was_escaped = is_escaped;
        is_escaped = byte == b'\\' && !was_escaped;
        byte == b'"' && !was_escaped
    };
    json[1..].iter().position(closes).map_or(json.len(), |inside| inside + 2)
}

/// YAML as JSON. Unlike the usual conversion, it follows merge keys, and no tag, repeated key or long
/// number refuses the whole.
struct Yaml(Value);

impl<'de> Deserialize<'de> for Yaml {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(AnyValue).map(Self)
    }
}

struct AnyValue;

macro_rules! scalars {
    ($($method:ident($type:ty) $convert:path),*) => {$(
        fn $method<E>(self, scalar: $type) -> Result<Value, E> {
            Ok(Value::from($convert(scalar)))
        }
    )*};
}

fn digits(number: impl fmt::Display) -> String {
    number.to_string()
}

impl<'de> Visitor<'de> for AnyValue {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    scalars!(
        visit_bool(bool) Value::Bool, visit_str(&str) String::from, visit_f64(f64) Value::from,
        visit_i64(i64) Value::from, visit_u64(u64) Value::from, visit_i128(i128) digits,
        visit_u128(u128) digits
    );

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let items = std::iter::from_fn(|| items.next_element().transpose());
        items.map(|item| item.map(|Yaml(value)| value)).collect()
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut object = Map::new();
        while let Some((key, Yaml(value))) = entries.next_entry::<String, _>()? {
            if key != "<<" {
                object.insert(key, value);
                continue;
            }
            for (key, value) in items(&value).filter_map(Value::as_object).flatten() {
                object.entry(key).or_insert_with(|| value.clone());
            }
        }
        Ok(object.into())
    }

    fn visit_enum<A: EnumAccess<'de>>(self, tagged: A) -> Result<Value, A::Error> {
        let (_tag, content) = tagged.variant::<String>()?;
        content.newtype_variant().map(|Yaml(value)| value)
    }
}
