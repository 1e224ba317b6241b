//! Silences: alerts that receivers are not told of for a while. They still show in the status.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::monitor::AlertName;
use crate::types::name::{PoolName, Region};
use crate::types::time::{Span, Time};

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Silences {
    pub silences: Vec<Silence>,
}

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
