//! What a status assumes, what it has ignored, and where the model does not describe the pool.

use std::collections::BTreeSet;

use super::Status;
use super::observed::Observed;
use super::status::Fit;
use crate::monitor::estimate::Figures;
use crate::monitor::ids::RegionId;
use crate::monitor::pool::Pool;
use crate::monitor::settings::{AddressSettings, Blockable};
use crate::monitor::tuning::{fit as tuning, passing};
use crate::types::time::{Span, Time};
use crate::types::words::{counted, listed, percent};

const REGIONS_NAMED: usize = 8;

/// Fills in the checks of fit, and the notes.
pub fn check_fit(status: &mut Status, figures: &Figures<'_>, record: Option<&Observed<'_>>) {
    let censor = &figures.estimator.censor;
    let dispersion = censor.dispersion.index();
    let lifetime = figures.lifetime_tied_to_mint();
    let dead = censor.arrivals.dead(figures.now);
    let (dead_on_arrival, dead_at_provider) =
        (dead.as_ref().map(|dead| dead.units), dead.and_then(|dead| dead.provider));
    let mut notes = Vec::new();

    if let Some(units) = dead_on_arrival {
        let place = dead_at_provider
            .as_ref()
            .map_or("under that parent domain".to_owned(), |provider| format!("at {provider}"));
        notes.push(format!(
            "The model does not describe this pool: its last {units} new units were blocked from \
             the start, so minting {place} will not help."
        ));
    } else if let Some(lifetime) = lifetime {
        notes.push(format!(
            "The model does not describe this pool: units burn about {lifetime} after they are \
             minted, so minting faster will not help."
        ));
    }
    if dispersion > Some(tuning::MISFIT_TIMES * censor.bursts.sizes().dispersion()) {
        notes.push(
            "The model does not describe this pool well: some of its days have far more burns than \
             others. Leave extra margin."
                .to_owned(),
        );
    }
    if let Some((record, predicted)) = record.zip(status.availability.predicted_interval)
        && record.outages() >= tuning::LEAST_OUTAGES
        && record.is_long_enough()
        && 1.0 - record.sessions_kept()
            > (tuning::MISFIT_TIMES * (1.0 - predicted)).max(1.0 - status.alpha)
    {
        notes.push(format!(
            "The model does not describe this pool's recent past: {} of sessions stayed \
             reachable, where today's rates predict {}.",
            percent(record.sessions_kept()),
            percent(predicted)
        ));
    }
    status.fit = Fit {
        ok: notes.is_empty(),
        dispersion,
        burns_after_mint_seconds: lifetime.map(|lifetime| lifetime.as_secs()),
        mint_period_seconds: figures
            .operation
            .world
            .minter
            .calendar
            .run_interval()
            .map(Span::as_secs),
        dead_on_arrival,
        dead_at_provider,
    };

    let censor = &status.censor;
    let passing = censor.passing_share.filter(|&share| share >= passing::POSSIBLE_SHARE);
    let address = &status.address;
    // Addresses that merely change, as a CDN's do, are no sign that any is blocked.
    let has_addresses = figures.settings.address != AddressSettings::default()
        || address.discovery_per_day.is_some();
    let assumptions = [
        passing.zip(censor.passing_length_seconds).map(|(share, length)| {
            format!(
                "{} of blocks lift by themselves, after about {}. Those need no mint, and are not \
                 part of the burn rate.",
                percent(share),
                Span::from_secs(length)
            )
        }),
        (status.blind && status.last_probe.is_some()).then(|| {
            "Trusted probes are missing, so the burn rate stays as it was when they stopped."
                .to_owned()
        }),
        status.buffer_inferred.then(|| {
            "The buffer is a guess from how many units were live of late: set `buffer` to be sure."
                .to_owned()
        }),
        (has_addresses && address.assumed_perfect).then(|| {
            "Blocks of addresses are left out until the number of endpoints, and how often each is \
             rotated and found, are all known."
                .to_owned()
        }),
    ];
    notes.extend(assumptions.into_iter().flatten());
    status.notes = notes;
}

/// Notes the events that were taken but count for nothing, since a slip in a name causes that.
pub fn note_ignored(status: &mut Status, pool: &Pool, region: RegionId, unknown_units: usize) {
    let now = status.time;
    let is_recent = |time: Time| now - time < tuning::IGNORED_EVENTS_SHOWN;
    let merged: BTreeSet<_> = pool
        .vantages(region)
        .filter(|(key, _)| !key.is_control())
        .filter_map(|(key, _)| key.region.as_ref())
        .collect();
    if merged.len() > 1 {
        let regions = listed(merged.iter().take(REGIONS_NAMED));
        status.notes.push(format!(
            "Probes from {regions} are taken as one region, so a block in only one of them may be missed: set `regions: [{regions}]` for this pool."
        ));
    }
    if pool.register.burned_mint().is_some_and(is_recent) {
        let if_port = if pool.settings.unit == Blockable::HostPort {
            ""
        } else {
            " If it was the same host on a new port, set `unit: host_port` for this pool."
        };
        status.notes.push(format!("A mint of a name that is already burned changed nothing. If its block has lifted, send `recover`.{if_port}"));
    }
    let stray = pool.register.stray_burn().as_ref().max(pool.detector.stray_probe().as_ref());
    if let Some((_, region)) = stray.filter(|(time, _)| is_recent(*time)) {
        let origin =
            region.as_ref().map_or("with no region".to_owned(), |code| format!("from {code}"));
        status.notes.push(format!(
            "Probes or burns {origin} are ignored: they fit none of the pool's regions."
        ));
    }
    if unknown_units > 0 {
        let names = counted(unknown_units as u64, "name");
        status
            .notes
            .push(format!("Losses of {names} that no pool has minted or adopted are not counted: `burnwatch units --unmatched` lists them."));
    }
}

impl Status {
    /// Why a plan for this pool may not hold.
    pub fn doubts_about_plans(&self) -> impl Iterator<Item = &'static str> {
        let dead = "This pool's new units are blocked from the start: these figures hold only under another \
                    parent domain, or at another provider.";
        let tied = "This pool's units burn soon after they are minted, so the burn rate will rise with \
                    the mint rate: these figures will not hold.";
        [
            self.fit.dead_on_arrival.and(Some(dead)),
            self.fit.burns_after_mint_seconds.and(Some(tied)),
        ]
        .into_iter()
        .flatten()
    }
}
