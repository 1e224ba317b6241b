//! The status of a pool in a region. Its field names are a contract.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::model::calendar::Rhythm;
use crate::monitor::alerts::CutOff;
use crate::monitor::estimate::{MassBurn, Posterior, Totals};
use crate::monitor::settings::BurnModel;
use crate::monitor::{AlertName, Severity};
use crate::types::name::{PoolName, ProviderName, Region, Site, VantageName};
use crate::types::time::Time;

/// A posterior median with its 90% interval.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Estimate {
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
}

impl Estimate {
    pub(in crate::monitor) fn of(posterior: &Posterior, scale: f64) -> Self {
        let [estimate, low, high] =
            [0.5, 0.05, 0.95].map(|share| posterior.quantile(share) * scale);
        Self { estimate, low, high }
    }
}

/// The verdict in one word, from best to worst.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Ok,
    #[default]
    Unknown,
    Warning,
    Critical,
}

/// One pool in one region. It holds no unit's name. What is unknown is `null`.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Status {
    pub time: Time,
    pub pool: PoolName,
    pub region: Region,
    pub level: Level,
    /// How things stand, in one sentence.
    pub verdict: String,
    /// What to change, if anything.
    pub advice: Option<String>,
    pub live: u32,
    /// Live units that readers can use.
    #[serde(default)]
    pub serving: u32,
    /// Live units that are held back.
    #[serde(default)]
    pub reserves: u32,
    /// Live units that are blocked on some of the region's networks.
    pub degraded: u32,
    pub buffer: u32,
    /// Whether the buffer is a guess from recent levels.
    pub buffer_inferred: bool,
    pub model: BurnModel,
    pub alpha: f64,
    pub session_seconds: f64,
    pub beta: Option<Estimate>,
    /// Why β is `null`.
    pub beta_reason: Option<String>,
    /// Burns that last.
    pub lambda_disc_per_day: Option<Estimate>,
    /// Mint capacity, within any quota.
    pub lambda_intro_per_day: Option<Estimate>,
    /// Retirements that use up mint capacity.
    pub lambda_retire_per_day: Option<Estimate>,
    pub burst_size: Option<f64>,
    /// The distribution behind `burst_size`, as [size, probability].
    #[schema(value_type = Vec<Vec<f64>>)]
    pub burst_sizes: Vec<(u32, f64)>,
    pub beta_star: Option<f64>,
    /// Why β* is `null`.
    pub beta_star_reason: Option<String>,
    pub beta_star_avg: Option<f64>,
    pub p_above_frontier: Option<f64>,
    pub required_mint_per_day: Option<f64>,
    /// The buffer that would just meet α, with all else as it is.
    #[serde(default)]
    pub required_buffer: Option<u32>,
    /// Why that is `null`.
    #[serde(default)]
    pub required_buffer_reason: Option<String>,
    /// The lead time that would just meet α, with all else as it is.
    #[serde(default)]
    pub required_lead_time_seconds: Option<f64>,
    /// Why that is `null`.
    #[serde(default)]
    pub required_lead_time_reason: Option<String>,
    /// The reserves to hold, so that every loss can be replaced at once by releasing one.
    #[serde(default)]
    pub required_spares: Option<u32>,
    #[serde(default)]
    pub minter: MinterStatus,
    #[serde(default)]
    pub censor: CensorStatus,
    /// The chance that the pool empties within the horizon.
    pub p_empty: Option<f64>,
    pub horizon_seconds: f64,
    pub availability: AvailabilityStatus,
    pub address: AddressStatus,
    pub providers: Vec<ProviderStatus>,
    pub live_without_largest_provider: Option<u32>,
    /// How the risk of a burn changes with a unit's age, for the ages that units have reached.
    #[serde(default)]
    pub risk_by_age: Vec<RiskAtAge>,
    pub sites: u32,
    pub sites_uncovered: u32,
    /// The first hundred of them.
    pub uncovered_sites: Vec<Site>,
    /// The sites whose readers have fared worst, worst first.
    #[serde(default)]
    pub worst_sites: Vec<SiteRecord>,
    pub last_mass_burn: Option<MassBurn>,
    pub last_probe: Option<Time>,
    /// Whether burns could be happening unseen.
    pub blind: bool,
    /// Whether every vantage in the region fails its canaries.
    pub shutdown: bool,
    pub faulty_vantages: Vec<VantageName>,
    #[serde(default)]
    pub cut_off: Vec<CutOff>,
    pub fit: Fit,
    pub totals: Totals,
    /// What the figures assume, and where the model does not describe the pool.
    pub notes: Vec<String>,
    pub alerts: Vec<AlertName>,
    pub alert_details: Vec<AlertDetail>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct AlertDetail {
    pub name: AlertName,
    pub severity: Severity,
    pub since: Time,
    pub summary: String,
    pub action: String,
}

