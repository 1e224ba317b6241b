//! A status in words, for people with no time for statistics.

use super::status::AlertDetail;
use super::{Level, Status};
use crate::monitor::alerts::{beta_against_frontier, minting_advice, stock};
use crate::monitor::{AlertName, Severity};
use crate::types::time::Time;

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
