//! The body of a Prometheus remote-write 1.0 request: a protobuf message, compressed with Snappy.
//!
//! It is read in place. A protobuf library would copy every label of every series, and the point
//! is to recognise a series by the bytes of its labels without looking into them.

use super::samples::Sample;
use crate::types::time::Time;

/// The numbers of the fields that are read, by message.
const REQUEST_SERIES: u64 = 1;
const SERIES_LABEL: u64 = 1;
const SERIES_SAMPLE: u64 = 2;
const LABEL_NAME: u64 = 1;
const LABEL_VALUE: u64 = 2;
const SAMPLE_VALUE: u64 = 1;
const SAMPLE_TIME: u64 = 2;

#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum Malformed {
    #[error("the body is not compressed in Snappy's block format")]
    Snappy,
    #[error("the body is not a remote-write 1.0 request")]
    Protobuf,
}

type Result<T> = std::result::Result<T, Malformed>;

/// How long the body says that it is once decompressed.
pub fn plain_length(body: &[u8]) -> Result<usize> {
    snap::raw::decompress_len(body).or_else(|error| match error {
        snap::Error::TooBig { .. } => Ok(usize::MAX),
        _ => Err(Malformed::Snappy),
    })
}

pub fn decompress(body: &[u8]) -> Result<Vec<u8>> {
    snap::raw::Decoder::new().decompress_vec(body).map_err(|_| Malformed::Snappy)
}

/// The message of each series in a decompressed body.
pub fn series(request: &[u8]) -> impl Iterator<Item = Result<&[u8]>> {
    messages(request, REQUEST_SERIES)
}

pub struct RawSeries<'a> {
    /// The bytes up to the end of its last label.
    pub key: &'a [u8],
    /// The bytes from its first sample on.
    rest: &'a [u8],
}

impl<'a> RawSeries<'a> {
    /// The series, if `message` is just these labels and then samples. That is quick to see.
    #[inline]
    pub fn with_key(message: &'a [u8], key: &[u8]) -> Option<Self> {
        let (key, rest) = message.split_at_checked(key.len()).filter(|(start, _)| *start == key)?;
        let mut fields = Fields(rest);
        while !fields.0.is_empty() {
            fields.read().filter(|field| field.0 == SERIES_SAMPLE)?;
        }
        Some(Self { key, rest })
    }

    pub fn split(message: &'a [u8]) -> Result<Self> {
        let (mut fields, mut labels_end, mut rest) = (Fields(message), 0, None);
        while let before @ [_, ..] = fields.0 {
            match fields.read().ok_or(Malformed::Protobuf)?.0 {
                SERIES_LABEL => labels_end = message.len() - fields.0.len(),
                SERIES_SAMPLE => _ = rest.get_or_insert(before),
                _ => {}
            }
        }
        Ok(Self { key: &message[..labels_end], rest: rest.unwrap_or_default() })
    }

    /// Whether its labels all come before its samples, as every agent has them. Only then is its key
    /// the same in each request.
    pub fn has_lasting_key(&self) -> bool {
        messages(self.key, SERIES_SAMPLE).next().is_none()
    }

    /// Each label's name and value. Text that is not UTF-8 reads as empty.
    pub fn labels(&self) -> impl Iterator<Item = Result<(&'a str, &'a str)>> + use<'a> {
        messages(self.key, SERIES_LABEL).map(|label| {
            let (mut name, mut value) = ("", "");
            for field in Fields(label?) {
                match field? {
                    (LABEL_NAME, Value::Bytes(text)) => name = str::from_utf8(text).unwrap_or(""),
                    (LABEL_VALUE, Value::Bytes(text)) => value = str::from_utf8(text).unwrap_or(""),
                    _ => {}
                }
            }
            Ok((name, value))
        })
    }

    #[inline]
    pub fn samples(&self) -> impl Iterator<Item = Result<Sample>> + use<'a> {
        messages(self.rest, SERIES_SAMPLE).map(|message| {
            // A field that is zero is left out.
            let mut sample = Sample { time: Time::EPOCH, value: 0.0 };
            for field in Fields(message?) {
                match field? {
                    (SAMPLE_VALUE, Value::Fixed64(bits)) => sample.value = f64::from_bits(bits),
                    (SAMPLE_TIME, Value::Varint(millis)) => {
                        sample.time = Time::from_millis(millis.cast_signed());
                    }
                    (SAMPLE_VALUE | SAMPLE_TIME, _) => return Err(Malformed::Protobuf),
                    _ => {}
                }
            }
            Ok(sample)
        })
    }
}

