//! From what is firing and what a receiver has been told, to what it must be told now.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::message::{Message, Notice};
use super::services::Service;
use crate::api::Silence;
use crate::config::Receiver;
use crate::event::FaultKind;
use crate::monitor::{AlertDetail, AlertName, Status};
use crate::types::name::{PoolName, Region, Site};
use crate::types::time::{Span, Time};

/// Alertmanager resolves an alert that is not sent again, and asks for resolutions to be
/// repeated for five minutes.
pub const ALERTMANAGER_RESEND: Span = Span::minutes(1);
const ALERTMANAGER_LINGER: Span = Span::minutes(5);

/// Late events can erase a firing from the monitor's past, and with it the monitor's own damping.
/// So a receiver's alerts are damped too: one that has come back this often is flapping.
const FLAPPING_RELAPSES: u32 = 2;
/// Only a return within this long counts.
const RELAPSE: Span = Span::hours(3);
/// A flapping alert must stay clear for this long before its receiver hears that it is over.
const FLAPPING_HOLD: Span = Span::hours(1);

/// An alert that a receiver has been sent, and that is firing or lately was.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SentAlert {
    pool: PoolName,
    region: Region,
    alert: AlertName,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    site: Option<Site>,
    since: Time,
    ended: Option<Time>,
    last_sent: Time,
    #[serde(default)]
    relapses: u32,
    #[serde(default)]
    clear_since: Option<Time>,
    /// The kinds of fault that it has told of. Each has a remedy of its own.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    faults: BTreeSet<FaultKind>,
}

impl SentAlert {
    fn is(&self, other: &Self) -> bool {
        (&self.pool, &self.region, self.alert, &self.site)
            == (&other.pool, &other.region, other.alert, &other.site)
    }
}

/// The `site` label of each alert that `alert` is sent as. Without labels, that is one with none.
fn site_labels(alert: AlertName, status: &Status) -> impl Iterator<Item = Option<&Site>> {
    let sites = alert.labelled_sites(status);
    let is_unlabelled =
        sites.is_empty() && !(status.site_labels && alert == AlertName::SiteUncovered);
    sites.iter().map(Some).chain(is_unlabelled.then_some(None))
}

/// What one receiver is to be sent at one time.
pub struct Reconciler<'a> {
    pub receiver: &'a Receiver,
    pub statuses: &'a [Status],
    /// Whether a pool's status cannot be relied on yet. What was sent of it then stands.
    pub is_held: &'a (dyn Fn(&PoolName) -> bool + Sync),
    pub silences: &'a [Silence],
    /// Whether messages are waiting for it. Reminders would only pile up behind them.
    pub behind: bool,
    pub now: Time,
}

impl<'a> Reconciler<'a> {
    /// Brings `sent` up to date, and gives the messages that make it true.
    pub fn reconcile(&self, sent: &mut Vec<SentAlert>) -> Vec<Message> {
        let resends = Service::of(self.receiver.kind).needs_resending;
        let interval = match self.receiver.remind_every {
            every if resends => {
                Some(every.map_or(ALERTMANAGER_RESEND, |every| every.min(ALERTMANAGER_RESEND)))
            }
            every => every,
        };
        let mut news = BTreeMap::<PoolName, (Vec<Notice>, bool)>::new();
        let mut include = |sent: &mut SentAlert, changed: bool| {
            sent.last_sent = self.now;
            sent.faults.extend(self.faults(sent));
            let (notices, any_changed) = news.entry(sent.pool.clone()).or_default();
            notices.push(self.notice(sent));
            *any_changed |= changed;
        };

        sent.retain(|sent| sent.ended.is_none_or(|ended| self.now - ended < RELAPSE));
        for mut new in self.unsent(sent) {
            new.relapses =
                sent.extract_if(.., |old| old.is(&new)).map(|old| old.relapses + 1).sum();
            include(&mut new, true);
            sent.push(new);
        }
        for sent in sent.iter_mut() {
            let is_due = interval.is_some_and(|interval| self.now - sent.last_sent >= interval);
            let bears_repeating = match sent.ended {
                Some(ended) => resends && self.now - ended < ALERTMANAGER_LINGER,
                None => resends || !self.is_silenced(sent),
            };
            if sent.ended.is_none() && !(self.is_held)(&sent.pool) && self.is_over(sent) {
                // A silence does not hold this back: every firing that was sent gets its resolution.
                sent.ended = Some(self.now.max(sent.since));
                include(sent, true);
            } else if self.has_new_fault(sent) {
                include(sent, true);
            } else if is_due && bears_repeating && !self.behind {
                include(sent, false);
            }
        }
        let message = |(pool, (notices, changed)): (PoolName, (Vec<Notice>, bool))| Message {
            reminder: !changed,
            still_firing: sent
                .iter()
                .filter(|sent| sent.pool == pool && sent.ended.is_none())
                .count(),
            ..Message::new(&self.receiver.name, pool, notices, self.now)
        };
        news.into_iter().map(message).collect()
    }

