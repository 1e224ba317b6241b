//! Events from the versions of a list: files, or a file's history in git.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;

use super::git::{Version, Versions};
use super::inputs::{name, note_passed_over};
use super::output::{note, progress};
use crate::event::formats::PassedOver;
use crate::event::formats::inventory::{
    List, ListFormat, ListReader, ListRules, Removal, Select, Tracker, UnitFrom,
};
use crate::event::input;
use crate::event::{Defaults, Event};
use crate::monitor::settings::Settings;
use crate::types::system_time;
use crate::types::time::{Span, Time};

/// This many versions are parsed side by side.
const VERSIONS_AT_ONCE: usize = 32;

#[derive(Default, clap::Args)]
#[command(next_help_heading = "With --from inventory")]
pub struct ListOptions {
    /// The list's format [default: detected, but never urls]
    #[arg(long, value_name = "FORMAT")]
    format: Option<ListFormat>,
    /// Take the hosts at this JSONPath, such as '$.items[*].host', from any JSON or YAML
    #[arg(long, value_name = "JSONPATH", conflicts_with = "format")]
    select: Option<Select>,
    /// Which of a proxy's two names is the unit [default: address]
    #[arg(long, value_name = "WHICH")]
    unit_from: Option<UnitFrom>,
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
        settings: &Settings,
        keep_ports: bool,
    ) -> Result<Vec<Event>> {
        let grace = self.grace.unwrap_or(Span::hours(24));
        let rules = ListRules {
            pool: defaults.pool.clone(),
            removal: self.removal.unwrap_or_default(),
            grace,
            mass_grace: grace,
            buffer_from_sites: self.buffer_from_sites,
            probe: true,
            keep_ports: keep_ports || settings.counts_ports(defaults.pool.as_ref()),
            by_domain: settings.counts_domains(defaults.pool.as_ref()),
        };
        let mut history = History {
            tracker: Tracker::default(),
            rules,
            reader: ListReader {
                format: self.format,
                select: self.select.clone(),
                unit_from: self.unit_from,
            },
            warnings: BTreeSet::new(),
            latest: Time::EPOCH,
            events: Vec::new(),
        };
        for path in files {
            let read = if self.git {
                history.read_git(path)
            } else {
                history.read_file(path, defaults.time)
            };
            read.with_context(|| name(path))?;
        }
        ensure!(!history.events.is_empty(), "the list has no units");
        history.warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
        history.pass_time(system_time());
        history.events.sort_by_key(|event| event.time);
        Ok(history.events)
    }
}

struct History {
    tracker: Tracker,
    rules: ListRules,
    reader: ListReader,
    warnings: BTreeSet<&'static str>,
    /// The time of the latest version.
    latest: Time,
    events: Vec<Event>,
}

impl History {
    /// The latest version stood until `time`, which may be long enough for its removals to count.
    fn pass_time(&mut self, time: Time) {
        self.latest = self.latest.max(time);
        self.events.extend(self.tracker.wait(self.latest, &self.rules));
    }

    /// A version with only notices and placeholders is sound, and changes nothing.
    fn parse(&self, text: &str) -> Result<List> {
        let list = self.reader.read(text)?.finished();
        if list.passed_over.count() > 0 { Ok(list) } else { list.with_units() }
    }

    /// Gives what the list passed over.
    fn add(&mut self, time: Time, mut list: List) -> PassedOver {
        let passed_over = std::mem::take(&mut list.passed_over);
        self.warnings.extend(list.warning());
        self.pass_time(time);
        self.events.extend(self.tracker.update(list, self.latest, &self.rules));
        passed_over
    }

    fn read_file(&mut self, path: &Path, time: Option<Time>) -> Result<()> {
        let changed = || {
            let modified = path.metadata().ok()?.modified().ok()?;
            Some(Time::EPOCH + modified.duration_since(std::time::UNIX_EPOCH).ok()?.into())
        };
        let list = self.parse(&input::read(path)?)?;
        let entries = self.add(time.or_else(changed).unwrap_or_else(system_time), list);
        note_passed_over(path, &entries, "entries");
        // Files may be successive fetches. Commits are not, since each is a change.
        self.warnings.extend(self.tracker.warning());
        Ok(())
    }

    fn read_git(&mut self, path: &Path) -> Result<()> {
        let mut versions = Versions::of(path)?;
        let total = versions.size_hint().0;
        let (bar, mut unreadable, mut entries) =
            (progress(total), PassedOver::default(), PassedOver::default());
        for _ in 0..total.div_ceil(VERSIONS_AT_ONCE) {
            let some: Vec<_> = versions.by_ref().take(VERSIONS_AT_ONCE).collect::<Result<_>>()?;
            let parse = |Version { commit, bytes, .. }: &Version| {
                let bytes = bytes.as_deref().context("it deletes the file");
                let list = bytes.and_then(|bytes| self.parse(&input::decode(bytes)?));
                list.with_context(|| format!("commit {commit:.10}"))
            };
            let lists: Vec<_> = some.par_iter().map(parse).collect();
            for (version, list) in some.iter().zip(lists) {
                match list {
                    Ok(list) => entries.merge(self.add(version.time, list)),
                    Err(cause) => unreadable.add(cause),
                }
                bar.inc(1);
            }
        }
        bar.finish_and_clear();
        let versions = format!("{total} versions");
        // With most versions missing, the events would misdate nearly every mint and loss.
        ensure!(
            2 * unreadable.count() <= total,
            "{}",
            unreadable.summary(&versions).unwrap_or_default()
        );
        note_passed_over(path, &unreadable, &versions);
        note_passed_over(path, &entries, "entries in all versions");
        Ok(())
    }
}
