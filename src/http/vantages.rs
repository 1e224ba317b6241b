//! `/api/v1/vantages`: adding and revoking the machines that run `burnwatch vantage`.

use axum::Json;
use axum::body::Body;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, State};
use axum::http::StatusCode;

use super::error::ApiError;
use super::{App, Handles, body};
use crate::api::{Joined, Member, Members, Membership, NewVantage};
use crate::config::Vantages;
use crate::event::kept::{Kept, VantageState};
use crate::event::{Event, Fact};
use crate::store::Submission;
use crate::types::limits;
use crate::types::name::{Region, VantageName};

type Named = Result<Path<VantageName>, PathRejection>;

fn name(path: Named) -> Result<VantageName, ApiError> {
    path.map(|Path(name)| name).map_err(|_| ApiError::invalid("that is not the name of a vantage"))
}

async fn member(engine: &Handles, name: &VantageName) -> Result<Json<Member>, ApiError> {
    let member = engine
        .roster
        .member(name, engine.vantages().lapse_after)
        .await
        .map_err(ApiError::internal)?;
    member
        .map(Json)
        .ok_or_else(|| ApiError::not_found(format!("no vantage `{name}` has been added")))
}

impl Handles {
    pub(super) fn vantages(&self) -> Vantages {
        self.configs.borrow().vantages.clone()
    }
}

/// The vantages that have been added.
#[utoipa::path(get, path = "/api/v1/vantages", responses((status = 200, description = "In the order of their names", body = Members)))]
pub async fn list_vantages(State(api): App) -> Result<Json<Members>, ApiError> {
    let vantages = api.engine.roster.list(api.engine.vantages().lapse_after).await;
    Ok(Json(Members { vantages: vantages.map_err(ApiError::internal)? }))
}

/// Add a vantage, and make its ticket.
#[utoipa::path(
    post,
    path = "/api/v1/vantages",
    request_body = NewVantage,
    responses(
        (status = 201, description = "It can join", body = Joined),
        (status = 409, description = "The name is taken", body = ApiError),
    ),
)]
pub async fn add_vantage(
    State(api): App,
    body: Body,
) -> Result<(StatusCode, Json<Joined>), ApiError> {
    let (new, config): (NewVantage, _) = (body::small_json(body).await?, api.engine.vantages());
    if config.listen.is_none() {
        return Err(ApiError::invalid(
            "vantages have no way in: put `vantages: {listen: \":9719\", urls: [\"https://THIS-SERVER:9719\"]}` in the config, and restart",
        ));
    }
    check(&new, &api.engine)?;
    if list_vantages(State(api.clone())).await?.vantages.len() >= limits::JOINED_VANTAGES {
        return Err(ApiError::invalid(format!(
            "the limit of {} vantages is reached: use a revoked one's name",
            limits::JOINED_VANTAGES
        )));
    }
    let taken = ApiError::new(
        StatusCode::CONFLICT,
        format!(
            "there is a vantage `{}` already: revoke it first, or choose another name",
            new.name
        ),
    );
    let ticket =
        api.engine.roster.add(new, &config).await.map_err(ApiError::internal)?.ok_or(taken)?;
    Ok((StatusCode::CREATED, Json(Joined { ticket: ticket.to_string() })))
}

/// A slip here would give a vantage no names, or another region's.
fn check(new: &NewVantage, engine: &Handles) -> Result<(), ApiError> {
    let (settings, snapshot) = (engine.snapshots.settings(), engine.snapshots.latest());
    let is_watched = |pool: &crate::monitor::settings::PoolSettings| {
        pool.regions.iter().any(|region| pool.speaks_for(Some(&new.region), region))
    };
    let problem = if new.share.is_some_and(|share| share <= 0.0 || share > 1.0) {
        "share: must be above 0, and at most 1".to_owned()
    } else if new.region == Region::ALL {
        "region: must be where the vantage is, such as IR, or `control`".to_owned()
    } else if new.region != Region::CONTROL
        && !settings.pools.is_empty()
        && !settings.pools.iter().any(is_watched)
    {
        format!("region: no pool is watched in {}", new.region)
    } else if let Some(pool) =
        new.pools.iter().find(|&pool| snapshot.statuses.iter().all(|status| status.pool != *pool))
    {
        format!("pools: there is no pool `{pool}`")
    } else {
        return Ok(());
    };
    Err(ApiError::invalid(problem))
}

/// One vantage, with every name that it was given.
#[utoipa::path(
    get,
    path = "/api/v1/vantages/{name}",
    params(("name" = String, Path)),
    responses((status = 200, description = "It may be revoked", body = Member)),
)]
pub async fn show_vantage(State(api): App, path: Named) -> Result<Json<Member>, ApiError> {
    member(&api.engine, &name(path)?).await
}

/// Revoke a vantage's token, and stop missing it. The latter works for any prober.
#[utoipa::path(
    delete,
    path = "/api/v1/vantages/{name}",
    params(("name" = String, Path)),
    responses(
        (status = 200, description = "It is revoked. The reply is `null` for a prober that had no ticket", body = Option<Member>),
        (status = 404, description = "It is not known", body = ApiError),
    ),
)]
pub async fn revoke_vantage(
    State(api): App,
    path: Named,
) -> Result<Json<Option<Member>>, ApiError> {
    let (engine, name) = (&api.engine, name(path)?);
    engine.roster.revoke(&name).await.map_err(ApiError::internal)?;
    let (snapshot, now) = (engine.snapshots.for_probing().await, engine.clock.now());
    let dismissal = |(pool, region)| {
        Event::fact(
            now,
            Fact::Kept(Kept::Vantage {
                pool,
                vantage: name.clone(),
                region,
                state: VantageState::Dismissed,
            }),
        )
    };
    let dismissals: Vec<_> = snapshot.monitor.pools_probed_by(&name).map(dismissal).collect();
    if dismissals.is_empty() {
        return member(engine, &name).await.map(|Json(member)| Json(Some(member)));
    }
    engine.ingest.submit(Submission { batch: dismissals.into(), cursor: None }).await?;
    Ok(Json(member(engine, &name).await.ok().map(|Json(member)| member)))
}

/// Let a vantage that has lapsed have names again.
#[utoipa::path(
    post,
    path = "/api/v1/vantages/{name}/renew",
    params(("name" = String, Path)),
    responses((status = 200, description = "It is active", body = Member)),
)]
pub async fn renew_vantage(State(api): App, path: Named) -> Result<Json<Member>, ApiError> {
    let name = name(path)?;
    api.engine.roster.renew(&name).await.map_err(ApiError::internal)?;
    let member = member(&api.engine, &name).await?;
    if member.state == Membership::Revoked {
        return Err(ApiError::invalid("it is revoked: add it again for a new ticket"));
    }
    Ok(member)
}
