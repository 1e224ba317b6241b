//! Bytes as people really save them: compressed, in UTF-16, with a byte-order mark.
//!
//! Every reader of files and request bodies starts here.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use flate2::bufread::MultiGzDecoder;

const GZIP: &[u8] = &[0x1f, 0x8b];

#[derive(Debug, thiserror::Error)]
pub enum BadText {
    #[error("line {0}: the text is neither UTF-8 nor UTF-16: save it as UTF-8")]
    Encoding(usize),
    #[error("larger than {} MiB once decompressed", .0 >> 20)]
    TooLarge(usize),
    #[error("cannot decompress: {0}")]
    Gzip(io::Error),
}

/// Undoes gzip, if `bytes` are that, up to `limit` bytes.
pub fn inflate(bytes: &[u8], limit: usize) -> Result<Cow<'_, [u8]>, BadText> {
    if !bytes.starts_with(GZIP) {
        return Ok(bytes.into());
    }
    let mut plain = Vec::new();
    (MultiGzDecoder::new(bytes).take(limit as u64 + 1).read_to_end(&mut plain))
        .map_err(BadText::Gzip)?;
    if plain.len() > limit { Err(BadText::TooLarge(limit)) } else { Ok(plain.into()) }
}

pub fn is_gzip(bytes: &[u8]) -> bool {
    bytes.starts_with(GZIP)
}

/// The encoding that `bytes` announce, and the length of its mark. Without a mark, UTF-16 shows
/// in the zero half of its first character.
fn announced(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    Encoding::for_bom(bytes).or(match bytes {
        [1..=127, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..=127, ..] => Some((UTF_16BE, 0)),
        _ => None,
    })
}

/// Decodes UTF-8 or UTF-16. A legacy code page is refused, because a guess would change names.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, BadText> {
    match announced(bytes) {
        Some((encoding, mark)) if encoding != encoding_rs::UTF_8 => (encoding
            .decode_without_bom_handling_and_without_replacement(&bytes[mark..]))
        .ok_or(BadText::Encoding(1)),
        marked => {
            let bytes = &bytes[marked.map_or(0, |(_, mark)| mark)..];
            (str::from_utf8(bytes).map(Cow::from))
                .map_err(|error| BadText::Encoding(line_of(bytes, error.valid_up_to())))
        }
    }
}

fn line_of(bytes: &[u8], offset: usize) -> usize {
    1 + memchr::memchr_iter(b'\n', &bytes[..offset]).count()
}

/// Opens a file, or standard input for `-`, and undoes gzip.
fn open_bytes(path: &Path) -> io::Result<Box<dyn BufRead>> {
    let mut reader: Box<dyn BufRead> = if path == Path::new("-") {
        Box::new(io::stdin().lock())
    } else {
        Box::new(BufReader::new(File::open(path)?))
    };
    if is_gzip(reader.fill_buf()?) {
        reader = Box::new(BufReader::new(MultiGzDecoder::new(reader)));
    }
    Ok(reader)
}

/// Opens a file, or standard input for `-`, as a stream of UTF-8 without a mark.
pub fn open(path: &Path) -> io::Result<Box<dyn BufRead>> {
    let mut reader = open_bytes(path)?;
    match announced(reader.fill_buf()?) {
        Some((encoding, mark)) if encoding == encoding_rs::UTF_8 => reader.consume(mark),
        Some(_) => {
            let mut bytes = Vec::new();
            reader.read_to_end(&mut bytes)?;
            let text = decode(&bytes).map_err(io::Error::other)?.into_owned();
            reader = Box::new(io::Cursor::new(text));
        }
        None => {}
    }
    Ok(reader)
}

/// The whole text of a file, or of standard input for `-`.
pub fn read(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    open(path)?.read_to_end(&mut bytes)?;
    String::from_utf8(bytes).map_err(|error| {
        io::Error::other(BadText::Encoding(line_of(
            error.as_bytes(),
            error.utf8_error().valid_up_to(),
        )))
    })
}

/// The same for a file in a code page. A byte-order mark overrules that.
pub fn read_as(path: &Path, encoding: &'static Encoding) -> io::Result<String> {
    let mut bytes = Vec::new();
    open_bytes(path)?.read_to_end(&mut bytes)?;
    match encoding.decode(&bytes) {
        (text, _, false) => Ok(text.into_owned()),
        (_, used, true) => Err(io::Error::other(format!("the text is not {}", used.name()))),
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn marks_and_utf16_are_undone() {
        let wide = |text: &str, order: fn(u16) -> [u8; 2]| {
            text.encode_utf16().flat_map(order).collect::<Vec<_>>()
        };
        for bytes in [
            "\u{feff}time,é".into(),
            wide("\u{feff}time,é", u16::to_le_bytes),
            wide("\u{feff}time,é", u16::to_be_bytes),
            wide("time,é", u16::to_le_bytes),
        ] {
            assert_eq!(decode(&bytes).unwrap(), "time,é");
        }
    }

    #[test]
    fn a_code_page_is_refused_with_its_line() {
        assert!(decode(b"ok\ncaf\xe9").unwrap_err().to_string().starts_with("line 2"));
    }

    #[test]
    fn decompression_stops_at_the_limit() {
        let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        zipped.write_all(&[b' '; 5000]).unwrap();
        let zipped = zipped.finish().unwrap();
        assert_eq!(inflate(&zipped, 5000).unwrap().len(), 5000);
        assert!(matches!(inflate(&zipped, 4999), Err(BadText::TooLarge(_))));
    }
}
