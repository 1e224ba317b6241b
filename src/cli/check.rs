//! `check`: one diagnosis of one name, from this machine.

use std::io::Write;
use std::net::IpAddr;
use std::process::ExitCode;

use anyhow::{Result, bail};

use super::output::Out;
use crate::event::{Diagnosis, ProbeBy, Stage};
use crate::monitor::{Assignment, Standing, meaning_of};
use crate::prober::{Examiner, Job, Look, Network, Pace, Sighting, Wire, WireOptions};
use crate::types::name::Unit;

#[derive(clap::Args)]
pub struct Check {
    /// The name or address, with its port unless that is 443
    #[arg(value_name = "NAME[:PORT]")]
    unit: Unit,
    /// How far the probe must get: https, tls, tls_unverified or tcp
    #[arg(long, value_name = "HOW", default_value = "https")]
    probe_by: ProbeBy,
    /// Connect here, and not to the name's own host and port
    #[arg(long, value_name = "HOST[:PORT]")]
    connect_to: Option<Unit>,
    /// Ask for this name in TLS
    #[arg(long, value_name = "NAME")]
    server_name: Option<Unit>,
    /// The page to fetch
    #[arg(long, default_value = "/", value_parser = path)]
    path: String,
    /// Text that the page must have
    #[arg(long)]
    text: Option<String>,
    /// An address that the name has outside the country, which shows a forged DNS answer; it can be repeated
    #[arg(long = "known-address", value_name = "IP")]
    known_addresses: Vec<IpAddr>,
    /// Print the result as a probe event
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    wire: WireOptions,
}

fn path(text: &str) -> Result<String, &'static str> {
    text.starts_with('/').then(|| text.to_owned()).ok_or("must start with /")
}

impl Check {
    pub async fn run(self, out: &mut Out) -> Result<ExitCode> {
        let (wire, unit) = (Wire::new(&self.wire)?, self.unit);
        let connect_to = self.connect_to.map(|host| {
            unit.port()
                .filter(|_| !host.has_port())
                .map_or(host.clone(), |port| host.with_port(port))
        });
        let assignment = Assignment {
            by: self.probe_by,
            connect_to,
            server_name: self.server_name,
            path: Some(self.path),
            text: self.text,
            ..Assignment::new(unit.clone(), Standing::Serving)
        };
        let job = Job {
            assignment,
            known_addresses: self.known_addresses,
            in_full: true,
            was_failing: true,
            pace: Pace::default(),
        };
        let (ok, diagnosis) = match Examiner::new(wire.harmless_name()).look_once(&wire, job).await
        {
            Look::Works(diagnosis) => (true, diagnosis),
            Look::Fails(diagnosis) => (false, diagnosis),
            Look::Later => bail!("it was not tested: its address is shut for now"),
            Look::Untested(reason) => bail!("it was not tested: {reason}"),
        };
        if self.json {
            out.json(&Sighting { time: wire.now(), unit, ok, diagnosis })?;
        } else {
            tell(out, &unit, &diagnosis)?;
        }
        Ok(ExitCode::from(if ok { 0 } else { 2 }))
    }
}

fn tell(out: &mut Out, unit: &Unit, diagnosis: &Diagnosis) -> std::io::Result<()> {
    let verdict = if diagnosis.failed_at.is_none() { "works" } else { "does not work" };
    writeln!(out, "{} {verdict} from here: {diagnosis}.", unit.reveal())?;
    if let Some(meaning) = meaning_of(diagnosis, unit) {
        writeln!(out, "{meaning}")?;
    }
    if diagnosis.failed_at.is_some_and(|stage| stage != Stage::Certificate) {
        writeln!(
            out,
            "If it fails in the same way from outside the country, the fault is the site's own."
        )?;
    }
    Ok(())
}
