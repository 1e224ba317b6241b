//! The status of a pool in a region. Its field names are a contract.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::estimate::{MassBurn, NoCapacity, Observed, Posterior, Share, Totals};
use super::figures::Figures;
use super::history::Point;
use super::settings::{AddressSettings, BurnModel, Settings};
use super::watch::{Watch, faulty, serving};
use super::{AlertName, Context, Monitor, Severity, verdict};
use crate::model::plan::{Prices, Question};
use crate::types::name::{PoolName, ProviderName, Region, Site, VantageName};
use crate::types::rate::Rate;
use crate::types::time::Time;

const SECONDS_PER_DAY: f64 = 86_400.0;
/// The most uncovered sites that a status names.
const SITES_NAMED: usize = 100;

/// A posterior median with its 90% interval.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Estimate {
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
}

impl Estimate {
    pub(super) fn of(posterior: &Posterior, scale: f64) -> Self {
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
    pub lambda_disc_per_day: Option<Estimate>,
    /// Mint capacity.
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
    /// The chance that the pool empties within the horizon.
    pub p_empty: Option<f64>,
    pub horizon_seconds: f64,
    pub availability: AvailabilityStatus,
    pub address: AddressStatus,
    pub providers: Vec<ProviderStatus>,
    pub live_without_largest_provider: Option<u32>,
    pub sites: u32,
    pub sites_uncovered: u32,
    /// The first hundred of them.
    pub uncovered_sites: Vec<Site>,
    pub last_mass_burn: Option<MassBurn>,
    pub last_probe: Option<Time>,
    /// Whether burns could be happening unseen.
    pub blind: bool,
    /// Whether every vantage in the region fails its canaries.
    pub shutdown: bool,
    pub faulty_vantages: Vec<VantageName>,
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

/// Predicted from today's rates, and observed in the ledger over up to 30 days.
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
}

impl Monitor {
    /// The status of every pool and region. Timers must have been run up to `now`.
    pub fn statuses(&self, now: Time, context: &mut Context) -> Vec<Status> {
        let seats = self
            .pools
            .values()
            .enumerate()
            .flat_map(|(pool, state)| (0..state.watches.len()).map(move |watch| (pool, watch)));
        seats.filter_map(|(pool, watch)| self.status(pool, watch, now, context)).collect()
    }

    fn locate(
        &self,
        pool: &PoolName,
        region: &Region,
        settings: &Settings,
    ) -> Option<(usize, usize)> {
        let pool = self.pools.get_index_of(pool)?;
        Some((pool, settings.pool(pool).regions.iter().position(|known| known == region)?))
    }

    /// The history behind `status`, ending in it.
    pub fn history(&self, status: &Status, settings: &Settings) -> Vec<Point> {
        let Some((pool, watch)) = self.locate(&status.pool, &status.region, settings) else {
            return Vec::new();
        };
        let past = self.pools[pool].watches[watch]
            .history
            .points()
            .iter()
            .filter(|point| point.time < status.time);
        let Status { time, live, buffer, beta, beta_star, .. } = *status;
        past.copied().chain([Point { time, live, buffer, beta, beta_star }]).collect()
    }

    /// The deployment behind `status`, for the planner. Its burn rate is 0 while that is unknown.
    pub fn question(&self, status: &Status, settings: &Settings) -> Option<Question> {
        let (pool, watch) = self.locate(&status.pool, &status.region, settings)?;
        let (settings, pool) = (settings.pool(pool), &self.pools[pool]);
        let Watch { ledger, coverage, .. } = &pool.watches[watch];
        let figures = Watch::figures(
            ledger,
            coverage,
            settings,
            pool.addresses.figures(&settings.address).complete(),
            status.time,
        );
        Some(Question {
            burn: figures.burn().unwrap_or(Rate::ZERO),
            mint: figures.mint(),
            operation: figures.operation,
            prices: Prices {
                per_mint: settings.prices.per_mint,
                per_unit_day: settings.prices.per_unit_day,
            },
        })
    }

    fn status(
        &self,
        index: usize,
        watch: usize,
        now: Time,
        context: &mut Context,
    ) -> Option<Status> {
        let (name, pool) = self.pools.get_index(index)?;
        let settings = context.settings.pool(index);
        let (region, watch) = (&settings.regions[watch], &pool.watches[watch]);
        let address = pool.addresses.figures(&settings.address);
        let figures =
            Watch::figures(&watch.ledger, &watch.coverage, settings, address.complete(), now);
        let Figures { books, rates, beta, operation, .. } = &figures;
        let frontier = figures.frontier(&mut context.frontiers);
        let beta_star = frontier.and_then(Result::ok);
        let table = context.frontiers.of(operation);
        let per_day = |posterior: &Posterior| Estimate::of(posterior, SECONDS_PER_DAY);
        let predicted = figures
            .burn()
            .zip(figures.mint())
            .map(|(burn, mint)| operation.availability(burn, mint));
        let observed = books.outages.observed(now, settings.session);
        let inside = || {
            serving(&self.vantages, index, region, settings, now)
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
            live: books.live,
            degraded: watch.degraded,
            buffer: books.buffer(),
            buffer_inferred: books.buffer_is_inferred(),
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
            burst_size: (books.totals.burns > 0).then(|| books.bursts.sizes().mean()),
            burst_sizes: books.bursts.sizes().shares().to_vec(),
            beta_star,
            beta_star_reason: match frontier {
                Some(solved) => solved.err().map(|none| none.to_string()),
                None => capacity_reason(&figures)
                    .map(|reason| format!("it depends on the mint rate, and {reason}")),
            },
            beta_star_avg: table.average_frontier(figures.mint()).filter(|_| books.buffer() > 0),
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
                .map(|most| books.live.saturating_sub(most)),
            providers,
            sites: watch.sites.total(),
            sites_uncovered: watch.sites.dark().len() as u32,
            uncovered_sites: watch.sites.dark().take(SITES_NAMED).cloned().collect(),
            last_mass_burn: books.mass_burn.clone(),
            last_probe: watch.coverage.last_probe(),
            blind: books.live > 0 && watch.coverage.is_blind(now, settings),
            shutdown: inside().count() > 1 && inside().all(|(_, vantage)| vantage.is_faulty()),
            faulty_vantages: faulty(&self.vantages, index, region, settings, now)
                .map(|(key, _)| key.name.clone())
                .collect(),
            fit: Fit::default(),
            totals: books.totals,
            notes: Vec::new(),
            alerts: watch.alerts.firing().map(|(name, _)| name).collect(),
            alert_details: Vec::new(),
        };
        verdict::check_fit(&mut status, &figures, observed);
        verdict::note_ignored(&mut status, pool.stray.as_ref(), self.unknown_units());
        verdict::conclude(&mut status, watch.alerts.firing());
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
    let providers = &figures.books.providers;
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
