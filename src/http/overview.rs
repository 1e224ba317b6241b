//! `GET /api/v1/overview`: all that the page shows. It comes from one snapshot, so its figures agree.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::State;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::access::{Caller, Key};
use super::error::{ApiError, Params};
use super::noted_units::NotedUnits;
use super::queries::{matching, present};
use super::timeline::{self, TimelinePage};
use super::{App, Handles};
use crate::api::{Held, Member, Silence, Statuses};
use crate::engine::Snapshot;
use crate::event::{FaultKind, Scope};
use crate::monitor::settings::Settings;
use crate::monitor::{Monitor, Point, Repair, Status, Todo, VantageReport};
use crate::store::Change;
use crate::types::name::{PoolName, Region};
use crate::types::time::Time;

/// The most items of the to-do list that are given, and the most repairs.
const MOST_LISTED: usize = 100;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
pub struct OverviewQuery {
    /// The pool to give the past of. Without one, or if it is gone, that is the one that fares worst.
    #[param(value_type = Option<String>)]
    pool: Option<PoolName>,
    #[param(value_type = Option<String>)]
    region: Option<Region>,
    /// Name the units.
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
    /// The hundred most urgent, of all pools.
    repairs: Vec<Repair>,
    repair_count: usize,
    /// What to do about a burn of each scope, and about each kind of fault.
    remedies: BTreeMap<&'static str, &'static str>,
    pasts: Vec<Past>,
    /// The vantages that have probed of late.
    probing: Vec<VantageReport>,
    /// What the daemon fails to do, such as "write to the database".
    failing: Vec<&'static str>,
    #[serde(flatten)]
    records: Records,
    /// It comes only with `include_units`.
    #[serde(skip_serializing_if = "Option::is_none")]
    noted_units: Option<NotedUnits>,
    #[serde(skip_serializing_if = "Option::is_none")]
    caller: Option<Caller>,
}

/// What is stored beside the events. It is empty while the overview is `stale`.
#[derive(Default, Serialize, ToSchema)]
struct Records {
    silences: Vec<Silence>,
    brakes: Vec<ToldBrake>,
    /// The vantages that have been given a ticket.
    members: Vec<Member>,
}

/// A brake on a pool's rotation, with its sentences.
#[derive(Serialize, ToSchema)]
struct ToldBrake {
    #[serde(flatten)]
    held: Held,
    /// What follows "because".
    reason: String,
    way_on: &'static str,
}

/// What has happened in one pool and region.
#[derive(Serialize, ToSchema)]
pub struct Past {
    pool: PoolName,
    region: Region,
    points: Vec<Point>,
    #[serde(flatten)]
    timeline: TimelinePage,
}

impl Overview {
    /// All that needs no daemon. The `monitor` is the one that the to-do list is to come from.
    pub fn new(monitor: &Monitor, now: Time, statuses: Statuses, pasts: Vec<Past>) -> Self {
        let (mut todo, mut repairs) = (monitor.todo(), monitor.repairs(now));
        let (todo_count, repair_count) = (todo.len(), repairs.len());
        todo.truncate(MOST_LISTED);
        repairs.truncate(MOST_LISTED);
        let for_burns = Scope::ALL.map(|scope| (scope.as_str(), scope.advice()));
        let for_faults = FaultKind::ALL.map(|fault| (fault.as_str(), fault.advice()));
        Self {
            statuses,
            todo,
            todo_count,
            repairs,
            repair_count,
            remedies: for_burns.into_iter().chain(for_faults).collect(),
            pasts,
            probing: monitor.vantages(now),
            failing: Vec::new(),
            records: Records::default(),
            noted_units: None,
            caller: None,
        }
    }

    pub fn without_units(mut self) -> Self {
        self.todo.iter_mut().for_each(|todo| todo.unit = None);
        self.repairs.iter_mut().for_each(|repair| (repair.unit, repair.ip) = (None, None));
        self.pasts.iter_mut().for_each(|past| past.timeline.hide_units());
        // Whoever wrote a comment may have named a unit in it.
        self.records.silences.iter_mut().for_each(|silence| silence.comment = None);
        Self { noted_units: None, ..self }
    }
}

impl Past {
    pub fn of(
        status: &Status,
        monitor: &Monitor,
        settings: &Settings,
        actions: Vec<Change>,
    ) -> Self {
        Self {
            pool: status.pool.clone(),
            region: status.region.clone(),
            points: monitor.history(status, settings),
            timeline: TimelinePage::latest(status, monitor, actions),
        }
    }
}

/// The records, and the latest actions in the `chosen` pool.
async fn stored(
    engine: &Handles,
    snapshot: &Snapshot,
    chosen: Option<&Status>,
) -> anyhow::Result<(Records, Vec<Change>)> {
    let told =
        |held: Held| ToldBrake { reason: held.brake.reason(), way_on: held.brake.way_on(), held };
    let records = Records {
        silences: engine.silences.active().await?,
        brakes: engine.rotation.brakes(snapshot).await?.into_iter().map(told).collect(),
        members: engine.roster.list(engine.vantages().lapse_after).await?,
    };
    let Some(status) = chosen else { return Ok((records, Vec::new())) };
    Ok((records, engine.journal.actions(&status.pool, timeline::PAGE).await?))
}

/// Every pool's status, what is to be done, and one pool's past, all as of one instant.
#[utoipa::path(
    get,
    path = "/api/v1/overview",
    params(OverviewQuery),
    responses((status = 200, description = "What the page shows", body = Overview)),
)]
pub async fn overview(
    State(api): App,
    Extension(key): Extension<Option<Arc<Key>>>,
    Params(query): Params<OverviewQuery>,
) -> Result<Json<Overview>, ApiError> {
    let engine = &api.engine;
    let (snapshot, rest) = present(engine, None).await?;
    let worst_of = |pool, region| {
        matching(&snapshot.statuses, pool, region).min_by_key(|status| Reverse(status.level))
    };
    let chosen = worst_of(query.pool.as_ref(), query.region.as_ref()).or(worst_of(None, None));
    let (records, actions) = match rest.stale {
        None => stored(engine, &snapshot, chosen).await.map_err(ApiError::internal)?,
        Some(_) => Default::default(),
    };
    let past =
        chosen.map(|status| Past::of(status, &snapshot.monitor, &snapshot.settings, actions));
    let statuses = Statuses { pools: snapshot.statuses.clone(), ..rest };
    let overview = Overview {
        failing: engine.health.failing_jobs(),
        records,
        noted_units: query.include_units.then(|| NotedUnits::of(&snapshot, chosen)),
        caller: Some(Caller::of(key.as_deref())),
        ..Overview::new(snapshot.acknowledged(), snapshot.time, statuses, Vec::from_iter(past))
    };
    Ok(Json(if query.include_units { overview } else { overview.without_units() }))
}
