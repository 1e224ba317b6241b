//! What a person does from the page.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::event::undo::EventId;
use crate::monitor::AlertName;
use crate::types::name::{PoolName, ProviderName, Region, Site, Unit};
use crate::types::time::Span;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ActionRequest {
    /// Any text that is new. A request with the key of an earlier one does nothing.
    pub key: String,
    pub pool: PoolName,
    pub action: Deed,
}

/// What is done to a pool. A `region` that is left out stands for all.
#[derive(Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "lowercase", deny_unknown_fields)]
pub enum Deed {
    /// Report a block, or confirm a suspicion.
    Burn { unit: Unit, region: Option<Region> },
    /// Say that a suspected unit is not blocked.
    Dismiss { unit: Unit, region: Option<Region> },
    /// Say that a burned unit works.
    Recover { unit: Unit, region: Option<Region> },
    Mint {
        unit: Unit,
        replaces: Option<Unit>,
        site: Option<Site>,
        provider: Option<ProviderName>,
        /// Whether it is held back as a spare.
        #[serde(default)]
        reserve: bool,
    },
    /// Put a spare before readers.
    Release { unit: Unit, site: Option<Site> },
    Undo {
        #[schema(value_type = String)]
        event: EventId,
    },
    Silence {
        #[schema(value_type = String, example = "2h")]
        duration: Span,
        region: Option<Region>,
        alert: Option<AlertName>,
        comment: Option<String>,
    },
    /// End a silence.
    Unsilence { id: u64 },
    /// Pause the rotation.
    Pause {},
    /// Lift a pause, and the brakes that hold.
    Resume {},
}
