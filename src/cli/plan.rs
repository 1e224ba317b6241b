//! `plan`.

use std::io::Write;

use anyhow::Result;
use reqwest::Method;

use super::output::Out;
use super::remote::Remote;
use crate::http::PlanQuery;
use crate::model::plan::Plan;
use crate::types::time::Span;
use crate::types::words::{figure, percent, ratio, rounded_up};

/// With --burn-rate and no --url or --pool it needs no daemon. Otherwise it starts from a running
/// daemon's estimates, and each flag replaces one of them.
#[derive(clap::Args)]
pub struct MakePlan {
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
        let plan: Plan = if self.query.burn_rate.is_some()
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
        out.row("Time with service", plan.availability_avg.map(percent))?;
        out.row("Mints needed a day", plan.required_mint_per_day.map(rounded_up))?;
        let span = |seconds: Option<f64>| seconds.map(Span::from_secs);
        out.row("Lead time", span(plan.lead_time_seconds))?;
        out.row("Lead time needed", span(plan.required_lead_time_seconds))?;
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
}
