//! Where notifications go.

use serde::Deserialize;

use super::{Secret, SecretUrl, seconds};
use crate::monitor::Severity;
use crate::types::name::{ConfigName, PoolName};
use crate::types::time::Span;

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Receiver {
    pub name: ConfigName,
    pub kind: ReceiverKind,
    /// Telegram and PagerDuty have a default.
    pub url: Option<SecretUrl>,
    /// A bearer token, Telegram's bot token or PagerDuty's routing key.
    pub token: Option<Secret>,
    /// Telegram's chat.
    pub chat_id: Option<String>,
    /// Matrix's room id.
    pub room: Option<String>,
    /// The pools that it hears of. Empty means all.
    #[serde(default)]
    pub pools: Vec<PoolName>,
    pub min_severity: Option<Severity>,
    pub remind_every: Option<Span>,
    /// Signs each request body.
    pub hmac_secret: Option<Secret>,
    pub proxy: Option<SecretUrl>,
    /// Whether it is told of each block and recovery, besides the alerts.
    #[serde(default)]
    pub blocks: bool,
    /// Lets messages name the units that they are about.
    #[serde(default)]
    pub include_units: bool,
    #[serde(default = "seconds::<10>")]
    pub timeout: Span,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ReceiverKind {
    Webhook,
    Alertmanager,
    Slack,
    Discord,
    Telegram,
    Matrix,
    Ntfy,
    Pagerduty,
}

/// Whether a kind of receiver takes a key.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Need {
    Required,
    Optional,
    Unused,
}

/// The keys that not every kind of receiver takes.
pub(super) struct Keys {
    pub url: Need,
    pub token: Need,
    pub chat_id: Need,
    pub room: Need,
}

impl ReceiverKind {
    pub(super) fn keys(self) -> Keys {
        use Need::{Optional, Required, Unused};
        let plain = Keys { url: Required, token: Optional, chat_id: Unused, room: Unused };
        match self {
            Self::Webhook | Self::Alertmanager | Self::Ntfy => plain,
            Self::Slack | Self::Discord => Keys { token: Unused, ..plain },
            Self::Telegram => Keys { url: Optional, token: Required, chat_id: Required, ..plain },
            Self::Matrix => Keys { token: Required, room: Required, ..plain },
            Self::Pagerduty => Keys { url: Optional, token: Required, ..plain },
        }
    }
}

impl ReceiverKind {
    /// Whether it takes messages that are no incident, and so are never resolved.
    pub(super) fn takes_news(self) -> bool {
        match self {
            Self::Webhook
            | Self::Slack
            | Self::Discord
            | Self::Telegram
            | Self::Matrix
            | Self::Ntfy => true,
            Self::Alertmanager | Self::Pagerduty => false,
        }
    }
}

impl Receiver {
    pub fn hears_of(&self, pool: &PoolName) -> bool {
        self.pools.is_empty() || self.pools.contains(pool)
    }

    pub fn hears(&self, pool: &PoolName, severity: Severity) -> bool {
        self.hears_of(pool) && Some(severity) >= self.min_severity
    }
}
