//! The status of a pool in a region. Its field names are a contract.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::causes::Causes;
use super::traffic::{SuspectedUnit, TrafficStatus};
use crate::event::Brake;
use crate::model::calendar::Rhythm;
use crate::model::record::LostTo;
use crate::monitor::alerts::{AlertName, CutOff, Severity};
use crate::monitor::estimate::{Estimate, MassBurn, Totals};
use crate::monitor::settings::BurnModel;
use crate::types::name::{PoolName, ProviderName, Region, Site, VantageName};
use crate::types::time::Time;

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
    /// Where the pool's record misses α: where its sessions go, and what would have kept them.
    #[serde(default)]
    pub remedy: Option<String>,
    /// The units that are neither burned nor retired, reserves included.
    pub live: u32,
    /// Live units that readers can use.
    #[serde(default)]
    pub serving: u32,
    /// Live units that are held back.
    #[serde(default)]
    pub reserves: u32,
    /// The reserves that the pool holds when it is full.
    #[serde(default)]
    pub spares: u32,
    /// Live units that are blocked on some of the region's networks.
    pub degraded: u32,
    /// Units before readers that no vantage of the region probes, though it probes others.
    #[serde(default)]
    pub unprobed: u32,
    /// Live units that may be blocked, by their traffic or on a person's word.
    #[serde(default)]
    pub suspected: u32,
    /// The newest hundred of them.
    #[serde(default)]
    pub suspicions: Vec<SuspectedUnit>,
    /// `null` for a pool that has never had a count of visits.
    #[serde(default)]
    pub traffic: Option<TrafficStatus>,
    /// The burned units that wait, by scope, and the faults, by kind.
    #[serde(default)]
    pub causes: Causes,
    /// The number of live units that the pool aims at.
    pub buffer: u32,
    /// Whether the buffer is a guess from recent levels.
    pub buffer_inferred: bool,
    /// The model in use, which is never `auto`.
    pub model: BurnModel,
    /// The share of sessions that should be kept.
    pub alpha: f64,
    pub session_seconds: f64,
    /// The burn rate over the mint capacity.
    pub beta: Option<Estimate>,
    /// Why β is `null`.
    pub beta_reason: Option<String>,
    /// Burns that last.
    pub lambda_disc_per_day: Option<Estimate>,
    /// Mint capacity, within any quota.
    pub lambda_intro_per_day: Option<Estimate>,
    /// Retirements that use up mint capacity.
    pub lambda_retire_per_day: Option<Estimate>,
    /// The mean number of units that are burned at once.
    pub burst_size: Option<f64>,
    /// The distribution behind `burst_size`, as [size, probability].
    #[schema(value_type = Vec<Vec<f64>>)]
    pub burst_sizes: Vec<(u32, f64)>,
    /// The frontier: the highest β that still meets α.
    pub beta_star: Option<f64>,
    /// Why β* is `null`.
    pub beta_star_reason: Option<String>,
    /// The frontier if α were a share of the time, and not of sessions.
    pub beta_star_avg: Option<f64>,
    /// The chance that β is past the frontier.
    pub p_above_frontier: Option<f64>,
    /// The mint capacity that would just meet α.
    pub required_mint_per_day: Option<f64>,
    /// The buffer that would just meet α, with all else as it is.
    #[serde(default)]
    pub required_buffer: Option<u32>,
    /// Why `required_buffer` is `null`.
    #[serde(default)]
    pub required_buffer_reason: Option<String>,
    /// The lead time that would just meet α, with all else as it is.
    #[serde(default)]
    pub required_lead_time_seconds: Option<f64>,
    /// Why `required_lead_time_seconds` is `null`.
    #[serde(default)]
    pub required_lead_time_reason: Option<String>,
    /// The fewest reserves that would meet α, beside the units that serve. For a pool that has none and
    /// needs none, those that would be at hand for every loss.
    #[serde(default)]
    pub required_spares: Option<u32>,
    /// Why `required_spares` is `null`.
    #[serde(default)]
    pub required_spares_reason: Option<String>,
    /// The mean time from a block until its replacement is ordered.
    #[serde(default)]
    pub notice_seconds: Option<f64>,
    /// The longest time to notice that would meet α, with all else as it is.
    #[serde(default)]
    pub required_notice_seconds: Option<f64>,
    /// Why `required_notice_seconds` is `null`.
    #[serde(default)]
    pub required_notice_reason: Option<String>,
    /// The mean time for which an empty place waits for a spare that is ready.
    #[serde(default)]
    pub release_seconds: Option<f64>,
    /// The longest time to release that would meet α, with all else as it is.
    #[serde(default)]
    pub required_release_seconds: Option<f64>,
    /// Why `required_release_seconds` is `null`.
    #[serde(default)]
    pub required_release_reason: Option<String>,
    /// The highest age at which ordering each name's successor would meet α.
    #[serde(default)]
    pub advised_retire_after_seconds: Option<f64>,
    /// Why `advised_retire_after_seconds` is `null`.
    #[serde(default)]
    pub advised_retire_after_reason: Option<String>,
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
    /// The live units that would be left if the largest provider were lost.
    pub live_without_largest_provider: Option<u32>,
    /// How the risk of a burn changes with a unit's age, for the ages that units have reached.
    #[serde(default)]
    pub risk_by_age: Vec<RiskAtAge>,
    pub sites: u32,
    /// The sites with no live unit.
    pub sites_uncovered: u32,
    /// The first hundred sites with no live unit.
    pub uncovered_sites: Vec<Site>,
    /// Whether metrics and alerts are labelled by site.
    #[serde(default)]
    pub site_labels: bool,
    /// The sites whose readers have fared worst, worst first.
    #[serde(default)]
    pub worst_sites: Vec<SiteRecord>,
    pub last_mass_burn: Option<MassBurn>,
    pub last_probe: Option<Time>,
    /// Whether burns could be happening unseen.
    pub blind: bool,
    /// Whether every vantage in the region fails its canaries.
    pub shutdown: bool,
    /// The vantages that fail names which should work.
    pub faulty_vantages: Vec<VantageName>,
    /// The vantages and controls that have stopped, outside any hours that they keep.
    #[serde(default)]
    pub silent_vantages: Vec<VantageName>,
    /// The vantages that reach no unit of the pool, or of some sites.
    #[serde(default)]
    pub cut_off: Vec<CutOff>,
    /// What last held `burnwatch rotate` back, unless it has gone on since.
    #[serde(default)]
    pub rotation_brake: Option<Brake>,
    /// The items on the to-do list that are for this region, and since when the oldest waits.
    #[serde(default)]
    pub todo: u32,
    #[serde(default)]
    pub todo_since: Option<Time>,
    /// The items among those that release a reserve.
    #[serde(default)]
    pub todo_releases: u32,
    /// Whether the model describes the pool.
    pub fit: Fit,
    pub totals: Totals,
    /// What the figures assume, and where the model does not describe the pool.
    pub notes: Vec<String>,
    /// Those that are firing, most pressing first.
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
    /// The minter in a sentence.
    #[serde(default)]
    pub summary: String,
    /// The working time that a replacement takes, or the mean wait for a run.
    pub lead_time_seconds: Option<f64>,
    /// The units that the minter works on at once, or can mint in one run.
    pub concurrency: Option<u32>,
    pub calendar: Rhythm,
    /// The minter's hours, where a phrase can give them. They are in UTC unless they name a zone.
    pub hours: Option<String>,
    pub quota: Option<QuotaStatus>,
    /// Since when a replacement has been owed, if it is overdue by the minter's record.
    pub overdue_since: Option<Time>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct QuotaStatus {
    pub size: u32,
    pub period_seconds: f64,
    /// Whether it comes back one mint at a time.
    #[serde(default)]
    pub refilling: bool,
    pub left: u32,
    /// When the quota is expected to run out, if that is before more of it returns.
    pub runs_out_at: Option<Time>,
    pub returns_at: Option<Time>,
    /// The size that would just meet α.
    pub required: Option<u32>,
}

