//! Silences: alerts that receivers are not told of for a while. They still show in the status.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Clock;
use crate::monitor::AlertName;
use crate::store::{Document, Result, SILENCES, Store};
use crate::types::name::{PoolName, Region};
use crate::types::time::{Span, Time};

/// A field that is left out matches everything.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Silence {
    pub id: u64,
    pub pool: Option<PoolName>,
    pub region: Option<Region>,
    pub alert: Option<AlertName>,
    pub expires: Time,
    pub comment: Option<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewSilence {
    /// How long it lasts, such as 2h
    #[schema(value_type = String, example = "2h")]
    pub duration: Span,
    /// Only this pool
    pub pool: Option<PoolName>,
    /// Only this region
    pub region: Option<Region>,
    /// Only this alert
    pub alert: Option<AlertName>,
    /// Why
    pub comment: Option<String>,
}

#[derive(Default, Serialize, Deserialize)]
struct Stored {
    last_id: u64,
    silences: Vec<Silence>,
}

impl Silence {
    pub fn covers(&self, pool: &PoolName, region: &Region, alert: AlertName) -> bool {
        self.is_for(pool, region) && self.alert.is_none_or(|own| own == alert)
    }

    /// Whether it also keeps back the news of single blocks.
    pub fn covers_all_of(&self, pool: &PoolName, region: &Region) -> bool {
        self.is_for(pool, region) && self.alert.is_none()
    }

    fn is_for(&self, pool: &PoolName, region: &Region) -> bool {
        self.pool.as_ref().is_none_or(|own| own == pool)
            && self.region.as_ref().is_none_or(|own| own == region)
    }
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

    pub async fn add(&self, new: NewSilence) -> Result<Silence> {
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
        let (now, mut tx) = (self.clock.now(), self.store.begin().await?);
        let mut stored: Stored = tx.get(SILENCES).await?;
        stored.silences.retain(|silence| silence.expires > now);
        let outcome = change(&mut stored);
        tx.put(&Document::new(SILENCES, &stored)).await?;
        tx.commit().await.map(|()| outcome)
    }
}
