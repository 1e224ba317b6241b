//! The command line.

mod access_log;
mod calibrate;
mod check;
mod convert;
mod daily;
mod database;
mod demo;
mod frontier;
mod git;
mod history;
mod inputs;
mod inspect;
mod output;
mod plan;
mod remote;
mod replay;
mod report;
#[cfg(unix)]
mod rotate;
mod send;
mod send_logs;
mod serve;
mod serving;
mod show;
mod silence;
mod simulate;
mod suspicions;
mod sweep;
mod system;
mod terminal;
mod vantage;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser, Subcommand};

use self::output::Out;
use crate::config::{Config, load_settings};
use crate::model::InvalidParameter;
use crate::monitor::settings::Settings;

/// Watches whether a censor burns your domains faster than you can mint them.
///
/// A unit is a name that the censor can block, such as a mirror's domain. The censor burns units, and
/// you mint new ones. burnwatch finds the burns in your probes or traffic, lists what to replace, and alerts you
/// when minting no longer keeps up.
#[derive(Parser)]
#[command(version, max_term_width = 100, after_help = "Start with `burnwatch demo`.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the daemon
    Serve(serve::Serve),
    /// Run the daemon on a simulated deployment whose censor speeds up
    Demo(demo::Demo),
    /// Probe from this machine for a daemon; or on the server, add and revoke vantages
    Vantage(Box<vantage::RunVantage>),
    /// Test one name from this machine, and say why it fails
    ///
    /// The exit code is 0 if it works, 2 if it fails, and 1 if it could not be tested.
    Check(Box<check::Check>),
    /// Check a config file
    CheckConfig(serve::CheckConfig),
    /// Show a running daemon's verdicts
    ///
    /// The exit code is 0 if all is well, 1 for a warning, 2 if anything is critical, and 3 if
    /// there is no verdict or no answer.
    Status(inspect::ShowStatus),
    /// List what to release, replace or mint
    Todo(daily::ShowTodo),
    /// Work through that list with a program of yours
    #[cfg(unix)]
    Rotate(Box<rotate::Rotate>),
    /// List the names to give readers now
    Serving(serving::ShowServing),
    /// List units and their states
    Units(daily::ListUnits),
    /// Show what has happened: blocks, mints, alerts and corrections
    Log(daily::ShowLog),
    /// Take a suspected block as a burn
    Confirm(suspicions::Settle),
    /// Drop a suspicion, because the unit is not blocked
    Dismiss(suspicions::Settle),
    /// Take back an event, as if it had never been sent
    Undo(daily::TakeBack),
    /// Report on a period: sessions kept, outages, blocks and providers
    Report(report::MakeReport),
    /// Show a unit's state and the evidence for it
    Explain(inspect::Explain),
    /// Work out the mint rate, buffer, endpoints and providers that you need
    Plan(Box<plan::MakePlan>),
    /// Send one event, or files of them, to a daemon
    Send(Box<send::Send>),
    /// Keep alerts from receivers for a while
    #[command(subcommand)]
    Silence(silence::Silence),
    /// Send a made-up alert and its resolution to the configured receivers
    TestAlert(serve::TestAlert),
    /// Run the monitor over files of events, with no server or database
    Replay(replay::RunReplay),
    /// Print the events in another system's files
    Convert(convert::Convert),
    /// Fit the burn models to a history, and print config to use
    Calibrate(calibrate::Calibrate),
    /// Print a database's events
    Export(database::Export),
    /// Copy a database to a new SQLite file, also while it is in use
    Backup(database::Backup),
    /// Compute the exact frontier, in the paper's units
    Frontier(frontier::ShowFrontier),
    /// Simulate the model, or write the events of a simulated deployment
    Simulate(Box<simulate::Simulate>),
    /// Regenerate the paper's figures and tables as CSV and SVG
    Sweep(sweep::Sweep),
    /// Print the OpenAPI document of the HTTP interface
    Openapi,
    /// Print a shell's completions
    Completions { shell: clap_complete::Shell },
    /// Write a manual page for each command into a folder
    Manual { folder: PathBuf },
}

#[derive(clap::Args)]
struct ConfigFile {
    /// The config file
    #[arg(long, short, env = "BURNWATCH_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
}

impl ConfigFile {
    fn load(&self) -> Result<Config> {
        Config::load(self.config.as_deref())
    }

