//! `status` and `explain`.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use reqwest::Method;
use serde_json::Value;

use super::output::Out;
use super::remote::Remote;
use super::{replay, show};
use crate::api::{Statuses, Units};
use crate::monitor::Level;
use crate::types::name::{PoolName, Region, Unit};
use crate::types::time::{Span, Time, When};

/// The exit codes are those of monitoring plugins.
pub const UNKNOWN: u8 = 3;
/// A probe can take this long to arrive, so a smaller skew says nothing of a clock.
const NOTABLE_SKEW: Span = Span::minutes(2);

#[derive(clap::Args)]
pub struct ShowStatus {
    /// Only this pool
    #[arg(long)]
    pool: Option<PoolName>,
    /// Only this region
    #[arg(long)]
    region: Option<Region>,
    /// As it was at this time, or this long ago, such as 12h
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    at: Option<When>,
    /// Print the API's JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    remote: Remote,
}

impl ShowStatus {
    pub async fn run(self, out: &mut Out) -> Result<ExitCode> {
        let daemon = self.remote.connect()?;
        let request = daemon
            .request(Method::GET, &["status"])
            .query(&[("pool", &self.pool)])
            .query(&[("region", &self.region)])
            .query(&[("at", self.at)]);
        let reply: Value = daemon.ask(request).await?;
        let statuses: Statuses = serde_json::from_value(reply.clone())?;
        let filtered = self.pool.is_some() || self.region.is_some();
        ensure!(
            !filtered || !statuses.pools.is_empty(),
            "no pool and region match: `burnwatch status` alone lists them"
        );
        let code = ExitCode::from(match statuses.pools.iter().map(|status| status.level).max() {
            Some(Level::Ok) if statuses.stale.is_none() => 0,
            Some(Level::Warning) => 1,
            Some(Level::Critical) => 2,
            Some(Level::Ok | Level::Unknown) | None => UNKNOWN,
        });
        let mut print = || {
            if self.json {
                return Ok(out.json(&reply)?);
            }
            show::statuses(out, &statuses.pools)?;
            show::peers(out, "source", &statuses.sources)?;
            show::peers(out, "receiver", &statuses.receivers)?;
            for clock in statuses
                .vantages
                .iter()
                .filter(|clock| clock.skew_seconds.abs() >= NOTABLE_SKEW.as_secs())
            {
                let side = if clock.skew_seconds > 0.0 { "ahead of" } else { "behind" };
                let skew = Span::from_secs(clock.skew_seconds.abs());
                writeln!(
                    out,
                    "vantage {} in {}: its last probe was dated {skew} {side} its arrival",
                    clock.vantage, clock.region
                )?;
            }
            if let Some(cause) = &statuses.stale {
                writeln!(out, "Warning: {cause}.")?;
            }
            Ok(())
        };
        print().map_or_else(|error| super::unless_closed(error, code), |()| Ok(code))
    }
}

#[derive(clap::Args)]
pub struct Explain {
    /// The unit, as a host or URL
    unit: Unit,
    /// Replay these files of events, and ask no daemon
    #[arg(long, value_name = "FILE", num_args = 1..)]
    events: Vec<PathBuf>,
    /// Print the API's JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    remote: Remote,
}

impl Explain {
    pub async fn run(self, out: &mut Out) -> Result<()> {
        let found = if self.events.is_empty() {
            let daemon = self.remote.connect()?;
            daemon
                .ask(daemon.request(Method::GET, &["units"]).query(&[("unit", &self.unit)]))
                .await?
        } else {
            let replay = replay::quietly(&self.events, &self.remote.config)?;
            let end = replay.statuses.first().map_or(Time::EPOCH, |status| status.time);
            Units { units: replay.monitor.units(Some(&self.unit), end).collect() }
        };
        ensure!(
            !found.units.is_empty(),
            "{} is not known: it was never minted or adopted, or it died long ago",
            self.unit.reveal()
        );
        if self.json {
            return Ok(out.json(&found)?);
        }
        for unit in &found.units {
            show::unit(out, unit)?;
            writeln!(out)?;
        }
        Ok(())
    }
}
