//! Events from JSON: one object, an array, or JSON Lines.

use std::borrow::Cow;
use std::fmt;
use std::iter::Peekable;

use memchr::Memchr;
use serde::de::{DeserializeSeed, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::fields::{Defaults, Field, Fields, Recent, Value};
use super::{BadEvent, Batch, Body, Event, Fact, Problem, kept};

const TYPICAL_BYTES: usize = 110;

/// Reads every event in `text`, or none.
pub fn parse_json(text: &str, defaults: &Defaults) -> Result<Batch, BadEvent> {
    let mut reader = Reader {
        text,
        defaults,
        recent: Recent::default(),
        batch: Batch::default(),
        start: 0,
        line: 1,
        line_ends: memchr::memchr_iter(b'\n', text.as_bytes()).peekable(),
    };
    reader.batch.events.reserve(text.len() / TYPICAL_BYTES);
    let mut offset = 0;
    loop {
        // Files that were joined with `cat` keep their byte-order marks.
        offset = text.len()
            - text[offset..].trim_start_matches([' ', '\t', '\r', '\n', '\u{feff}']).len();
        offset += match text.as_bytes().get(offset) {
            None => return Ok(reader.batch),
            Some(b'[') => reader.array(offset)?,
            Some(_) => reader.object(offset)?,
        };
    }
}

struct Reader<'a> {
    text: &'a str,
    defaults: &'a Defaults,
    recent: Recent,
    batch: Batch,
    /// The byte at which the value that is being read starts.
    start: usize,
    /// The line that `start` is on.
    line: usize,
    /// The newlines from `start` on.
    line_ends: Peekable<Memchr<'a>>,
}

impl<'a> Reader<'a> {
    /// The text from `offset` on, which is now the place that errors are blamed on.
    fn rest(&mut self, offset: usize) -> &'a str {
        while self.line_ends.next_if(|&end| end < offset).is_some() {
            self.line += 1;
        }
        self.start = offset;
        &self.text[offset..]
    }

    /// Reads the event at `offset`, and gives its length.
    fn object(&mut self, offset: usize) -> Result<usize, BadEvent> {
        // The fields are filled in place: they are too large to move around for every event.
        let mut object = Object::default();
        let mut reader = serde_json::Deserializer::from_str(self.rest(offset));
        reader.deserialize_map(&mut object).map_err(|error| self.not_json(&error))?;
        let length = reader.into_iter::<IgnoredAny>().byte_offset();
        let event = (object.event(self.defaults, &mut self.recent))
            .or_else(|problem| {
                object.kept(&self.text[offset..offset + length], self.defaults, problem)
            })
            .map_err(|problem| self.blame(problem))?;
        self.batch.push(event, self.line);
        Ok(length)
    }

    fn array(&mut self, offset: usize) -> Result<usize, BadEvent> {
        let mut reader = serde_json::Deserializer::from_str(self.rest(offset));
        let items =
            Vec::<&RawValue>::deserialize(&mut reader).map_err(|error| self.not_json(&error))?;
        for (item, number) in items.iter().zip(1..) {
            self.object(item.get().as_ptr().addr() - self.text.as_ptr().addr()).map_err(
                |mut bad| {
                    bad.problem.cause += &format!(" (item {number} of the array)");
                    bad
                },
            )?;
        }
        Ok(reader.into_iter::<IgnoredAny>().byte_offset())
    }

    fn blame(&self, problem: Problem) -> BadEvent {
        BadEvent { line: self.line, problem }
    }

    fn not_json(&self, error: &serde_json::Error) -> BadEvent {
        let message = error.to_string();
        let cause = match message.rsplit_once(" at line ") {
            // serde would quote the value, which may be a unit's name.
            _ if error.is_data() => "an event must be a JSON object".to_owned(),
            Some((cause, _)) if cause.starts_with("recursion") => {
                "nested deeper than 128 levels".to_owned()
            }
            Some((cause, _)) => format!("not valid JSON: {cause}"),
            None => format!("not valid JSON: {message}"),
        };
        // An object that was cut short on its own line only fails on the next.
        let mut lines = self.text[self.start..].lines();
        let whole_line = lines.next().is_some_and(|line| line.starts_with("{\""))
            && lines.next().is_none_or(|line| line.starts_with('{'));
        let below = if whole_line { 0 } else { error.line().saturating_sub(1) };
        BadEvent { line: self.line + below, problem: Problem::general(cause) }
    }
}

/// An object's fields, and the first thing wrong with their names.
#[derive(Default)]
struct Object<'a> {
    fields: Fields<'a>,
    problem: Option<Problem>,
}

impl Object<'_> {
    fn event(&self, defaults: &Defaults, recent: &mut Recent) -> Result<Event, Problem> {
        self.problem.clone().map_or_else(|| self.fields.event(defaults, recent), Err)
    }

    /// Reads `text` as one of burnwatch's own events. If it is none, its `problem` stands.
    #[cold]
    fn kept(&self, text: &str, defaults: &Defaults, problem: Problem) -> Result<Event, Problem> {
        if !self.fields.is_of_type(&kept::TYPES) {
            return Err(problem);
        }
        // serde would quote the value, which may be a unit's name.
        let kept = serde_json::from_str(text)
            .map_err(|_| Problem::general("only `burnwatch export` writes events of this type"))?;
        let body = Body::Fact(Box::new(Fact::Kept(kept)));
        self.fields.event_with(defaults, &mut Recent::default(), |_, _| Ok(body))
    }
}

impl<'de> Visitor<'de> for &mut Object<'de> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an event")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some((Value::Text(name), value)) = map.next_entry_seed(AnyValue, AnyValue)? {
            let set = Field::named(&name)
                .and_then(|field| field.map_or(Ok(()), |field| self.fields.set(field, value)));
            if let Err(problem) = set {
                self.problem.get_or_insert(problem);
            }
        }
        Ok(())
    }
}

struct AnyValue;

impl<'de> DeserializeSeed<'de> for AnyValue {
    type Value = Value<'de>;

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<Value<'de>, D::Error> {
        from.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for AnyValue {
    type Value = Value<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E: Error>(self) -> Result<Value<'de>, E> {
        Ok(Value::Absent)
    }

    fn visit_bool<E: Error>(self, flag: bool) -> Result<Value<'de>, E> {
        Ok(Value::Flag(flag))
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<Value<'de>, E> {
        Ok(Value::Whole(number))
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<Value<'de>, E> {
        Ok(Value::Number(number as f64))
    }

    fn visit_f64<E: Error>(self, number: f64) -> Result<Value<'de>, E> {
        Ok(Value::Number(number))
    }

    fn visit_borrowed_str<E: Error>(self, text: &'de str) -> Result<Value<'de>, E> {
        Ok(Value::Text(Cow::Borrowed(text)))
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Value<'de>, E> {
        Ok(Value::Text(Cow::Owned(text.to_owned())))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value<'de>, A::Error> {
        while items.next_element_seed(Self)?.is_some() {}
        Ok(Value::Nested)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Value<'de>, A::Error> {
        while map.next_entry_seed(Self, Self)?.is_some() {}
        Ok(Value::Nested)
    }
}
