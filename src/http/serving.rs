//! `GET /api/v1/serving`.

use std::time::Duration;

use axum::extract::State;
use axum::http::header::{CONTENT_TYPE, ETAG};
use axum::response::{IntoResponse, Response};
use tokio::time::{Instant, timeout_at};

use super::App;
use super::error::{ApiError, Params};
use crate::api::{Serving, ServingFormat, ServingQuery};
use crate::types::name::Region;

/// Under the minute after which many proxies give up on a reply.
const LONGEST_WAIT: Duration = Duration::from_secs(50);
/// While a caller waits, its list is made afresh at most this often.
const LOOK_EVERY: Duration = Duration::from_millis(250);

/// The names to give readers now. It never has a reserve, or a name that is blocked there.
#[utoipa::path(
    get,
    path = "/api/v1/serving",
    params(ServingQuery),
    responses((status = 200, description = "By pool and site. Its `ETag` changes when it does", body = Serving)),
)]
pub async fn serving(
    State(api): App,
    Params(query): Params<ServingQuery>,
) -> Result<Response, ApiError> {
    let (mut snapshots, deadline) = (api.engine.snapshots.clone(), Instant::now() + LONGEST_WAIT);
    loop {
        let snapshot = snapshots.current(query.pool.as_ref()).await?;
        // An empty list that came of a slip would take every mirror off the air.
        let mut places = snapshot
            .statuses
            .iter()
            .filter(|status| query.pool.as_ref().is_none_or(|pool| status.pool == *pool));
        if !places.any(|status| {
            query
                .region
                .as_ref()
                .is_none_or(|region| [region, &Region::ALL].contains(&&status.region))
        }) {
            return Err(ApiError::not_found("there is no such pool and region"));
        }
        // One who follows a site is to hear that it has gone.
        let site = query.site.as_ref().filter(|_| query.after.is_none());
        if site.is_some_and(|site| !snapshot.acknowledged().has_had_site(site, query.pool.as_ref()))
        {
            return Err(ApiError::not_found("there is no such site"));
        }
        let text = query.answer(snapshot.acknowledged().serving(snapshot.time));
        let version = ServingQuery::version_of(&text);
        drop(snapshot);
        let next = async { tokio::join!(snapshots.changed(), tokio::time::sleep(LOOK_EVERY)) };
        if query.after.as_ref().is_none_or(|known| known.trim_matches('"') != version)
            || timeout_at(deadline, next).await.is_err()
        {
            let media_type = if query.format == Some(ServingFormat::Lines) {
                "text/plain; charset=utf-8"
            } else {
                "application/json"
            };
            return Ok(([(CONTENT_TYPE, media_type), (ETAG, &format!("\"{version}\""))], text)
                .into_response());
        }
    }
}
