//! Recognising facts that were sent before, through an index of their identities.

use std::collections::{HashMap, HashSet};

use sqlx::{Row, query};

use super::append::expires;
use super::rows::{self, Cell};
use super::{Document, Result, Transaction};
use crate::event::{Event, Fact};
use crate::types::hash::stable_hash;
use crate::types::name::{PoolName, Unit};
use crate::types::time::Time;

pub type Identity = [u8; 16];

fn subject(unit: &Unit) -> i64 {
    (stable_hash(unit.reveal()) | 1).cast_signed()
}

/// The unit of an adoption that has nothing but its fields to tell it from another.
fn bare_adoption(event: &Event) -> Option<&Unit> {
    event.unit().filter(|_| {
        matches!(event.as_fact(), Some(Fact::Adopt(_))) && !event.timed && event.id.is_none()
    })
}

impl Transaction {
    /// Records the identities, and gives those that were not there before.
    pub(super) async fn claim(
        &mut self,
        events: &[(&Event, Identity)],
    ) -> Result<HashSet<Identity>> {
        let claimed = self.record(events.iter()).await?;
        let mut buffers = HashMap::new();
        for &(event, identity) in events {
            if let Some(Fact::Buffer { pool: Some(pool), .. }) = event.as_fact() {
                buffers.insert(pool, (!event.timed && event.id.is_none()).then_some(identity));
            }
        }
        for (pool, identity) in buffers {
            self.supersede_buffer(pool, identity).await?;
        }
        self.supersede_adoptions(
            events.iter().filter(|(_, identity)| claimed.contains(identity)).collect(),
        )
        .await?;
        Ok(claimed)
    }

    async fn record(
        &mut self,
        events: std::slice::Iter<'_, (&Event, Identity)>,
    ) -> Result<HashSet<Identity>> {
        let distinct: HashMap<_, _> = events.map(|&(event, identity)| (identity, event)).collect();
        let row = |(identity, event): (Identity, &Event)| {
            let expires = if expires(&event.body) { event.time } else { Time::END };
            vec![
                Cell::Bytes(identity.into()),
                Cell::Number(expires.millis()),
                Cell::Number(bare_adoption(event).map_or(0, subject)),
            ]
        };
        let (table, rows) =
            ("identities (hash, expires, subject)", distinct.into_iter().map(row).collect());
        let claimed =
            rows::insert(&mut self.link, table, "ON CONFLICT DO NOTHING RETURNING hash", rows)
                .await?;
        Ok(claimed
            .iter()
            .filter_map(|row| row.try_get::<Vec<u8>, _>(0).ok()?.try_into().ok())
            .collect())
    }

    /// An adoption with no time repeats only its unit's latest listing: to hold a reserve back,
    /// release it and hold it back again are three changes.
    async fn supersede_adoptions(&mut self, new: Vec<&(&Event, Identity)>) -> Result<()> {
        let changes_listing = |event: &Event| {
            event.is_listing() || matches!(event.as_fact(), Some(Fact::Retire { .. }))
        };
        let latest: HashMap<_, _> = (new.into_iter().filter(|(event, _)| changes_listing(event)))
            .filter_map(|&(event, identity)| Some((subject(event.unit()?), (event, identity))))
            .collect();
        let subjects = latest.keys().map(|&subject| vec![Cell::Number(subject)]).collect();
        rows::with_values(
            &mut self.link,
            "DELETE FROM identities WHERE subject <> 0 AND subject IN (",
            ")",
            subjects,
        )
        .await?;
        let adoptions: Vec<_> =
            latest.into_values().filter(|(event, _)| bare_adoption(event).is_some()).collect();
        self.record(adoptions.iter()).await.map(drop)
    }

    pub(super) async fn has_identity(&mut self, event: &Event) -> Result<bool> {
        let identity = event.identity().unwrap_or_default().to_vec();
        let known = query("SELECT 1 FROM identities WHERE hash = $1").bind(identity);
        Ok(!self.link.rows(known).await?.is_empty())
    }

    /// Lets an event that has been undone be sent afresh, where that would give it a new time.
    pub(super) async fn forget_identity(&mut self, event: &Event) -> Result<()> {
        let identity = Event { timed: false, ..event.clone() }.identity().unwrap_or_default();
        self.link.run(query("DELETE FROM identities WHERE hash = $1").bind(identity.to_vec())).await
    }

    /// A `buffer` event with no time repeats only the latest one: 8, 10 and 8 again is a change.
    async fn supersede_buffer(&mut self, pool: &PoolName, latest: Option<Identity>) -> Result<()> {
        let name = format!("buffer/{pool}");
        if let Some(before) =
            self.get::<Option<Identity>>(&name).await?.filter(|before| Some(*before) != latest)
        {
            self.link
                .run(query("DELETE FROM identities WHERE hash = $1").bind(before.to_vec()))
                .await?;
        }
        self.put(&Document::new(name, &latest)).await
    }
}
