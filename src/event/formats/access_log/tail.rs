//! Reading a log as it grows, each line once, through both kinds of rotation.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use same_file::Handle;

use super::counter::Counter;
use super::log::Log;
use super::rotated::earlier_files;
use crate::event::formats::PassedOver;
use crate::event::input;
use crate::types::time::{Span, Time};

/// What one turn reads of a file.
const TURN_BYTES: u64 = 1 << 20;
/// Enough of a file's last lines to tell them from any others.
const MARK_BYTES: usize = 1024;
/// A server writes to a renamed file until it is told of the new one. After this long a silence, it
/// has been.
const RENAMED_SILENCE: Span = Span::minutes(10);
/// The files that were rotated away this long before the start are read too.
const LOOK_BACK: Span = Span::days(1);

pub struct Tail {
    path: PathBuf,
    current: Reading,
    renamed: Vec<Reading>,
    /// The bad lines of all its files.
    passed_over: PassedOver,
    /// Why `path` could not be opened at the last turn. That is usual in the middle of a rotation.
    trouble: Option<io::Error>,
}

/// An open file, and how far it has been read.
struct Reading {
    file: Handle,
    offset: u64,
    /// The bytes before `offset`. If they change, the file has been truncated, though it may
    /// already have grown past that place again.
    mark: Vec<u8>,
    grew: Time,
    log: Log,
}

impl Tail {
    /// Counts what the log has so far, and its recent earlier files. Those hold the first part of a
    /// window, and whatever was missed while nobody followed the log.
    pub fn open(path: &Path, counter: &mut Counter, now: Time) -> Result<Self> {
        let at_first = path.metadata()?;
        ensure!(at_first.is_file(), "only a plain file can be followed");
        let mut current = Reading::new(Handle::from_path(path)?, now);
        let mut passed_over = PassedOver::default();
        for earlier in earlier_files(path, now - LOOK_BACK) {
            let file = input::open(&earlier).map_err(Into::into);
            match file.and_then(|file| Log::read(file, counter, now)) {
                Ok(lines) => passed_over.merge(lines),
                Err(error) => passed_over.add(error.context("in a rotated file")),
            }
        }
        while current.offset < at_first.len() && current.read(counter, now)? {}
        current.log.check_readable()?;
        Ok(Self { path: path.to_owned(), current, renamed: Vec::new(), passed_over, trouble: None })
    }

    /// Counts some of the new lines, and says whether there may be more.
    pub fn read(&mut self, counter: &mut Counter, now: Time) -> Result<bool> {
        if !self.current.is_continued_by(self.current.file.as_file())? {
            self.start_again(counter, now)?;
        }
        self.trouble = None;
        match Handle::from_path(&self.path) {
            Ok(file) if file != self.current.file => {
                let old = std::mem::replace(&mut self.current, Reading::new(file, now));
                self.renamed.push(Reading { grew: now, ..old });
            }
            Ok(_) => {}
            Err(error) => self.trouble = Some(error),
        }
        let mut has_more = false;
        for reading in self.renamed.iter_mut().chain([&mut self.current]) {
            has_more |= reading.read(counter, now)?;
            self.passed_over.merge(reading.log.take_passed_over());
        }
        for silent in self.renamed.extract_if(.., |old| now - old.grew > RENAMED_SILENCE) {
            self.passed_over.merge(silent.finish(counter, now)?);
        }
        Ok(has_more)
    }

    /// Goes back to the start of a file that was truncated. The lines that it got since the last
    /// turn are now only in its copy.
    fn start_again(&mut self, counter: &mut Counter, now: Time) -> Result<()> {
        let again = Reading::new(Handle::from_file(self.current.file.as_file().try_clone()?)?, now);
        let mut old = std::mem::replace(&mut self.current, again);
        let copy = (earlier_files(&self.path, now - LOOK_BACK).into_iter())
            .filter_map(|path| Handle::from_path(path).ok())
            .find(|copy| old.is_continued_by(copy.as_file()).unwrap_or(false));
        if let Some(copy) = copy {
            old.file = copy;
            while old.read(counter, now)? {}
        }
        self.passed_over.merge(old.finish(counter, now)?);
        Ok(())
    }

    /// Sentences about what could not be read since the last call.
    pub fn take_notes(&mut self) -> impl Iterator<Item = String> {
        let trouble = self.trouble.as_ref().map(|error| format!("cannot open it: {error}"));
        std::mem::take(&mut self.passed_over).summary("lines").into_iter().chain(trouble)
    }
}

impl Reading {
    fn new(file: Handle, now: Time) -> Self {
        Self { file, offset: 0, mark: Vec::new(), grew: now, log: Log::default() }
    }

    /// Whether `file` has what was last read, in the same place.
    fn is_continued_by(&self, file: &File) -> io::Result<bool> {
        let length = self.mark.len() as u64;
        Ok(bytes_at(file, self.offset - length, length)? == self.mark)
    }

    /// Takes one turn, and says whether there may be more.
    fn read(&mut self, counter: &mut Counter, now: Time) -> Result<bool> {
        let bytes = bytes_at(self.file.as_file(), self.offset, TURN_BYTES)?;
        if !bytes.is_empty() {
            self.log.feed(&bytes, counter, now)?;
            self.offset += bytes.len() as u64;
            self.mark.extend_from_slice(&bytes[bytes.len().saturating_sub(MARK_BYTES)..]);
            self.mark.drain(..self.mark.len().saturating_sub(MARK_BYTES));
            self.grew = now;
        }
        Ok(bytes.len() as u64 == TURN_BYTES)
    }

    /// Counts a last line that has no newline, and gives the bad lines that have not been taken.
    fn finish(mut self, counter: &mut Counter, now: Time) -> Result<PassedOver> {
        self.log.end_line(counter, now)?;
        Ok(self.log.take_passed_over())
    }
}

fn bytes_at(mut file: &File, offset: u64, most: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(offset))?;
    file.take(most).read_to_end(&mut bytes)?;
    Ok(bytes)
}
