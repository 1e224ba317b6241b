//! A status in words, for people with no time for statistics.

use super::advice::minting_advice;
use super::alert_text::{beta_against_frontier, stock};
use super::observed::Observed;
use super::status::{AlertDetail, AvailabilityStatus};
use super::{Level, Status};
use crate::monitor::alerts::{AlertName, Darkness, Severity};
use crate::monitor::estimate::Figures;
use crate::monitor::ids::RegionId;
use crate::monitor::tuning::fit as tuning;
use crate::monitor::watch::{RegionWatch, Watch};
use crate::types::time::Span;
use crate::types::words::{counted, figure, percent, rounded_up, stretch};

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
    watch: &Watch,
    region: RegionId,
    figures: &Figures<'_>,
    record: Option<&Observed<'_>>,
) {
    let (state, dark_since) =
        (&watch.regions[region], watch.pool.register.sites(region).dark_since());
    let detail = |(name, since): (AlertName, _)| AlertDetail {
        name,
        severity: name.severity(),
        since,
        summary: name.summary(status),
        action: name.action(status),
    };
    status.alert_details = state.alerts.firing().map(detail).collect();

    // Until the minter has a record, nobody can say that a site is being replaced as usual.
    let is_unusual = dark_since.is_some_and(|since| figures.site_due(since).is_none());
    let leading = is_unusual.then_some(AlertName::SiteUncovered).or(status.alerts.first().copied());
    let mut verdict =
        leading.map_or_else(|| without_alerts(status), |alert| of_alert(alert, status));
    let darkness = Darkness::of(&watch.pool, region, status.time);
    if verdict.level < Level::Warning && darkness.is_some_and(|dark| dark.is_past_the_floor()) {
        let advice = Some(AlertName::SiteUncovered.action(status));
        verdict = Verdict {
            level: Level::Warning,
            text: "Too many readers are cut off.".to_owned(),
            advice,
        };
    }
    let AvailabilityStatus { expected_interval, record_seconds, .. } = status.availability;
    if verdict.level < Level::Warning
        && !status.blind
        && let Some((kept, seconds)) =
            expected_interval.filter(|&kept| kept < status.alpha).zip(record_seconds)
    {
        let text = format!(
            "Over a stretch like the last {}, your set-up would keep only {} of sessions.",
            stretch(Span::from_secs(seconds)),
            percent(kept)
        );
        verdict = Verdict::with_advice(Level::Warning, text, status);
    }
    if verdict.level < Level::Warning
        && let Some(record) = record.filter(|record| still_misses(record, state, status))
    {
        let text = format!(
            "Only {} of sessions stayed reachable over the last {}, and the cause may come back.",
            percent(record.sessions_kept()),
            stretch(record.length())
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

/// Says what faults have cost, where the record `in_all` misses α and that `of_names` does not.
pub fn allow_for_faults(
    status: &mut Status,
    in_all: Option<&Observed<'_>>,
    of_names: Option<&Observed<'_>>,
) {
    let Some((in_all, of_names)) = in_all.zip(of_names) else { return };
    let (kept, length) = (in_all.sessions_kept(), stretch(in_all.length()));
    let lost = format!(
        "Over the last {length}, {} of sessions were lost to blocked addresses or outages of your own.",
        percent((of_names.sessions_kept() - kept).max(0.0))
    );
    if status.level < Level::Warning
        && kept < status.alpha
        && of_names.sessions_kept() >= status.alpha
        && in_all.is_long_enough()
    {
        (status.level, status.verdict) = (Level::Warning, lost);
        status.advice = Some(
            "More names would not have helped. `burnwatch log` shows each fault and its cause."
                .to_owned(),
        );
    } else {
        status.notes.push(lost);
    }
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
        let missing =
            if status.last_probe.is_some() { "trusted probes" } else { "counts of visits" };
        return Verdict::plain(Level::Unknown, format!("Unknown: {missing} are missing."));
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
        (Some(_), _)
            if status
                .minter
                .quota
                .as_ref()
                .is_some_and(|quota| quota.refilling && quota.runs_out_at.is_none())
                && status.live >= status.buffer.saturating_sub(1)
                && status.availability.expected_interval >= Some(status.alpha) =>
        {
            Verdict::plain(
                Level::Ok,
                format!("Minting keeps up, and the quota should last. {}", stock(status)),
            )
        }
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
        text += &format!(" At {burn} burns a day, you must be able to mint {needed} a day.");
    }
    text
}

/// Whether the record misses α, with no sign that its cause has gone.
fn still_misses(record: &Observed<'_>, state: &RegionWatch, status: &Status) -> bool {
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
