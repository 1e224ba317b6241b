//! Filling in a [`Status`] from the monitor's state.

use super::record::Record;
use super::status::{AddressStatus, AvailabilityStatus, Fit};
use super::{Estimate, Level, Status, habits, notes, portraits, verdict};
use crate::event::kept::VantageState;
use crate::model::levers::NoUse;
use crate::monitor::estimate::{Figures, Frontiers, NoCapacity, Posterior};
use crate::monitor::ids::RegionId;
use crate::monitor::pool::Pool;
use crate::monitor::settings::AddressSettings;
use crate::monitor::tuning::rates;
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

const SECONDS_PER_DAY: f64 = 86_400.0;
/// The most uncovered sites that a status names.
const SITES_NAMED: usize = 100;

impl Pool {
    pub(super) fn status(
        &self,
        id: RegionId,
        now: Time,
        unknown_units: usize,
        frontiers: &mut Frontiers,
    ) -> Status {
        let (settings, figures) = (&*self.settings, self.figures(id, now));
        let (region, state) = (&settings.regions[id], &self.regions[id]);
        let address = self.addresses.figures(&settings.address);
        let Figures { estimator, rates, beta, operation, .. } = &figures;
        let (stock, censor) = (&estimator.stock, &estimator.censor);
        let frontier = figures.frontier(frontiers);
        let beta_star = frontier.and_then(Result::ok);
        let table = frontiers.of(operation);
        let per_day = |posterior: &Posterior| Estimate::of(posterior, SECONDS_PER_DAY);
        let burn = figures.losses(0.5).map(|_| figures.burn().unwrap_or(Rate::ZERO));
        let predicted = match figures.burn().zip(figures.mint()) {
            Some((burn, mint)) => Some(table.availability(burn, mint)),
            None => habits::passing_alone(&figures)
                .filter(|_| burn.is_none())
                .map(|alone| alone.availability(Rate::ZERO, Rate::HOURLY)),
        };
        let needs = burn.zip(figures.mint()).map(|(burn, mint)| table.needs(burn, mint));
        let beta_reason = match rates.burn {
            Some(_) => capacity_reason(&figures),
            None => Some(format!(
                "it takes {} burns to tell how fast they come",
                rates::LEAST_OCCASIONS
            )),
        };
        let reason = |no_use: Option<NoUse>| match needs {
            Some(_) => no_use.map(|no_use| no_use.to_string()),
            None => beta_reason.clone(),
        };
        let censor_status = habits::censor(&figures);
        let record = Record::new(state, settings, now);
        let inside = || self.vantages_of(id).filter(|(key, _)| !key.is_control());
        let is_faulty = |(_, state): &(_, VantageState)| *state == VantageState::Faulty;
        let (providers, risk_by_age) = self.providers(id, now);

        let mut status = Status {
            time: now,
            pool: self.name.clone(),
            region: region.clone(),
            level: Level::default(),
            verdict: String::new(),
            advice: None,
            live: stock.live,
            serving: stock.serving(),
            reserves: stock.reserves,
            degraded: state.degraded.len() as u32,
            buffer: stock.buffer(),
            buffer_inferred: stock.buffer_is_inferred(),
            model: settings.model,
            alpha: settings.alpha.get(),
            session_seconds: settings.session.as_secs(),
            beta: beta.as_ref().map(|beta| Estimate::of(beta, 1.0)),
            beta_reason: beta_reason.clone(),
            lambda_disc_per_day: rates.burn.as_ref().map(per_day),
            lambda_intro_per_day: rates.no_capacity.is_none().then(|| per_day(&rates.capacity)),
            lambda_retire_per_day: rates.retire.as_ref().map(per_day),
            burst_size: (stock.totals.burns > 0).then(|| censor.bursts.sizes().mean()),
            burst_sizes: censor.bursts.sizes().shares().to_vec(),
            beta_star,
            beta_star_reason: match frontier {
                Some(Err(_)) if censor_status.passing_misses_alpha => {
                    Some(NoUse::PassingBlocks.to_string())
                }
                Some(solved) => solved.err().map(|none| none.to_string()),
                None => capacity_reason(&figures)
                    .map(|reason| format!("it depends on the mint rate, and {reason}")),
            },
            beta_star_avg: table.average_frontier(figures.mint()).filter(|_| stock.buffer() > 0),
            p_above_frontier: beta
                .as_ref()
                .zip(beta_star)
                .map(|(beta, frontier)| beta.chance_above(frontier)),
            required_mint_per_day: needs
                .map_or_else(|| table.required_capacity(burn?), |needs| needs.capacity)
                .map(Rate::in_days),
            required_buffer: needs.and_then(|needs| needs.buffer.ok()),
            required_buffer_reason: reason(needs.and_then(|needs| needs.buffer.err())),
            required_lead_time_seconds: needs
                .and_then(|needs| needs.lead_time.ok())
                .map(Span::as_secs),
            required_lead_time_reason: reason(needs.and_then(|needs| needs.lead_time.err())),
            required_spares: needs.and_then(|needs| needs.spares),
            minter: habits::minter(&figures, needs),
            censor: censor_status,
            p_empty: figures.chance_dry(),
            horizon_seconds: settings.horizon.as_secs(),
            availability: AvailabilityStatus {
                predicted_avg: predicted.map(|predicted| predicted.average),
                predicted_interval: predicted.map(|predicted| predicted.interval),
                observed_avg: record.as_ref().map(Record::time_served),
                observed_interval: record.as_ref().map(Record::sessions_kept),
            },
            address: address_status(&address, &figures),
            live_without_largest_provider: providers
                .iter()
                .map(|provider| provider.live)
                .max()
                .map(|most| stock.live.saturating_sub(most)),
            providers,
            risk_by_age,
            sites: state.sites.total(),
            sites_uncovered: state.sites.dark().len() as u32,
            uncovered_sites: state.sites.dark().take(SITES_NAMED).cloned().collect(),
            worst_sites: record.as_ref().map(Record::worst_sites).unwrap_or_default(),
            last_mass_burn: censor.mass_burn.clone(),
            last_probe: self.detector.flows[id].cadence.last.or(state.coverage.last_before_pause()),
            blind: stock.serving() > 0 && state.coverage.is_blind(now, settings),
            shutdown: inside().count() > 1 && inside().all(|vantage| is_faulty(&vantage)),
            faulty_vantages: self
                .vantages_of(id)
                .filter(is_faulty)
                .map(|(key, _)| key.name.clone())
                .collect(),
            cut_off: self.networks(id, now).cut_off,
            fit: Fit::default(),
            totals: stock.totals,
            notes: Vec::new(),
            alerts: state.alerts.firing().map(|(name, _)| name).collect(),
            alert_details: Vec::new(),
        };
        notes::check_fit(&mut status, &figures, record.as_ref());
        (status.minter.summary, status.censor.summary) =
            (portraits::minter(&status), portraits::censor(&status));
        notes::note_ignored(&mut status, self, id, unknown_units);
        verdict::conclude(&mut status, state, &figures, record.as_ref());
        status
    }
}

fn capacity_reason(figures: &Figures<'_>) -> Option<String> {
    Some(match figures.rates.no_capacity? {
        NoCapacity::NeverShort => "the pool has never waited for a replacement, so nothing shows \
                                   how fast you can mint. Set `minter.lead_time` or `mint_capacity`"
            .to_owned(),
        NoCapacity::FewMints => format!(
            "it takes {} replacements to tell how fast you can mint, unless you set \
             `minter.lead_time`",
            rates::LEAST_MINTS
        ),
    })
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
