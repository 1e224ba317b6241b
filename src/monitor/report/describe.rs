//! Filling in a [`Status`] from the monitor's state.

use super::causes::{self, Causes};
use super::observed::Observed;
use super::status::{AddressStatus, AvailabilityStatus, Fit};
use super::todo::Action;
use super::traffic::{self, TrafficStatus};
use super::{Level, Status, habits, notes, portraits, providers, record, verdict};
use crate::event::kept::VantageState;
use crate::model::levers::NoUse;
use crate::model::record::{Lever, Outlook, Record};
use crate::monitor::alerts::Networks;
use crate::monitor::context::Context;
use crate::monitor::estimate::{Figures, NoCapacity, Posterior};
use crate::monitor::ids::RegionId;
use crate::monitor::outlooks::Grounds;
use crate::monitor::settings::AddressSettings;
use crate::monitor::tuning::rates;
use crate::monitor::watch::Watch;
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

const SECONDS_PER_DAY: f64 = 86_400.0;
/// The most uncovered sites that a status names.
const SITES_NAMED: usize = 100;

impl Status {
    pub(super) fn of(
        watch: &Watch,
        id: RegionId,
        now: Time,
        unknown_units: usize,
        context: &mut Context,
    ) -> Self {
        let Context { frontiers, outlooks, .. } = context;
        let (pool, sites) = (&watch.pool, watch.pool.register.sites(id));
        let (settings, figures) = (&*pool.settings, pool.figures(id, now));
        let (region, state) = (&settings.regions[id], &watch.regions[id]);
        let address = pool.address_layer();
        let Figures { estimator, rates, beta, operation, .. } = &figures;
        let (stock, censor) = (&estimator.stock, &estimator.censor);
        let frontier = figures.frontier(frontiers);
        let beta_star = frontier.and_then(Result::ok);
        let table = frontiers.of(operation);
        let per_day = |posterior: &Posterior| posterior.estimate(SECONDS_PER_DAY);
        let burn = figures.losses(0.5).map(|_| figures.burn().unwrap_or(Rate::ZERO));
        let predicted = match figures.burn().zip(figures.mint()) {
            Some((burn, mint)) => Some(table.availability(burn, mint)),
            None => habits::passing_alone(&figures)
                .filter(|_| burn.is_none())
                .map(|alone| alone.availability(Rate::ZERO, Rate::HOURLY)),
        };
        let mut record_length = None;
        let outlook = record::of(pool, id, &figures).and_then(|(today, record)| {
            record_length = record.as_ref().map(Record::length);
            let solved = table.needs(burn?, figures.mint()?)?;
            let meets_alpha =
                predicted.is_none_or(|predicted| predicted.interval >= settings.alpha.get());
            Some(outlooks.of(
                (settings.name.clone(), region.clone()),
                Grounds { today, record, solved, meets_alpha },
            ))
        });
        let needs = outlook.as_ref().map(|outlook| outlook.needs);
        let beta_reason = match rates.burn {
            Some(_) => capacity_reason(&figures),
            None => Some(format!(
                "it takes burns on {} separate occasions to tell how fast they come",
                rates::LEAST_OCCASIONS
            )),
        };
        let reason = |no_use: Option<NoUse>| match needs {
            Some(_) => no_use.map(|no_use| no_use.to_string()),
            None => beta_reason.clone(),
        };
        let seconds = |lever: fn(&Outlook) -> Lever<Span>| {
            let lever = outlook.as_ref().map(lever);
            (lever.and_then(Result::ok).map(Span::as_secs), reason(lever.and_then(Result::err)))
        };
        let (required_lead_time_seconds, required_lead_time_reason) =
            seconds(|outlook| outlook.needs.lead_time);
        let (required_notice_seconds, required_notice_reason) = seconds(|outlook| outlook.notice);
        let (required_release_seconds, required_release_reason) =
            seconds(|outlook| outlook.release);
        let (advised_retire_after_seconds, advised_retire_after_reason) =
            seconds(|outlook| outlook.retire_after);
        let censor_status = habits::censor(&figures);
        let (record, causes) = (Observed::new(pool, id, now), Causes::of(pool, id));
        let in_all = Observed::with_faults(pool, id, now);
        let shown = in_all.as_ref().or(record.as_ref());
        let inside = || pool.vantages(id).filter(|(key, _)| !key.is_control());
        let is_faulty = |(_, state): &(_, VantageState)| *state == VantageState::Faulty;
        let (providers, risk_by_age) = providers::of(pool, id, now);

        let mut todo = super::todo::of(pool);
        todo.retain(|item| item.regions.contains(region));
        let mut status = Self {
            time: now,
            pool: settings.name.clone(),
            region: region.clone(),
            level: Level::default(),
            verdict: String::new(),
            advice: None,
            remedy: outlook.as_ref().and_then(|outlook| outlook.remedy.clone()),
            live: stock.live,
            serving: stock.serving().saturating_sub(causes.failing()),
            reserves: stock.reserves,
            spares: operation.world.spares,
            degraded: pool.register.degraded(id).len() as u32,
            unprobed: pool.unprobed(id).filter(|&due| due <= now).count() as u32,
            suspected: pool.register.suspicions(id).len() as u32,
            suspicions: traffic::suspected_units(pool, id),
            traffic: TrafficStatus::of(pool, id),
            causes,
            buffer: stock.buffer(),
            buffer_inferred: stock.buffer_is_inferred(),
            model: stock.model,
            alpha: settings.alpha.get(),
            session_seconds: settings.session.as_secs(),
            beta: beta.as_ref().map(|beta| beta.estimate(1.0)),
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
            required_lead_time_seconds,
            required_lead_time_reason,
            required_notice_seconds,
            required_notice_reason,
            required_release_seconds,
            required_release_reason,
            advised_retire_after_seconds,
            advised_retire_after_reason,
            notice_seconds: settings.notice.or(estimator.notice.mean()).map(Span::as_secs),
            release_seconds: figures.release().map(Span::as_secs),
            required_spares_reason: reason(needs.and_then(|needs| needs.spares.err())),
            required_spares: needs.and_then(|needs| needs.spares_to_hold().ok()),
            minter: habits::minter(&figures, needs),
            censor: censor_status,
            p_empty: figures.chance_dry(),
            horizon_seconds: settings.horizon.as_secs(),
            availability: AvailabilityStatus {
                predicted_avg: predicted.map(|predicted| predicted.average),
                predicted_interval: predicted.map(|predicted| predicted.interval),
                expected_interval: outlook
                    .as_ref()
                    .and_then(Outlook::kept)
                    .or(predicted.map(|predicted| predicted.interval)),
                record_seconds: record_length.map(Span::as_secs),
                lost_to: outlook.as_ref().and_then(|outlook| outlook.lost_to),
                observed_avg: shown.map(Observed::time_served),
                observed_interval: shown.map(Observed::sessions_kept),
            },
            address: address_status(&address, pool.addresses.outages.is_on(), &figures),
            live_without_largest_provider: providers
                .iter()
                .map(|provider| provider.live)
                .max()
                .map(|most| stock.live - most),
            providers,
            risk_by_age,
            sites: sites.total(),
            site_labels: settings.site_labels,
            sites_uncovered: sites.dark().len() as u32,
            uncovered_sites: sites.dark().take(SITES_NAMED).cloned().collect(),
            worst_sites: shown.map(Observed::worst_sites).unwrap_or_default(),
            last_mass_burn: censor.mass_burn.clone(),
            last_probe: pool.detector.last_probe(id),
            blind: stock.serving() > 0 && pool.is_blind(id, now),
            shutdown: inside().count() > 1 && inside().all(|vantage| is_faulty(&vantage)),
            faulty_vantages: pool
                .vantages(id)
                .filter(is_faulty)
                .map(|(key, _)| key.name.clone())
                .collect(),
            silent_vantages: causes::silent_vantages(pool, id, now),
            cut_off: Networks::of(pool, id, now).cut_off,
            rotation_brake: pool.brake.clone(),
            todo: todo.len() as u32,
            todo_since: todo.iter().map(|item| item.since).min(),
            todo_releases: todo.iter().filter(|item| item.action == Action::Release).count() as u32,
            fit: Fit::default(),
            totals: stock.totals,
            notes: Vec::new(),
            alerts: state.alerts.firing().map(|(name, _)| name).collect(),
            alert_details: Vec::new(),
        };
        notes::check_fit(&mut status, &figures, record.as_ref());
        (status.minter.summary, status.censor.summary) =
            (portraits::minter(&status), portraits::censor(&status));
        status.notes.extend(causes::blocked_platforms(pool, id));
        status.notes.extend(traffic::notes(&status, pool, id));
        notes::note_ignored(&mut status, pool, id, unknown_units);
        verdict::conclude(&mut status, watch, id, &figures, record.as_ref());
        verdict::allow_for_faults(&mut status, in_all.as_ref(), record.as_ref());
        status
    }
}

fn capacity_reason(figures: &Figures<'_>) -> Option<String> {
    Some(match figures.rates.no_capacity? {
        NoCapacity::NeverShort => "the pool has never waited for a replacement, so nothing shows \
                                   how fast you can mint. Set `minter.lead_time` or `mint_capacity`"
            .to_owned(),
        NoCapacity::FewMints => format!(
            "it takes {} mints that the pool was waiting for to tell how fast you can mint, unless \
             you set `minter.lead_time`",
            rates::LEAST_MINTS
        ),
    })
}

fn address_status(
    address: &AddressSettings,
    all_blocked: bool,
    figures: &Figures<'_>,
) -> AddressStatus {
    let availability = figures.operation.address_availability();
    AddressStatus {
        assumed_perfect: figures.operation.addresses.is_none(),
        all_blocked,
        endpoints: address.endpoints,
        rotation_per_day: address.rotation.map(Rate::in_days),
        discovery_per_day: address.discovery.map(Rate::in_days),
        availability_avg: availability.average,
        availability_interval: availability.interval,
    }
}