    /// The kinds of fault that the text of an alert now names.
    fn faults(&self, sent: &SentAlert) -> BTreeSet<FaultKind> {
        let names_faults = matches!(sent.alert, AlertName::ServiceDown | AlertName::RepairNeeded);
        let status = self.status(sent).filter(|_| names_faults);
        status.into_iter().flat_map(|status| status.causes.faults.keys().copied()).collect()
    }

    fn has_new_fault(&self, sent: &SentAlert) -> bool {
        sent.ended.is_none()
            && !self.faults(sent).is_subset(&sent.faults)
            && !(self.is_held)(&sent.pool)
            && !self.is_silenced(sent)
    }

    fn is_over(&self, sent: &mut SentAlert) -> bool {
        sent.clear_since = (!self.is_firing(sent)).then(|| sent.clear_since.unwrap_or(self.now));
        let hold = if sent.relapses >= FLAPPING_RELAPSES { FLAPPING_HOLD } else { Span::ZERO };
        sent.clear_since.is_some_and(|since| self.now - since >= hold)
    }

    fn unsent(&self, sent: &[SentAlert]) -> Vec<SentAlert> {
        let firing = self.statuses.iter().flat_map(|status| {
            let each_site = |alert: &'a AlertDetail| {
                site_labels(alert.name, status).map(move |site| (alert, site))
            };
            status.alert_details.iter().flat_map(each_site).map(|(alert, site)| SentAlert {
                site: site.cloned(),
                pool: status.pool.clone(),
                region: status.region.clone(),
                alert: alert.name,
                since: alert.since,
                ended: None,
                last_sent: self.now,
                relapses: 0,
                clear_since: None,
                faults: BTreeSet::new(),
            })
        });
        let is_known = |new: &SentAlert| sent.iter().any(|old| old.is(new) && old.ended.is_none());
        firing
            .filter(|new| {
                self.receiver.hears(&new.pool, new.alert.severity())
                    && !(self.is_held)(&new.pool)
                    && !self.is_silenced(new)
                    && !is_known(new)
            })
            .collect()
    }

    fn status(&self, sent: &SentAlert) -> Option<&Status> {
        self.statuses.iter().find(|status| status.pool == sent.pool && status.region == sent.region)
    }

    fn is_firing(&self, sent: &SentAlert) -> bool {
        self.status(sent).is_some_and(|status| {
            let is_labelled =
                || site_labels(sent.alert, status).any(|site| site == sent.site.as_ref());
            status.alerts.contains(&sent.alert) && is_labelled()
        })
    }

    fn is_silenced(&self, sent: &SentAlert) -> bool {
        self.silences.iter().any(|silence| silence.covers(&sent.pool, &sent.region, sent.alert))
    }

    fn notice(&self, sent: &SentAlert) -> Notice {
        let (summary, action) = match self.status(sent) {
            Some(status) if sent.ended.is_none() => {
                (sent.alert.summary(status), sent.alert.action(status))
            }
            Some(status) => (sent.alert.resolution(status), String::new()),
            None if (self.is_held)(&sent.pool) => {
                ("Its figures are being worked out again.".to_owned(), String::new())
            }
            None => ("This pool and region are no longer watched.".to_owned(), String::new()),
        };
        let SentAlert { since, ended, alert, .. } = *sent;
        Notice {
            name: alert.to_string(),
            region: sent.region.clone(),
            site: sent.site.clone(),
            severity: alert.severity(),
            since,
            ended,
            summary,
            action,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;
    use crate::lab::testing::{Replayed, at};

    struct Audience {
        receiver: Receiver,
        sent: Vec<SentAlert>,
        silences: Vec<Silence>,
        held: bool,
    }

    impl Audience {
        fn new(settings: &str) -> Self {
            let config = Config::parse(&format!(
                "receivers: [{{name: r, url: 'http://r.example', {settings}}}]"
            ))
            .unwrap();
            Self {
                receiver: config.receivers[0].clone(),
                sent: Vec::new(),
                silences: Vec::new(),
                held: false,
            }
        }

        /// What it is sent at `minute`, with a pool that is empty or not.
        fn hears(&mut self, minute: i64, empty: bool) -> Vec<String> {
            let burn = if empty { r#"{"type":"burn","unit":"a.example","time":1}"# } else { "" };
            let statuses = [Replayed::of(
                "",
                &format!(r#"{{"type":"adopt","unit":"a.example","time":0}} {burn}"#),
            )
            .status(at(minute))];
            let reconciler = Reconciler {
                receiver: &self.receiver,
                statuses: &statuses,
                is_held: &|_| self.held,
                silences: &self.silences,
                behind: false,
                now: at(minute),
            };
            reconciler
                .reconcile(&mut self.sent)
                .iter()
                .flat_map(|message| &message.alerts)
                .filter(|alert| alert.name == "PoolEmpty")
                .map(|alert| format!("{} {}", alert.name, alert.state().as_str()))
                .collect()
        }
    }

    const FIRING: [&str; 1] = ["PoolEmpty firing"];
    const RESOLVED: [&str; 1] = ["PoolEmpty resolved"];
    const NOTHING: [&str; 0] = [];

    #[test]
    fn an_incident_is_one_firing_its_reminders_and_one_resolution() {
        let mut audience = Audience::new("kind: webhook, remind_every: 1h");
        assert_eq!(audience.hears(1, true), FIRING);
        assert_eq!(audience.hears(60, true), NOTHING);
        assert_eq!(audience.hears(61, true), FIRING);
        assert_eq!(audience.hears(62, false), RESOLVED);
        assert_eq!(audience.hears(200, false), NOTHING);
    }

    #[test]
    fn a_second_kind_of_fault_is_told_once_while_the_alert_goes_on() {
        use FaultKind::{AddressBlocked, CertificateExpired};
        let Audience { receiver, mut sent, .. } = Audience::new("kind: webhook");
        let adoption = r#"{"type":"adopt","unit":"a.example","time":0}"#;
        let (mut status, name) =
            (Replayed::of("", adoption).status(at(1)), AlertName::RepairNeeded);
        let (severity, summary, action) = (name.severity(), String::new(), String::new());
        status.alerts = vec![name];
        status.alert_details = vec![AlertDetail { name, severity, since: at(1), summary, action }];
        let messages = [CertificateExpired, CertificateExpired, AddressBlocked, AddressBlocked]
            .map(|kind| {
                *status.causes.faults.entry(kind).or_default() += 1;
                let reconciler = Reconciler {
                    receiver: &receiver,
                    statuses: std::slice::from_ref(&status),
                    is_held: &|_| false,
                    silences: &[],
                    behind: false,
                    now: at(2),
                };
                reconciler.reconcile(&mut sent).len()
            });
        assert_eq!(messages, [1, 0, 1, 0]);
    }

    #[test]
    fn an_alert_that_keeps_being_revised_away_stops_being_sent() {
        let mut audience = Audience::new("kind: webhook");
        let heard: usize =
            (1..100).map(|step| audience.hears(step * 15, step % 2 == 1).len()).sum();
        assert_eq!(heard, 5);
        assert_eq!(audience.hears(1500, false), NOTHING);
        assert_eq!(audience.hears(1560, false), RESOLVED);
    }

    #[test]
    fn a_silence_holds_back_firings_but_never_strands_one() {
        let mut audience = Audience::new("kind: webhook");
        let silence = Silence {
            id: 1,
            pool: None,
            region: None,
            alert: Some(AlertName::PoolEmpty),
            expires: Time::END,
            comment: None,
        };
        audience.silences = vec![silence.clone()];
        assert_eq!(audience.hears(1, true), NOTHING);
        assert_eq!(audience.hears(2, false), NOTHING);
        audience.silences.clear();
        assert_eq!(audience.hears(3, true), FIRING);
        audience.silences = vec![silence];
        assert_eq!(audience.hears(4, false), RESOLVED);
    }

    #[test]
    fn a_pool_that_is_not_known_yet_changes_nothing_but_is_still_repeated() {
        let mut audience = Audience::new("kind: alertmanager");
        audience.held = true;
        assert_eq!(audience.hears(1, true), NOTHING);
        audience.held = false;
        assert_eq!(audience.hears(2, true), FIRING);
        audience.held = true;
        assert_eq!(audience.hears(3, false), FIRING);
    }

    #[test]
    fn a_receiver_hears_only_of_its_pools_and_severities() {
        assert_eq!(Audience::new("kind: webhook, pools: [other]").hears(1, true), NOTHING);
        assert_eq!(
            Audience::new("kind: webhook, pools: [default], min_severity: critical").hears(1, true),
            FIRING
        );
        assert!(
            !Audience::new("kind: webhook, min_severity: critical")
                .receiver
                .hears(&PoolName::DEFAULT, AlertName::MassBurn.severity())
        );
    }

    #[test]
    fn alertmanager_is_told_again_each_minute_and_for_five_after() {
        let mut audience = Audience::new("kind: alertmanager");
        (1..4).for_each(|minute| assert_eq!(audience.hears(minute, true), FIRING));
        (4..9).for_each(|minute| assert_eq!(audience.hears(minute, false), RESOLVED));
        assert_eq!(audience.hears(9, false), NOTHING);
    }
}
