//! The to-do list, the timeline and the report.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::monitor::{PeriodReport, Repair, Retirement, Todo};
use crate::store::Change;
use crate::types::name::{PoolName, Unit};
use crate::types::time::{Span, Time, When};

const USUAL_PERIOD: Span = Span::days(30);

#[derive(Default, Serialize, Deserialize, IntoParams, clap::Args)]
#[serde(deny_unknown_fields)]
pub struct TodoQuery {
    /// Only this pool
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub pool: Option<PoolName>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct TodoList {
    pub todo: Vec<Todo>,
    /// What no new name mends. It is a list of its own, since scripts mint for whatever is in `todo`.
    #[serde(default)]
    pub repairs: Vec<Repair>,
    /// The units that could be taken down. None of that is urgent.
    #[serde(default)]
    pub retire: Vec<Retirement>,
}

#[derive(Clone, Default, Serialize, Deserialize, IntoParams, clap::Args)]
#[serde(deny_unknown_fields)]
pub struct ChangeQuery {
    /// Only what came after this cursor
    #[arg(long, value_name = "CURSOR")]
    pub after: Option<String>,
    /// Only what was confirmed since this time, or within this long, such as 12h
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    #[param(value_type = Option<String>)]
    pub since: Option<When>,
    /// Only this pool
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub pool: Option<PoolName>,
    /// Only this unit
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub unit: Option<Unit>,
    /// The most changes to give, up to 5000 [default: 500 from the API, and all from the command]
    #[arg(long)]
    pub limit: Option<u32>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Changes {
    pub changes: Vec<Change>,
    /// Give it as `after` to get what follows.
    pub cursor: String,
}

#[derive(Default, Serialize, Deserialize, IntoParams, clap::Args)]
#[serde(deny_unknown_fields)]
pub struct ReportQuery {
    /// The start of the period, as a time or how long ago [default: 30 days before its end]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    #[param(value_type = Option<String>)]
    pub from: Option<When>,
    /// Its end, which is not part of it [default: now, or the last event in the files]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    #[param(value_type = Option<String>)]
    pub to: Option<When>,
    /// Only this pool
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub pool: Option<PoolName>,
    /// Name the units that were blocked
    #[arg(long)]
    #[serde(default)]
    pub include_units: bool,
}

impl ReportQuery {
    pub fn period(&self, now: Time) -> Result<std::ops::Range<Time>, String> {
        let to = self.to.map_or(now, |to| to.before(now));
        let from =
            self.from.map_or(When::Ago(USUAL_PERIOD).before(to.min(now)), |from| from.before(now));
        if from < to.min(now) {
            Ok(from..to)
        } else {
            Err(format!("the period must start before {}", to.min(now)))
        }
    }

    pub fn select(&self, mut report: PeriodReport) -> Result<PeriodReport, &'static str> {
        report.pools.retain(|one| self.pool.as_ref().is_none_or(|pool| one.pool == *pool));
        if report.pools.is_empty() && self.pool.is_some() {
            Err("there is no such pool in that period")
        } else {
            Ok(report)
        }
    }
}