/// What is declared or has been learned of the censor.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct CensorStatus {
    /// The censor in a sentence.
    #[serde(default)]
    pub summary: String,
    pub calendar: Rhythm,
    /// The censor's hours, where a phrase can give them. They are in UTC unless they name a zone.
    pub hours: Option<String>,
    /// The share of blocks that lift by themselves.
    pub passing_share: Option<f64>,
    /// How long the blocks that lift by themselves last, on average.
    pub passing_length_seconds: Option<f64>,
    /// Blocked units that are expected back.
    pub returning: u32,
    /// Whether the blocks that lift by themselves alone make the pool miss α.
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
    /// What today's set-up would keep over a stretch like the pool's record. While that is too short,
    /// it is `predicted_interval`.
    #[serde(default)]
    pub expected_interval: Option<f64>,
    /// The length of the record, if it is long enough to go by.
    #[serde(default)]
    pub record_seconds: Option<f64>,
    /// Where the sessions go that are not expected to be kept.
    #[serde(default)]
    pub lost_to: Option<LostTo>,
    pub observed_avg: Option<f64>,
    pub observed_interval: Option<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct AddressStatus {
    /// True while one of the three figures is missing.
    pub assumed_perfect: bool,
    #[serde(default)]
    pub all_blocked: bool,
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
    /// How many new units in a row were blocked from the start, under one parent domain or at one provider.
    #[serde(default)]
    pub dead_on_arrival: Option<u32>,
    /// That provider, where they are under different parents.
    #[serde(default)]
    pub dead_at_provider: Option<ProviderName>,
}
