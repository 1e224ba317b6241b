//! `plan`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, bail};
use reqwest::Method;

use super::inputs::Inputs;
use super::output::Out;
use super::remote::Remote;
use crate::api::PlanQuery;
use crate::lab::replay::Replay;
use crate::model::plan::Plan;
use crate::monitor::Status;
use crate::types::time::Span;
use crate::types::words::{figure, listed, percent, ratio, rounded_up};

/// With files, or with --burn-rate and no --url or --pool, it needs no daemon. It starts from the
/// pool in the files or in the daemon, and each flag replaces one of that pool's figures.
#[derive(clap::Args)]
pub struct MakePlan {
    /// Files of events to plan from, in place of a daemon
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    query: PlanQuery,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    remote: Remote,
}

impl MakePlan {
    pub async fn run(self, out: &mut Out) -> Result<()> {
        let plan: Plan = if !self.files.is_empty() {
            self.of_files()?
        } else if self.query.burn_rate.is_some()
            && self.query.pool.is_none()
            && !self.remote.is_given()
        {
            self.query.question(None)?.plan()
        } else {
            let daemon = self.remote.connect()?;
            daemon.ask(daemon.request(Method::GET, &["plan"]).query(&self.query)).await?
        };
        if self.json {
            return Ok(out.json(&plan)?);
        }
        plan.advice.iter().try_for_each(|line| writeln!(out, "{line}"))?;
        writeln!(out)?;
        out.row("Burns a day", Some(figure(plan.burn_per_day)))?;
        out.row("Mint capacity a day", plan.mint_per_day.map(figure))?;
        out.row("β", plan.beta.map(ratio))?;
        out.row("Frontier β*", plan.beta_star.map(ratio))?;
        out.row("Sessions kept, predicted", plan.availability_interval.map(percent))?;
        out.row("Sessions kept, expected", plan.lost_to.and(plan.expected_interval).map(percent))?;
        out.row("Time with service", plan.availability_avg.map(percent))?;
        out.row("Mints needed a day", plan.required_mint_per_day.map(rounded_up))?;
        let span = |seconds: Option<f64>| seconds.map(Span::from_secs);
        out.row("Lead time", span(plan.lead_time_seconds))?;
        out.row("Lead time needed", span(plan.required_lead_time_seconds))?;
        out.row("Longest time to notice", span(plan.required_notice_seconds))?;
        out.row("Longest time to release", span(plan.required_release_seconds))?;
        out.row("Order successors at", span(plan.advised_retire_after_seconds))?;
        out.row("Quota needed", plan.required_quota)?;
        out.row("Buffer needed", plan.required_buffer)?;
        out.row("Spares needed", plan.spares)?;
        out.row("Endpoints needed", plan.required_endpoints.or(plan.address_endpoints_session))?;
        out.row(
            "Providers needed",
            plan.required_providers.map(|count| {
                format!("{count}, should the censor block a whole provider at a time")
            }),
        )?;
        out.row("Cost a day", plan.cost_per_day.map(|cost| format!("{cost:.2}")))?;
        out.row("Least cost of minting", plan.cost_floor_per_day.map(|cost| format!("{cost:.2}")))?;
        Ok(())
    }

    fn of_files(&self) -> Result<Plan> {
        let settings = self.remote.config.settings()?;
        let events = Inputs::default().read_for_monitor(&self.files, &settings)?;
        let Replay { monitor, context, statuses } = Replay::for_figures(events, settings);
        let PlanQuery { pool, region, .. } = &self.query;
        let is_meant = |status: &&Status| {
            pool.as_ref().is_none_or(|pool| *pool == status.pool)
                && region.as_ref().is_none_or(|region| *region == status.region)
        };
        let [status] = Vec::from_iter(statuses.iter().filter(is_meant))[..] else {
            let places =
                statuses.iter().map(|status| format!("{} in {}", status.pool, status.region));
            bail!("give the --pool and --region of one of these: {}", listed(places));
        };
        let mut plan = self.query.question(monitor.question(status, &context.settings))?.plan();
        plan.advice.splice(..0, status.doubts_about_plans().map(str::to_owned));
        Ok(plan)
    }
}
