//! `confirm` and `dismiss`.

use std::io::Write;

use anyhow::{Result, ensure};
use reqwest::Method;

use super::output::Out;
use super::remote::Remote;
use crate::api::{UnitQuery, Units};
use crate::event::{Event, Fact};
use crate::types::name::{Region, Unit};
use crate::types::system_time;

const RETRIES: u32 = 3;

#[derive(clap::Args)]
pub struct Settle {
    /// The suspected unit, as a host or URL
    unit: Unit,
    /// Only in this region [default: each in which it is suspected]
    #[arg(long)]
    region: Option<Region>,
    #[command(flatten)]
    remote: Remote,
}

impl Settle {
    pub async fn confirm(self, out: &mut Out) -> Result<()> {
        self.run(out, Fact::burn, "is now burned").await
    }

    pub async fn dismiss(self, out: &mut Out) -> Result<()> {
        self.run(out, |unit, region| Fact::Dismiss { unit, region }, "is no longer suspected").await
    }

    /// Sends the `verdict` for each region in which the unit is suspected, and for no other.
    async fn run(
        self,
        out: &mut Out,
        verdict: fn(Unit, Option<Region>) -> Fact,
        outcome: &str,
    ) -> Result<()> {
        let (daemon, name) = (self.remote.connect()?, self.unit.reveal());
        let (unit, region) = (Some(self.unit.clone()), self.region);
        let query = UnitQuery { unit, region, suspected: Some(true), ..UnitQuery::default() };
        let Units { units } =
            daemon.ask(daemon.request(Method::GET, &["units"]).query(&query)).await?;
        ensure!(
            !units.is_empty(),
            "{name} is not suspected: `burnwatch explain {name}` shows its state"
        );
        let now = system_time();
        let events = units.iter().map(|report| {
            Event::fact(now, verdict(report.unit.clone(), report.region.clone().specific()))
        });
        daemon.post(&Vec::from_iter(events), RETRIES).await?;
        for report in &units {
            writeln!(out, "{name} {outcome} in pool {}, region {}.", report.pool, report.region)?;
        }
        Ok(())
    }
}
