//! One file of a log, taken in pieces of any size.

use std::borrow::Cow;
use std::io::BufRead;

use anyhow::{Result, bail};

use super::counter::Counter;
use super::fields::{FieldNames, Meaning, Values};
use super::json;
use super::visit::BadLine;
use crate::event::formats::PassedOver;
use crate::types::time::Time;

/// Servers refuse requests whose URL and headers come near this.
pub(super) const LONGEST_LINE_BYTES: usize = 256 << 10;

#[derive(Default)]
pub struct Log {
    /// The line that has not ended yet, or enough of it to show that it is too long.
    line: Vec<u8>,
    lines_ended: u64,
    /// Whether the last line ended in a carriage return, which a newline may belong with.
    is_after_return: bool,
    layout: Layout,
    has_readable_line: bool,
    passed_over: PassedOver,
}

impl Log {
    /// Counts the visits in all of a file, and gives the lines that could not be read.
    pub fn read(mut file: impl BufRead, counter: &mut Counter, now: Time) -> Result<PassedOver> {
        let mut log = Self::default();
        while let bytes @ [_, ..] = file.fill_buf()? {
            log.feed(bytes, counter, now)?;
            let length = bytes.len();
            file.consume(length);
        }
        log.end_line(counter, now)?;
        log.check_readable()?;
        Ok(log.passed_over)
    }

    /// Counts the visits in the lines that `bytes` bring to an end.
    pub(super) fn feed(
        &mut self,
        mut bytes: &[u8],
        counter: &mut Counter,
        now: Time,
    ) -> Result<()> {
        while let Some(end) = memchr::memchr2(b'\n', b'\r', bytes) {
            self.extend_line(&bytes[..end]);
            if !(self.is_after_return && self.line.is_empty() && bytes[end] == b'\n') {
                self.end_line(counter, now)?;
            }
            self.is_after_return = bytes[end] == b'\r';
            bytes = &bytes[end + 1..];
        }
        self.extend_line(bytes);
        Ok(())
    }

    /// Fails if there have been lines, and none of them could be read.
    pub(super) fn check_readable(&self) -> Result<()> {
        match self.passed_over.first_cause() {
            Some(cause) if !self.has_readable_line => bail!("no line can be read: {cause}"),
            _ => Ok(()),
        }
    }

    /// The lines that could not be read since the last call.
    pub(super) fn take_passed_over(&mut self) -> PassedOver {
        std::mem::take(&mut self.passed_over)
    }

    fn extend_line(&mut self, mut bytes: &[u8]) {
        // A server that does not append leaves zeros before its next line when its log is truncated.
        while let ([], [0, rest @ ..]) = (&*self.line, bytes) {
            bytes = rest;
        }
        let room = LONGEST_LINE_BYTES + 1 - self.line.len();
        self.line.extend_from_slice(&bytes[..bytes.len().min(room)]);
    }

    /// Takes what has come since the last newline as a whole line.
    pub(super) fn end_line(&mut self, counter: &mut Counter, now: Time) -> Result<()> {
        self.lines_ended += 1;
        // nginx copies a header's bytes as they came.
        let line = str::from_utf8(&self.line)
            .map_or_else(|_| String::from_utf8_lossy(&self.line), Cow::from);
        let values = match self.line.len() {
            ..=LONGEST_LINE_BYTES => self.layout.values(&line, &counter.rules().names),
            _ => Some(Err(BadLine::TooLong)),
        };
        if let Some(values) = values {
            let request = values.as_ref().map_err(|bad| *bad);
            match request.and_then(|values| counter.rules().judge(values, now)) {
                Ok(request) => {
                    self.has_readable_line = true;
                    counter.add(request)?;
                }
                Err(bad) => self.passed_over.add(format_args!("line {}: {bad}", self.lines_ended)),
            }
        }
        self.line.clear();
        Ok(())
    }
}

/// How a file's lines hold their values: as JSON, or in columns as CloudFront's do.
#[derive(Default)]
struct Layout {
    /// What the latest `#Fields:` line says of each column.
    columns: Vec<Option<Meaning>>,
    scratch: String,
}

impl Layout {
    /// The values in `line`, unless it is blank or a comment.
    fn values<'a>(
        &mut self,
        line: &'a str,
        names: &FieldNames,
    ) -> Option<Result<Values<'a>, BadLine>> {
        // Files that were joined with `cat` keep their byte-order marks.
        let line = line.trim_start_matches('\u{feff}').trim_ascii();
        if let Some(header) = line.strip_prefix("#Fields:") {
            let meaning = |name: &str| names.meaning(&name.to_ascii_lowercase());
            self.columns = header.split_ascii_whitespace().map(meaning).collect();
        }
        if line.is_empty() || line.starts_with('#') {
            return None;
        }
        Some(match line.find('{') {
            Some(start) if start == 0 || self.columns.is_empty() => {
                // syslog and container runtimes put words of their own first, and an array has commas.
                let object = line[start..].trim_end_matches(',');
                json::values(object, names, &mut self.scratch).ok_or(BadLine::NotJson)
            }
            _ if self.columns.is_empty() => Err(BadLine::UnknownFormat),
            _ => self.row(line).ok_or(BadLine::WrongColumns),
        })
    }

    fn row<'a>(&self, line: &'a str) -> Option<Values<'a>> {
        let (mut values, mut cells) = (Values::default(), line.split('\t'));
        for column in &self.columns {
            let cell = cells.next()?;
            if let Some(meaning) = *column {
                values.offer(meaning, cell.into());
            }
        }
        cells.next().is_none().then_some(values)
    }
}
