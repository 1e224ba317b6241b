//! `report`.

mod chart;
mod html;
mod sections;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use reqwest::Method;

use self::sections::Section;
use super::inputs::Inputs;
use super::output::Out;
use super::remote::Remote;
use super::show;
use crate::http::ReportQuery;
use crate::lab::replay;
use crate::monitor::PeriodReport;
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
        writeln!(out, "{}", sections::title(&report))?;
        for pool in &report.pools {
            writeln!(out, "\n{}\n{}", sections::heading(pool), sections::summary(pool).join("\n"))?;
            for Section { title, rows } in sections::tables(pool) {
                writeln!(out, "\n{title}")?;
                show::table(out, &rows)?;
            }
        }
        Ok(())
    }

    fn of_files(&self) -> Result<PeriodReport> {
        let settings = self.remote.config.settings()?;
        let events = Inputs::default().read_for_monitor(&self.files, &settings)?;
        let last =
            events.iter().map(|event| event.time).max().context("the files hold no events")?
                + Span::TICK;
        // Files say nothing of how long they were kept up, so an end that is given is believed.
        let now = self.query.to.map_or(last, |to| to.before(last).max(last));
        let period = self.query.period(now).map_err(|cause| anyhow!(cause))?;
        let report = replay::report(events, settings, period, now, self.query.include_units);
        self.query.select(report).map_err(|cause| anyhow!(cause))
    }
}
