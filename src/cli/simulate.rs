//! `simulate`.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::num::NonZeroU8;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde_json::json;

use super::output::Out;
use super::system::SystemFlags;
use crate::event::{Event, Fact};
use crate::lab::scenario::{Censor, Change, Minter, Passing, Probing, Scenario, Spells};
use crate::model::calendar::Calendar;
use crate::model::{Beta, Measured, Simulation};
use crate::types::name::PoolName;
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

/// The most mints and burns that a deployment may have.
const MAX_FACTS: f64 = 5e6;
/// Evenly spread lead times that vary more would have to be negative.
const MOST_JITTER: f64 = 0.57;

#[derive(clap::Args)]
pub struct Simulate {
    /// The censor's rate per mint
    #[arg(long, default_value_t = 0.8)]
    beta: f64,
    #[command(flatten)]
    system: SystemFlags,
    /// The same seed gives the same result
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Independent runs
    #[arg(long, default_value_t = 24)]
    runs: u32,
    /// The length of each run, in mint intervals
    #[arg(long = "horizon", value_name = "HORIZON", default_value_t = 40_000.0)]
    length: f64,
    /// Threads to run on [default: one for each core]
    #[arg(long)]
    threads: Option<NonZeroU8>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    deployment: Deployment,
}

#[derive(clap::Args)]
#[command(next_help_heading = "A deployment's events")]
struct Deployment {
    /// Write a deployment's events to this file, or to standard output for -
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    /// Also write the burns as they really happened
    #[arg(long, value_name = "FILE", requires = "events")]
    truth: Option<PathBuf>,
    /// The censor's rate, in place of --beta
    #[arg(long, value_name = "RATE", requires = "events", conflicts_with = "beta")]
    burn_rate: Option<Rate>,
    /// Lead times vary evenly, with this standard deviation over their mean [default: at random]
    #[arg(long, value_name = "SHARE", requires = "events", conflicts_with = "minter")]
    jitter: Option<f64>,
    /// Each of the minter's runs is late by up to this
    #[arg(long, value_name = "DURATION", requires = "events")]
    late: Option<Span>,
    /// Also blocks that lift by themselves, such as 2/week:6:3h
    #[arg(
        long,
        value_name = "RATE:UNITS:LENGTH",
        requires = "events",
        conflicts_with = "vantages"
    )]
    passing: Option<Passing>,
    /// How the minter works: poisson, instant, or batch:PERIOD
    #[arg(long, default_value = "poisson", requires = "events")]
    minter: Minter,
    /// Retire units at this age
    #[arg(long, value_name = "DURATION", requires = "events")]
    expiry: Option<Span>,
    /// Order each unit's successor at this age, and retire the unit when that comes
    #[arg(long, value_name = "DURATION", requires = "events", conflicts_with = "expiry")]
    retire_after: Option<Span>,
    /// The censor finds each unit at about this age, in place of --beta
    #[arg(long, value_name = "DURATION", requires = "events", conflicts_with_all = ["beta", "burn_rate", "burns"])]
    lifetime: Option<Span>,
    /// When spares are released, such as "Mon-Fri 09:00-17:00"
    #[arg(long, value_name = "CALENDAR", requires_all = ["events", "spares"])]
    release_calendar: Option<Calendar>,
    /// Multiply the first rates from some time on, such as 500h:burn=3 or 20d:mint=0
    #[arg(long, value_name = "AFTER:RATE=TIMES", requires = "events")]
    change: Vec<Change>,
    /// A change that keeps coming: 21d:4d:burn=20 is a wave of about 4 days after 21 calm ones
    #[arg(
        long,
        value_name = "CALM:LENGTH:RATE=TIMES",
        requires = "events",
        conflicts_with = "change"
    )]
    spells: Option<Spells>,
    /// How long it runs
    #[arg(long, default_value = "1000h", requires = "events")]
    duration: Span,
    /// When it starts
    #[arg(long, default_value = "2026-01-01", value_name = "TIME", requires = "events")]
    start: Time,
    /// Its pool's name
    #[arg(long, default_value = "news", requires = "events")]
    pool: PoolName,
    /// Vantages in region IR, with a control and canary.example; with none, burns are reported
    #[arg(long, default_value_t = 0, requires = "events")]
    vantages: u8,
    /// The time between probes
    #[arg(long, default_value = "5m", value_name = "DURATION", requires = "vantages")]
    probe_every: Span,
    /// The share of probe results that are wrong
    #[arg(long, default_value_t = 0.0, requires = "vantages")]
    noise: f64,
    /// Add spells of a dead vantage (6h), an origin outage (20m), a shutdown (3h) and silence (4h)
    #[arg(long, requires = "vantages")]
    trouble: bool,
}

