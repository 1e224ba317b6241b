//! What has to be mended, where a new name would not help.

use core::net::IpAddr;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::event::{FaultKind, Scope};
use crate::monitor::pool::Pool;
use crate::monitor::pools::Monitor;
use crate::types::name::{PoolName, ProviderName, Region, Site, Unit};
use crate::types::time::Time;

/// Most urgent first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Remedy {
    MoveAddress,
    FixSite,
    RenewCertificate,
    ChangeProvider,
}

/// One thing to mend for one unit, or with `change_provider`, for a provider.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Repair {
    pub action: Remedy,
    pub pool: PoolName,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<Unit>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub site: Option<Site>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider: Option<ProviderName>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub ip: Option<IpAddr>,
    /// Why the unit fails. It is absent while the unit still works, and for a provider.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fault: Option<FaultKind>,
    pub regions: Vec<Region>,
    /// When the trouble began, or for a certificate that is still valid, when it will.
    pub since: Time,
    /// The cause and the remedy, for a person.
    pub advice: String,
}

impl Remedy {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::MoveAddress => "move_address",
            Self::FixSite => "fix_site",
            Self::RenewCertificate => "renew_certificate",
            Self::ChangeProvider => "change_provider",
        }
    }

    fn of(fault: FaultKind) -> Self {
        match fault {
            FaultKind::AddressBlocked => Self::MoveAddress,
            FaultKind::CertificateExpired | FaultKind::CertificateInvalid => Self::RenewCertificate,
            FaultKind::SiteDown | FaultKind::RedirectBlocked => Self::FixSite,
        }
    }
}

impl Monitor {
    /// Most urgent first, and then oldest first.
    pub fn repairs(&self, now: Time) -> Vec<Repair> {
        let mut all: Vec<_> = self.watches().flat_map(|watch| repairs(&watch.pool, now)).collect();
        all.sort_by(|a, b| (a.action, a.since, &a.pool).cmp(&(b.action, b.since, &b.pool)));
        all
    }
}

/// What is needed in several regions is listed once.
fn repairs(pool: &Pool, now: Time) -> impl Iterator<Item = Repair> {
    let Pool { register, settings, .. } = pool;
    let mut merged = BTreeMap::new();
    for region in settings.region_ids() {
        let repair = |action, unit: Option<&Unit>, since, advice: String| {
            let labels = unit.and_then(|unit| Some(&register.units().get(unit)?.labels));
            Repair {
                action,
                pool: settings.name.clone(),
                unit: unit.cloned(),
                site: labels.and_then(|labels| labels.site.clone()),
                provider: labels.and_then(|labels| labels.known_provider()),
                ip: None,
                fault: None,
                regions: Vec::new(),
                since,
                advice,
            }
        };
        let faults = register.faults(region).units().map(|(unit, failing)| {
            let kind = failing.fault.kind;
            let advice = format!("It fails because {}. {}", kind.reason(), kind.advice());
            Repair {
                ip: failing.fault.ip,
                fault: Some(kind),
                ..repair(Remedy::of(kind), Some(unit), failing.since, advice)
            }
        });
        let expiring = register.expiring(region).map(|(unit, expires)| {
            repair(
                Remedy::RenewCertificate,
                Some(unit),
                expires,
                format!("Its certificate expires at {expires}. Renew it before then."),
            )
        });
        let cut_off = register.owed().filter_map(|(since, unit)| {
            let record = register.units().get(unit)?;
            let state = record.regions[region];
            (state.burned.is_some() && state.scope == Scope::Provider)
                .then(|| (record.labels.known_provider(), since))
        });
        let dead = pool
            .estimator(region)
            .censor
            .arrivals
            .dead(now)
            .and_then(|dead| Some((Some(dead.provider?), dead.since)));
        let providers = cut_off.chain(dead).map(|(provider, since)| {
            let advice =
                "New units at this provider will not work either. Mint at another.".to_owned();
            Repair { provider, ..repair(Remedy::ChangeProvider, None, since, advice) }
        });
        for repair in faults.chain(expiring).chain(providers) {
            let key = (repair.action, repair.unit.clone(), repair.provider.clone());
            let Repair { regions, .. } = merged.entry(key).or_insert(repair);
            regions.push(settings.regions[region].clone());
            regions.dedup();
        }
    }
    merged.into_values()
}
