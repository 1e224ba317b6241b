//! The part of the config that shapes the monitor's results.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::ids::RegionId;
use crate::event::ProbeBy;
use crate::model::Alpha;
use crate::model::calendar::Calendar;
use crate::model::world::Quota;
use crate::types::hash::stable_hash;
use crate::types::name::{PoolName, ProviderName, Region, Unit};
use crate::types::parsed_if_given;
use crate::types::rate::Rate;
use crate::types::time::Span;
use crate::types::words::is_near_miss;

#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct Settings {
    pub canaries: Vec<Unit>,
    /// The canaries as they were written, with any ports to probe them at.
    pub canary_targets: Vec<Unit>,
    pub pools: Vec<PoolSettings>,
    pub closed_pools: Vec<PoolName>,
    /// How closed pools' probes were read while they were open, where that is known.
    pub closed_rules: BTreeMap<PoolName, ProbeRules>,
}

impl Settings {
    /// Whether they are from configs that say the same.
    pub fn is_same_config(&self, other: &Self) -> bool {
        let Self { canary_targets, pools, closed_pools, canaries: _, closed_rules: _ } = self;
        (canary_targets, pools, closed_pools)
            == (&other.canary_targets, &other.pools, &other.closed_pools)
    }

    /// The settings of a pool. One that was made on first use has the defaults.
    pub fn pool(&self, name: &PoolName) -> PoolSettings {
        let usual = PoolSettings { name: name.clone(), ..PoolSettings::default() };
        match (self.pools.iter().find(|pool| pool.name == *name), self.closed_rules.get(name)) {
            (Some(listed), _) => listed.clone(),
            (None, Some(rules)) => {
                let ProbeRules {
                    regions,
                    unit,
                    blocked_when,
                    traffic,
                    confirm_after,
                    takedown_after,
                } = rules.clone();
                PoolSettings {
                    regions,
                    unit,
                    blocked_when,
                    traffic,
                    confirm_after,
                    takedown_after,
                    ..usual
                }
            }
            (None, None) => usual,
        }
    }

    /// A hint for a pool that is not in the config, but is named much like one that is.
    pub fn near_miss(&self, pool: &PoolName) -> Option<String> {
        let listed = || self.pools.iter().map(|listed| &listed.name);
        let meant = listed().find(|listed| is_near_miss(pool.as_ref(), listed.as_ref()))?;
        listed().all(|listed| listed != pool).then(|| {
            format!("The pool `{pool}` is not in the config: did you mean `{meant}`? To correct it, undo the event and send it again.")
        })
    }

    /// Stands for all that a pool's state depends on besides the events.
    pub fn fingerprint(&self, pool: &PoolSettings) -> u64 {
        stable_hash(&serde_json::to_string(&(pool, &self.canaries)).unwrap_or_default())
    }

    /// Whether a port is part of a name in this pool, or with none, in the only one.
    pub fn counts_ports(&self, pool: Option<&PoolName>) -> bool {
        self.counts(Blockable::HostPort, pool)
    }

    /// Whether the hosts under a registrable domain are one unit in this pool, or with none, in the only one.
    pub fn counts_domains(&self, pool: Option<&PoolName>) -> bool {
        self.counts(Blockable::RegistrableDomain, pool)
    }

    fn counts(&self, unit: Blockable, pool: Option<&PoolName>) -> bool {
        let is_meant = |listed: &&PoolSettings| pool.is_none_or(|pool| listed.name == *pool);
        self.pools.iter().filter(is_meant).any(|pool| pool.unit == unit)
    }

    /// The pools that count registrable domains.
    pub(super) fn domain_pools(&self) -> Vec<PoolName> {
        let open = self.pools.iter().map(|pool| (&pool.name, pool.unit));
        (open.chain(self.closed_rules.iter().map(|(name, rules)| (name, rules.unit))))
            .filter(|&(_, unit)| unit == Blockable::RegistrableDomain)
            .map(|(name, _)| name.clone())
            .collect()
    }
}

/// The settings that decide what a pool's probes and traffic prove. Databases hold these.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ProbeRules {
    regions: Vec<Region>,
    unit: Blockable,
    #[serde(default)]
    blocked_when: BlockedWhen,
    #[serde(default)]
    traffic: TrafficUse,
    confirm_after: Span,
    takedown_after: Span,
}