    /// What the monitor needs, which takes none of the file's secrets.
    fn settings(&self) -> Result<Settings> {
        load_settings(self.config.as_deref())
    }
}

/// Runs the `burnwatch` command with this process's arguments.
pub fn main() -> ExitCode {
    // For `status`, the usual codes 1 and 2 would be read as verdicts.
    let is_status = std::env::args_os().nth(1).is_some_and(|word| word == "status");
    let failure = if is_status { inspect::UNKNOWN } else { 1 };
    let command = match Cli::try_parse() {
        Ok(cli) => cli.command,
        Err(misuse) if is_status && misuse.use_stderr() => {
            _ = misuse.print();
            return failure.into();
        }
        Err(other) => other.exit(),
    };
    let mut out = Out::new();
    let outcome = command.run(&mut out).or_else(|error| unless_closed(error, ExitCode::SUCCESS));
    match outcome.and_then(|code| {
        out.flush().map_or_else(|error| unless_closed(error.into(), code), |()| Ok(code))
    }) {
        Ok(code) => code,
        Err(error) => {
            let dashes = if error.is::<InvalidParameter>() { "--" } else { "" };
            output::note(format_args!("error: {dashes}{error:#}"));
            failure.into()
        }
    }
}

/// Gives `code` if the error is only that a reader such as `head` has seen enough.
fn unless_closed(error: anyhow::Error, code: ExitCode) -> Result<ExitCode> {
    let kind = error.downcast_ref::<io::Error>().map(io::Error::kind);
    if kind == Some(io::ErrorKind::BrokenPipe) { Ok(code) } else { Err(error) }
}

impl Command {
    fn run(self, out: &mut Out) -> Result<ExitCode> {
        match self {
            Self::Status(command) => return block_on(command.run(out)),
            Self::Check(command) => return block_on(command.run(out)),
            Self::Vantage(command) => command.run(out),
            Self::Serve(command) => block_on(command.run()),
            Self::Demo(command) => block_on(command.run()),
            Self::CheckConfig(command) => command.run(out),
            Self::Todo(command) => block_on(command.run(out)),
            #[cfg(unix)]
            Self::Rotate(command) => block_on(command.run(out)),
            Self::Serving(command) => block_on(command.run(out)),
            Self::Units(command) => block_on(command.run(out)),
            Self::Log(command) => block_on(command.run(out)),
            Self::Confirm(command) => block_on(command.confirm(out)),
            Self::Dismiss(command) => block_on(command.dismiss(out)),
            Self::Undo(command) => block_on(command.run(out)),
            Self::Report(command) => block_on(command.run(out)),
            Self::Explain(command) => block_on(command.run(out)),
            Self::Plan(command) => block_on(command.run(out)),
            Self::Send(command) => block_on(command.run(out)),
            Self::Silence(command) => block_on(command.run(out)),
            Self::TestAlert(command) => block_on(command.run(out)),
            Self::Replay(command) => command.run(out),
            Self::Convert(command) => command.run(out),
            Self::Calibrate(command) => command.run(out),
            Self::Export(command) => block_on(command.run(out)),
            Self::Backup(command) => block_on(command.run(out)),
            Self::Frontier(command) => command.run(out),
            Self::Simulate(command) => command.run(out),
            Self::Sweep(command) => command.run(out),
            Self::Openapi => Ok(writeln!(out, "{}", crate::http::openapi().to_pretty_json()?)?),
            Self::Manual { folder } => clap_mangen::generate_to(Cli::command(), &folder)
                .with_context(|| format!("cannot write to {}", folder.display())),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "burnwatch", &mut script);
                Ok(out.write_all(&script)?)
            }
        }
        .map(|()| ExitCode::SUCCESS)
    }
}

fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    /// More threads would only hold more memory: commits are made one at a time.
    const MAX_WORKERS: usize = 4;
    /// What a report or a recompute took goes back to the system when its thread ends.
    const IDLE_THREAD: Duration = Duration::from_secs(2);
    let workers =
        std::thread::available_parallelism().map_or(2, |cores| cores.get().clamp(2, MAX_WORKERS));
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    let runtime =
        builder.worker_threads(workers).thread_keep_alive(IDLE_THREAD).enable_all().build()?;
    let outcome = runtime.block_on(work);
    runtime.shutdown_background();
    outcome
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_flags_are_consistent() {
        Cli::command().debug_assert();
    }
}
