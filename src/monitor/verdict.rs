//! A status in words, for people with no time for statistics.

use super::alerts::{beta_against_frontier, minting_advice, stock};
use super::estimate::Observed;
use super::figures::Figures;
use super::status::{AlertDetail, Fit};
use super::{AlertName, Level, Severity, Status};
use crate::types::name::Region;
use crate::types::time::{Span, Time};
use crate::types::words::{counted, figure, percent};

/// The model is at fault when counts vary, or sessions fail, this many times more than it says.
const MISFIT: f64 = 3.0;
const MIN_OUTAGES: usize = 3;
const STRAY_SHOWN: Span = Span::days(7);

/// Fills in the checks of fit, and the notes.
pub fn check_fit(status: &mut Status, figures: &Figures<'_>, observed: Option<Observed>) {
    let books = figures.books;
    let dispersion = books.dispersion.index();
    let lifetime = figures.lifetime_tied_to_mint();
    let schedule = books.minting.schedule();
    let mut notes = Vec::new();

    if let Some(lifetime) = lifetime {
        notes.push(format!(
            "The model does not describe this pool: units burn about {lifetime} after they are \
             minted, so minting faster will not help."
        ));
    }
    if let Some(index) =
        dispersion.filter(|index| *index > MISFIT * books.bursts.sizes().dispersion())
    {
        notes.push(format!(
            "The model does not describe this pool well: burn counts vary {} times more than \
             Poisson, beyond what bursts explain. Leave extra margin.",
            figure(index)
        ));
    }
    if let Some((observed, predicted)) = observed.zip(status.availability.predicted_interval)
        && observed.outages >= MIN_OUTAGES
        && observed.sessions >= 20.0
        && 1.0 - observed.interval > (MISFIT * (1.0 - predicted)).max(1.0 - status.alpha)
    {
        notes.push(format!(
            "The model does not describe this pool's recent past: {} of sessions stayed \
             reachable, where today's rates predict {}.",
            percent(observed.interval),
            percent(predicted)
        ));
    }
    status.fit = Fit {
        ok: notes.is_empty(),
        dispersion,
        burns_after_mint_seconds: lifetime.map(|lifetime| lifetime.as_secs()),
        mint_period_seconds: schedule.map(|schedule| schedule.period.as_secs()),
    };

    let assumptions = [
        schedule.map(|schedule| {
            format!(
                "Minting runs every {}, taken as up to {} a run. β* assumes steady minting, so \
                 keep a buffer well above one period's burns.",
                schedule.period, schedule.batch
            )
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
    if let Some((_, region)) = stray.filter(|(time, _)| status.time - *time < STRAY_SHOWN) {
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

/// Fills in the alerts' texts and the verdict. It leads with sites that have no live unit.
pub fn conclude(status: &mut Status, firing: impl Iterator<Item = (AlertName, Time)>) {
    let detail = |(name, since): (AlertName, Time)| AlertDetail {
        name,
        severity: name.severity(),
        since,
        summary: name.summary(status),
        action: name.action(status),
    };
    let details: Vec<_> = firing.map(detail).collect();
    let level = details.iter().map(|alert| alert.severity).max().map(|severity| match severity {
        Severity::Critical => Level::Critical,
        Severity::Warning => Level::Warning,
    });
    let leading = (status.sites_uncovered > 0)
        .then_some(AlertName::SiteUncovered)
        .or(status.alerts.first().copied());

    (status.level, status.verdict, status.advice) =
        match (leading, status.beta.zip(status.beta_star)) {
            (Some(alert), _) => {
                (level.unwrap_or(Level::Warning), alert.summary(status), Some(alert.action(status)))
            }
            (None, _) if status.blind => {
                (Level::Unknown, "Unknown: trusted probes are missing.".to_owned(), None)
            }
            (None, Some((beta, frontier))) if beta.estimate <= frontier => {
                (Level::Ok, format!("Minting keeps up: {}", beta_against_frontier(status)), None)
            }
            (None, Some(_)) => (
                Level::Unknown,
                format!("Too close to call: {}", beta_against_frontier(status)),
                Some(minting_advice(status)),
            ),
            (None, None) if status.totals == Default::default() && status.live == 0 => (
                Level::Unknown,
                "No units yet: send `adopt` events for those in service.".to_owned(),
                None,
            ),
            (None, None) => {
                let reason = status
                    .beta_reason
                    .as_ref()
                    .or(status.beta_star_reason.as_ref())
                    .map_or("", String::as_str);
                (
                    Level::Unknown,
                    format!("{} There is no verdict yet: {reason}.", stock(status)),
                    None,
                )
            }
        };
    status.alert_details = details;
}
