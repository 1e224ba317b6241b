//! The stored claims, and the events that come of them.

use smol_str::format_smolstr;

use super::claims::Book;
use super::{Clock, Ingest, IngestError, NotCurrent, Snapshot, Snapshots};
use crate::api::{Claim, ClaimRequest, Claims, Held, Outcome, RotationState, Settled};
use crate::event::kept::Kept;
use crate::event::{Event, Fact, Listing};
use crate::monitor::Action;
use crate::store::{self, ROTATION, Store, Submission};
use crate::types::limits;
use crate::types::name::{PoolName, ProviderName, Unit};
use crate::types::time::Time;

/// The most of a runner's error that is kept.
const ERROR_CHARACTERS: usize = 200;

#[derive(Debug, thiserror::Error)]
pub enum RotationError {
    #[error("there is no such pool")]
    NoPool,
    #[error("there is no such claim")]
    NoClaim,
    #[error(transparent)]
    NotCurrent(#[from] NotCurrent),
    #[error(transparent)]
    Ingest(#[from] IngestError),
    #[error(transparent)]
    Store(#[from] store::Error),
}

type Result<T> = std::result::Result<T, RotationError>;

#[derive(Clone)]
pub struct Rotation {
    pub(super) store: Store,
    pub(super) clock: Clock,
    pub(super) snapshots: Snapshots,
    pub(super) ingest: Ingest,
}

fn pools(snapshot: &Snapshot, chosen: Option<&PoolName>) -> Result<Vec<PoolName>> {
    let mut all: Vec<_> = snapshot
        .statuses
        .iter()
        .map(|status| status.pool.clone())
        .filter(|pool| chosen.is_none_or(|chosen| pool == chosen))
        .collect();
    all.dedup();
    if all.is_empty() && chosen.is_some() { Err(RotationError::NoPool) } else { Ok(all) }
}

fn brakes(book: &Book, snapshot: &Snapshot, now: Time) -> Vec<Held> {
    let held = |pool: PoolName| Some(Held { brake: book.brake(&pool, snapshot, now)?, pool });
    pools(snapshot, None).into_iter().flatten().filter_map(held).collect()
}

impl Rotation {
    pub async fn claim(&self, request: &ClaimRequest) -> Result<Claims> {
        let snapshot = self.snapshots.current_but_for_recomputes(limits::QUERY_PATIENCE).await?;
        let (pools, now) = (pools(&snapshot, request.pool.as_ref())?, self.clock.now());
        let before: Book = self.store.get(ROTATION).await?;
        let mut book = before.clone();
        let mut reply = book.claim(request, &snapshot, now);
        if request.dry_run {
            return Ok(reply);
        }
        // Most requests find nothing to do, and need not write.
        if book != before {
            reply = self
                .store
                .edit(ROTATION, |book: &mut Book| book.claim(request, &snapshot, now))
                .await?;
        }
        let mut changes = Vec::new();
        for pool in pools {
            let shown = snapshot.acknowledged().brake(&pool);
            let held =
                reply.held.iter().find(|held| held.pool == pool).map(|held| held.brake.clone());
            // A brake that was announced stays so for as long as it is on.
            let brake = held.or_else(|| shown.and_then(|_| book.brake(&pool, &snapshot, now)));
            if brake.as_ref() != shown {
                changes.push(Fact::Kept(Kept::Brake { pool, brake }));
            }
        }
        self.submit(changes.into_iter().map(|fact| Event::fact(now, fact)).collect()).await?;
        Ok(reply)
    }

    /// Takes what came of a claim. A name is recorded even after its claim has run out, since it exists.
    pub async fn settle(&self, id: u64, outcome: Outcome) -> Result<Settled> {
        let (claim, settled) =
            self.store.get::<Book>(ROTATION).await?.find(id).ok_or(RotationError::NoClaim)?;
        if let Some(settled) = settled {
            return Ok(settled);
        }
        let outcome = match outcome {
            Outcome::Done { unit, provider } => self.record(&claim, unit, provider).await?,
            Outcome::Failed { error } => Err(error.chars().take(ERROR_CHARACTERS).collect()),
        };
        let (error, now) = (outcome.clone().err(), self.clock.now());
        self.store.edit(ROTATION, |book: &mut Book| book.settle(id, outcome, now)).await?;
        Ok(Settled { error })
    }

    /// Stores the mint or the release, and gives a commit that has it. The inner error is the program's.
    async fn record(
        &self,
        claim: &Claim,
        unit: Option<Unit>,
        provider: Option<ProviderName>,
    ) -> Result<std::result::Result<i64, String>> {
        let (item, snapshot) = (&claim.item, self.snapshots.current(Some(&claim.item.pool)).await?);
        let (monitor, mut time) = (snapshot.acknowledged(), self.clock.now());
        let listing = |unit| Listing {
            site: if claim.reserve {
                monitor.site_on_the_shelf(item.unit.as_ref(), &item.pool)
            } else {
                item.site.clone()
            },
            ..Listing::new(unit, Some(item.pool.clone()))
        };
        let fact = match (item.action, &item.unit, unit) {
            (Action::Release, Some(reserve), _) => {
                if !monitor.is_live_in(reserve, &item.pool) {
                    return Ok(Err("the spare has been burned or retired meanwhile".to_owned()));
                }
                time = monitor.time_to_act_on(reserve, &item.pool, time);
                let probe = item.site.as_ref().map(|_| true);
                Fact::Adopt(Listing { probe, ..listing(reserve.clone()) })
            }
            (Action::Release, None, _) | (_, _, None) => {
                return Ok(Err("the program printed no name".to_owned()));
            }
            (_, replaces, Some(unit)) => {
                // A list that the daemon watches, or an earlier try of this call, may have brought the name in already.
                let is_new =
                    monitor.is_fresh_in(&unit, &item.pool, item.since) || !snapshot.knows(&unit);
                let take_name = |book: &mut Book| book.take_name(claim.id, &unit, &snapshot);
                if !is_new || !self.store.edit(ROTATION, take_name).await? {
                    return Ok(Err("the program printed a name that is not new".to_owned()));
                }
                Fact::Mint(Listing {
                    provider,
                    replaces: replaces.clone(),
                    probe: claim.reserve.then_some(false),
                    ..listing(unit)
                })
            }
        };
        let id = Some(format_smolstr!("\nclaim {} of {}", claim.id, item.since));
        match self.submit(vec![Event { id, ..Event::fact(time, fact) }]).await {
            Err(RotationError::Ingest(IngestError::Invalid(bad))) => {
                return Ok(Err(format!("its name is refused: {}", bad.problem)));
            }
            outcome => outcome?,
        }
        Ok(Ok(self.store.head().await?.seq))
    }

    /// Pauses `pool`, or with none every pool; or lets it go on.
    pub async fn set_paused(&self, pool: Option<&PoolName>, paused: bool) -> Result<RotationState> {
        let snapshot = self.snapshots.current_but_for_recomputes(limits::QUERY_PATIENCE).await?;
        let (pools, now) = (pools(&snapshot, pool)?, self.clock.now());
        let change = |book: &mut Book| {
            pools
                .iter()
                .cloned()
                .for_each(|pool| if paused { book.pause(pool) } else { book.resume(pool, now) })
        };
        self.store.edit(ROTATION, change).await?;
        let lifted = pools
            .into_iter()
            .filter(|pool| !paused && snapshot.acknowledged().brake(pool).is_some());
        self.submit(
            lifted
                .map(|pool| Event::fact(now, Fact::Kept(Kept::Brake { pool, brake: None })))
                .collect(),
        )
        .await?;
        self.state().await
    }

    pub async fn state(&self) -> Result<RotationState> {
        let snapshot = self.snapshots.current_but_for_recomputes(limits::QUERY_PATIENCE).await?;
        let (book, now) = (self.store.get::<Book>(ROTATION).await?, self.clock.now());
        Ok(RotationState {
            attempts: book.attempts(&snapshot.todo(), now),
            brakes: brakes(&book, &snapshot, now),
        })
    }

    /// The brakes that are on.
    pub async fn brakes(&self, snapshot: &Snapshot) -> store::Result<Vec<Held>> {
        Ok(brakes(&self.store.get(ROTATION).await?, snapshot, self.clock.now()))
    }

    async fn submit(&self, events: Vec<Event>) -> Result<()> {
        if !events.is_empty() {
            self.ingest.submit(Submission { batch: events.into(), cursor: None }).await?;
        }
        Ok(())
    }
}
