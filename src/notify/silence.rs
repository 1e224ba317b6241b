//! Silences: alerts that receivers are not told of for a while. They still show in the status.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::monitor::AlertName;
use crate::store::{Document, Result, Store};
use crate::types::name::{PoolName, Region};
use crate::types::time::{Span, Time};

const DOCUMENT: &str = "silences";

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

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema, clap::Args)]
#[serde(deny_unknown_fields)]
pub struct NewSilence {
    /// How long it lasts, such as 2h
    #[arg(long = "for", value_name = "DURATION")]
    #[schema(value_type = String, example = "2h")]
    pub duration: Span,
    /// Only this pool
    #[arg(long)]
    pub pool: Option<PoolName>,
    /// Only this region
    #[arg(long)]
    pub region: Option<Region>,
    /// Only this alert
    #[arg(long, ignore_case = true)]
    pub alert: Option<AlertName>,
    /// Why
    #[arg(long)]
    pub comment: Option<String>,
}

#[derive(Default, Serialize, Deserialize)]
struct Stored {
    last_id: u64,
    silences: Vec<Silence>,
}

impl Silence {
    pub fn covers(&self, pool: &PoolName, region: &Region, alert: AlertName) -> bool {
        self.pool.as_ref().is_none_or(|own| own == pool)
            && self.region.as_ref().is_none_or(|own| own == region)
            && self.alert.is_none_or(|own| own == alert)
    }
}

pub async fn active(store: &Store, now: Time) -> Result<Vec<Silence>> {
    Ok(store
        .get::<Stored>(DOCUMENT)
        .await?
        .silences
        .into_iter()
        .filter(|silence| silence.expires > now)
        .collect())
}

pub async fn add(store: &Store, now: Time, new: NewSilence) -> Result<Silence> {
    edit(store, now, |stored| {
        let NewSilence { duration, pool, region, alert, comment } = new;
        stored.last_id += 1;
        let silence =
            Silence { id: stored.last_id, pool, region, alert, expires: now + duration, comment };
        stored.silences.push(silence.clone());
        silence
    })
    .await
}

pub async fn remove(store: &Store, now: Time, id: u64) -> Result<Option<Silence>> {
    edit(store, now, |stored| stored.silences.extract_if(.., |silence| silence.id == id).next())
        .await
}

async fn edit<T>(store: &Store, now: Time, change: impl FnOnce(&mut Stored) -> T) -> Result<T> {
    let mut tx = store.begin().await?;
    let mut stored: Stored = tx.get(DOCUMENT).await?;
    stored.silences.retain(|silence| silence.expires > now);
    let outcome = change(&mut stored);
    tx.put(&Document::new(DOCUMENT, &stored)).await?;
    tx.commit().await.map(|()| outcome)
}