/// The messages in one repeated field.
#[inline]
fn messages(bytes: &[u8], wanted: u64) -> impl Iterator<Item = Result<&[u8]>> {
    Fields(bytes).filter_map(move |field| match field {
        Ok((number, _)) if number != wanted => None,
        Ok((_, Value::Bytes(message))) => Some(Ok(message)),
        Ok(_) | Err(_) => Some(Err(Malformed::Protobuf)),
    })
}

/// The fields of a message that are yet to be read.
struct Fields<'a>(&'a [u8]);

enum Value<'a> {
    Varint(u64),
    Fixed64(u64),
    Bytes(&'a [u8]),
    Fixed32,
}

impl<'a> Fields<'a> {
    #[inline(always)]
    fn read(&mut self) -> Option<(u64, Value<'a>)> {
        let tag = self.varint()?;
        let value = match tag & 7 {
            0 => Value::Varint(self.varint()?),
            1 => Value::Fixed64(u64::from_le_bytes(self.0.split_off(..8)?.try_into().ok()?)),
            2 => {
                let length = usize::try_from(self.varint()?).ok()?;
                Value::Bytes(self.0.split_off(..length)?)
            }
            5 => self.0.split_off(..4).map(|_| Value::Fixed32)?,
            _ => return None,
        };
        (tag >> 3 > 0).then_some((tag >> 3, value))
    }

    #[inline(always)]
    fn varint(&mut self) -> Option<u64> {
        let (mut number, mut shift) = (0, 0);
        loop {
            let byte = *self.0.split_off_first()?;
            number |= u64::from(byte & 0x7f).checked_shl(shift)?;
            if byte < 0x80 {
                return Some(number);
            }
            shift += 7;
        }
    }
}

impl<'a> Iterator for Fields<'a> {
    type Item = Result<(u64, Value<'a>)>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        (!self.0.is_empty()).then(|| {
            self.read().ok_or_else(|| {
                self.0 = &[];
                Malformed::Protobuf
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::lab::testing::seeded;

    /// `up{a="b"}` with 0 at 1 ms and 1 at 300 ms, and then a field of metadata.
    const REQUEST: &[u8] = b"\x0a\x2a\x0a\x0e\x0a\x08__name__\x12\x02up\x0a\x06\x0a\x01a\x12\x01b\
        \x12\x02\x10\x01\x12\x0c\x09\0\0\0\0\0\0\xf0\x3f\x10\xac\x02\x1a\x02\x08\x01";

    fn read(request: &[u8]) -> Result<Vec<String>> {
        let describe = |message: Result<&[u8]>| {
            let series = RawSeries::split(message?)?;
            let samples = series.samples().map(|sample| sample.map(|s| (s.time.millis(), s.value)));
            let labels: Vec<_> = series.labels().collect::<Result<_>>()?;
            Ok(format!("{labels:?} {:?}", samples.collect::<Result<Vec<_>>>()?))
        };
        series(request).map(describe).collect()
    }

    #[test]
    fn a_request_reads_as_its_series() {
        let expected = r#"[("__name__", "up"), ("a", "b")] [(1, 0.0), (300, 1.0)]"#;
        assert_eq!(read(REQUEST).unwrap(), [expected]);
    }

    #[test]
    fn a_series_that_is_cut_short_is_refused() {
        for length in 1..44 {
            assert_eq!(read(&REQUEST[..length]), Err(Malformed::Protobuf), "{length}");
        }
    }

    proptest! {
        #![proptest_config(seeded(2048))]

        #[test]
        fn damage_gives_a_refusal_or_no_more_than_the_bytes_hold(
            changes in prop::collection::vec((0..REQUEST.len(), any::<u8>()), 1..6),
        ) {
            let mut request = REQUEST.to_vec();
            changes.into_iter().for_each(|(place, byte)| request[place] = byte);
            prop_assert!(read(&request).unwrap_or_default().len() <= REQUEST.len() / 2);
        }
    }
}
