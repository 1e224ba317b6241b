//! Reading a pool's timeline backwards.

use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use sqlx::query;

use super::actions::ACTION_ROW;
use super::changes::read;
use super::{Change, Result, Store};
use crate::types::name::PoolName;
use crate::types::time::{BadTime, Time};

/// A place among changes that are in order of their confirmation. The id tells apart those of one
/// instant, of which there may be more than fit a page.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bookmark {
    time: Time,
    id: i64,
}

impl Bookmark {
    /// Before all the changes of `time`.
    pub fn at(time: Time) -> Self {
        Self { time, id: 0 }
    }

    pub fn of(change: &Change) -> Self {
        Self { time: change.confirmed_at, id: change.id }
    }
}

impl FromStr for Bookmark {
    type Err = BadTime;

    fn from_str(text: &str) -> std::result::Result<Self, BadTime> {
        let (time, id) = text.split_once('~').unwrap_or((text, "0"));
        Ok(Self { time: time.parse()?, id: id.parse().map_err(|_| BadTime::Unreadable)? })
    }
}

impl Serialize for Bookmark {
    fn serialize<S: Serializer>(&self, to: S) -> std::result::Result<S::Ok, S::Error> {
        to.collect_str(&format_args!("{}~{}", self.time, self.id))
    }
}

impl<'de> Deserialize<'de> for Bookmark {
    fn deserialize<D: Deserializer<'de>>(from: D) -> std::result::Result<Self, D::Error> {
        crate::types::parsed(from)
    }
}

impl Store {
    /// The last `limit` actions and standing changes of `pool` that lie `before` a place, newest first.
    pub async fn changes_before(
        &self,
        pool: &PoolName,
        before: Bookmark,
        limit: u32,
    ) -> Result<Vec<Change>> {
        let page = "SELECT id, body FROM changes
                    WHERE pool = $1 AND confirmed <= $2 AND (confirmed < $2 OR id < $3)
                      AND (stands = 1 OR body LIKE $4)
                    ORDER BY confirmed DESC, id DESC LIMIT $5";
        let page = (query(page).bind(pool.as_ref()).bind(before.time.millis()).bind(before.id))
            .bind(ACTION_ROW)
            .bind(i64::from(limit));
        read(&mut self.readers.get().await?, page).await
    }
}
