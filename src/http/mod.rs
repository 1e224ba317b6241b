//! The HTTP interface.

mod access;
mod actions;
mod body;
mod compression;
mod daily;
mod error;
mod events;
pub mod metrics;
mod noted_units;
mod overview;
pub mod page;
mod plan;
mod push_health;
mod pushed;
mod queries;
mod rotation;
mod server;
mod serving;
mod silences;
mod timeline;
mod vantage_port;
mod vantages;
mod write;

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::{delete, get, post};
use axum::{Json, Router, middleware};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::{Modify, OpenApi};

pub use self::access::Gate;
use self::body::Room;
use self::error::ApiError;
pub use self::server::{serve, serve_vantages};
pub use self::vantage_port::VantagePort;
use crate::engine::{
    self, Clock, Configs, Health, Ingest, Instruments, Journal, Roster, Skews, Snapshots,
};
use crate::types::limits;
use crate::types::words::listed;

/// What the routes may use of the engine.
#[derive(Clone)]
pub struct Handles {
    pub actions: engine::Actions,
    pub configs: Configs,
    pub roster: Roster,
    pub rotation: engine::Rotation,
    pub clock: Clock,
    pub health: Arc<Health>,
    pub instruments: Instruments,
    pub ingest: Ingest,
    pub journal: Journal,
    pub skews: Skews,
    pub snapshots: Snapshots,
    pub silences: engine::Silences,
}

struct Api {
    engine: Handles,
    gate: Arc<Gate>,
    room: Room,
    /// Plans, reports and past statuses run one at a time, which leaves a core for all else.
    solver: Arc<Semaphore>,
}

type App = State<Arc<Api>>;

impl Api {
    /// Waits for the turn to do costly work, which lasts until the permit is dropped.
    async fn turn(&self) -> Result<OwnedSemaphorePermit, ApiError> {
        let turn =
            tokio::time::timeout(limits::QUERY_PATIENCE, self.solver.clone().acquire_owned());
        turn.await.ok().and_then(Result::ok).ok_or_else(|| {
            ApiError::unavailable("too many plans, reports and past statuses are being computed")
        })
    }
}

fn router(engine: Handles, gate: Arc<Gate>) -> Router {
    let api = Arc::new(Api {
        engine,
        gate,
        room: Room::for_everyone(),
        solver: Arc::new(Semaphore::new(1)),
    });
    let routes = Router::new()
        .route("/healthz", get(healthz))
        .route("/readyz", get(readyz))
        .route("/metrics", get(scrape))
        .route("/api/v1/events", post(events::post_events))
        .route("/api/v1/write", post(write::write))
        .route("/api/v1/status", get(queries::status))
        .route("/api/v1/actions", post(actions::act))
        .route("/api/v1/units", get(queries::units))
        .route("/api/v1/unmatched", get(daily::unmatched))
        .route("/api/v1/todo", get(daily::todo))
        .route("/api/v1/serving", get(serving::serving))
        .route("/api/v1/rotation", get(rotation::rotation))
        .route("/api/v1/rotation/claims", post(rotation::claim))
        .route("/api/v1/rotation/claims/{id}", post(rotation::settle))
        .route("/api/v1/rotation/pause", post(rotation::pause))
        .route("/api/v1/rotation/resume", post(rotation::resume))
        .route("/api/v1/changes", get(daily::changes))
        .route("/api/v1/report", get(daily::report))
        .route("/api/v1/targets", get(queries::targets))
        .route("/api/v1/silences", get(silences::list_silences).post(silences::add_silence))
        .route("/api/v1/silences/{id}", delete(silences::remove_silence))
        .route("/api/v1/vantages", get(vantages::list_vantages).post(vantages::add_vantage))
        .route(
            "/api/v1/vantages/{name}",
            get(vantages::show_vantage).delete(vantages::revoke_vantage),
        )
        .route("/api/v1/vantages/{name}/renew", post(vantages::renew_vantage))
        .route("/api/v1/openapi.json", get(async || Json(openapi())));
    let for_the_page = Router::new()
        .route("/api/v1/overview", get(overview::overview))
        .route("/api/v1/history", get(queries::history))
        .route("/api/v1/timeline", get(timeline::timeline))
        .route("/api/v1/plan", get(plan::plan));
    let for_the_page = page::FILES.iter().fold(for_the_page, |routes, file| {
        routes.route(file.path, get(async || ([(CONTENT_TYPE, file.media_type)], file.text)))
    });
    routes
        .merge(for_the_page.route_layer(middleware::from_fn(compression::compress)))
        .fallback(async || ApiError::not_found("there is no such route: see /api/v1/openapi.json"))
        .method_not_allowed_fallback(async || {
            ApiError::new(StatusCode::METHOD_NOT_ALLOWED, "this route does not take that method")
        })
        .layer(middleware::from_fn_with_state(api.clone(), access::guard))
        .with_state(api)
}

/// Whether the process is alive.
#[utoipa::path(
    get,
    path = "/healthz",
    security(()),
    responses(
        (status = 200, description = "It is", body = String),
        (status = 503, description = "A task hangs, and only a restart can help", body = ApiError),
    ),
)]
async fn healthz(State(api): App) -> Result<&'static str, ApiError> {
    let hung = api.engine.health.hung();
    hung.map_or(Ok("ok\n"), |task| Err(ApiError::unavailable(format!("this task hangs: {task}"))))
}

/// Whether a burn would reach a receiver in time.
#[utoipa::path(
    get,
    path = "/readyz",
    security(()),
    responses(
        (status = 200, description = "It would", body = String),
        (status = 503, description = "A step on its way is failing or stuck", body = ApiError),
    ),
)]
async fn readyz(State(api): App) -> Result<&'static str, ApiError> {
    let down: Vec<_> =
        api.engine.health.steps().filter(|(_, works)| !works).map(|(step, _)| step).collect();
    if down.is_empty() {
        return Ok("ok\n");
    }
    let error = ApiError::unavailable(format!("failing, stuck or behind: {}", listed(down)));
    Err(error.with_progress(api.engine.snapshots.progress()))
}

/// Prometheus metrics.
#[utoipa::path(
    get,
    path = "/metrics",
    responses((status = 200, description = "The text exposition format", body = String)),
)]
async fn scrape(State(api): App) -> impl IntoResponse {
    (
        [(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        metrics::render_daemon(&api.engine) + &api.engine.snapshots.latest().metrics,
    )
}

#[derive(OpenApi)]
#[openapi(
    paths(
        events::post_events, queries::status, queries::history, queries::units, queries::targets, plan::plan,
        daily::unmatched, daily::todo, daily::changes, daily::report, write::write, overview::overview,
        silences::list_silences, silences::add_silence, silences::remove_silence, scrape, healthz, readyz,
        vantages::list_vantages, vantages::add_vantage, vantages::show_vantage, vantages::revoke_vantage,
        vantages::renew_vantage, serving::serving, rotation::rotation, rotation::claim, rotation::settle,
        rotation::pause, rotation::resume, actions::act, timeline::timeline
    ),
    components(schemas(crate::monitor::settings::BurnModel)),
    modifiers(&Bearer),
    security(("token" = []))
)]
struct Documented;

struct Bearer;

impl Modify for Bearer {
    fn modify(&self, document: &mut utoipa::openapi::OpenApi) {
        let scheme = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
        document.components.get_or_insert_default().add_security_scheme("token", scheme);
    }
}

pub fn openapi() -> utoipa::openapi::OpenApi {
    Documented::openapi()
}