impl Simulate {
    pub fn run(self, out: &mut Out) -> Result<()> {
        let beta = Beta::new(self.beta)?;
        if let Some(path) = &self.deployment.events {
            let (lives, events) = self.scenario()?.run();
            let burns = lives
                .into_iter()
                .filter_map(|life| Some(Event::fact(life.burned?, Fact::burn(life.unit, None))));
            if let Some(path) = &self.deployment.truth {
                write(out, path, burns)?;
            }
            return write(out, path, events);
        }
        let system = self.system.system()?;
        let simulation = Simulation::new(self.runs, self.length, self.seed)?;
        let threads = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads.map_or(0, |threads| threads.get().into()))
            .build()?;
        let (simulated, exact) = threads.install(|| {
            simulation.run(&system, beta).map(|simulated| (simulated, system.availability(beta)))
        })?;
        if self.json {
            let interval = |Measured { mean, error, .. }| {
                json!({
                    "estimate": mean,
                    "low": (mean - error).max(0.0),
                    "high": (mean + error).min(1.0),
                })
            };
            return Ok(out.json(&json!({
                "availability_avg": interval(simulated.average),
                "availability_interval": interval(simulated.interval),
                "exact_avg": exact.error.is_none().then_some(exact.average),
                "exact_interval": exact.error.is_none().then_some(exact.interval),
                "confidence": 0.95,
                "events": simulated.events,
            }))?);
        }
        for (label, Measured { mean, error, .. }, solved) in [
            ("Sessions kept", simulated.interval, exact.interval),
            ("Time with service", simulated.average, exact.average),
        ] {
            let check = if exact.error.is_none() {
                format!("   (exactly {solved:.5})")
            } else {
                String::new()
            };
            out.row(label, Some(format!("{mean:.5} ± {error:.5}{check}")))?;
        }
        Ok(writeln!(
            out,
            "  From {} events in {} runs; the intervals are 95%.",
            simulated.events, self.runs
        )?)
    }

    fn scenario(&self) -> Result<Scenario> {
        let Deployment {
            burn_rate,
            jitter,
            late,
            passing,
            minter,
            expiry,
            retire_after,
            lifetime,
            spells,
            duration,
            start,
            vantages,
            probe_every,
            noise,
            trouble,
            ..
        } = self.deployment;
        ensure!(
            self.system.suits_a_deployment(),
            "--events takes no burst sizes, providers, retirement rate or address layer"
        );
        ensure!((0.0..=1.0).contains(&noise), "--noise must be between 0 and 1");
        ensure!(
            jitter.is_none_or(|jitter| (0.0..=MOST_JITTER).contains(&jitter)),
            "--jitter must be between 0 and {MOST_JITTER}"
        );
        self.system.pool()?;
        let (world, mint) = self.system.world()?;
        let scenario = Scenario {
            pool: self.deployment.pool.clone(),
            seed: self.seed,
            start,
            duration,
            buffer: self.system.buffer,
            mint,
            burn: burn_rate
                .or(lifetime.map(|_| Rate::ZERO))
                .unwrap_or(world.minter.capacity(mint) * self.beta),
            burst: self.system.burst.unwrap_or(1),
            censor: match lifetime {
                Some(age) => Censor::AtAge(age),
                None if self.system.per_unit => Censor::PerUnit,
                None if self.system.strike_all => Censor::StrikesAll,
                None => Censor::Steady,
            },
            minter: jitter.map_or(minter, |jitter| Minter::Regular { jitter }),
            world,
            late: late.unwrap_or_default(),
            passing,
            expiry,
            retire_after,
            release_hours: self.deployment.release_calendar.clone().unwrap_or_default(),
            changes: match spells {
                Some(spells) => spells.changes(duration, self.seed).collect(),
                None => self.deployment.change.clone(),
            },
            probing: (vantages > 0).then_some(Probing {
                vantages: vantages.into(),
                every: probe_every,
                noise,
                trouble,
            }),
        };
        ensure!(
            scenario.size() <= MAX_FACTS,
            "--duration is too long for these rates: there would be over {MAX_FACTS} mints and \
             burns"
        );
        Ok(scenario)
    }
}

fn write(out: &mut Out, path: &Path, mut events: impl Iterator<Item = Event>) -> Result<()> {
    if path == Path::new("-") {
        return Ok(events.try_for_each(|event| out.json(&event))?);
    }
    let mut write = || {
        let mut file = BufWriter::new(File::create(path)?);
        events.try_for_each(|event| writeln!(file, "{}", event.to_json()))?;
        file.flush()
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