/// What is declared or has been learned of the minter.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct MinterStatus {
    /// All of it in words.
    #[serde(default)]
    pub summary: String,
    /// The working time that a replacement takes, or the mean wait for a run.
    pub lead_time_seconds: Option<f64>,
    /// The units that it works on at once, or can mint in one run.
    pub concurrency: Option<u32>,
    pub calendar: Rhythm,
    /// Its hours in UTC, where a phrase can give them.
    pub hours: Option<String>,
    pub quota: Option<QuotaStatus>,
    /// Since when a replacement has been owed, if it is overdue by the minter's record.
    pub overdue_since: Option<Time>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct QuotaStatus {
    pub size: u32,
    pub period_seconds: f64,
    pub left: u32,
    /// When it is expected to run out, if that is before more of it returns.
    pub runs_out_at: Option<Time>,
    pub returns_at: Option<Time>,
    /// The size that would just meet α.
    pub required: Option<u32>,
}

/// What is declared or has been learned of the censor.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct CensorStatus {
    /// All of it in words.
    #[serde(default)]
    pub summary: String,
    pub calendar: Rhythm,
    /// Its hours in UTC, where a phrase can give them.
    pub hours: Option<String>,
    /// The share of blocks that lift by themselves.
    pub passing_share: Option<f64>,
    /// How long those last, on average.
    pub passing_length_seconds: Option<f64>,
    /// Blocked units that are expected back.
    pub returning: u32,
    /// Whether such blocks alone make the pool miss α.
    pub passing_misses_alpha: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct SiteRecord {
    pub site: Site,
    /// The share of its recent sessions that stayed reachable.
    pub observed_interval: f64,
}

/// Predicted from today's rates, and observed over up to 30 days. With sites, it is their mean.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct AvailabilityStatus {
    pub predicted_avg: Option<f64>,
    pub predicted_interval: Option<f64>,
    pub observed_avg: Option<f64>,
    pub observed_interval: Option<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct AddressStatus {
    /// True while one of the three figures is missing.
    pub assumed_perfect: bool,
    pub endpoints: Option<u32>,
    pub rotation_per_day: Option<f64>,
    pub discovery_per_day: Option<f64>,
    pub availability_avg: f64,
    pub availability_interval: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct ProviderStatus {
    pub name: ProviderName,
    pub live: u32,
    pub burns_per_day: Option<f64>,
    pub mints_per_day: Option<f64>,
    /// With retired and still-live units counted as exposure.
    #[serde(default)]
    pub burns_per_unit_day: Option<Estimate>,
    /// The age by which half its units would be burned, if none were retired.
    #[serde(default)]
    pub median_lifetime_seconds: Option<f64>,
    /// What keeping one unit live there costs, replacements included.
    #[serde(default)]
    pub cost_per_live_day: Option<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct RiskAtAge {
    pub from_seconds: f64,
    /// `null` for the oldest.
    pub until_seconds: Option<f64>,
    pub burns: u32,
    pub burns_per_unit_day: Estimate,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct Fit {
    /// False where a check has found that the model does not describe the pool.
    pub ok: bool,
    /// The variance of burn counts over Poisson's.
    pub dispersion: Option<f64>,
    /// The usual lifetime, where units burn soon after their mint whatever its rate.
    pub burns_after_mint_seconds: Option<f64>,
    /// The period of a minter that runs on a schedule.
    pub mint_period_seconds: Option<f64>,
    /// How many new units in a row were blocked from the start, under one parent domain.
    #[serde(default)]
    pub dead_on_arrival: Option<u32>,
}
