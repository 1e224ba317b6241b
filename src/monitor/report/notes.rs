//! What a status assumes, what it has ignored, and where the model does not describe the pool.

use super::Status;
use super::record::Record;
use super::status::Fit;
use crate::monitor::estimate::Figures;
use crate::monitor::tuning::{fit as tuning, passing};
use crate::types::name::Region;
use crate::types::time::{Span, Time};
use crate::types::words::{counted, figure, percent};

/// Fills in the checks of fit, and the notes.
pub fn check_fit(status: &mut Status, figures: &Figures<'_>, record: Option<&Record<'_>>) {
    let censor = &figures.estimator.censor;
    let dispersion = censor.dispersion.index();
    let lifetime = figures.lifetime_tied_to_mint();
    let dead_on_arrival = censor.arrivals.dead(figures.now);
    let mut notes = Vec::new();

    if let Some(units) = dead_on_arrival {
        notes.push(format!(
            "The model does not describe this pool: its last {units} new units were blocked from \
             the start, so minting under that parent domain will not help."
        ));
    } else if let Some(lifetime) = lifetime {
        notes.push(format!(
            "The model does not describe this pool: units burn about {lifetime} after they are \
             minted, so minting faster will not help."
        ));
    }
    if let Some(index) = dispersion
        .filter(|index| *index > tuning::MISFIT_TIMES * censor.bursts.sizes().dispersion())
    {
        notes.push(format!(
            "The model does not describe this pool well: burn counts vary {} times more than \
             Poisson, beyond what bursts explain. Leave extra margin.",
            figure(index)
        ));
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
    };

    let assumptions = [
        status.censor.passing_share.zip(status.censor.passing_length_seconds).filter(|&(share, _)| share >= passing::POSSIBLE_SHARE).map(|(share, length)| {
format!("{} of blocks lift by themselves, after about {}. Those need no mint, and are not \
                 part of the burn rate.", percent(share), Span::from_secs(length))
}),
status.blind.then(|| {
            "Trusted probes are missing, so the burn rate stands as it was when they stopped."
                .to_owned()
        }),
        status.buffer_inferred.then(|| {
            "The buffer is inferred from recent levels; set `buffer` to be sure.".to_owned()
        }),
        status
            .address
            .assumed_perfect
            .then(|| "There is no address data, so that layer is taken as perfect.".to_owned()),
    ];
    notes.extend(assumptions.into_iter().flatten());
    status.notes = notes;
}

/// Notes the events that were taken but count for nothing, since a slip in a name causes that.
pub fn note_ignored(
    status: &mut Status,
    stray: Option<&(Time, Option<Region>)>,
    unknown_units: usize,
) {
    if let Some((_, region)) =
        stray.filter(|(time, _)| status.time - *time < tuning::IGNORED_EVENTS_SHOWN)
    {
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
            .push(format!("Losses of {names} that no pool has minted or adopted are not counted."));
    }
}
