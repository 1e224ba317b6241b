//! A status in words, for people with no time for statistics.

use super::record::Record;
use super::status::AlertDetail;
use super::{Level, Status};
use crate::monitor::alerts::{beta_against_frontier, minting_advice, stock};
use crate::monitor::estimate::Figures;
use crate::monitor::pool::PoolInRegion;
use crate::monitor::tuning::fit as tuning;
use crate::monitor::{AlertName, Severity};
use crate::types::words::{counted, figure, percent, rounded_up};

const BE_READY: &str = "At today's pace you keep up. To get through such a time again, hold more spares \
    or replace units faster: `burnwatch plan --burn-rate RATE` says how much.";

struct Verdict {
    level: Level,
    text: String,
    advice: Option<String>,
}

impl Verdict {
    fn plain(level: Level, text: impl Into<String>) -> Self {
        Self { level, text: text.into(), advice: None }
    }

    fn with_advice(level: Level, text: String, status: &Status) -> Self {
        Self { level, text, advice: Some(minting_advice(status)) }
    }
}

/// Fills in the alerts' texts and the verdict.
pub fn conclude(
    status: &mut Status,
    state: &PoolInRegion,
    figures: &Figures<'_>,
    record: Option<&Record<'_>>,
) {
    let detail = |(name, since): (AlertName, _)| AlertDetail {
        name,
        severity: name.severity(),
        since,
        summary: name.summary(status),
        action: name.action(status),
    };
    status.alert_details = state.alerts.firing().map(detail).collect();

    // Until the minter has a record, nobody can say that a site is being replaced as usual.
    let is_unusual =
        state.sites.dark_since().is_some_and(|since| figures.site_due(since).is_none());
    let leading = is_unusual.then_some(AlertName::SiteUncovered).or(status.alerts.first().copied());
    let mut verdict =
        leading.map_or_else(|| without_alerts(status), |alert| of_alert(alert, status));
    if verdict.level < Level::Warning
        && let Some(record) = record.filter(|record| still_misses(record, state, status))
    {
        let text = format!(
            "Only {} of sessions stayed reachable over the last {}, and the cause may come back.",
            percent(record.sessions_kept()),
            record.length()
        );
        verdict = if verdict.level == Level::Ok {
            Verdict { level: Level::Warning, text, advice: Some(BE_READY.to_owned()) }
        } else {
            Verdict::with_advice(Level::Warning, text, status)
        };
    }
    if leading.is_none() && status.sites_uncovered > 0 {
        verdict.text += &format!(" {}", AlertName::SiteUncovered.summary(status));
    }
    (status.level, status.verdict, status.advice) = (verdict.level, verdict.text, verdict.advice);
}

fn of_alert(alert: AlertName, status: &Status) -> Verdict {
    let level = match status.alerts.iter().map(|alert| alert.severity()).max() {
        Some(Severity::Critical) => Level::Critical,
        Some(Severity::Warning) | None => Level::Warning,
    };
    Verdict { level, text: alert.summary(status), advice: Some(alert.action(status)) }
}

fn without_alerts(status: &Status) -> Verdict {
    if status.blind {
        return Verdict::plain(Level::Unknown, "Unknown: trusted probes are missing.");
    }
    if status.fit.dead_on_arrival.is_some() {
        return Verdict::with_advice(
            Level::Warning,
            format!("New units do not work. {}", stock(status)),
            status,
        );
    }
    match (status.beta.zip(status.beta_star), status.availability.predicted_interval) {
        (Some((beta, frontier)), _) if beta.estimate <= frontier => Verdict::plain(
            Level::Ok,
            format!("Minting keeps up: {}", beta_against_frontier(status)),
        ),
        (Some(_), _) => Verdict::with_advice(
            Level::Unknown,
            format!("Too close to call: {}", beta_against_frontier(status)),
            status,
        ),
        (None, Some(kept))
            if status.lambda_disc_per_day.is_none()
                && status.live + status.censor.returning >= status.buffer =>
        {
            let text = format!(
                "Blocks here lift by themselves, and {} of sessions stay reachable. {}",
                percent(kept),
                stock(status)
            );
            if kept >= status.alpha {
                Verdict::plain(Level::Ok, text)
            } else {
                Verdict::with_advice(Level::Warning, text, status)
            }
        }
        (None, _) if status.totals == Default::default() && status.live == 0 => Verdict::plain(
            Level::Unknown,
            "No units yet: send `adopt` events for those in service.",
        ),
        (None, _) => {
            let reason = status
                .beta_reason
                .as_ref()
                .or(status.beta_star_reason.as_ref())
                .map_or("", String::as_str);
            Verdict::plain(
                Level::Unknown,
                format!("{} There is no verdict yet: {reason}.", known_so_far(status)),
            )
        }
    }
}

/// What can be said of a pool that has no β.
fn known_so_far(status: &Status) -> String {
    let (mut text, totals) = (stock(status), status.totals);
    if totals.burns + totals.mints > 0 {
        let (burns, mints) = (counted(totals.burns, "burn"), counted(totals.mints, "mint"));
        text += &format!(" So far there have been {burns} and {mints}.");
    }
    if let Some((burn, needed)) = status.lambda_disc_per_day.zip(status.required_mint_per_day) {
        let (burn, needed) = (figure(burn.estimate), rounded_up(needed));
        text += &format!(" At {burn} burns a day, you must be able to mint {needed}.");
    }
    text
}

/// Whether the record misses α, with no sign that its cause has gone.
fn still_misses(record: &Record<'_>, state: &PoolInRegion, status: &Status) -> bool {
    if !record.is_long_enough() || record.sessions_kept() >= status.alpha {
        return false;
    }
    let spells = record.bad_spells(1.0 - status.alpha);
    let Some(last) = spells.last() else { return true };
    let during = || state.history.during(last.clone());
    if during().all(|point| point.buffer < status.buffer) && during().next().is_some() {
        return false;
    }
    // What keeps coming back has gone only once it has stayed away for longer than it used to.
    if let Some(longest_gap) = spells.windows(2).map(|pair| pair[1].start - pair[0].end).max() {
        return status.time - last.end <= longest_gap * tuning::STAYED_AWAY_TIMES;
    }
    let worst = during().filter_map(|point| Some(point.beta?.estimate)).fold(0.0, f64::max);
    status.beta.is_none_or(|beta| beta.high >= worst)
}
