//! Files of events, or of another system's data, as several commands take them.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use encoding_rs::Encoding;

use super::access_log::{self, LogOptions};
use super::history::ListOptions;
use super::output::note;
use crate::config::{assign_pools, drop_ports};
use crate::event::formats::access_log::Counter;
use crate::event::formats::{PassedOver, censored_planet, ooni};
use crate::event::input;
use crate::event::{Batch, Columns, Defaults, Event, Layout};
use crate::lab;
use crate::monitor::settings::Settings;
use crate::types::name::{PoolName, Region, VantageName};
use crate::types::time::Time;
use crate::types::words::counted;

#[derive(Debug, Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// burnwatch's own, as JSON, JSON Lines or CSV
    #[default]
    #[value(alias = "jsonl", alias = "json")]
    Events,
    /// A table, with a header row or --columns
    Csv,
    /// OONI measurements and API replies
    Ooni,
    /// Censored Planet's Hyperquack and Satellite rows
    #[value(alias = "censored-planet")]
    Censoredplanet,
    /// Versions of a list of mirrors: Bypass Censorship, Reporters Without Borders, a proxy
    /// subscription or client's config, Tor bridges, or one a line
    #[value(alias = "bypass", alias = "rsf", alias = "list")]
    Inventory,
    /// Access logs, as counts of visitors: CloudFront, Cloudflare, Caddy, or any with a line of JSON
    /// for each request
    AccessLog,
}

#[derive(Default, clap::Args)]
pub struct Inputs {
    /// The files' format [default: events]
    #[arg(long, value_name = "FORMAT")]
    pub from: Option<Format>,
    /// The time of records that have none
    #[arg(long)]
    pub time: Option<Time>,
    /// The region of records that have none
    #[arg(long)]
    pub region: Option<Region>,
    /// The pool of records that have none
    #[arg(long)]
    pub pool: Option<PoolName>,
    /// The vantage of probes that have none
    #[arg(long)]
    pub vantage: Option<VantageName>,
    /// Adopt, at the start, every unit that is never minted or adopted
    #[arg(long)]
    pub adopt: bool,
    /// Keep the ports in lists and in what `convert` prints, for a pool with `unit: host_port`
    #[arg(long)]
    pub keep_ports: bool,
    #[command(flatten)]
    table: TableOptions,
    #[command(flatten)]
    list: ListOptions,
    #[command(flatten)]
    logs: LogOptions,
}

#[derive(Default, clap::Args)]
#[command(next_help_heading = "With --from csv")]
struct TableOptions {
    /// The file's encoding, such as windows-1251 [default: UTF-8 or UTF-16]
    #[arg(long, value_parser = encoding)]
    encoding: Option<&'static Encoding>,
    /// The columns that hold each field, by title or number, such as unit=domain,time=6
    #[arg(long)]
    columns: Option<Columns>,
    /// The type of event, such as burn, for rows that have none
    #[arg(long = "type", value_name = "TYPE")]
    event_type: Option<String>,
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("it is no known encoding, as windows-1251, koi8-r and gbk are")
}

impl TableOptions {
    fn read(&self, path: &Path, format: Format, defaults: &Defaults) -> Result<Batch> {
        let text = match self.encoding {
            Some(encoding) => input::read_as(path, encoding)?,
            None => {
                input::read(path).map_err(|error| match error.downcast::<input::BadText>() {
                    Ok(bad) => anyhow!("{bad}, or give --encoding"),
                    Err(error) => error.into(),
                })?
            }
        };
        if format != Format::Csv && self.columns.is_none() && self.event_type.is_none() {
            return Ok(Batch::parse(&text, defaults)?);
        }
        let layout = Layout { columns: self.columns.clone(), event_type: self.event_type.clone() };
        let (batch, passed_over) = layout.parse(&text, defaults)?;
        note_passed_over(path, &passed_over, "rows");
        ensure!(self.columns.is_none() || !batch.events.is_empty(), "no row is an event");
        Ok(batch)
    }
}

impl Inputs {
    pub fn defaults(&self) -> Defaults {
        Defaults {
            arrival: None,
            time: self.time,
            pool: self.pool.clone(),
            region: self.region.clone(),
            vantage: self.vantage.clone(),
        }
    }

    /// Whether the files are access logs whose counts need not all be held at once.
    pub fn streams_counts(&self) -> bool {
        self.from == Some(Format::AccessLog) && !self.adopt
    }

    pub fn counter(&self, settings: &Settings) -> Result<Counter> {
        let keep_ports = self.keep_ports || settings.counts_ports(self.pool.as_ref());
        self.logs.counter(self.region.clone(), keep_ports)
    }

    /// Every event in `files`, or the first thing wrong with them.
    pub fn read(
        &self,
        files: &[PathBuf],
        defaults: &Defaults,
        settings: &Settings,
    ) -> Result<Vec<Event>> {
        let mut events = Vec::new();
        if self.from == Some(Format::Inventory) {
            events = self.list.events(files, defaults, settings, self.keep_ports)?;
        } else if self.from == Some(Format::AccessLog) {
            for batch in access_log::count(files, self.counter(settings)?)? {
                events.append(&mut batch?);
            }
        } else {
            for path in files {
                self.read_one(path, defaults, &mut events).with_context(|| name(path))?;
            }
        }
        if self.adopt {
            lab::adopt_unlisted(&mut events, self.pool.as_ref(), &settings.canaries);
        }
        Ok(events)
    }

    /// The same, with each event's pool settled as a daemon with these settings would.
    pub fn read_for_monitor(&self, files: &[PathBuf], settings: &Settings) -> Result<Vec<Event>> {
        let mut batch = Batch::from(self.read(files, &self.defaults(), settings)?);
        assign_pools(&mut batch, settings, [])
            .map_err(|bad| anyhow::anyhow!("event {}: {}; give --pool", bad.line, bad.problem))?;
        drop_ports(&mut batch, settings);
        Ok(batch.events)
    }

    fn read_one(&self, path: &Path, defaults: &Defaults, events: &mut Vec<Event>) -> Result<()> {
        let inconclusive = match self.from.unwrap_or_default() {
            Format::Ooni => ooni::read(input::open(path)?, defaults, events)?,
            Format::Censoredplanet => censored_planet::read(input::open(path)?, defaults, events)?,
            format => {
                events.append(&mut self.table.read(path, format, defaults)?.events);
                0
            }
        };
        if inconclusive > 0 {
            note(format_args!(
                "{}: {} proved nothing, and gave no event",
                name(path),
                counted(inconclusive as u64, "record")
            ));
        }
        Ok(())
    }
}

/// Says how many of a file's `things` were passed over, if any were.
pub fn note_passed_over(path: &Path, passed_over: &PassedOver, things: &str) {
    if let Some(summary) = passed_over.summary(things) {
        note(format_args!("{}: {summary}", name(path)));
    }
}

pub fn name(path: &Path) -> String {
    if path == Path::new("-") { "standard input".to_owned() } else { path.display().to_string() }
}
