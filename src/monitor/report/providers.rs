//! The providers' part of a status.

use super::status::{ProviderStatus, RiskAtAge};
use crate::monitor::estimate::{Exposure, Lifetimes, Share};
use crate::monitor::ids::RegionId;
use crate::monitor::pool::Pool;
use crate::monitor::settings::PoolSettings;
use crate::types::name::ProviderName;
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

/// The providers, which is none unless some provider is known, and the risk by age.
pub fn of(pool: &Pool, region: RegionId, now: Time) -> (Vec<ProviderStatus>, Vec<RiskAtAge>) {
    let mut lifetimes = pool.lifetimes[region].clone();
    for (.., unit) in pool.register.units().iter().filter(|(.., unit)| unit.is_live(region)) {
        lifetimes.expose(&unit.labels, unit.regions[region].since - unit.born..now - unit.born);
    }
    let providers = &pool.estimator(region).stock.providers;
    let any_known = providers.iter().any(|(name, _)| *name != ProviderName::UNKNOWN);
    let known = providers.iter().filter(|_| any_known);
    let risk = |(from, until, seen): (Span, Option<Span>, Exposure)| {
        Some(RiskAtAge {
            from_seconds: from.as_secs(),
            until_seconds: until.map(Span::as_secs),
            burns: seen.burns,
            burns_per_unit_day: seen.rate()?,
        })
    };
    (
        known.map(|(name, share)| provider(name, share, &lifetimes, &pool.settings, now)).collect(),
        lifetimes.by_age().filter_map(risk).collect(),
    )
}

fn provider(
    name: &ProviderName,
    share: &Share,
    lifetimes: &Lifetimes,
    settings: &PoolSettings,
    now: Time,
) -> ProviderStatus {
    let ((burns, mints), lives) = (share.rates(now), lifetimes.of(name));
    let burns_per_unit_day = lives.and_then(|lives| lives.total().rate());
    let losses_per_unit_day =
        burns_per_unit_day.and(lives).map(|lives| f64::from(lives.ended) / lives.total().unit_days);
    ProviderStatus {
        name: name.clone(),
        live: share.live,
        burns_per_day: burns.map(Rate::in_days),
        mints_per_day: mints.map(Rate::in_days),
        burns_per_unit_day,
        median_lifetime_seconds: lives.and_then(|lives| lives.median()).map(Span::as_secs),
        cost_per_live_day: losses_per_unit_day
            .and_then(|losses| settings.cost_per_live_day(name, losses)),
    }
}
