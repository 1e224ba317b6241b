//! `GET /api/v1/overview`: all that the page shows. It comes from one snapshot, so its figures agree.

use std::cmp::Reverse;

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::App;
use super::error::{ApiError, Params};
use super::queries::{Statuses, matching, present};
use crate::monitor::settings::Settings;
use crate::monitor::{Monitor, Point, Status, Todo};
use crate::store::Change;
use crate::types::name::{PoolName, Region};

const MOST_TODOS: usize = 100;
const MOST_CHANGES: usize = 200;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
pub struct OverviewQuery {
    /// The pool to give the past of. Without one, or if it is gone, that is the one that fares worst.
    #[param(value_type = Option<String>)]
    pool: Option<PoolName>,
    #[param(value_type = Option<String>)]
    region: Option<Region>,
    /// Name the units in the to-do list and the timeline.
    #[serde(default)]
    include_units: bool,
}

#[derive(Serialize, ToSchema)]
pub struct Overview {
    #[serde(flatten)]
    statuses: Statuses,
    /// The hundred most urgent, of all pools.
    todo: Vec<Todo>,
    todo_count: usize,
    pasts: Vec<Past>,
}

/// What has happened in one pool and region.
#[derive(Serialize, ToSchema)]
pub struct Past {
    pool: PoolName,
    region: Region,
    points: Vec<Point>,
    /// The latest two hundred that still stand, newest first. Their `id` is no cursor.
    changes: Vec<Change>,
}

impl Overview {
    pub fn new(monitor: &Monitor, statuses: Statuses, pasts: Vec<Past>) -> Self {
        let mut todo = monitor.todo();
        let todo_count = todo.len();
        todo.truncate(MOST_TODOS);
        Self { statuses, todo, todo_count, pasts }
    }

    pub fn without_units(mut self) -> Self {
        self.todo.iter_mut().for_each(|todo| todo.unit = None);
        for change in self.pasts.iter_mut().flat_map(|past| &mut past.changes) {
            // An event's id is a digest of its fields, against which a guessed name could be checked.
            (change.unit, change.replaces, change.event) = (None, None, None);
        }
        self
    }
}

impl Past {
    pub fn of(status: &Status, monitor: &Monitor, settings: &Settings) -> Self {
        let items = monitor.timeline(&status.pool).into_iter().flat_map(|all| all.newest_first());
        let here =
            items.filter(|item| item.region.as_ref().is_none_or(|region| *region == status.region));
        Self {
            pool: status.pool.clone(),
            region: status.region.clone(),
            points: monitor.history(status, settings),
            changes: here.take(MOST_CHANGES).cloned().map(Change::from).collect(),
        }
    }
}

/// Every pool's status, the to-do list, and one pool's past, all as of one instant.
#[utoipa::path(
    get,
    path = "/api/v1/overview",
    params(OverviewQuery),
    responses((status = 200, description = "What the page shows", body = Overview)),
)]
pub async fn overview(
    State(api): App,
    Params(query): Params<OverviewQuery>,
) -> Result<Json<Overview>, ApiError> {
    let (snapshot, rest) = present(&api.engine, None).await?;
    let worst_of = |pool, region| {
        matching(&snapshot.statuses, pool, region).min_by_key(|status| Reverse(status.level))
    };
    let chosen = worst_of(query.pool.as_ref(), query.region.as_ref()).or(worst_of(None, None));
    let past = chosen.map(|status| Past::of(status, &snapshot.monitor, &snapshot.settings));
    let statuses = Statuses { pools: snapshot.statuses.clone(), ..rest };
    let overview = Overview::new(&snapshot.monitor, statuses, past.into_iter().collect());
    Ok(Json(if query.include_units { overview } else { overview.without_units() }))
}
