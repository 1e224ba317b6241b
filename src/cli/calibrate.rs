//! `calibrate`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use super::ConfigFile;
use super::inputs::Inputs;
use super::output::Out;
use crate::lab::calibrate::{Calibration, Candidate, calibrate};
use crate::model::calendar::Rhythm;
use crate::model::world::{Quota, Renewal};
use crate::monitor::Status;
use crate::types::time::Span;
use crate::types::words::{bare_figure, figure};

/// The findings are comments, so the whole output is a config file.
#[derive(clap::Args)]
pub struct Calibrate {
    /// Plain or gzipped; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    config: ConfigFile,
    /// Print JSON Lines
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    inputs: Inputs,
}

impl Calibrate {
    pub fn run(mut self, out: &mut Out) -> Result<()> {
        self.inputs.adopt = true;
        let settings = self.config.settings()?;
        let fits = calibrate(&self.inputs.read_for_monitor(&self.files, &settings)?, &settings);
        ensure!(!fits.is_empty(), "the files hold no events");
        if self.json {
            return Ok(fits.iter().try_for_each(|fit| out.json(fit))?);
        }
        fits.iter().try_for_each(|fit| findings(out, fit))?;
        let pools: Vec<_> =
            fits.chunk_by(|a, b| a.status.pool == b.status.pool).map(pool_config).collect();
        Ok(serde_yaml::to_writer(out, &json!({"pools": pools}))?)
    }
}

fn findings(out: &mut Out, fit: &Calibration) -> Result<()> {
    let status = &fit.status;
    let known = |value: Option<f64>| value.map_or("unknown".to_owned(), figure);
    writeln!(out, "# Pool {}, region {}: {} burns", status.pool, status.region, fit.burns)?;
    writeln!(
        out,
        "#   Burns a day: {} on average, {} at the end",
        known(fit.lambda_disc_per_day),
        known(status.lambda_disc_per_day.map(|rate| rate.estimate))
    )?;
    writeln!(out, "#   Burst size: {}", known(status.burst_size))?;
    writeln!(out, "#   {}\n#   {}", status.censor.summary, status.minter.summary)?;
    match fit.best {
        None => writeln!(out, "#   There are too few burns to compare the models.")?,
        Some(_) => writeln!(
            out,
            "#   Log-likelihood of the last 30% of burns, from the rest (higher is better):"
        )?,
    }
    for score in &fit.scores {
        let mark = if Some(score.model) == fit.best { "  <- best" } else { "" };
        writeln!(
            out,
            "#     {:<9}{:>10.1}{mark}",
            json!(score.model).as_str().unwrap_or_default(),
            score.log_likelihood
        )?;
    }
    if fit.best == Some(Candidate::Bursty) {
        writeln!(out, "#   The constant model measures these bursts as it runs.")?;
    }
    Ok(())
}

/// A pool has one model, so the region with the most burns chooses it.
fn pool_config(regions: &[Calibration]) -> Value {
    let fit = regions.iter().max_by_key(|fit| fit.burns).unwrap_or(&regions[0]);
    let (status, address) = (&fit.status, &fit.status.address);
    let per_day = |rate: f64| format!("{}/day", bare_figure(rate));
    let minter = minter_config(status);
    let has_lead_time = minter.get("lead_time").is_some();
    let pool = json!({
        "name": status.pool,
        "regions": regions.iter().map(|fit| &fit.status.region).collect::<Vec<_>>(),
        "buffer": (status.totals.mints > 0).then_some(status.buffer),
        "model": fit.best.map(Candidate::setting),
        "mint_capacity": status.lambda_intro_per_day.filter(|_| !has_lead_time).map(|rate| per_day(rate.estimate)),
        "minter": minter,
        "censor": without_nulls(json!({"calendar": status.censor.hours})),
        "address": (!address.assumed_perfect).then(|| {
            json!({
                "endpoints": address.endpoints,
                "rotation": address.rotation_per_day.map(per_day),
                "discovery": address.discovery_per_day.map(per_day),
            })
        }),
    });
    without_nulls(pool)
}

/// Its concurrency is left to be learned, since a history shows only the most that was needed.
fn minter_config(status: &Status) -> Value {
    let minter = &status.minter;
    let is_the_papers = minter.concurrency <= Some(1) && minter.calendar == Rhythm::Always;
    let lead_time = minter.lead_time_seconds.filter(|_| !is_the_papers);
    let quota = minter.quota.as_ref().map(|quota| Quota {
        size: quota.size,
        period: Span::from_secs(quota.period_seconds),
        renewal: if quota.refilling { Renewal::Refilling } else { Renewal::Rolling },
    });
    without_nulls(json!({
        "lead_time": lead_time.map(|seconds| Span::from_secs(seconds.round().max(1.0))),
        "calendar": minter.hours,
        "quota": quota.map(|quota| quota.to_string()),
    }))
}

/// An object less its null fields, or null if it has no others.
fn without_nulls(mut object: Value) -> Value {
    object
        .as_object_mut()
        .into_iter()
        .for_each(|fields| fields.retain(|_, value| !value.is_null()));
    if object == json!({}) { Value::Null } else { object }
}