impl From<&PoolSettings> for ProbeRules {
    fn from(pool: &PoolSettings) -> Self {
        let PoolSettings {
            ref regions,
            unit,
            blocked_when,
            traffic,
            confirm_after,
            takedown_after,
            ..
        } = *pool;
        Self {
            regions: regions.clone(),
            unit,
            blocked_when,
            traffic,
            confirm_after,
            takedown_after,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct PoolSettings {
    pub name: PoolName,
    pub regions: Vec<Region>,
    pub buffer: Option<u32>,
    pub alpha: Alpha,
    pub session: Span,
    /// The declared mint capacity, which serves as the prior.
    pub mint_capacity: Option<Rate>,
    pub minter: MinterSettings,
    pub censor: CensorSettings,
    /// The usual times to notice a block and to release a spare, in place of those that are learned.
    pub notice: Option<Span>,
    pub release: Option<Span>,
    pub model: BurnModel,
    pub unit: Blockable,
    /// How far ahead the chance of running dry looks.
    pub horizon: Span,
    pub address: AddressSettings,
    pub prices: PriceSettings,
    /// Where a provider's differ from those.
    pub provider_prices: BTreeMap<ProviderName, PriceSettings>,
    pub probe: ProbeSettings,
    pub rotation: RotationSettings,
    /// Whether each dark site gets a metric series, and alerts with its name as a label.
    pub site_labels: bool,
    pub blocked_when: BlockedWhen,
    pub traffic: TrafficUse,
    /// How long a failure in the region must last to be a block.
    pub confirm_after: Span,
    /// How long a failure from the control must last to be a takedown.
    pub takedown_after: Span,
    /// The shortest pause in probes that counts as their having stopped.
    pub silence_after: Span,
    /// How long a site may have no live unit before it is alerted on. Unless it is set, it follows
    /// the minter's lead time.
    pub uncovered_after: Option<Span>,
}

impl PoolSettings {
    pub(super) fn region_ids(&self) -> impl Iterator<Item = RegionId> + use<> {
        (0..self.regions.len()).map(RegionId::new)
    }

    /// Whether a probe from `origin` speaks for `region`. One that names no region speaks for the
    /// pool's only one.
    pub fn speaks_for(&self, origin: Option<&Region>, region: &Region) -> bool {
        match origin {
            Some(origin) => {
                origin == region || *region == Region::ALL && *origin != Region::CONTROL
            }
            None => self.regions.len() == 1,
        }
    }

    /// Where a fact about `region` applies. One that names no region applies everywhere.
    pub(super) fn regions_of(&self, region: Option<&Region>) -> Vec<RegionId> {
        let applies =
            |&id: &RegionId| region.is_none() || self.speaks_for(region, &self.regions[id]);
        self.region_ids().filter(applies).collect()
    }

    /// What a live unit at `provider` costs, where each is lost this often a day. `None` with no prices.
    pub fn cost_per_live_day(&self, provider: &ProviderName, losses_per_day: f64) -> Option<f64> {
        let own = self.provider_prices.get(provider).copied().unwrap_or_default();
        let (per_mint, per_day) =
            (own.per_mint.or(self.prices.per_mint), own.per_unit_day.or(self.prices.per_unit_day));
        per_mint
            .or(per_day)
            .map(|_| per_mint.unwrap_or(0.0) * losses_per_day + per_day.unwrap_or(0.0))
    }
}

impl Default for PoolSettings {
    fn default() -> Self {
        Self {
            name: PoolName::DEFAULT,
            regions: vec![Region::ALL],
            buffer: None,
            alpha: Alpha::default(),
            session: Span::minutes(30),
            mint_capacity: None,
            minter: MinterSettings::default(),
            censor: CensorSettings::default(),
            notice: None,
            release: None,
            model: BurnModel::default(),
            unit: Blockable::default(),
            horizon: Span::hours(24),
            address: AddressSettings::default(),
            prices: PriceSettings::default(),
            provider_prices: BTreeMap::new(),
            probe: ProbeSettings::default(),
            rotation: RotationSettings::default(),
            site_labels: false,
            blocked_when: BlockedWhen::default(),
            traffic: TrafficUse::default(),
            confirm_after: Span::minutes(2),
            takedown_after: Span::hours(1),
            silence_after: Span::minutes(15),
            uncovered_after: None,
        }
    }
}

/// How burnwatch's own probers test a pool's units, where a unit's listing does not say.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct ProbeSettings {
    pub by: ProbeBy,
    pub port: Option<u16>,
    pub path: Option<String>,
    /// Text that the page must have.
    pub text: Option<String>,
}

/// The limits on `burnwatch rotate`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct RotationSettings {
    /// The cap, in place of one that follows the pool's record.
    pub mints_per_hour: Option<u32>,
    /// The age at which a unit is offered for retirement, in place of the advised one.
    pub retire_after: Option<Span>,
}

/// Which of a region's vantages must fail a unit for it to be blocked there.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum BlockedWhen {
    #[default]
    MostFail,
    AnyFails,
}

/// What a collapse in a unit's visits counts as.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TrafficUse {
    #[default]
    Suspect,
    Burn,
    /// Counts are ignored, and are not missed.
    Off,
}

/// What is declared of the minter. The rest is learned.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct MinterSettings {
    /// The declared lead time serves as the prior, in place of `mint_capacity`.
    pub lead_time: Option<Span>,
    pub concurrency: Option<u32>,
    #[serde(deserialize_with = "parsed_if_given")]
    pub calendar: Option<Calendar>,
    #[serde(deserialize_with = "parsed_if_given")]
    pub quota: Option<Quota>,
}

/// What is declared of the censor. The rest is learned.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct CensorSettings {
    #[serde(deserialize_with = "parsed_if_given")]
    pub calendar: Option<Calendar>,
    /// The units that each burst takes.
    pub burst: Option<u32>,
}

/// What β means for a pool.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum BurnModel {
    /// `Constant` or `PerUnit`, whichever the burns show.
    #[default]
    Auto,
    /// Units per mint, in bursts of the measured sizes.
    #[serde(alias = "bursty")]
    Constant,
    /// The rate at a full pool, where each unit is found on its own.
    #[serde(alias = "per-unit")]
    PerUnit,
    /// Takedowns of a whole provider per mint.
    Providers,
}

impl BurnModel {
    /// The share of the time that counts as exposure to burns, while this share of a full pool serves.
    pub(super) fn exposure(self, share: f64) -> f64 {
        match self {
            Self::Auto | Self::Constant => f64::from(share > 0.0),
            Self::PerUnit | Self::Providers => share,
        }
    }
}

/// What the censor blocks in one go.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Blockable {
    #[default]
    Host,
    /// A host and a port, where the censor blocks one port at a time.
    HostPort,
    #[serde(alias = "domain")]
    RegistrableDomain,
}

/// Declared figures of the address layer. Measured ones take their place.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct AddressSettings {
    pub endpoints: Option<u32>,
    pub rotation: Option<Rate>,
    pub discovery: Option<Rate>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct PriceSettings {
    pub per_mint: Option<f64>,
    pub per_unit_day: Option<f64>,
}
