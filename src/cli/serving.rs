//! `serving`.

use std::ffi::OsString;
use std::io::Write;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use reqwest::Method;

use super::output::{Out, note};
use super::remote::Remote;
use crate::api::{Connection, ServingFormat, ServingQuery};

/// The pause before a failed request or program is tried again.
const RETRY: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct ShowServing {
    #[command(flatten)]
    query: ServingQuery,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
    json: bool,
    /// Go on, and give the list again each time that it changes
    #[arg(long, short)]
    follow: bool,
    /// Give the list to this program on standard input, in place of printing it
    #[arg(last = true)]
    program: Vec<OsString>,
    #[command(flatten)]
    remote: Remote,
}

impl ShowServing {
    pub async fn run(mut self, out: &mut Out) -> Result<()> {
        let daemon = self.remote.connect()?;
        self.query.format.get_or_insert(if self.json {
            ServingFormat::Json
        } else {
            ServingFormat::Lines
        });
        self.pass_on(&daemon, out).await?;
        while self.follow {
            match self.pass_on(&daemon, out).await {
                Err(error) if error.is::<std::io::Error>() && self.program.is_empty() => {
                    return Err(error);
                }
                Err(error) => {
                    note(format_args!("warning: {error:#}"));
                    tokio::time::sleep(RETRY).await;
                }
                Ok(()) => {}
            }
        }
        Ok(())
    }

    /// Waits for a list that has not been passed on yet, and does so.
    async fn pass_on(&mut self, daemon: &Connection, out: &mut Out) -> Result<()> {
        let text =
            daemon.text(daemon.request(Method::GET, &["serving"]).query(&self.query)).await?;
        let version = Some(ServingQuery::version_of(&text));
        if version == self.query.after {
            return Ok(());
        }
        if let Some((program, arguments)) = self.program.split_first() {
            let mut child = Command::new(program)
                .args(arguments)
                .stdin(Stdio::piped())
                .spawn()
                .context("cannot start the program")?;
            // A program may have no use for the list itself.
            _ = child.stdin.take().map(|mut input| input.write_all(text.as_bytes()));
            ensure!(child.wait()?.success(), "the program has failed");
        } else {
            let gap =
                if self.query.after.is_some() && self.query.format == Some(ServingFormat::Lines) {
                    "\n"
                } else {
                    ""
                };
            write!(out, "{gap}{text}")?;
            out.flush()?;
        }
        self.query.after = version;
        Ok(())
    }
}
