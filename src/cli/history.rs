//! Events from the versions of a list: files, or a file's history in git.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::inputs::name;
use super::output::{note, progress};
use crate::engine::Clock;
use crate::event::formats::inventory::{List, Removal, Rules, Tracker};
use crate::event::input;
use crate::event::{Defaults, Event};
use crate::types::time::{Span, Time};
use crate::types::words::counted;

#[derive(Default, clap::Args)]
#[command(next_help_heading = "With --from inventory")]
pub struct ListOptions {
    /// Read every version of the file in its git repository
    #[arg(long)]
    git: bool,
    /// What it means when a name leaves the list [default: retire]
    #[arg(long)]
    removal: Option<Removal>,
    /// How long a name must be missing to count as removed [default: 24h]
    #[arg(long, value_name = "DURATION")]
    grace: Option<Span>,
    /// Set the buffer to the number of listed sites
    #[arg(long)]
    buffer_from_sites: bool,
}

impl ListOptions {
    /// Files are versions of one list, dated by `--time` or by when they were last changed.
    pub fn events(
        &self,
        files: &[PathBuf],
        defaults: &Defaults,
        keep_ports: bool,
    ) -> Result<Vec<Event>> {
        let grace = self.grace.unwrap_or(Span::hours(24));
        let rules = Rules {
            pool: defaults.pool.clone(),
            removal: self.removal.unwrap_or_default(),
            grace,
            mass_grace: grace,
            buffer_from_sites: self.buffer_from_sites,
            probe: true,
            keep_ports,
        };
        let mut history =
            History { tracker: Tracker::default(), rules, latest: None, events: Vec::new() };
        for path in files {
            let read = if self.git {
                history.read_git(path)
            } else {
                history.read_file(path, defaults.time)
            };
            read.with_context(|| name(path))?;
        }
        history.confirm(Clock::system());
        history.events.sort_by_key(|event| event.time);
        Ok(history.events)
    }
}

struct History {
    tracker: Tracker,
    rules: Rules,
    latest: Option<(Time, List)>,
    events: Vec<Event>,
}

impl History {
    /// The latest version stood until `time`, which may be long enough for its removals to count.
    fn confirm(&mut self, time: Time) {
        if let Some((since, list)) = &self.latest {
            self.events.extend(self.tracker.update(list.clone(), time.max(*since), &self.rules));
        }
    }

    fn add(&mut self, time: Time, text: &str) -> Result<()> {
        let list = List::parse(text, None)?.finished();
        ensure!(!list.units.is_empty(), "the list has no units");
        let time = self.latest.as_ref().map_or(time, |(latest, _)| time.max(*latest));
        self.confirm(time);
        self.events.extend(self.tracker.update(list.clone(), time, &self.rules));
        self.latest = Some((time, list));
        Ok(())
    }

    fn read_file(&mut self, path: &Path, time: Option<Time>) -> Result<()> {
        let changed = || {
            Some(
                Time::EPOCH
                    + path
                        .metadata()
                        .ok()?
                        .modified()
                        .ok()?
                        .duration_since(std::time::UNIX_EPOCH)
                        .ok()?
                        .into(),
            )
        };
        self.add(time.or_else(changed).unwrap_or_else(Clock::system), &input::read(path)?)
    }

    fn read_git(&mut self, path: &Path) -> Result<()> {
        let path = std::path::absolute(path)?;
        let (folder, file) = path.parent().zip(path.file_name()).context("it is no file")?;
        let file = format!("./{}", file.to_string_lossy());
        let git = |arguments: &[&str]| -> Result<Vec<u8>> {
            let output = Command::new("git")
                .arg("-C")
                .arg(folder)
                .args(arguments)
                .output()
                .context("cannot run git")?;
            ensure!(
                output.status.success(),
                "git says: {}",
                String::from_utf8_lossy(&output.stderr).trim()
            );
            Ok(output.stdout)
        };
        let log = String::from_utf8(git(&[
            "log",
            "--first-parent",
            "--reverse",
            "--no-show-signature",
            "--format=%H %ct",
            "--",
            &file,
        ])?)?;
        let commits: Vec<_> = log.lines().filter_map(|line| line.split_once(' ')).collect();
        ensure!(!commits.is_empty(), "git has no history of it");
        let (bar, mut unreadable) = (progress(commits.len()), 0_u64);
        for (commit, time) in bar.wrap_iter(commits.into_iter()) {
            let version = git(&["cat-file", "blob", &format!("{commit}:{file}")])
                .and_then(|bytes| self.add(time.parse()?, &input::decode(&bytes)?));
            unreadable += u64::from(version.is_err());
        }
        bar.finish_and_clear();
        if unreadable > 0 {
            note(format_args!(
                "passed over {} that could not be read",
                counted(unreadable, "version")
            ));
        }
        Ok(())
    }
}
