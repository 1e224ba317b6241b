//! `report`.

mod chart;
mod html;
mod sentences;
mod tables;
#[cfg(test)]
mod tests;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use reqwest::Method;

use self::tables::{Table, tables};
use super::inputs::Inputs;
use super::output::Out;
use super::remote::Remote;
use super::show;
use crate::api::ReportQuery;
use crate::event::Event;
use crate::lab::replay;
use crate::monitor::PeriodReport;
use crate::monitor::settings::Settings;
use crate::types::time::Span;

#[derive(clap::Args)]
pub struct MakeReport {
    /// Files of events to report on, in place of a daemon
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    query: ReportQuery,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also write it as one HTML file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    remote: Remote,
}

impl MakeReport {
    pub async fn run(self, out: &mut Out) -> Result<()> {
        let report = if self.files.is_empty() {
            let daemon = self.remote.connect()?;
            daemon.ask(daemon.request(Method::GET, &["report"]).query(&self.query)).await?
        } else {
            self.of_files()?
        };
        if let Some(path) = &self.html {
            std::fs::write(path, html::page(&report))
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        if self.json {
            return Ok(out.json(&report)?);
        }
        writeln!(out, "{}", sentences::title(&report))?;
        sentences::preface(&report).iter().try_for_each(|line| writeln!(out, "{line}"))?;
        for pool in &report.pools {
            let summary = sentences::summary(&report, pool).join("\n");
            writeln!(out, "\n{}\n{summary}", sentences::heading(pool))?;
            for Table { title, rows } in tables(&report, pool) {
                writeln!(out, "\n{title}")?;
                show::table(out, &rows)?;
            }
        }
        Ok(())
    }

    fn of_files(&self) -> Result<PeriodReport> {
        let settings = self.remote.config.settings()?;
        let events = Inputs::default().read_for_monitor(&self.files, &settings)?;
        of_events(events, settings, &self.query)
    }
}

fn of_events(events: Vec<Event>, settings: Settings, query: &ReportQuery) -> Result<PeriodReport> {
    let last = events.iter().map(|event| event.time).max().context("the files hold no events")?;
    // Files say nothing of how long they were kept up, so an end that is given is believed.
    let end = last + Span::TICK;
    let now = query.to.map_or(end, |to| to.before(end).max(end));
    let period = query.period(now).map_err(|cause| anyhow!(cause))?;
    let mut report = replay::report(events, settings, period, now, query.include_units);
    report.records_end = (end < report.to).then_some(last);
    // But a period that they do not reach at all is unknown, and not quiet.
    if last < report.from {
        report.pools.clear();
    }
    query.select(report).map_err(|cause| anyhow!(cause))
}
