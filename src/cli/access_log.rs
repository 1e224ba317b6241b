//! Counts of visitors from access logs, as several commands take them.

use std::collections::HashSet;
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::inputs::{name, note_passed_over};
use super::output::{note, progress};
use crate::event::formats::access_log::{Counter, Countries, FieldNames, Log, Rules};
use crate::event::{Event, input};
use crate::types::name::{Region, Unit, VantageName};
use crate::types::system_time;
use crate::types::time::{Span, Time};

const USUAL_WINDOW: Span = Span::minutes(10);

#[derive(Default, clap::Args)]
#[command(next_help_heading = "With --from access-log")]
pub struct LogOptions {
    /// A database of countries, for lines that have an address and no country
    #[arg(long, value_name = "FILE")]
    mmdb: Option<PathBuf>,
    /// The log's own names for time, date, host, ip, country and status, such as
    /// time=at,host=http.host [default: detected]
    #[arg(long)]
    fields: Option<FieldNames>,
    /// A name for this server's logs. The counts of different sources are added
    #[arg(long, value_name = "NAME")]
    source: Option<VantageName>,
    /// Count only these hosts, such as *.mirrors.example,192.0.2.7 [default: every domain name]
    #[arg(long, value_delimiter = ',', value_parser = Unit::or_pattern)]
    hosts: Vec<Unit>,
    /// Count a redirect as a visit, for names that do nothing but redirect
    #[arg(long)]
    redirects: bool,
    /// The length of time that each count is for [default: 10m]
    #[arg(long, value_name = "DURATION", value_parser = window)]
    window: Option<Span>,
}

fn window(text: &str) -> Result<Span, String> {
    let span: Span = text.parse()?;
    let divides = |part, whole| (Time::EPOCH + whole).floor(part) == Time::EPOCH + whole;
    (divides(Span::seconds(1), span) && divides(span, Span::hours(1)))
        .then_some(span)
        .ok_or_else(|| "it must be whole seconds that divide an hour, as 1m, 10m and 1h do".into())
}

impl LogOptions {
    pub fn counter(&self, region: Option<Region>, keep_ports: bool) -> Result<Counter> {
        let rules = Rules {
            names: self.fields.clone().unwrap_or_default(),
            hosts: self.hosts.clone(),
            keep_ports,
            count_redirects: self.redirects,
            countries: self.mmdb.as_deref().map(Countries::open).transpose().context("--mmdb")?,
            region: region.and_then(Region::specific),
        };
        Ok(Counter::new(rules, self.window.unwrap_or(USUAL_WINDOW), self.source.clone()))
    }
}

/// Reads `files`, and gives the counts of the windows that have ended, in batches, oldest first.
pub fn count(
    files: &[PathBuf],
    mut counter: Counter,
) -> Result<impl Iterator<Item = Result<Vec<Event>>> + use<>> {
    // A window that ends while the files are being read may lack its last lines.
    let start = system_time();
    let (bar, mut seen) = (progress(files.len()), HashSet::new());
    for path in bar.wrap_iter(files.iter()).filter(|path| seen.insert(*path)) {
        let file = input::open(path).map_err(Into::into);
        let read = file.and_then(|file| Log::read(file, &mut counter, system_time()));
        let passed_over = read.with_context(|| name(path))?;
        bar.suspend(|| note_passed_over(path, &passed_over, "lines"));
    }
    bar.finish_and_clear();
    let mut ends = counter.take_changed();
    if ends.is_empty() {
        note("the logs have no visits");
    } else if let Some(end) = ends.split_off(&(start + Span::TICK)).first() {
        note(format_args!("left out the latest visits: their window does not end until {end}"));
    }
    let mut ends = ends.into_iter();
    Ok(std::iter::from_fn(move || match counter.batch(&mut ends) {
        Ok(events) if events.is_empty() => {
            counter.take_notes().into_iter().for_each(note);
            None
        }
        batch => Some(batch),
    }))
}
