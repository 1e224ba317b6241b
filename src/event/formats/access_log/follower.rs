//! Following live logs, and deciding when each window's counts are ready.
//!
//! Nothing is saved between runs. A new run reads the logs from their start and gives the same counts
//! again, which is harmless: of several counts for one window, the daemon takes the largest.
//!
//! A log's file is often named after its site, so errors and notes give only its number.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::counter::Counter;
use super::rotated::is_earlier_file;
use super::tail::Tail;
use crate::event::Event;
use crate::types::time::{Span, Time};

/// A window that has ended is ready once no line has come for it for this long.
const QUIET: Span = Span::seconds(2);
/// A window whose lines keep coming is ready this often.
const PATIENCE: Span = Span::minutes(1);
/// A window is kept for this long after its last line, so that a late one adds to its counts.
const MEMORY: Span = Span::hours(1);

pub struct Follower {
    /// Each with its place among the paths that were given, from 1.
    tails: Vec<(usize, Tail)>,
    counter: Counter,
    /// By their ends.
    windows: BTreeMap<Time, Window>,
}

/// When a window's lines were read. Any that were read before its end are dated to that.
struct Window {
    latest: Time,
    /// The first that its counts have not been given with.
    first_untold: Option<Time>,
}

impl Window {
    fn is_ready(&self, now: Time) -> bool {
        self.first_untold.is_some_and(|first| now >= (self.latest + QUIET).min(first + PATIENCE))
    }
}

impl Follower {
    pub fn open(paths: &[PathBuf], mut counter: Counter, clock: impl Fn() -> Time) -> Result<Self> {
        let mut tails = Vec::new();
        for (path, number) in paths.iter().zip(1..) {
            // A pattern such as `access.log*` also gives the files that a tail finds for itself.
            if !paths[..number - 1].contains(path)
                && !paths.iter().any(|log| is_earlier_file(path, log))
            {
                let tail = Tail::open(path, &mut counter, clock());
                tails.push((number, tail.with_context(|| format!("log {number}"))?));
            }
        }
        Ok(Self { tails, counter, windows: BTreeMap::new() })
    }

    /// Counts some of the new lines, and says whether there may be more. Until there are none, any
    /// window may be incomplete.
    pub fn read(&mut self, now: Time) -> Result<bool> {
        let mut has_more = false;
        for (number, tail) in &mut self.tails {
            has_more |=
                tail.read(&mut self.counter, now).with_context(|| format!("log {number}"))?;
        }
        for end in self.counter.take_changed() {
            let latest = now.max(end);
            let first = self.windows.get(&end).and_then(|window| window.first_untold);
            self.windows.insert(end, Window { latest, first_untold: first.or(Some(latest)) });
        }
        Ok(has_more)
    }

    /// A batch of the counts that are ready, oldest first. Those that nobody takes just wait.
    pub fn take_ready(&mut self, now: Time) -> Result<Vec<Event>> {
        let is_done = |_: &Time, window: &mut Window| {
            window.first_untold.is_none() && now - window.latest > MEMORY
        };
        self.windows.extract_if(.., is_done).for_each(|(end, _)| self.counter.forget(end));
        let ready = self.windows.iter_mut().filter(|(_, window)| window.is_ready(now));
        self.counter.batch(ready.map(|(&end, window)| {
            window.first_untold = None;
            end
        }))
    }

    /// Sentences about all that has not been counted since the last call.
    pub fn take_notes(&mut self) -> Vec<String> {
        let of_files = self.tails.iter_mut().flat_map(|(number, tail)| {
            tail.take_notes().map(move |note| format!("log {number}: {note}"))
        });
        of_files.chain(self.counter.take_notes()).collect()
    }
}
