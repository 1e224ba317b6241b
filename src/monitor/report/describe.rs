//! Filling in a [`Status`] from the monitor's state.

use super::status::{AddressStatus, AvailabilityStatus, Fit, ProviderStatus};
use super::{Estimate, Level, Status, notes, verdict};
use crate::monitor::detect::{faulty, serving};
use crate::monitor::estimate::{Figures, NoCapacity, Observed, Posterior, Share};
use crate::monitor::ids::{PoolId, RegionId};
use crate::monitor::settings::{AddressSettings, Settings};
use crate::monitor::{Context, Monitor};
use crate::types::name::ProviderName;
use crate::types::rate::Rate;
use crate::types::time::Time;

const SECONDS_PER_DAY: f64 = 86_400.0;
/// The most uncovered sites that a status names.
const SITES_NAMED: usize = 100;

impl Monitor {
    /// The status of every pool and region. Timers must have been run up to `now`.
    pub fn statuses(&self, now: Time, context: &mut Context) -> Vec<Status> {
        let places = self.pools.values().enumerate().flat_map(|(index, pool)| {
            pool.region_ids().map(move |region| (PoolId::new(index), region))
        });
        places.filter_map(|(pool, region)| self.status(pool, region, now, context)).collect()
    }

    /// The pool and region that `status` is of.
    pub(super) fn locate(
        &self,
        status: &Status,
        settings: &Settings,
    ) -> Option<(PoolId, RegionId)> {
        let pool = PoolId::new(self.pools.get_index_of(&status.pool)?);
        let region =
            settings.pool(pool).regions.iter().position(|known| *known == status.region)?;
        Some((pool, RegionId::new(region)))
    }

