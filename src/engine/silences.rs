//! The stored silences.

use serde::{Deserialize, Serialize};

use super::Clock;
use crate::api::{NewSilence, Silence};
use crate::monitor::Status;
use crate::store::{self, Result, SILENCES, Store};
use crate::types::limits;

#[derive(Debug, thiserror::Error)]
pub enum SilenceError {
    #[error("there is no such pool and region")]
    CoversNothing,
    #[error("the limit of {} silences is reached", limits::SILENCES)]
    TooMany,
    #[error(transparent)]
    Store(#[from] store::Error),
}

#[derive(Default, Serialize, Deserialize)]
struct Stored {
    last_id: u64,
    silences: Vec<Silence>,
}

/// Reads and changes the silences.
#[derive(Clone)]
pub struct Silences {
    store: Store,
    clock: Clock,
}

impl Silences {
    pub(super) fn new(store: Store, clock: Clock) -> Self {
        Self { store, clock }
    }

    pub async fn active(&self) -> Result<Vec<Silence>> {
        let (now, stored) = (self.clock.now(), self.store.get::<Stored>(SILENCES).await?);
        Ok(stored.silences.into_iter().filter(|silence| silence.expires > now).collect())
    }

    /// Adds a silence, unless it names a pool or region that none of the `statuses` has.
    pub async fn add_for(
        &self,
        new: NewSilence,
        statuses: &[Status],
    ) -> std::result::Result<Silence, SilenceError> {
        let is_covered = |status: &Status| {
            new.pool.as_ref().is_none_or(|pool| *pool == status.pool)
                && new.region.as_ref().is_none_or(|region| *region == status.region)
        };
        if (new.pool.is_some() || new.region.is_some()) && !statuses.iter().any(is_covered) {
            return Err(SilenceError::CoversNothing);
        }
        if self.active().await?.len() >= limits::SILENCES {
            return Err(SilenceError::TooMany);
        }
        Ok(self.add(new).await?)
    }

    async fn add(&self, new: NewSilence) -> Result<Silence> {
        let NewSilence { duration, pool, region, alert, comment } = new;
        let expires = self.clock.now() + duration;
        self.edit(|stored| {
            stored.last_id += 1;
            let silence = Silence { id: stored.last_id, pool, region, alert, expires, comment };
            stored.silences.push(silence.clone());
            silence
        })
        .await
    }

    pub async fn remove(&self, id: u64) -> Result<Option<Silence>> {
        self.edit(|stored| stored.silences.extract_if(.., |silence| silence.id == id).next()).await
    }

    async fn edit<T>(&self, change: impl FnOnce(&mut Stored) -> T) -> Result<T> {
        let now = self.clock.now();
        self.store
            .edit(SILENCES, |stored: &mut Stored| {
                stored.silences.retain(|silence| silence.expires > now);
                change(stored)
            })
            .await
    }
}
