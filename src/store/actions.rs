//! Who did what. Each action is a row of the timeline that does not come from the monitor, so no
//! recompute takes it away.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use sqlx::query;
use utoipa::ToSchema;

use super::changes::read;
use super::identities::Identity;
use super::{Change, Result, Store};
use crate::event::undo::EventId;
use crate::types::name::PoolName;

/// The pattern for SQL's `LIKE` that the row of an action matches.
pub(super) const ACTION_ROW: &str = r#"{"id":0,"kind":"action",%"#;

/// What a person did. Databases hold these.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum ActionKind {
    Burn,
    Dismiss,
    Recover,
    Mint,
    Release,
    Undo,
    Silence,
    Unsilence,
    Pause,
    Resume,
}

impl ActionKind {
    /// What follows the person's name.
    pub fn told(self) -> &'static str {
        match self {
            Self::Burn => "reported a block",
            Self::Dismiss => "dismissed a suspicion",
            Self::Recover => "reported a recovery",
            Self::Mint => "recorded a mint",
            Self::Release => "released a spare",
            Self::Undo => "took back an event",
            Self::Silence => "silenced alerts",
            Self::Unsilence => "ended a silence",
            Self::Pause => "paused the rotation",
            Self::Resume => "resumed the rotation",
        }
    }
}

/// An action's key is kept among the identities of events, and for as long as probes are.
fn identity(key: &str) -> Vec<u8> {
    Sha256::digest(format!("\nkey of an action\n{key}"))[..size_of::<Identity>()].to_vec()
}

impl Store {
    pub async fn has_action(&self, key: &str) -> Result<bool> {
        let known = query("SELECT 1 FROM identities WHERE hash = $1").bind(identity(key));
        Ok(!self.readers.get().await?.rows(known).await?.is_empty())
    }

    /// Adds an action to the timeline, unless one with this key is there.
    pub async fn add_action(&self, key: &str, action: Change) -> Result<()> {
        let claim = "INSERT INTO identities (hash, expires, subject) VALUES ($1, $2, 0)
                     ON CONFLICT DO NOTHING RETURNING 1";
        let claim = query(claim).bind(identity(key)).bind(action.time.millis());
        let mut tx = self.begin().await?;
        if !tx.link.rows(claim).await?.is_empty() {
            tx.add_changes(&[action]).await?;
        }
        tx.commit().await
    }

    /// The latest `limit` actions in `pool`, newest first.
    pub async fn actions(&self, pool: &PoolName, limit: u32) -> Result<Vec<Change>> {
        let latest = "SELECT id, body FROM changes WHERE pool = $1 AND stands = 0 AND body LIKE $2
                      ORDER BY id DESC LIMIT $3";
        let latest = query(latest).bind(pool.as_ref()).bind(ACTION_ROW).bind(i64::from(limit));
        read(&mut self.readers.get().await?, latest).await
    }

    /// A change in `pool` that comes from `event`, and still stands.
    pub async fn change_from(&self, pool: &PoolName, event: EventId) -> Result<Option<Change>> {
        let search = "SELECT id, body FROM changes WHERE pool = $1 AND stands = 1 AND body LIKE $2
                      ORDER BY id DESC LIMIT 1";
        let pattern = format!(r#"%"event":"{}%"#, event.short());
        let search = query(search).bind(pool.as_ref()).bind(pattern);
        Ok(read(&mut self.readers.get().await?, search).await?.pop())
    }
}
