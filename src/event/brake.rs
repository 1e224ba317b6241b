//! Why the daemon lets no more names be made.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::types::name::ProviderName;

/// Databases hold these. None names a unit.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema)]
#[serde(tag = "brake", rename_all = "snake_case")]
pub enum Brake {
    Paused,
    /// A new name was made under a parent domain that is blocked.
    BlockedParent,
    /// The last new names never worked. `provider` is theirs, if they have different parents.
    DeadOnArrival {
        provider: Option<ProviderName>,
    },
    QuotaUsedUp,
    HourlyCap {
        mints: u32,
    },
}

impl Brake {
    /// What follows "because".
    pub fn reason(&self) -> String {
        match self {
            Self::Paused => "an operator has paused it".to_owned(),
            Self::BlockedParent => {
                "a new name was made under a parent domain that is blocked".to_owned()
            }
            Self::DeadOnArrival { provider: Some(provider) } => {
                format!("the last new names, all at {provider}, never worked")
            }
            Self::DeadOnArrival { provider: None } => "the last new names never worked".to_owned(),
            Self::QuotaUsedUp => "the quota is used up".to_owned(),
            Self::HourlyCap { mints } => format!("{mints} names have been made within the hour"),
        }
    }

    pub fn way_on(&self) -> &'static str {
        match self {
            Self::Paused => "Run `burnwatch rotate resume` to go on.",
            Self::BlockedParent => {
                "Have your program mint under another parent, and run `burnwatch rotate resume`."
            }
            Self::DeadOnArrival { .. } => {
                "Have your program mint under another parent or at another provider, and run `burnwatch rotate resume`."
            }
            Self::QuotaUsedUp => {
                "It goes on when the quota returns. Mint by hand from another account, or correct `minter.quota`."
            }
            Self::HourlyCap { .. } => {
                "It goes on by itself within the hour. If the new names work, `burnwatch rotate resume` allows as many again, and `rotation.mints_per_hour` raises the cap."
            }
        }
    }
}