    fn status(
        &self,
        id: PoolId,
        region: RegionId,
        now: Time,
        context: &mut Context,
    ) -> Option<Status> {
        let (name, pool) = self.pools.get_index(id.index())?;
        let settings = context.settings.pool(id);
        let figures = pool.figures(region, settings, now);
        let (region, state) = (&settings.regions[region], &pool.regions[region]);
        let address = pool.addresses.figures(&settings.address);
        let Figures { estimator, rates, beta, operation, .. } = &figures;
        let (stock, censor) = (&estimator.stock, &estimator.censor);
        let frontier = figures.frontier(&mut context.frontiers);
        let beta_star = frontier.and_then(Result::ok);
        let table = context.frontiers.of(operation);
        let per_day = |posterior: &Posterior| Estimate::of(posterior, SECONDS_PER_DAY);
        let predicted = figures
            .burn()
            .zip(figures.mint())
            .map(|(burn, mint)| operation.availability(burn, mint));
        let observed = estimator.outages.observed(now, settings.session);
        let inside = || {
            serving(&self.vantages, id, region, settings, now)
                .filter(|(_, vantage)| !vantage.control)
        };
        let providers = providers(&figures, now);

        let mut status = Status {
            time: now,
            pool: name.clone(),
            region: region.clone(),
            level: Level::default(),
            verdict: String::new(),
            advice: None,
            live: stock.live,
            degraded: state.degraded,
            buffer: stock.buffer(),
            buffer_inferred: stock.buffer_is_inferred(),
            model: settings.model,
            alpha: settings.alpha.get(),
            session_seconds: settings.session.as_secs(),
            beta: beta.as_ref().map(|beta| Estimate::of(beta, 1.0)),
            beta_reason: capacity_reason(&figures).filter(|_| rates.burn.is_some()).or_else(|| {
                rates
                    .burn
                    .is_none()
                    .then(|| "too few burns have been seen to give a rate".to_owned())
            }),
            lambda_disc_per_day: rates.burn.as_ref().map(per_day),
            lambda_intro_per_day: rates.no_capacity.is_none().then(|| per_day(&rates.mint)),
            lambda_retire_per_day: rates.retire.as_ref().map(per_day),
            burst_size: (stock.totals.burns > 0).then(|| censor.bursts.sizes().mean()),
            burst_sizes: censor.bursts.sizes().shares().to_vec(),
            beta_star,
            beta_star_reason: match frontier {
                Some(solved) => solved.err().map(|none| none.to_string()),
                None => capacity_reason(&figures)
                    .map(|reason| format!("it depends on the mint rate, and {reason}")),
            },
            beta_star_avg: table.average_frontier(figures.mint()).filter(|_| stock.buffer() > 0),
            p_above_frontier: beta
                .as_ref()
                .zip(beta_star)
                .map(|(beta, frontier)| beta.chance_above(frontier)),
            required_mint_per_day: figures
                .losses(0.5)
                .and_then(|_| match figures.burn() {
                    Some(burn) => table.required_mint(burn),
                    None => operation.required_mint(Rate::ZERO).ok(),
                })
                .map(Rate::in_days),
            p_empty: figures.chance_dry(1e-4),
            horizon_seconds: settings.horizon.as_secs(),
            availability: AvailabilityStatus {
                predicted_avg: predicted.map(|predicted| predicted.average),
                predicted_interval: predicted.map(|predicted| predicted.interval),
                observed_avg: observed.map(|Observed { average, .. }| average),
                observed_interval: observed.map(|Observed { interval, .. }| interval),
            },
            address: address_status(&address, &figures),
            live_without_largest_provider: providers
                .iter()
                .map(|provider| provider.live)
                .max()
                .map(|most| stock.live.saturating_sub(most)),
            providers,
            sites: state.sites.total(),
            sites_uncovered: state.sites.dark().len() as u32,
            uncovered_sites: state.sites.dark().take(SITES_NAMED).cloned().collect(),
            last_mass_burn: censor.mass_burn.clone(),
            last_probe: state.coverage.last_probe(),
            blind: stock.live > 0 && state.coverage.is_blind(now, settings),
            shutdown: inside().count() > 1 && inside().all(|(_, vantage)| vantage.is_faulty()),
            faulty_vantages: faulty(&self.vantages, id, region, settings, now)
                .map(|(key, _)| key.name.clone())
                .collect(),
            fit: Fit::default(),
            totals: stock.totals,
            notes: Vec::new(),
            alerts: state.alerts.firing().map(|(name, _)| name).collect(),
            alert_details: Vec::new(),
        };
        notes::check_fit(&mut status, &figures, observed);
        notes::note_ignored(&mut status, pool.stray.as_ref(), self.unknown_units());
        verdict::conclude(&mut status, state.alerts.firing());
        Some(status)
    }
}

fn capacity_reason(figures: &Figures<'_>) -> Option<String> {
    let reason = match figures.rates.no_capacity? {
        NoCapacity::NeverShort => {
            "the pool has never run short, so its mint capacity cannot be seen: declare \
             `mint_capacity`"
        }
        NoCapacity::FewMints => "too few mints into a short pool have been seen to give a capacity",
    };
    Some(reason.to_owned())
}

fn address_status(address: &AddressSettings, figures: &Figures<'_>) -> AddressStatus {
    let availability = figures.operation.address_availability();
    AddressStatus {
        assumed_perfect: figures.operation.addresses.is_none(),
        endpoints: address.endpoints,
        rotation_per_day: address.rotation.map(Rate::in_days),
        discovery_per_day: address.discovery.map(Rate::in_days),
        availability_avg: availability.average,
        availability_interval: availability.interval,
    }
}

/// Empty unless some provider is known.
fn providers(figures: &Figures<'_>, now: Time) -> Vec<ProviderStatus> {
    let providers = &figures.stock().providers;
    let any_known = providers.iter().any(|(name, _)| *name != ProviderName::UNKNOWN);
    let status = |(name, share): (&ProviderName, &Share)| {
        let (burns, mints) = share.rates(now);
        ProviderStatus {
            name: name.clone(),
            live: share.live,
            burns_per_day: burns.map(Rate::in_days),
            mints_per_day: mints.map(Rate::in_days),
        }
    };
    providers.iter().filter(|_| any_known).map(status).collect()
}
