//! `rotate`.

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use reqwest::Method;

use super::output::Out;
use super::remote::Remote;
use super::serve::{Signals, start_logging};
use super::show::{self, or_dash};
use crate::api::{Attempt, Claim, Claims, Held, PoolChoice, RotationState};
use crate::config::Log;
use crate::rotate::Runner;
use crate::types::limits;
use crate::types::name::Unit;
use crate::types::time::Span;
use crate::types::words::counted;

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
pub struct Rotate {
    #[command(subcommand)]
    control: Option<Control>,
    /// Stop when there is nothing more to do. It then fails if any item did, or a brake holds
    #[arg(long)]
    once: bool,
    /// Print what would be done, and run nothing
    #[arg(long)]
    dry_run: bool,
    /// Where a job is kept until the daemon has its outcome. Each runner needs its own
    #[arg(
        long,
        env = "STATE_DIRECTORY",
        value_name = "FOLDER",
        default_value = "burnwatch-rotate"
    )]
    state: PathBuf,
    /// How many items to work on at once
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u16).range(1..=limits::CLAIMS_AT_ONCE as i64))]
    jobs: u16,
    /// How long the program may take for one item
    #[arg(long, default_value = "20m", value_name = "DURATION")]
    timeout: Span,
    /// How often to ask for work
    #[arg(long, default_value = "5s", value_name = "DURATION")]
    every: Span,
    #[command(flatten)]
    choice: PoolChoice,
    /// It gets one item as JSON on standard input, and prints the new name as its last line
    #[arg(last = true, required_unless_present = "dry_run")]
    program: Vec<OsString>,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Subcommand)]
enum Control {
    /// Show what is being worked on, what has failed, and the brakes
    Status(Remote),
    /// Let no more items be started
    Pause(Pools),
    /// Lift a pause or a brake, and try failed items again now
    Resume(Pools),
}

#[derive(clap::Args)]
struct Pools {
    #[command(flatten)]
    choice: PoolChoice,
    #[command(flatten)]
    remote: Remote,
}

impl Rotate {
    pub async fn run(self, out: &mut Out) -> Result<()> {
        if let Some(control) = self.control {
            return control.run(out).await;
        }
        let Self { program, state: folder, timeout, every, .. } = self;
        let runner = Runner {
            daemon: self.remote.connect()?,
            program,
            folder,
            pool: self.choice.pool,
            jobs: self.jobs.into(),
            timeout,
            every,
        };
        if self.dry_run {
            let Claims { claims, held } = runner.dry_run().await?;
            show::table(out, &show::titled("ACTION POOL UNIT SITE", claims.iter().map(row)))?;
            return brakes(out, &held);
        }
        start_logging(&Log::default());
        let mut signals = Signals::new()?;
        // Programs that are running go on, and the next runner in this folder reports them.
        let tally = tokio::select! {
            tally = runner.run(self.once) => tally?,
            () = signals.stop() => return Ok(()),
        };
        writeln!(out, "{} done, {} failed.", counted(tally.done, "item"), tally.failed)?;
        brakes(out, &tally.held)?;
        out.flush()?;
        ensure!(tally.failed == 0 && tally.held.is_empty(), "not all of the list was done");
        Ok(())
    }
}

fn row(Claim { item, reserve, .. }: &Claim) -> Vec<String> {
    let action = item.action.as_str().to_owned() + if *reserve { ", as a spare" } else { "" };
    vec![
        action,
        item.pool.to_string(),
        or_dash(item.unit.as_ref().map(Unit::reveal)),
        or_dash(item.site.as_ref()),
    ]
}

fn brakes(out: &mut Out, held: &[Held]) -> Result<()> {
    for Held { pool, brake } in held {
        writeln!(
            out,
            "Rotation of {pool} is held, because {}. {}",
            brake.reason(),
            brake.way_on()
        )?;
    }
    Ok(())
}

impl Control {
    async fn run(self, out: &mut Out) -> Result<()> {
        let (remote, order) = match &self {
            Self::Status(remote) => (remote, None),
            Self::Pause(pools) => (&pools.remote, Some(("pause", &pools.choice))),
            Self::Resume(pools) => (&pools.remote, Some(("resume", &pools.choice))),
        };
        let daemon = remote.connect()?;
        let request = match order {
            Some((verb, pools)) => daemon.request(Method::POST, &["rotation", verb]).json(pools),
            None => daemon.request(Method::GET, &["rotation"]),
        };
        let state: RotationState = daemon.ask(request).await?;
        let attempt = |Attempt { claim, until, error }: &Attempt| {
            let until = until.floor(Span::seconds(1));
            let state = error.as_ref().map_or("under way".to_owned(), |error| {
                format!("{error}; it is tried again from {until}")
            });
            [
                row(claim),
                vec![claim.attempt.to_string(), super::terminal::one_line(&state).to_string()],
            ]
            .concat()
        };
        if !state.attempts.is_empty() {
            show::table(
                out,
                &show::titled(
                    "ACTION POOL UNIT SITE ATTEMPT STATE",
                    state.attempts.iter().map(attempt),
                ),
            )?;
        }
        if state.brakes.is_empty() {
            writeln!(out, "No brake is on.")?;
        }
        brakes(out, &state.brakes)
    }
}
