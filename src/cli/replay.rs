//! `replay`.

use std::convert::Infallible;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::inputs::Inputs;
use super::output::{Out, note};
use super::{ConfigFile, show};
use crate::event::Event;
use crate::http::metrics::render_past;
use crate::http::page;
use crate::lab::finding::Finding;
use crate::lab::replay::{Line, Replay};
use crate::monitor::Status;
use crate::types::time::Span;
use crate::types::words::{counted, ratio};

#[derive(clap::Args)]
pub struct RunReplay {
    /// Plain or gzipped; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    config: ConfigFile,
    /// Also give the status this often, such as 1h
    #[arg(long, value_name = "DURATION")]
    every: Option<Span>,
    /// Print JSON Lines
    #[arg(long)]
    json: bool,
    /// Also write the page for the end of the history, as one file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Also write the metrics at each --every, for `promtool tsdb create-blocks-from openmetrics`
    #[arg(long, value_name = "FILE", requires = "every")]
    metrics: Option<PathBuf>,
    #[command(flatten)]
    inputs: Inputs,
}

impl RunReplay {
    pub fn run(self, out: &mut Out) -> Result<()> {
        let settings = self.config.settings()?;
        let events = self.inputs.read_for_monitor(&self.files, &settings)?;
        let count = events.len();
        if count > 0 && !events.iter().any(Event::is_listing) {
            note(
                "no unit is minted or adopted, so nothing can burn: --adopt takes them all as in \
                 service from the start",
            );
        }
        let create = |path| File::create(path).context("cannot write the file for --metrics");
        let mut metrics = self.metrics.as_ref().map(create).transpose()?.map(BufWriter::new);
        let replay = Replay::run(events, settings, self.every, |line| {
            if let (Some(file), Line::Status(status)) = (&mut metrics, &line) {
                file.write_all(render_past(status).as_bytes())?;
            }
            if self.json { out.json(&line) } else { timeline(out, &line, self.every.is_some()) }
        })?;
        if let Some(mut file) = metrics {
            file.write_all(b"# EOF\n").and_then(|()| file.flush())?;
        }
        if !self.json {
            writeln!(out, "\nReplayed {}.\n", counted(count as u64, "event"))?;
            for Status { pool, region, totals, .. } in &replay.statuses {
                writeln!(
                    out,
                    "Pool {pool}, region {region}: {} minted, {} burned, {} recovered, {} retired.",
                    totals.mints, totals.burns, totals.recoveries, totals.retirements
                )?;
            }
            writeln!(out)?;
            show::statuses(out, &replay.statuses)?;
        }
        let Some(path) = &self.html else { return Ok(()) };
        let Replay { monitor, context, statuses } = replay;
        std::fs::write(path, page::standalone(&monitor, &statuses, &context.settings))
            .with_context(|| format!("cannot write {}", path.display()))
    }
}

/// The end state of a replay that prints nothing.
pub(super) fn quietly(files: &[PathBuf], config: &ConfigFile) -> Result<Replay> {
    let settings = config.settings()?;
    let Ok(replay) =
        Replay::run(Inputs::default().read_for_monitor(files, &settings)?, settings, None, |_| {
            Ok::<(), Infallible>(())
        });
    Ok(replay)
}

fn timeline(out: &mut Out, line: &Line, with_statuses: bool) -> io::Result<()> {
    let (time, pool, region, text) = match line {
        Line::Finding(Finding::Alert { time, pool, region, name, state }) => {
            (time, pool, region, format!("{name} {}", state.as_str()))
        }
        Line::Status(status) if with_statuses => {
            let known = |value: Option<f64>| value.map_or("unknown".to_owned(), ratio);
            let text = format!(
                "{} of {} live, β {}, β* {}",
                status.live,
                status.buffer,
                known(status.beta.map(|beta| beta.estimate)),
                known(status.beta_star)
            );
            (&status.time, &status.pool, &status.region, text)
        }
        _ => return Ok(()),
    };
    writeln!(out, "{}  {pool}/{region}  {text}", time.floor(Span::seconds(1)))
}
