//! The port that vantages call. It faces the country, so it has two routes, and tells a stranger nothing.

use std::sync::Arc;

use anyhow::Result;
use axum::body::Body;
use axum::extract::{FromRequestParts, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Serialize;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::PrivatePkcs8KeyDer;

use super::error::{ApiError, Params};
use super::{Handles, access, body, events};
use crate::api::{Membership, Names, NamesQuery, NewVantage, parcel};
use crate::engine::RosterEntry;
use crate::event::{Defaults, input};
use crate::monitor::{Assignment, Assignments, Standing};
use crate::store::{Receipt, Submission};
use crate::types::hash::stable_hash;

/// A reply stays under this, like a parcel, so that no censor freezes it.
const PAGE_BYTES: usize = 6000;

pub struct VantagePort {
    pub(super) router: Router,
    pub(super) tls: TlsAcceptor,
}

impl VantagePort {
    pub async fn new(engine: Handles) -> Result<Self> {
        let keys = engine.roster.keys().await?;
        let tls = access::acceptor_with(
            vec![keys.certificate.into()],
            PrivatePkcs8KeyDer::from(keys.signing_key).into(),
        )?;
        let router = Router::new().route("/names", get(names)).route("/results", post(results));
        Ok(Self {
            router: router
                .method_not_allowed_fallback(async || StatusCode::NOT_FOUND)
                .with_state(Arc::new(engine)),
            tls,
        })
    }
}

/// The vantage whose token a request carries.
struct Caller(RosterEntry);

impl FromRequestParts<Arc<Handles>> for Caller {
    type Rejection = Response;

    async fn from_request_parts(
        parts: &mut Parts,
        engine: &Arc<Handles>,
    ) -> Result<Self, Response> {
        let token = access::bearer(&parts.headers).ok_or(StatusCode::NOT_FOUND.into_response())?;
        match engine.roster.holder(token).await {
            Ok(Some(entry)) => Ok(Self(entry)),
            Ok(None) => Err(StatusCode::UNAUTHORIZED.into_response()),
            Err(error) => Err(ApiError::internal(error).into_response()),
        }
    }
}

async fn names(
    State(engine): State<Arc<Handles>>,
    Caller(entry): Caller,
    Params(query): Params<NamesQuery>,
) -> Result<Json<Names>, ApiError> {
    let (config, rights) = (engine.vantages(), &entry.rights);
    if entry.state(engine.clock.now(), config.lapse_after) != Membership::Active {
        return Err(ApiError::forbidden("this vantage was silent for too long, and has lapsed"));
    }
    // An older snapshot could hold a name that has since been made a reserve.
    let snapshot =
        engine.snapshots.current_but_for_recomputes(crate::types::limits::QUERY_PATIENCE).await?;
    let Assignments { mut names, mut suspects } =
        snapshot.assignments(&rights.region, &rights.pools);
    names.retain(|name| is_in_share(name, rights));
    suspects.retain(|suspect| names.iter().any(|name| name.unit == suspect.unit));
    if names.is_empty() {
        // It has nothing to send results for, so this is all that can be heard of it.
        engine.roster.note_heard(&entry, config.lapse_after).await.map_err(ApiError::internal)?;
    }
    let version = stable_hash(&serde_json::to_string(&names).unwrap_or_default());
    let mut has_more = false;
    if query.known == Some(version) {
        names.clear();
        keep_one_page(&mut suspects);
    } else {
        let units: Vec<_> = names
            .iter()
            .filter(|name| name.standing != Standing::Canary)
            .map(|name| name.unit.clone())
            .collect();
        engine.roster.note_given(&rights.name, &units).await.map_err(ApiError::internal)?;
        names.drain(..query.skip.min(names.len()));
        has_more = keep_one_page(&mut names);
        suspects.clear();
    }
    Ok(Json(Names {
        now: engine.clock.now(),
        every: config.every,
        lapse_after: config.lapse_after,
        version,
        names,
        has_more,
        suspects,
    }))
}

/// A name stays in a vantage's share for good, so that the vantage does not come to know them all.
fn is_in_share(name: &Assignment, rights: &NewVantage) -> bool {
    let draw =
        || stable_hash(&format!("{} {}", rights.name, name.unit.reveal())) as f64 / u64::MAX as f64;
    name.standing == Standing::Canary || rights.share.is_none_or(|share| draw() < share)
}

/// True if it has dropped any. It keeps at least one.
fn keep_one_page(items: &mut Vec<impl Serialize>) -> bool {
    let mut bytes = 0;
    let is_over = |item| {
        bytes += serde_json::to_string(item).map_or(0, |text| text.len() + 1);
        bytes > PAGE_BYTES
    };
    let (all, fitting) = (items.len(), items.iter().position(is_over));
    items.truncate(fitting.unwrap_or(all).max(1));
    items.len() < all
}

async fn results(
    State(engine): State<Arc<Handles>>,
    Caller(entry): Caller,
    body: Body,
) -> Result<Json<Receipt>, ApiError> {
    let sealed =
        body::small(body, parcel::MOST_BYTES).await.map_err(ApiError::retried_if_broken_off)?;
    let keys = engine.roster.keys().await.map_err(ApiError::internal)?;
    let packed = parcel::open(&sealed, &keys.opening_key)
        .map_err(|_| ApiError::invalid("it is not sealed for this daemon"))?;
    let text = input::inflate(&packed, parcel::MOST_TEXT_BYTES).map_err(ApiError::invalid)?;
    let NewVantage { name, region, .. } = entry.rights.clone();
    let defaults = Defaults {
        vantage: Some(name.clone()),
        region: Some(region.clone()),
        ..Defaults::default()
    };
    let mut batch = events::parse(&text, &defaults)?;
    events::confine(&mut batch, Some(&name), Some(&region))?;
    let receipt = engine.ingest.submit(Submission { batch, cursor: None }).await?;
    engine
        .roster
        .note_heard(&entry, engine.vantages().lapse_after)
        .await
        .map_err(ApiError::internal)?;
    Ok(Json(receipt))
}
